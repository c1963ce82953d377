"""The kinds of sheet of the audit workbook: columns of formulas, worksheets, grids by age, and lists of inputs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from mortlib.audit.workbook.file import Book, formula_tag, limit, number_of, put
from mortlib.audit.workbook.formulas import ROW, Formula
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _
from mortlib.results import SEXES

WHOLE = "0"
SUM = "#,##0"
FINE = "0.0000"
RATE = "0.000000"
SHARE = "0.000%"
TEXT = "General"
HEADER_ROW = 2  # under the title and the note of a sheet of columns


@dataclass(frozen=True)
class _Column:
    heading: str
    formula: Formula
    number: str
    is_input: bool = False
    allowed: Sequence[Any] = ()


@dataclass
class Columns:
    """The columns of a sheet, for some of its rows. Each that is added gives back the formula that cites its cell."""

    columns: list[_Column] = field(default_factory=list)

    def _add(self, column: _Column) -> Formula:
        self.columns.append(column)
        return Formula(f"{xl_col_to_name(len(self.columns) - 1)}{ROW}", column.formula.value)

    def fixed(self, heading: str, values: Any, number: str = "General") -> Formula:
        return self._add(_Column(heading, Formula("", np.asarray(values)[:, None]), number))

    def input(self, heading: str, values: Any, number: str = "General", allowed: Sequence[Any] = ()) -> Formula:
        return self._add(_Column(heading, Formula("", np.asarray(values)[:, None]), number, True, allowed))

    def computed(self, heading: str, formula: Formula, number: str = FINE) -> Formula:
        return self._add(_Column(heading, formula, number))


def write_columns(book: Book, name: str, parts: Iterable[Columns], width: int = 13) -> None:
    """Write a sheet of columns. `parts` hold the same columns, for one run of rows after another."""
    sheet, last, columns = book.sheet(name), HEADER_ROW + 1, list[_Column]()
    for part in parts:
        columns, cells = part.columns, []
        values = np.broadcast_arrays(*(column.formula.value for column in columns))
        numbers = range(last + 1, last + 1 + len(values[0]))
        last += len(numbers)
        for place, (column, own) in enumerate(zip(columns, values)):
            letters, style = xl_col_to_name(place), number_of(book.style(column.number, is_input=column.is_input))
            pieces = formula_tag(column.formula.text).split(ROW)
            rows = zip(map(str, numbers), own[:, 0].tolist())
            cells.append([book.cell(letters + number, style, value, number.join(pieces)) for number, value in rows])
        book.append(name, zip(numbers, zip(*cells)), f"{letters}{last}")
    sheet.set_row(HEADER_ROW, 64)
    for place, column in enumerate(columns):
        is_text = np.ravel(column.formula.value)[0] in (*SEXES, "")
        put(sheet, HEADER_ROW, place, column.heading, book.heading if is_text else book.over_numbers)
        if column.allowed:
            limit(sheet, (HEADER_ROW + 1, place, last - 1, place), column.allowed)
    sheet.set_column(0, len(columns), width)
    sheet.freeze_panes(HEADER_ROW + 1, 1)


class Worksheet:
    """Columns that are filled cell by cell, in any order, for formulas that differ from one row to the next.

    `columns` gives the heading and the format of each key. One that stays empty is hidden.
    """

    def __init__(self, book: Book, name: str, note: str, columns: Mapping[str, tuple[str, str]]) -> None:
        book.add(name, note)
        self.book, self.name, self.columns = book, name, columns
        self.prefix = f"{quote_sheetname(name)}!"
        self.letters = {key: xl_col_to_name(place) for place, key in enumerate(columns)}
        self.cells: dict[int, dict[str, tuple[Any, str, bool, str]]] = {}

    def __len__(self) -> int:
        return len(self.cells)

    def put(self, row: int, key: str, content: Any, number: str = "", *, is_input: bool = False) -> Formula:
        """Fill a cell, with rows counted from 0. Returns the formula that cites it."""
        text, value = (
            (content.text, np.asarray(content.value).item()) if isinstance(content, Formula) else ("", content)
        )
        self.cells.setdefault(row, {})[key] = value, text, is_input, number or self.columns[key][1]
        return self.at(row, key)

    def add(self, **contents: Any) -> int:
        """A row under the others, whose number is returned."""
        row = len(self)
        for key, content in contents.items():
            self.put(row, key, content)
        return row

    def at(self, row: int, key: str) -> Formula:
        value = self.cells[row][key][0]
        return Formula(f"{self.prefix}{self.letters[key]}{HEADER_ROW + 2 + row}", value)

    def over(self, rows: Sequence[int], key: str) -> Formula:
        """The range of these rows, which follow each other."""
        first, last = (f"${self.letters[key]}${HEADER_ROW + 2 + row}" for row in (rows[0], rows[-1]))
        return Formula(f"{self.prefix}{first}:{last}", np.array([[self.cells[row][key][0] for row in rows]], float))

    def write(self, first_width: int = 6) -> None:
        book, sheet, rows = self.book, self.book.sheet(self.name), []
        style = cache(lambda number, is_input: number_of(book.style(number, is_input=is_input)))
        for row, cells in sorted(self.cells.items()):
            number, written = HEADER_ROW + 2 + row, []
            for key in self.columns:
                if key not in cells:
                    continue
                value, text, is_input, form = cells[key]
                tag = formula_tag(text.replace(self.prefix, ""))
                written.append(book.cell(f"{self.letters[key]}{number}", style(form, is_input), value, tag))
            rows.append((number, written))
        book.append(self.name, rows, f"{xl_col_to_name(len(self.columns) - 1)}{HEADER_ROW + 1 + len(self)}")
        used = {key for cells in self.cells.values() for key in cells}
        for place, (key, (label, form)) in enumerate(self.columns.items()):
            put(sheet, HEADER_ROW, place, label, book.heading if form == TEXT else book.over_numbers)
            sheet.set_column(place, place, 13 if place else first_width, None, {"hidden": key not in used})
        sheet.set_row(HEADER_ROW, 64)
        book.wrap_note(self.name)
        sheet.freeze_panes(HEADER_ROW + 1, 0)


Cell = tuple[int, Any, str]  # a label of the grid's columns, its value, and its formula if it has one


@dataclass(frozen=True)
class Grid:
    """Ages down, and men's `columns` then women's across. Between the labels and the ages lie some rows `above`."""

    sheet: str
    ages: range
    columns: range
    above: tuple[str, ...] = ()

    @cached_property
    def prefix(self) -> str:
        return f"{quote_sheetname(self.sheet)}!"

    def place(self, sex: str, column: int) -> int:
        return 1 + SEXES.index(sex) * len(self.columns) + column - self.columns[0]

    @cached_property
    def letters(self) -> dict[tuple[str, int], str]:
        """The spreadsheet's letters for each sex and column."""
        return {(sex, column): xl_col_to_name(self.place(sex, column)) for sex in SEXES for column in self.columns}

    def number(self, age: int) -> int:
        """The number of an age's row, as the spreadsheet shows it."""
        return 5 + len(self.above) + age - self.ages[0]

    def local(self, sex: str, age: int, column: int) -> str:
        return f"{self.letters[sex, column]}{self.number(age)}"

    def cell(self, sex: str, age: int, column: int) -> str:
        return self.prefix + self.local(sex, age, column)

    def write(
        self, book: Book, labels: Mapping[str, str], cells: Callable[[str, int], Iterable[Cell]], number_format: str
    ) -> None:
        """Write the grid. A cell with no formula is an input.

        `cells` gives those of a sex at an age, the rows above counting as the ages before the first.
        """
        sheet = book.sheet(self.sheet)
        for sex in SEXES:
            put(
                sheet,
                2,
                self.place(sex, self.columns[0]),
                _("{subject}: {value}", subject=term(sex), value=labels[sex]),
                book.style(bold=True),
            )
        put(sheet, 3, 0, heading("age"), book.heading)
        for sex in SEXES:
            for column in self.columns:
                put(sheet, 3, self.place(sex, column), f"{sex} {column or ''}".strip(), book.over_numbers)
        rows, of_labels = {}, number_of(book.heading)
        computed, given = (number_of(book.style(number_format, is_input=is_input)) for is_input in (False, True))
        for age, label in enumerate([*self.above, *self.ages], self.ages[0] - len(self.above)):
            number = self.number(age)
            rows[number] = [book.cell(f"A{number}", of_labels, label)] + [
                book.cell(
                    f"{self.letters[sex, column]}{number}", computed if formula else given, value, formula_tag(formula)
                )
                for sex in SEXES
                for column, value, formula in cells(sex, age)
            ]
        book.append(self.sheet, rows.items(), self.local("F", self.ages[-1], self.columns[-1]))
        sheet.set_column(0, 0, 24 if self.above else 6)
        sheet.set_column(1, 2 * len(self.columns), 10)
        sheet.freeze_panes(4, 1)


