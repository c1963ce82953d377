"""The lines of a sheet that are no records: blanks, repeated headers, titles, sections, totals and footnotes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.extract.codes import key, meaning_of
from mortlib.reading.columns import Column, Sheet, as_typed, quotable
from mortlib.reading.headings import PAGE, letter
from mortlib.reading.text import plain

SECTION = "section title"  # the header of the column that holds, for each record, the line of text that heads it
TOTAL = r"^\W*((sous|sub|grand|s/)[ -]?)?(tota(l|ux)|somme|sum\b|nombre|count\b|moyenne|average)"
_DATED = r"^\d+\D\w+\D\d+"
_MOST_QUOTED, _MOST_LISTED = 5, 20  # in a warning, and in the account of a file


@dataclass(frozen=True)
class Line:
    """`after` counts the records above it. Its `fate` is "header", "ignored", "section", "total" or "note"."""

    row: int
    cells: Sequence[str]
    after: int
    is_title: bool = False  # it stands above the header
    fate: str = "note"

    @property
    def text(self) -> str:
        return " ".join(map(as_typed, filter(None, self.cells)))

    @property
    def without_figures(self) -> str:
        """Its text, but that of all its numbers only a thousand may be a unit."""
        return re.sub(r"\d(?:[\d\s]*\d)?", lambda one: one[0] if re.fullmatch(r"1? ?000", one[0]) else "", self.text)


@dataclass(frozen=True)
class Lines:
    """The rows under a header that are records, the count of the blank ones, and all the `others`, titles included."""

    is_record: Array
    blank: int
    others: list[Line]

    def of(self, fate: str) -> list[Line]:
        return [line for line in self.others if line.fate == fate]

    @property
    def counts(self) -> dict[str, int]:
        rows = int(self.is_record.sum())
        return {"rows": rows, "blank_lines": self.blank, "other_lines": len(self.is_record) - rows - self.blank}

    def table(self, file: str) -> pd.DataFrame:
        rows = [(file, line.row, line.fate, quotable(line.text, 200)) for line in self.others]
        return pd.DataFrame(rows, columns=["file", "row", "fate", "text"])


def quote(lines: Sequence[Line]) -> str:
    shown = [f"Row {line.row} reads '{quotable(line.text, 200)}'." for line in lines[:_MOST_QUOTED]]
    return " ".join(shown) + (f" There are {len(lines) - len(shown):,} more." if len(lines) > len(shown) else "")


def find_lines(
    sheet: Sheet, dates: Sequence[Column], fields: Mapping[str, Column] | None = None, ignored: Sequence[str] = ()
) -> Lines:
    """A row with all these `dates` is a record. So is any other, unless it is a header, a total or a few words.

    `fields` are the columns of an extract, and `ignored` the texts of the lines that the user has read.
    """
    given = [column.matches(r"^\W*\d|\d{4}$")[column.codes] for column in dates]
    is_record = np.all(given, axis=0) if dates else np.zeros(len(sheet.columns[0].rows), bool)
    doubtful = np.flatnonzero(~is_record)
    rest = {column.letter: column.select(doubtful) for column in sheet.columns}

    def have(pattern: str, columns: Sequence[Column]) -> Array:
        found = [rest[one.letter].matches(pattern)[rest[one.letter].codes] for one in columns if one.letter in rest]
        return np.asarray(np.any([np.zeros(len(doubtful), bool), *found], axis=0))

    filled = np.sum([column.filled[column.codes] for column in rest.values()], axis=0)
    header = np.sum([_is_own_header(column) for column in rest.values()], axis=0) > filled / 2
    is_dated = have(_DATED, dates[:1])
    total = have(TOTAL, sheet.columns) & ~is_dated
    note = filled == 1
    if fields:  # a record may lack all but its sex, or its identifier
        has_number = have(r"^\S*\d\S*$", [fields[name] for name in ("id", "contract", "nir") if name in fields])
        sex = fields["sex"].select(doubtful) if "sex" in fields else None
        is_someone = is_dated | (has_number if sex is None else _is_a_sex(sex, or_blank=has_number))
        few = max([len(sheet.columns) / 2, *(sum(map(bool, cells)) for cells in sheet.above.values())])  # as in a title
        note = (note & ~has_number) | ((filled <= few) & ~is_someone)
    if ignored:
        texts = zip(*(column.texts.take(column.codes).to_pylist() for column in rest.values()))
        note |= np.array([_is_among(Line(0, cells, 0), ignored) for cells in texts], bool) & ~is_dated
    return lines_among(sheet, doubtful, filled > 0, header | total | note, ignored)


def lines_among(sheet: Sheet, places: Array, is_filled: Array, is_other: Array, ignored: Sequence[str]) -> Lines:
    """Of the rows at these `places`, those that are blank or are something other are no records."""
    is_record = np.ones(len(sheet.columns[0].rows), bool)
    is_record[places] = is_filled & ~is_other
    if not is_record.any():
        raise InputError(f"{sheet.path} has a header but no record. Export it again.")
    others = places[is_filled & is_other]
    above = np.cumsum(is_record)[others]
    cells = zip(*(column.texts.take(column.codes[others]).to_pylist() for column in sheet.columns))
    lines = [Line(row, tuple(texts), 0, is_title=True) for row, texts in sheet.above.items()]
    lines += map(Line, sheet.columns[0].rows[others].tolist(), cells, map(int, above))

    titles = {_without_page(title) for title in sheet.titles} | {""}
    count = int(is_record.sum())

    def fate(line: Line) -> str:
        if _is_among(line, ignored):
            return "ignored"
        if not line.is_title and (_repeats_header(line, sheet) or _without_page(line.text) in titles):
            return "header"
        return "section" if 0 < line.after < count else "note"

    return Lines(is_record, int((~is_filled).sum()), [replace(line, fate=fate(line)) for line in lines])


def _is_among(line: Line, texts: Sequence[str]) -> bool:
    return any(fnmatchcase(_spelt(line.text), _spelt(text)) for text in texts)


def _spelt(text: str) -> str:
    return "*".join(plain(part).replace(" ", "") for part in text.split("*"))


def _without_page(text: str) -> str:
    return plain(re.sub(PAGE, "", text))


def _is_a_sex(column: Column, or_blank: Array) -> Array:
    known = np.array([meaning_of(text, "sex") is not None for text in column.texts.to_pylist()], bool)
    return np.asarray(known[column.codes] | (or_blank & ~column.filled[column.codes]))


def _is_own_header(column: Column) -> Array:
    own = pa.array(filter(None, (column.label, column.group)), pa.string())
    texts = pc.replace_substring_regex(column.texts, r"[\s\x{a0}]+", " ")
    return np.asarray(pc.is_in(texts, own).take(column.codes))


def _repeats_header(line: Line, sheet: Sheet) -> bool:
    named = [(key(cell), column) for cell, column in zip(line.cells, sheet.columns) if cell]
    return all(cell in (key(column.label), key(column.group)) for cell, column in named)


def with_sections(sheet: Sheet, lines: Lines) -> Sheet:
    """The sheet with one more column, if lines of text stand among its records: the last such line above each."""
    sections = lines.of("section")
    if not sections:
        return sheet
    heads = {after: list(some) for after, some in groupby(sections, lambda line: line.after)}
    texts = ["", *(" / ".join(line.text for line in some) for some in heads.values())]
    numbers, distinct = pd.factorize(np.array(texts, object))
    rows = sheet.columns[0].rows
    codes = numbers[np.searchsorted([some[0].row for some in heads.values()], rows, side="right")]
    column = Column(SECTION, pa.array(distinct, pa.string()), codes, rows, sheet.path, letter(len(sheet.columns)))
    return replace(sheet, columns=[*sheet.columns, column.select(np.arange(len(rows)))])


def left_out(lines: pd.DataFrame) -> Iterator[str]:
    """For the user, what became of the lines of `Lines.table`. Those that nothing explains are quoted."""
    if lines.empty:
        return
    kinds = {"header": "repeated header(s) or page line(s)", "total": "total(s)", "section": "section title(s)"}
    if counts := [f"{count:,} {kind}" for fate, kind in kinds.items() if (count := (lines["fate"] == fate).sum())]:
        yield f"{lines['fate'].isin(kinds).sum():,} line(s) ignored: {', '.join(counts)}."
    unexplained = lines[lines["fate"] == "note"].drop_duplicates("text")
    for line in unexplained[:_MOST_LISTED].itertuples():
        yield f"Row {line.row} of {line.file} is no record: '{line.text}'"
    if len(unexplained) > _MOST_LISTED:
        yield f"Nor are {len(unexplained) - _MOST_LISTED:,} other lines of text."
