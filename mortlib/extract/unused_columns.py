"""Columns that were not used, and look as if they mattered. This needs no knowledge of their headers."""

import re
from typing import Any

import numpy as np

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt
from mortlib.extract.codes import meaning_of
from mortlib.extract.columns import Columns, says_the_same
from mortlib.extract.content import (
    NOTHING,
    YES,
    holds_codes,
    holds_nirs,
    holds_numbers,
    holds_written_dates,
    is_yes_or_no,
    mostly,
)
from mortlib.extract.fields import CODED
from mortlib.extract.headers import Reading
from mortlib.extract.layout import Layout
from mortlib.extract.lines import SECTION
from mortlib.extract.stakes import Stakes
from mortlib.extract.unused_numbers import CENTS, MONEY, tell_unused_numbers
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column, Sheet, quotable

_RATES = {"rate", "coefficient", "interest", "loading", "indexation"}
_TERMS = {
    "reversion", "frequency", "interval", "timing", "duration", "option", "death", "settlement", "indexation", "phase",
}  # fmt: skip
_DESCRIPTIVE = {"address", "age", "name", "forename", "nir", "generation", "product", "scheme"}
_LABELS = {*_DESCRIPTIVE, "id", "number", "code", "file", "contract"}
_FEW_KINDS = 12
_GUARANTEED = r"\b(garanti(e|s|es)?|guaranteed?|certain(e|s|es)?)\b"
_GUARANTEED_PAYMENTS = (
    rf"(annuit\S*|\bans|years?|yrs?) {_GUARANTEED}|{_GUARANTEED} (for )?\d+ (ans|years?)|\d ?(ag|c ?& ?l)\b|rvag"
)
_GUARANTEE_FIELDS = {"guaranteed_years", "guarantee_end_date"}
_JOINT = r"r[ée]versible|\bjoint\b|\b(jl|r[ée]v\.?) ?\d|\bj ?& ?s\b|\b(2|deux) t[êe]tes"
_REVERSIBLE = rf"{_JOINT}|\b(50|60|66|67|70|75|80|100) ?%"
_OTHER_ROLES = r"temporai?r|orph[ae]|[ée]ducation|invalidit|rentes? (de )?(r[ée]versi?on|conjoint)|\bwidow"
_TELLING = (
    rf"{_GUARANTEED}|{_JOINT}|\b(d[ée]c[èeé][sd]|dcd\b|deceased|died|dead\b|r[ée]versi|temporai?r|diff[ée]r[ée]|deferred)"
    r"|(/ ?|\bpar |\bper )(mois|trim|sem|month|quarter|week)|\b(centimes|cents|keur|[rcl]pi\d?)\b|k€|\bindex[ée]"
)

UNVALUED_GUARANTEE = Concern(
    "unvalued_guarantee",
    N_("Guaranteed payments"),
    "A column or a product speaks of guaranteed payments, and nothing gives their length. They are not valued.",
    weight=88,
    on_money=True,
)
UNUSED_DATES = Concern("unused_dates", N_("Dates not used"), "A column is not used, though it holds dates.")
UNUSED_TERMS = Concern(
    "unused_terms",
    N_("Terms not used"),
    "A column is not used, though it sorts the rows into a few kinds, or looks like a status or a term of the annuity. "
    "Another sign is a product that is called temporary, when no column gives the roles.",
)
SPOUSES_WITHOUT_RATE = Concern(
    "spouses_without_rate",
    N_("Spouses without a reversion rate"),
    "The extract speaks of spouses or reversions, but gives them no rate. No reversion is valued, so the reserve is "
    "too low.",
)


