"""Which column of a sheet holds which field."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError, suggestion
from mortlib.extract.codes import key
from mortlib.extract.content import bears_out
from mortlib.extract.fields import CODED, DATES, TEXTS, Naming
from mortlib.extract.headers import DATE_PARTS, Reading, understand
from mortlib.extract.layout import Layout
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column, Sheet, quotable

_PERIODS = {"yearly", "half-yearly", "quarterly", "monthly", "year", "month"}

GUESSED_COLUMN = Concern(
    "guessed_column",
    N_("Column taken on a guess"),
    "A header was only partly understood, and the column is used all the same.",
)


@dataclass(frozen=True)
class Columns:
    """The columns of a sheet by what became of them. `readings` says how each field's header was understood."""

    used: dict[str, Column]
    readings: dict[str, Reading]
    ignored: list[Column]
    unused: list[tuple[Column, Reading | None]]
    grouping: frozenset[str] = frozenset()  # the letters of those ignored that serve the scope, or as factors
    added: Sequence[Column] = ()  # the other parts of the amount

    def select(self, rows: Array) -> "Columns":
        return Columns(
            {name: column.select(rows) for name, column in self.used.items()},
            self.readings,
            [column.select(rows) for column in self.ignored],
            [(column.select(rows), reading) for column, reading in self.unused],
            self.grouping,
            [column.select(rows) for column in self.added],
        )

    @property
    def grouped_by(self) -> list[Column]:
        return [column for column in self.ignored if column.letter in self.grouping]

    @property
    def all(self) -> list[Column]:
        """Every column, in the sheet's order."""
        columns = [*self.used.values(), *self.added, *self.ignored, *(column for column, _ in self.unused)]
        return sorted({c.letter: c for c in columns}.values(), key=lambda c: (len(c.letter), c.letter))


def find_column(columns: Sequence[Column], name: str) -> Column | None:
    """Find a column by its header, by the lower row of its header, or else by its letter."""
    exact = [column for column in columns if column.header == name]
    alike = [column for column in columns if key(column.header) == key(name)]
    lower = [column for column in columns if key(column.label) == key(name)]
    for found in (exact, alike, lower, [column for column in columns if column.letter == name]):
        if len(found) > 1:
            letters = " and ".join(column.letter for column in found)
            raise InputError(f"{found[0].path}: the columns {letters} are both '{name}'. Name one by its letter.")
        if found:
            return found[0]
    return None


def assign_columns(sheet: Sheet, layout: Layout, optional: Sequence[str] = (), keep: Sequence[str] = ()) -> Columns:
    """Give each field its column: first as the user names it, then as the headers say.

    A field of `optional` may be named by a header of another file. Those of `keep` serve the scope, or as factors.
    """
    used = _named_columns(sheet, layout.columns, optional)
    readings = {name: _as_named(column, name) for name, column in used.items()}
    added = [_named_columns(sheet, {"amount": header}, ())["amount"] for header in layout.added if "amount" in used]
    if added and len({column.letter for column in (used["amount"], *added)}) <= len(added):
        raise InputError("portfolio.columns.amount names one column twice. Give each part of the amount once.")
    taken = {column.letter for column in (*used.values(), *added)}
    ignored = [c for c in sheet.columns if c.letter not in taken and any(is_called(c, n) for n in layout.ignore)]
    taken |= {column.letter for column in ignored}
    free = _join_date_parts([column for column in sheet.columns if column.letter not in taken])

    understood = _understand_all(free, used)
    claims: dict[str, list[tuple[Column, Reading]]] = {}
    for column, reading in understood:
        if reading and layout.columns.get(reading.field, "") is None:
            ignored.append(column)
        elif reading:
            claims.setdefault(reading.field, []).append((column, reading))
    _share_start_and_settlement(claims, used, layout)
    for name, rivals in claims.items():
        if name not in used and rivals:
            used[name], readings[name] = _choose(name, rivals, layout)
    # Outside a scheme by points, a coefficient may be an annuity factor, or anything.
    by_points = layout.by_points or ("amount" in used and readings["amount"].naming.kind == "points")
    if "coefficient" in used and not by_points and "coefficient" not in layout.columns:
        del used["coefficient"]
    if "start_date" not in used and "settlement_date" in used:
        used["start_date"], readings["start_date"] = used.pop("settlement_date"), readings["settlement_date"]

    taken = {column.letter for column in (*used.values(), *ignored)}
    kept = [c for c in free if c.letter not in taken and any(is_called(c, name) for name in keep)]
    ignored += kept
    taken |= {column.letter for column in ignored}
    unused = [(column, reading) for column, reading in understood if column.letter not in taken]
    grouping = frozenset(column.letter for column in kept)
    return Columns(used, {name: readings[name] for name in used}, ignored, unused, grouping, added)