def known(columns: range, values: Any) -> Iterator[tuple[int, float]]:
    """The columns of a row that have a value, each with it."""
    return ((column, value) for column, value in zip(columns, values.tolist()) if not math.isnan(value))


@dataclass
class Inputs:
    """The single inputs, a row each. The study's own value stands beside each, so that it can be put back."""

    sheet: str
    rows: list[tuple[str, str, float, str, Sequence[Any]]] = field(default_factory=list)

    def add(self, subject: str, sex: str, value: float, number: str = RATE, allowed: Sequence[Any] = ()) -> Formula:
        self.rows.append((subject, sex and term(sex), value, number, allowed))
        return self._cell(len(self.rows) - 1)

    def find(self, subject: str, sex: str) -> Formula:
        return self._cell([row[:2] for row in self.rows].index((subject, term(sex))))

    def _cell(self, row: int) -> Formula:
        return Formula(f"{quote_sheetname(self.sheet)}!$C${HEADER_ROW + 2 + row}", self.rows[row][2])

    def write(self, book: Book) -> None:
        sheet = book.sheet(self.sheet)
        for place, label in enumerate([_("Input"), heading("sex"), _("Value"), _("In the study")]):
            put(sheet, HEADER_ROW, place, label, book.over_numbers if place > 1 else book.heading)
        for row, (subject, sex, value, number, allowed) in enumerate(self.rows, HEADER_ROW + 1):
            styles = None, None, book.style(number, is_input=True), book.style(number)
            for place, (item, style) in enumerate(zip((subject, sex, value, value), styles)):
                put(sheet, row, place, item, style)
            if allowed:
                limit(sheet, (row, 2, row, 2), allowed)
        sheet.set_column(0, 0, 72)
        sheet.set_column(1, 3, 14)
        sheet.freeze_panes(HEADER_ROW + 1, 0)