def tell_unused(sheet: Sheet, columns: Columns, layout: Layout, stakes: Stakes | None = None) -> dict[str, str]:
    """Raise a doubt for each kind of column that seems to matter. Returns the kind of each, by letter."""
    coded = [column for name, column in columns.used.items() if name in CODED]
    kinds: dict[str, str] = {}
    headers: dict[str, list[str]] = {}
    numbers: list[Column] = []
    for column, reading in columns.unused:
        if not column.filled.any() or column.label == SECTION or _repeats(column, coded, reading):
            continue
        kind = _looks_like(column, reading) or ("terms" if _shows_widowed_holders(column, columns) else None)
        if kind == "guarantee" and _marks_guarantees(column, columns):
            continue
        if kind and (kind == "guarantee" or not _restates(column, columns)):
            kinds[column.letter] = kind
            if kind == "numbers":
                numbers.append(column)
            else:
                headers.setdefault(kind, []).append(column.header)
    for column in _labelling(columns):
        unmeasured = column.matches(_GUARANTEED_PAYMENTS)[column.codes] & ~_with_guarantee(columns)
        waived = any(layout.columns.get(name, "") is None for name in _GUARANTEE_FIELDS)
        if unmeasured.any() and not waived:
            headers.setdefault("guarantee", [column.header])
    _tell_labels(sheet, columns, layout)
    tell_unused_numbers(numbers, columns, layout, sheet.name, stakes)

    way_out = "Name each under portfolio.columns if it holds a field, or else list it under portfolio.ignore."
    for kind, found in headers.items():
        values: dict[str, Any] = {"file": sheet.name, "headers": ", ".join(f"'{header}'" for header in found)}
        if kind == "guarantee":
            doubt(
                UNVALUED_GUARANTEE,
                "In {file}, {headers} seems to give guaranteed payments. Those that have no length or end in a column "
                "that is read are not valued, so the reserve is too low.",
                "Name their whole length as portfolio.columns.guaranteed_years, or their end as guarantee_end_date. If "
                "it gives something else, list the column under portfolio.ignore.",
                **values,
            )
        elif kind == "dates":
            doubt(UNUSED_DATES, "In {file}, these columns hold dates and are not used: {headers}.", way_out, **values)
        else:
            doubt(
                UNUSED_TERMS,
                "In {file}, these columns may give a role, a status or a term of the annuity, and are not used: "
                "{headers}.",
                "Name each under portfolio.columns if it holds a field, such as the role or the end reason; keep some "
                "of its rows with `scope`; use portfolio.prepare; or else list it under portfolio.ignore.",
                quoted=" ".join(_values(column) for column, _ in columns.unused if kinds.get(column.letter) == kind),
                **values,
            )
    return kinds


def _values(column: Column) -> str:
    shown = [f"'{quotable(text)}'" for text in column.sample()]
    return f"'{column.header}' holds {', '.join(shown)}." if len(shown) <= _FEW_KINDS else ""


def _labelling(columns: Columns) -> list[Column]:
    return [columns.used[name] for name in ("role", "product") if name in columns.used]


def _tell_labels(sheet: Sheet, columns: Columns, layout: Layout) -> None:
    """Warn if the name of a product or a role states a term for which the extract has no column."""
    for column in _labelling(columns):
        reversible = column.matches(_REVERSIBLE) & ~column.matches(r"\b(non|not|ir)\W?r[ée]versible")
        if reversible.any() and "reversion_rate" not in {*columns.used, *layout.columns, *layout.defaults}:
            doubt(
                SPOUSES_WITHOUT_RATE,
                "In {file}, '{header}' speaks of reversible annuities, and no column gives their rate. No reversion is "
                "valued.",
                "Add the rates, under portfolio.columns.reversion_rate, or set that key to null if there is none.",
                file=sheet.name,
                header=column.header,
            )

    product = columns.used.get("product")
    if product and product.matches(_OTHER_ROLES).any() and "role" not in {*columns.used, *layout.columns}:
        doubt(
            UNUSED_TERMS,
            "In {file}, '{header}' names temporary or survivors' annuities, and no column gives the roles. Unless "
            "other columns show what they are, they are valued as holders' life annuities.",
            "Name it as portfolio.columns.role and map its labels under portfolio.codes.role, or set that key to null.",
            file=sheet.name,
            header=product.header,
        )


def _repeats(column: Column, coded: list[Column], reading: Reading | None) -> bool:
    """Whether the column is only a label beside its code, or a second status whose deaths are read."""
    if not reading or reading.field not in CODED:
        return False
    if reading.field == "end_reason" and holds_codes(column, "death"):
        # Short codes are left out: "actif" or 2 need not be a role.
        roles = {meaning_of(text, "role") for text in column.sample() if len(text) > len("actif")}
        meanings = {meaning_of(text, "death") for text in column.sample()}
        return meanings <= {"death", "in_force", ""} and roles <= {"holder", None}
    return any(says_the_same(column, other) for other in coded if len(other.texts) > 1)


