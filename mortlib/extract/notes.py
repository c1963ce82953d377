"""Titles, footnotes and sections that may change what the records mean."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mortlib.doubts import Concern, Stake, doubt, recipe
from mortlib.extract.codes import meaning_of
from mortlib.extract.layout import Layout
from mortlib.extract.lines import SECTION, Line, Lines, quote
from mortlib.extract.stakes import Stakes
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.text import plain

# The field that each idea speaks of.
_FIELDS = {
    "timing": "timing", "reversion": "reversion_rate", "spouse": "reversion_rate", "guarantee": "guaranteed_years",
    "indexation": "indexation", "interest": "technical_rate", "loading": "loading",
}  # fmt: skip
_OF_PAYMENTS = {"amount", "annuity", "instalment", "payment"}
_OF_AMOUNTS = {"net", "initial", "other_money", "deduction", "rate", "points"}
_RESERVATION = (
    r"^\W*(\*(?!.*\*$)|\(\d\)|n\.?b\b|note\b|attention|remarque)|"
    r"\b(hors|sauf|exclu\w*|except\w*|non (compris|inclus)\w*|uniquement|only|"
    r"temporai?r\w*|diff[ée]r[ée]\w*|deferred)\b"
)

TELLING_LINES = Concern(
    "telling_lines",
    N_("Titles and footnotes"),
    "A title or a footnote speaks of the terms or the amounts of the annuities, and nothing is taken from it.",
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


def _is_telling(line: Line, fields: Collection[str], layout: Layout) -> bool:
    """Whether it speaks of something that no key settles. For a title, a column settles it too."""
    ideas = words_of(line.text).ideas
    spoken = {field for idea, field in _FIELDS.items() if idea in ideas}
    if ideas & _OF_PAYMENTS and _said(line, "frequency") not in (None, "1"):
        spoken.add("frequency")
    settled = {*layout.defaults, *(fields if not line.after else ())}
    if "role" in settled:
        settled.add("reversion_rate")
    of_amounts = ideas & _OF_AMOUNTS - ({"points"} if layout.by_points else set()) - ({"rate"} if spoken else set())
    return bool(spoken - settled or of_amounts or re.search(_RESERVATION, line.text, re.IGNORECASE))


def tell_notes(lines: Lines, fields: Collection[str], layout: Layout, file: str, stakes: Stakes | None = None) -> None:
    """`fields` are those that the file gives. The other notes are only quoted, with the account of the file."""
    if not (telling := [line for line in lines.of("note") if _is_telling(line, fields, layout)]):
        return
    terms = {
        kind: said
        for line in telling
        for kind in ("frequency", "timing")
        if kind not in {*fields, *layout.defaults} and (said := _said(line, kind))
    }
    example = ", ".join(f"{kind}: {said}" for kind, said in terms.items())
    doubt(
        TELLING_LINES,
        "In {file}, {count:,|line|lines} of text {count:|speaks|speak} of the terms or the amounts, from row {row}. "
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
    factors = stakes.factors() + sooner * stakes.in_force
    return stakes.of(N_("Valuing on those terms"), np.asarray(records["amount"]), factors=factors)


def tell_sections(lines: Lines, file: str) -> None:
    sections = lines.of("section")
    doubt(
        SECTIONS,
        "In {file}, {count:,|line|lines} of text {count:|stands|stand} among the records, from row {row}. The rows "
        "that follow are read like any others, though they may be survivors', closed or paid on other terms.",
        f"Those lines make a column, '{SECTION}'. Name it under portfolio.columns, as role, end_reason, frequency or "
        f"product, or {recipe('Sections and blocks')}. If it changes nothing, list it under portfolio.ignore.",
        quoted=quote(list({line.text: line for line in reversed(sections)}.values())[::-1]),
        file=file, count=len(sections), row=sections[0].row,
    )  # fmt: skip
