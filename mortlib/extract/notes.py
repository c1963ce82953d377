"""Titles, footnotes and sections that may change what the records mean."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mortlib.doubts import Concern, Stake, doubt, recipe
from mortlib.extract.codes import meaning_of
from mortlib.extract.currencies import named_in
from mortlib.extract.layout import Layout
from mortlib.extract.lines import SECTION, Line, Lines, quote
from mortlib.extract.stakes import Stakes
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Sheet
from mortlib.reading.headings import PAGE
from mortlib.reading.text import plain

# The field that each idea speaks of.
_FIELDS = {
    "timing": "timing", "reversion": "reversion_rate", "spouse": "reversion_rate", "guarantee": "guaranteed_years",
    "indexation": "indexation", "interest": "technical_rate", "loading": "loading",
}  # fmt: skip
_OF_PAYMENTS = {"amount", "annuity", "instalment", "payment"}
_OF_AMOUNTS = {"net", "initial", "other_money", "deduction", "rate", "points"}
_LONGEST_TITLE, _LONGEST_FOOTNOTE = 14, 7  # words: more makes a statement, and does not only name the file
_OF_RECORDS = {*_OF_PAYMENTS, "contract", "file", "death"}
_REMARK = r"^\W*(\*(?!.*\*$)|\(\d\)|n\.?b\b|note\b|attention|remarque)|\b(hors|sauf|exclu[sd]|tronqu|truncat)"
_RESERVATION = r"\b(except\w*|non (compris|inclus)\w*|uniquement|only)\b"

TELLING_LINES = Concern(
    "telling_lines",
    N_("Titles and footnotes"),
    "A title, a footnote or the name of a sheet says something of the annuities, and nothing is taken from it.",
)
SECTIONS = Concern(
    "sections",
    N_("Sections of the file"),
    "Lines of text stand among the records. They may say whose annuities follow, or on what terms.",
    weight=70,
)


def _said(line: Line, kind: str) -> str | None:
    """The one frequency or timing that the line gives in words."""
    words = [word.removesuffix("ment").removesuffix("s") for word in plain(line.text).split() if len(word) > 3]
    found = {meaning_of(word, kind) for word in words if not word.isdigit()} - {None}
    return found.pop() if len(found) == 1 else None


def _meanings(line: Line, kind: str) -> set[str | None]:
    """Those of its words that are codes of that kind, in the singular or the plural."""
    words = [word.removesuffix("s") for word in plain(line.text).split() if len(word) > 4]
    return {meaning_of(form, kind) for word in words for form in (word, f"{word}s", word.removesuffix("e"))}


def _is_telling(line: Line, fields: Collection[str], layout: Layout) -> bool:
    """Whether it speaks of something that no key settles. Unless it is a footnote, a column settles it too."""
    ideas, is_footnote = words_of(line.without_figures).ideas, line.fate == "note" and line.after > 0
    spoken = {field for idea, field in _FIELDS.items() if idea in ideas}
    if ideas & _OF_PAYMENTS and line.fate != "total" and _said(line, "frequency") not in (None, "1"):
        spoken.add("frequency")
    if _meanings(line, "end_reason") & {"surrender", "transfer", "void"}:
        spoken.add("end_reason")
    if _meanings(line, "role") & {"reversion", "contributor", "temporary"} and "%" not in line.text:
        spoken = spoken - {"reversion_rate"} | {"role"}
    if spoken - {*layout.defaults, *(() if is_footnote else fields)}:
        return True
    if line.fate == "total":
        return False
    is_a_sentence = len(re.findall(r"[^\W\d]{3,}", line.text)) > (_LONGEST_FOOTNOTE if is_footnote else _LONGEST_TITLE)
    of_amounts = ideas & _OF_AMOUNTS - ({"points"} if layout.by_points else set()) - ({"rate"} if spoken else set())
    states = (is_a_sentence and not spoken) or re.search(_RESERVATION, line.text, re.IGNORECASE)
    return bool(of_amounts or (states and ideas & _OF_RECORDS) or re.search(_REMARK, line.text, re.IGNORECASE))


def _gives_a_unit(line: Line) -> bool:
    text = line.without_figures
    return bool(words_of(text).ideas & {"cents", "thousands"} or set(named_in(text)) - {"EUR"})


def _last_page_missing(lines: Lines) -> list[Line]:
    pages = [(line, found) for line in lines.others if line.fate != "ignored" and (found := re.search(PAGE, line.text))]
    return [line for line, found in pages[-1:] if found[2] and int(found[1]) < int(found[2])]


def tell_name_of_sheet(sheet: Sheet, fields: Collection[str], layout: Layout) -> None:
    """Among several that are stacked, it may be all that tells their rows apart."""
    name = sheet.form.get("sheet", "")
    if name not in layout.ignore_lines and _is_telling(Line(0, ("rente", name), 0), fields, layout):
        doubt(
            TELLING_LINES,
            "The name of the sheet in {file} speaks of a term or a status. Nothing is taken from it.",
            f"To make a column of it, {recipe('Sections and blocks')}. If it changes nothing, list the name under "
            "portfolio.ignore_lines.",
            file=sheet.name,
        )


def tell_notes(lines: Lines, fields: Collection[str], layout: Layout, file: str, stakes: Stakes | None = None) -> None:
    """`fields` are those that the file gives. The other notes are only quoted, with the account of the file."""
    texts = [*lines.of("note"), *{re.sub(r"\d", "", line.text): line for line in lines.of("total")}.values()]
    # Without `stakes` no amount is being read, and so nothing else will tell of their unit.
    telling = [line for line in texts if _is_telling(line, fields, layout) or (not stakes and _gives_a_unit(line))]
    if not (telling := telling or _last_page_missing(lines)):
        return
    terms = {
        kind: said
        for line in telling
        for kind in ("frequency", "timing")
        if kind not in {*fields, *layout.defaults} and (said := _said(line, kind)) and said != "1"
    }
    example = ", ".join(f"{kind}: {said}" for kind, said in terms.items())
    doubt(
        TELLING_LINES,
        "In {file}, {count:,|line|lines} of text {count:|says|say} something of the annuities, from row {row}. "
        "Nothing is taken from {count:|it|them}.",
        ("If they hold for every row, set portfolio.defaults to {{{example}}}. " if terms else "")
        + "Say what the text means by portfolio.defaults, valuation or portfolio.prepare; then, or if it changes "
        "nothing, copy it under portfolio.ignore_lines.",
        at_stake=_stake(terms, stakes) if stakes and terms else None,
        quoted=quote(telling),
        file=file, count=len(telling), row=telling[0].row, example=example,
    )  # fmt: skip


def _stake(terms: Mapping[str, str], stakes: Stakes) -> Stake | None:
    """By Woolhouse's formula, from payments in arrears."""
    records: Any = stakes.records
    now = records["frequency"].fillna("1").astype(float)
    then = float(terms["frequency"]) if "frequency" in terms else now
    sooner = (1 / now - 1 / then) / 2 + (terms.get("timing") == "advance") / then
    factors = stakes.level + sooner * stakes.in_force
    return stakes.of(N_("Valuing on those terms"), np.asarray(records["amount"]), factors=factors)


def tell_sections(lines: Lines, file: str) -> None:
    sections = lines.of("section")
    doubt(
        SECTIONS,
        "In {file}, {count:,|line|lines} of text {count:|stands|stand} among the records, from row {row}. The rows "
        "that follow are read like any others, though they may be survivors', closed or paid on other terms.",
        f"Those lines make a column, '{SECTION}'. Name it under portfolio.columns, as role, end_reason, frequency or "
        f"product. If they bear on the amounts, {recipe('Sections and blocks')}. If they change nothing, copy them "
        "under portfolio.ignore_lines.",
        quoted=quote(list({line.text: line for line in reversed(sections)}.values())[::-1]),
        file=file, count=len(sections), row=sections[0].row,
    )  # fmt: skip