def tell_guesses(sheet: Sheet, columns: Columns) -> None:
    for name, reading in columns.readings.items():
        if reading.guessed:
            doubt(
                GUESSED_COLUMN,
                "In {file}, the column '{header}' is taken for {field}, though its header is not fully understood.",
                "If that is right, say so with portfolio.columns.{field}; if not, list it under portfolio.ignore.",
                file=sheet.name,
                header=columns.used[name].header,
                field=name,
            )


def refuse_lacking(sheet: Sheet, lacking: Sequence[str]) -> None:
    if lacking:
        shown = ", ".join(f"{column.letter} '{quotable(column.label)[:30]}'" for column in sheet.columns[:40])
        undated = {"birth_date", "start_date"} <= set(lacking)
        found = f"The columns are: {shown}" if any(c.label for c in sheet.columns) else "No row looks like a header"
        raise InputError(
            f"{sheet.path}: no column is recognised as {', '.join(lacking)}. {found}. Name each "
            f"one under portfolio.columns, by its header or its letter, as in {{{lacking[0].split()[0]}: YOUR_HEADER}}."
            + (
                " A list of deaths goes under portfolio.deaths. Another layout needs portfolio.prepare."
                if undated
                else ""
            )
        )


def is_called(column: Column, name: str) -> bool:
    return name == column.letter or key(name) in {key(column.header), key(column.label)} - {""}


def _named_columns(sheet: Sheet, named: Mapping[str, str | None], optional: Sequence[str]) -> dict[str, Column]:
    used = {}
    for name, header in named.items():
        column = find_column(sheet.columns, header) if header else None
        if column:
            used[name] = column
        elif header and name not in optional:
            raise InputError(
                f"{sheet.path.with_name(sheet.name)} has no column '{header}', which portfolio.columns.{name} names. "
                + suggestion(header, [column.header for column in sheet.columns])
            )
    return used


def _as_named(column: Column, name: str) -> Reading:
    """The reading of a column whose field the user names. Its header may say more, such as an amount's period."""
    reading = understand(column, "holder")
    if reading and (reading.field == name or (name, reading.field) == ("start_date", "settlement_date")):
        return replace(reading, guessed=False)
    kind = "settlement" if name == "settlement_date" else ""
    return Reading(Naming(name, "", kind=kind), words_of(column.header).ideas)


def _understand_all(columns: list[Column], used: Mapping[str, Column]) -> list[tuple[Column, Reading | None]]:
    """Each column's reading. A "bénéficiaire" is the spouse beside a holder, and the holder if there is no other."""
    births = [words_of(column.header).ideas for column in columns if "birth" in words_of(column.header).ideas]
    has_holder = any(not ideas & {"beneficiary", "spouse", "reversion", "name", "address"} for ideas in births)
    if "birth_date" in used:
        has_holder = "beneficiary" not in words_of(used["birth_date"].header).ideas
    return [(column, understand(column, "spouse" if has_holder else "holder")) for column in columns]