def _marks_guarantees(column: Column, columns: Columns) -> bool:
    """Whether the column is a yes or no, whose every yes has its length or its end in a column that is read."""
    return is_yes_or_no(column) and not (column.matches(YES)[column.codes] & ~_with_guarantee(columns, "[1-9]")).any()


def _with_guarantee(columns: Columns, written: str = r"\d") -> Array:
    lengths = [columns.used[name] for name in _GUARANTEE_FIELDS & set(columns.used)]
    return np.asarray(np.any([one.matches(written)[one.codes] for one in lengths], axis=0))


def _shows_widowed_holders(column: Column, columns: Columns) -> bool:
    """Whether a holder with a reversion is marked as widowed, which may be the only sign that it has lapsed."""
    rate = columns.used.get("reversion_rate")
    if rate is None or "spouse_death_date" in columns.used or len(column.texts) > 20:
        return False
    widowed = column.matches(r"^(veu(f|ve)|widow(ed|er)?)\b")[column.codes]
    return bool((widowed & rate.matches("[1-9]")[rate.codes]).any())


def _restates(column: Column, columns: Columns) -> bool:
    """Whether the column only repeats, row for row, the date of death or the reversion rate."""
    if len(column.texts) != 2 or np.bincount(column.codes).min() < 10:
        return False
    for name in {"death_date", "reversion_rate"} & set(columns.used):
        other = columns.used[name]
        given = other.matches(r"[1-8]")[other.codes]
        if len(np.unique(given == column.codes)) == 1:
            return True
    return False


def _looks_like(column: Column, reading: Reading | None) -> str | None:
    """What an unused column seems to hold: "guarantee", "dates", "numbers", "terms", or None."""
    ideas = words_of(column.header).ideas if column.label else frozenset()
    nothing = bool((column.matches(NOTHING) | ~column.filled).all())
    numeric = holds_numbers(column)
    is_money = numeric and mostly(column, lambda text: re.search(r"[.,]\d\d", text))
    if "guarantee" in ideas and "rate" not in ideas and not is_money:
        return None if nothing else "guarantee"
    if holds_nirs(column) or (ideas == {"year"} and len(column.texts) == 1) or ideas == {"year", "birth"}:
        return None
    labelled = ideas & _LABELS and "date" not in ideas
    reference = labelled and (numeric or column.matches(r"^(\d\d-\d\d-\d\d|)$").all())  # or a bank's sort code
    if ("date" in ideas and not nothing) or (holds_written_dates(column) and not reference):
        return "dates"
    if column.matches(r"\d\s*[%€$£]|[€$£]\s*\d").any() or (numeric and ideas & _RATES):
        return "numbers"  # a rate of 0 is a rate
    if numeric and (ideas & MONEY or ("age" not in ideas and mostly(column, CENTS.fullmatch))):
        return None if nothing else "numbers"
    if "currency" in ideas:
        return None  # it is read with the amounts
    payment_day = ideas & {"payment", "instalment"} and ideas & {"month", "day"}
    if (reading and reading.field in CODED) or ((ideas & _TERMS or payment_day) and not nothing):
        return "terms"
    if numeric and not labelled:
        if _is_a_numbering(column):
            return None
        return "terms" if column.matches(r"^\d?$").all() else "numbers"
    # Whatever its words, a column that sorts the rows into a few kinds may tell survivors or the dead from the others.
    kinds = len(set(column.sample())) + (not column.filled.all())
    sorts = 1 < kinds <= _FEW_KINDS and kinds < len(column.codes) and not ideas & _DESCRIPTIVE
    if numeric or (labelled and "code" not in ideas):
        is_code = sorts and not column.matches(r".{4}").any() and len(column.codes) > 2 * kinds
        return "terms" if is_code else None
    yes_or_no = not nothing and mostly(column, lambda text: meaning_of(text, "death") is not None)
    terms = any(holds_codes(column, kind, in_words=True) for kind in ("frequency", "timing", "role"))
    return "terms" if sorts or yes_or_no or terms or column.matches(_TELLING).any() else None


def _is_a_numbering(column: Column) -> bool:
    """Whether the column holds the numbers of the lines, or identifiers of one length."""
    sample = column.sample()
    if len(column.texts) < max(len(column.codes), 10) or not all(re.fullmatch(r"\d{1,20}", text) for text in sample):
        return False
    numbers = list(map(int, sample))
    return max(numbers) - min(numbers) < 2 * len(column.codes) or min(map(len, sample)) == max(map(len, sample)) > 6
