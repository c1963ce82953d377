"""Where the header of a sheet is, on one row, on two, or nowhere."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Protocol

from mortlib.reading.workbooks import Grid

SEARCH_ROWS = 100
MAX_COLUMNS = 2000
PAGE = r"(?i)\bpage\W*(\d+)(?:\s*(?:/|sur|of)\s*(\d+))?"
_LONGEST_GROUP = 5  # words: more is a title
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([T ].*)?|\d\d-?[A-Za-z]{3}-?\d{2,4}|(19|20)\d{6}")
_NUMBER = re.compile(r"[-+]?\d[\d\s.,]*(e[-+]\d+)?\s*[%€]?")


class Vocabulary(Protocol):
    def score(self, row: Sequence[str]) -> int:
        """How many things a row names."""

    def knows(self, cell: str) -> bool:
        """Whether a cell reads as a part of a header."""


@dataclass(frozen=True)
class Heading:
    score: int
    rows: int  # above the first record
    labels: list[str]
    groups: list[str]  # the upper row of a header on two, spread over the columns that each of its cells covers
    above: dict[int, list[str]]  # the cells of each line above the header, by its row


def letter(position: int) -> str:
    """The name that a spreadsheet gives a column, counted from 0."""
    before, last = divmod(position, 26)
    return (letter(before - 1) if before else "") + chr(ord("A") + last)


def find_heading(grid: Grid, vocabulary: Vocabulary) -> Heading:
    """The row that names the most things, with the row above or below it if that is a part of the header too."""
    rows = [[" ".join(cell.split()) for cell in row[: MAX_COLUMNS + 1]] for row in grid[:SEARCH_ROWS]] or [[]]
    ratings = [_rating(row, vocabulary) for row in rows]
    top = ratings.index(max(ratings))
    score = ratings[top][0]
    if _is_record(rows[top]) and not score:
        first = next(number for number, row in enumerate(rows) if _is_record(row))
        blank = [""] * len(rows[top])
        return Heading(0, first, blank, blank, _lines(rows[:first]))
    if top > 0 and _heads_groups(rows[top - 1], rows[top]):
        upper = top - 1
    elif top + 1 < len(rows) and _continues(rows[top + 1], vocabulary):
        upper = top
    else:
        return Heading(score, top + 1, rows[top], [""] * len(rows[top]), _lines(rows[:top]))
    return Heading(score, upper + 2, *_join(rows[upper], rows[upper + 1]), _lines(rows[:upper]))


def _rating(row: list[str], vocabulary: Vocabulary) -> tuple[int, bool, int]:
    """How like a header a row is: by the things that it names, then by its filled cells."""
    filled = sum(map(bool, row))
    score = vocabulary.score(row) if filled > 1 else 0
    # The codes of a record ("décès", "rentier") are words of headers too.
    record = _is_record(row) and score < 4
    return 0 if record else score, filled > 2, filled


def _is_record(row: list[str]) -> bool:
    return any(_DATE.fullmatch(cell) for cell in row) and sum(map(_is_value, row)) > 1


def _is_value(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell) or _NUMBER.fullmatch(cell))


def _heads_groups(upper: list[str], lower: list[str]) -> bool:
    """Whether the upper row names groups of the lower one's columns, such as "Holder" and "Spouse"."""
    filled = [position for position, cell in enumerate(upper) if cell]
    if not filled or filled[-1] <= next((position for position, cell in enumerate(lower) if cell), 0):
        return False  # a title, alone at the start of its row
    if re.search(PAGE, " ".join(upper)):
        return False
    return not any(_is_value(cell) or ":" in cell or len(cell.split()) > _LONGEST_GROUP for cell in upper)


def _continues(lower: list[str], vocabulary: Vocabulary) -> bool:
    """Whether this is a second row of labels or of units, rather than a record."""
    filled = [cell for cell in lower if cell]
    if not any(lower[1:]) or any(map(_is_value, filled)):
        return False
    return sum(vocabulary.knows(cell) or set(cell) <= set("-=_") for cell in filled) > len(filled) / 2


def _join(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """The label and the group of each column under a header on two rows."""
    labels, groups, group = [], [], ""
    for cells in zip_longest(upper, lower, fillvalue=""):
        above, below = (cell.strip("-=_") for cell in cells)
        # A cell with nothing beneath it is a whole header, and ends the group before it.
        group = (above or group) if below else ""
        labels.append(below or above)
        groups.append(group if group != below else "")
    return labels, groups


def _lines(rows: Grid) -> dict[int, list[str]]:
    return {number: row for number, row in enumerate(rows, 1) if any(row)}