def _join_date_parts(columns: list[Column]) -> list[Column]:
    """The columns, with a date's year, month and perhaps day joined into one where each had its own."""
    parts: dict[frozenset[str], dict[str, Column]] = {}
    for column in columns:
        words = words_of(column.header)
        if len(words.ideas & DATE_PARTS) == 1 and not words.unknown and not column.matches(r"\D|\d{5}").any():
            parts.setdefault(words.ideas - DATE_PARTS - {"date"}, {})[min(words.ideas & DATE_PARTS)] = column
    for found in parts.values():
        if {"year", "month"} <= set(found) and not found["year"].matches(r"^0?[1-9]\d?$").any():
            pieces = [found[part] for part in ("year", "month", "day") if part in found]
            cells = [pc.utf8_lpad(piece.texts, 2, "0").take(piece.codes) for piece in pieces]
            texts = pc.replace_substring_regex(pc.binary_join_element_wise(*cells, "-"), r"^[0-]+$", "")
            dates = pc.dictionary_encode(texts)
            label = " + ".join(piece.label for piece in pieces)
            joined = replace(pieces[0], label=label, texts=dates.dictionary, codes=np.asarray(dates.indices))
            gone = {piece.letter for piece in pieces[1:]}
            columns = [joined if c.letter == joined.letter else c for c in columns if c.letter not in gone]
    return columns


def _share_start_and_settlement(
    claims: dict[str, list[tuple[Column, Reading]]], used: Mapping[str, Column], layout: Layout
) -> None:
    """Beside a date of entry, the date on which the annuity takes effect is its settlement."""
    starts = claims.get("start_date", [])
    has_settlement = claims.get("settlement_date") or "settlement_date" in layout.columns
    if has_settlement or len(starts) < (1 if "start_date" in used else 2):
        return
    for kind in ("settlement", "effect"):
        later = [claim for claim in starts if claim[1].naming.kind == kind and "contract" not in claim[1].ideas]
        if len(later) == 1 and not later[0][1].guessed:
            claims["settlement_date"] = later
            claims["start_date"] = [claim for claim in starts if claim is not later[0]]
            return


def _choose(name: str, rivals: list[tuple[Column, Reading]], layout: Layout) -> tuple[Column, Reading]:
    """The best of the columns that could hold a field. A tie that would matter is an error."""

    def merit(claim: tuple[Column, Reading]) -> tuple[int, ...]:
        """A key to sort by, the best first."""
        column, reading = claim
        if len(rivals) == 1:
            return ()
        wanted = layout.by_points and reading.naming.kind == "points"
        no_period = name == "amount" and not reading.ideas & _PERIODS
        not_yearly = name == "amount" and not reading.ideas & {"yearly", "year"}
        partial = name in DATES and len(reading.ideas & DATE_PARTS) == 1
        unknown_codes = name in CODED and not bears_out(column, reading.naming)
        plainness = len(reading.ideas - {"date"})
        not_current = name == "amount" and "current" not in reading.ideas
        is_initial = name == "amount" and "initial" in reading.ideas
        ranks = (is_initial, reading.guessed, not wanted, reading.naming.rank, no_period, not_yearly, not_current)
        years = re.findall(r"(?:19|20)\d\d", column.header) if name == "booked_reserve" else []
        year = max(map(int, years), default=0)
        return *ranks, partial, unknown_codes, plainness, -year

    merits = [merit(claim) for claim in rivals]
    best = [claim for claim, found in zip(rivals, merits) if found == min(merits)]
    twins = name in CODED and all(says_the_same(best[0][0], column) for column, _ in best[1:])
    if len(best) > 1 and name not in (*TEXTS, "nir", "booked_reserve") and not twins:
        headers = " and ".join(f"{column.letter} '{column.header}'" for column, _ in best)
        raise InputError(
            f"{best[0][0].path}: the columns {headers} could each be {name}. Choose one with portfolio.columns.{name}, "
            "by its header or its letter."
        )
    return best[0]


def says_the_same(one: Column, other: Column) -> bool:
    """Whether each value of one column goes with one value of the other, as a code does with its label."""
    if len(one.texts) != len(other.texts) or len(one.texts) > 50:
        return False
    return len(pd.unique(one.codes.astype(np.int64) * len(other.texts) + other.codes)) == len(one.texts)
