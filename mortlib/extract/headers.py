"""What one column is: by the words of its header, with its cells as evidence."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from mortlib.extract.codes import key
from mortlib.extract.content import bears_out, holds_codes, holds_nirs, holds_numbers, is_yes_or_no
from mortlib.extract.fields import DATES, FIELDS, NAMINGS, Naming
from mortlib.extract.words import Words, words_of
from mortlib.reading.columns import Column

# Without these the valuation is wrong for sure, so a header half understood is taken, and the user told.
_WORTH_A_GUESS = (
    "sex", "birth_date", "start_date", "death_date", "amount", "frequency", "timing", "reversion_rate",
    "technical_rate", "spouse_birth_date", "booked_reserve",
)  # fmt: skip
_ANOTHER_MATTER = {"spouse", "beneficiary", "reversion", "guarantee"}
DATE_PARTS = frozenset({"year", "month", "day"})


@dataclass(frozen=True)
class Reading:
    """The field that a column is taken for, and the ideas of its header.

    It is `guessed` when the header has words that were not understood, or when the cells alone were.
    """

    naming: Naming
    ideas: frozenset[str]
    guessed: bool = False

    @property
    def field(self) -> str:
        return self.naming.field


@dataclass(frozen=True)
class HeaderWords:
    """Tells a header from the other rows of a sheet. `own` holds the headers that the user names."""

    own: Iterable[str | None] = ()

    def score(self, row: Sequence[str]) -> int:
        own = {key(header) for header in self.own if header and len(header) > 1}  # F is a letter, and also a sex
        cells = {cell[:200] for cell in row if re.search(r"[^\W\d_]", cell)}
        return sum(key(cell) in own or self._names_a_field(cell) for cell in cells)

    def knows(self, cell: str) -> bool:
        words = words_of(cell)
        return bool(words.ideas) and (len(cell) > 1 or not cell.isalnum())

    @staticmethod
    def _names_a_field(cell: str) -> bool:
        words = words_of(cell)
        ideas = _whose(words.ideas, "holder")
        return len(words.unknown) < 2 and any(naming.fits(ideas) for naming in NAMINGS if ideas)


def understand(column: Column, beneficiary: str) -> Reading | None:
    """The field that a column holds, if any. `beneficiary` is who that word means here: "holder" or "spouse"."""
    whole = _by_words(column, words_of(column.header if column.label else ""), beneficiary)
    if column.group and (whole is None or whole.guessed):
        # The upper row may be a mere title, or the lower one a unit.
        for part, other in ((column.label, column.group), (column.group, column.label)):
            alone = _by_words(column, words_of(part), beneficiary)
            if alone and not alone.guessed and (part == column.label or not words_of(other).ideas):
                doubtful = bool(_whose(words_of(other).ideas, beneficiary) & _ANOTHER_MATTER) or part == column.group
                if not doubtful:
                    return alone
                return whole or replace(alone, guessed=True)
    return whole or _by_cells(column)


def _whose(ideas: frozenset[str], beneficiary: str) -> frozenset[str]:
    return frozenset(beneficiary if idea == "beneficiary" else idea for idea in ideas)


def _by_words(column: Column, words: Words, beneficiary: str) -> Reading | None:
    ideas = _whose(words.ideas, beneficiary)
    namings = [naming for naming in NAMINGS if ideas and naming.fits(ideas)]
    borne_out = next((naming for naming in namings if bears_out(column, naming)), None)
    bears_a_fields_name = column.label in FIELDS and not column.group
    if bears_a_fields_name and column.label == "indexation" and (is_yes_or_no(column) or not holds_numbers(column)):
        return None  # the word also heads a yes or no, or the name of an index
    if words.unknown and not bears_a_fields_name:
        if borne_out and borne_out.field in _WORTH_A_GUESS and column.filled.any():
            return Reading(borne_out, ideas, guessed=True)
        return None
    # A plain header over other cells is still taken: reading them says what is wrong, and where.
    naming = borne_out or next((naming for naming in namings if not naming.weak), None)
    if naming and not borne_out and column.label not in FIELDS:
        if naming.field in DATES and is_yes_or_no(column):
            return None
        if naming.field == "role" and (by_cells := _by_cells(column)):  # "Pension basis" may be "Monthly"
            return by_cells
    if bears_a_fields_name and (naming is None or naming.field != column.label):
        naming = Naming(column.label, "")
    return Reading(naming, ideas) if naming else None


def _by_cells(column: Column) -> Reading | None:
    ideas = words_of(column.header).ideas
    if not column.filled.any() or ideas & {*_ANOTHER_MATTER, "indexation", "other_money", "deduction"}:
        return None
    if holds_nirs(column):
        return Reading(Naming("nir", "", rank=9), ideas)
    for field in ("frequency", "timing", "title", "sex"):
        initials = _are_initials({text.upper() for text in column.sample()}, field)
        if initials or holds_codes(column, field, in_words=True):
            return Reading(Naming(field, "", rank=9), ideas, guessed=True)
    return None


def _are_initials(codes: set[str], field: str) -> bool:
    if field == "frequency":
        return "M" in codes and bool(codes & {"T", "Q"}) and codes <= set("AYSTQM")
    return field == "sex" and codes in ({"H", "F"}, {"M", "F"})
