"""Find the series by age in a file: grids or columns, by sheet, side by side or stacked."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from math import inf, isnan
from pathlib import Path

from mortlib.errors import InputError
from mortlib.reading.numbers import number
from mortlib.reading.sheets import read_grids
from mortlib.reading.workbooks import Grid
from mortlib.tables.labels import (
    DELIVERED_CAPTION,
    age_basis_of,
    age_of,
    axis_of,
    first,
    key_of,
    quantity_of,
    sex_of,
    words,
    year_of,
)
from mortlib.tables.series import MISSING, Line, Series

MAX_BYTES = 50 * 2**20
MAX_SERIES = 20_000
HEADER_ROWS = 4
CAPTION_ROWS = 20
AGES_ACROSS = 5  # consecutive ones, which make a row a header


@dataclass(frozen=True, eq=False)
class _Head:
    """The lowest row of a header, the rows over it (the nearest first), and the name of each column of ages."""

    row: list[str]
    upper: Grid
    depth: int  # how many of the upper rows surely belong to the header
    ages: dict[int, str]
    across: range = range(0)  # the columns that ages head, if they run across: `ages` then names that of the years


@dataclass
class _Block:
    """Rows of ages under one header, by their number in the sheet, with the lines of text above and below."""

    head: _Head
    captions: dict[str, int]  # with the column in which each starts
    rows: dict[int, list[str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    places: dict[int, str] = field(default_factory=dict)  # by column of ages: see `Series.place`


def read_small(path: Path, wanted: Callable[[str], bool] = lambda name: True) -> dict[str, Grid]:
    """The sheets of a table, a population or a curve, none of which is ever large."""
    return read_grids(path, wanted, MAX_BYTES)


def find_series(grids: dict[str, Grid], path: Path) -> list[Series]:
    """Every column of values by age in these sheets, with the labels that bear on it."""
    found: list[Series] = []
    parts = {sheet: _without_margin(grid) for sheet, grid in grids.items()}
    sheets = {sheet: _blocks(table) for sheet, (table, _) in parts.items()}
    prefaces = [row for sheet, grid in grids.items() if not sheets[sheet] for row in grid]
    for sheet, blocks in sheets.items():
        _check_sexes_are_above(blocks, path)
        remarks = _remarks(parts[sheet][1] + prefaces)
        _number_tables(blocks)
        for block in blocks:
            block.notes += remarks
            start = len(found)
            for series in _series(block, path, sheet):
                found.append(series)
                if len(found) > MAX_SERIES:
                    raise InputError(f"{path} holds over {MAX_SERIES:,} columns by age. Keep the table that is meant.")
            found[start:] = _with_sex_of_totals(found[start:])
    return found


def _number_tables(blocks: list[_Block]) -> None:
    """Each column of ages under each header of a sheet is a table, and has a number if there are several."""
    tables = dict.fromkeys((block.head, age) for block in blocks for age in block.head.ages)
    places = {table: f"table {rank}" if len(tables) > 1 else "" for rank, table in enumerate(tables, 1)}
    for block in blocks:
        block.places = {age: places[block.head, age] for age in block.head.ages}


def _with_sex_of_totals(columns: list[Series]) -> list[Series]:
    """Under the title of one sex, a column "Total" adds up other things than the sexes, such as classes of income."""
    labels = {one.sex_label for one in columns if one.sex != "mixed"}
    title = labels.pop() if len(labels) == 1 else ""
    if not _is_one_sex(title) or title not in (*columns[0].captions, columns[0].sheet):
        return columns
    return [replace(one, own=(title, *one.own)) if one.sex == "mixed" else one for one in columns]


def _without_margin(grid: Grid) -> tuple[Grid, Grid]:
    """The table, and the few lines that may be written to its right, past an empty column."""
    filled = Counter(column for row in grid for column, cell in enumerate(row) if cell)
    last = max((column for column, count in filled.items() if count > CAPTION_ROWS), default=None)
    if last is None or last + 1 in filled or max(filled) == last:
        return grid, []
    margin = [row[last + 1 :] for row in grid]
    if sum(not isnan(number(cell)) for row in margin for cell in _filled(row)) > HEADER_ROWS:
        return grid, []
    return [row[: last + 1] for row in grid], margin


def _remarks(rows: Grid) -> tuple[str, ...]:
    """Lines from a margin or a sheet of notes. Those that contradict each other are a glossary, and say nothing."""
    lines = [" ".join(_filled(row))[:500] for row in rows if any(row)][:CAPTION_ROWS]
    readers = (sex_of, quantity_of, axis_of, age_basis_of)
    unsettled = [read for read in readers if len(set(map(read, lines)) - {None}) > 1]
    return tuple(line for line in lines if not any(read(line) for read in unsettled))


def _check_sexes_are_above(blocks: list[_Block], path: Path) -> None:
    """A sex written under its table would be taken for the caption of the next."""
    if len(blocks) < 2 or any(map(_is_one_sex, (*blocks[0].captions, *blocks[0].head.row))):
        return
    note = blocks[0].notes[0] if blocks[0].notes else ""
    if _is_one_sex(note) and len(note.split()) <= 4:
        raise InputError(f"{path} has '{note[:60]}' under its last table. Write each sex above its table.")


def _is_one_sex(label: str) -> bool:
    return sex_of(label) in ("M", "F")


def _at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _holds_age(row: list[str], column: int) -> bool:
    """Whether this cell is an age. A damaged one counts too, so that its row is refused and not passed over."""
    cell = _at(row, column)
    if age_of(cell):
        return True
    if not re.match(r"[-<>]? ?\d", cell):
        return False
    return any(not isnan(number(other)) for other in row if other != cell)


def _blocks(grid: Grid) -> list[_Block]:
    """Runs of rows that hold an age. A run with no header of its own goes on under the one before."""
    blocks: list[_Block] = []
    above: Grid = []
    for row_number, row in enumerate(grid, 1):
        if not any(row):
            continue
        goes_on = bool(blocks) and any(_holds_age(row, column) for column in blocks[-1].head.ages)
        if above or not goes_on:
            head = _head(above[-HEADER_ROWS:], row)
            if head is None and not goes_on:
                above.append(row)
                continue
            head = head or blocks[-1].head
            # The title over the first block speaks for those under it.
            title = blocks[0].captions if blocks else {}
            blocks.append(_Block(head, _captions(above, head) | title))
            above = []
        blocks[-1].rows[row_number] = row
    notes = tuple(" ".join(_filled(row)) for row in above[:CAPTION_ROWS] if isnan(number(_filled(row)[-1])))
    for block in blocks:
        block.notes = notes
    return blocks


def _captions(above: Grid, head: _Head) -> dict[str, int]:
    """The lines of text over a header, the nearest first, and the column in which each starts."""
    captions = {}
    for row in reversed(above[-CAPTION_ROWS:]):
        if (cells := _filled(row)) != _filled(head.row):
            captions[cells[0] if cells[0] == DELIVERED_CAPTION else " ".join(cells)[:500]] = row.index(cells[0])
    return captions


def _head(above: Grid, row: list[str]) -> _Head | None:
    """The header that these rows make, if `row` is the first under it."""
    if above and (across := _ages_across(above[-1])):
        years = [column for column in range(across.start) if year_of(_at(row, column))]
        return _Head(above[-1], [], 0, {years[-1]: above[-1][years[-1]]}, across) if years else None
    if _ages_across(row):
        return None
    if not any(age_of(cell) or re.fullmatch(r"\d+ ?- ?\d+", cell) for cell in row[:20]):
        return None
    wide = [i for i, cells in enumerate(above) if len(_filled(cells)) > 1 or year_of(_at(cells, 1))]
    if not wide:
        return None
    header, upper = above[wide[-1]], [above[i] for i in reversed(wide[:-1])]
    # R's write.table puts no header over its row names.
    if len(header) == len(row) - 1 and (year_of(header[0]) or row[0] == "1"):
        header = ["", *header]
    for i in reversed(range(len(above))):
        cells = header if i == wide[-1] else above[i]
        ages = {column: cell for column, cell in enumerate(cells) if key_of(cell) == "age" and _holds_age(row, column)}
        # Beside "age", X is R's name for its row numbers.
        ages = {column: cell for column, cell in ages.items() if len(cell) > 1} or ages
        if ages:
            ages = {column: cell for column, cell in ages.items() if column - 1 not in ages}
            return _Head(header, upper, sum(j >= i for j in wide[:-1]), ages)
    years = [column for column, cell in enumerate(header) if year_of(cell)]
    if 2 * len(years) < len(_filled(header)):
        return None
    columns = [column for column in range(years[0]) if age_of(_at(row, column)) and not age_of(header[column])]
    return _Head(header, upper, 0, {columns[-1]: header[columns[-1]]}) if columns else None


def _ages_across(row: list[str]) -> range:
    """The columns from the first age of a header to its end, if consecutive ages run across it."""
    start = next((column for column, cell in enumerate(row[:20]) if age_of(cell)), len(row))
    ages = [found[0] for found in map(age_of, row[start : start + AGES_ACROSS]) if found]
    if not ages or ages != list(range(ages[0], ages[0] + AGES_ACROSS)):
        return range(0)
    return range(start, max(column for column, cell in enumerate(row) if cell) + 1)


def _spread(upper: list[str], head: _Head, columns: list[int]) -> dict[int, str]:
    """The cell of an upper row that spans each column: merged from the left, or centred over a repeated group."""
    starts = [0]
    seen: set[str] = set()
    is_from_left = bool(columns and _at(upper, columns[0]))
    for column, cell in enumerate(head.row):
        if (cell in seen and not is_from_left) or (column in head.ages and column > min(head.ages)):
            starts.append(column)
            seen = set()
        if cell:
            seen.add(cell)
    spans, label = {}, ""
    for start, end in zip(starts, [*starts[1:], len(head.row)]):
        label = next(iter(_filled(upper[start:end])), label)
        for column in range(start, end):
            label = _at(upper, column) or label
            spans[column] = label
    return {column: spans.get(column, "") for column in columns}


def _sort_columns(block: _Block) -> tuple[dict[int, str], list[int], list[int]]:
    """The columns of years, those that label the rows (a sex, a country), and those of values."""
    head, rows = block.head, list(block.rows.values())
    contents = defaultdict(list)
    for row in rows:
        for column, cell in enumerate(row):
            if cell and cell.lower() not in MISSING:
                contents[column].append(cell)
    years, labels, values = {}, [], []
    for column, cells in sorted(contents.items()):
        header = _at(head.row, column) or next((_at(row, column) for row in head.upper[: head.depth]), "")
        key = key_of(header)
        if column in head.ages or (key == "age" and not age_basis_of(cells[0])):
            continue
        if key in ("year", "generation") and any(year_of(cell[:4]) or year_of(cell) for cell in cells[:20]):
            years[column] = header
        elif key == "sex":
            labels.append(column)
        elif year_of(header) or quantity_of(header) or any(not isnan(number(cell)) for cell in cells[:20]):
            if header or column > min(head.ages):  # otherwise row numbers
                values.append(column)
        elif _at(rows[0], column) and len(set(cells)) <= max(len(rows) / 2, 1):
            labels.append(column)
    if any(key_of(header) == "generation" for header in years.values()):
        years = {column: header for column, header in years.items() if key_of(header) == "generation"}
    return years, labels, values


def _groups(block: _Block, labels: list[int]) -> dict[tuple[str, ...], dict[int, list[str]]]:
    """The rows under each set of labels. A label holds until the next, as a merged cell does."""
    codes: dict[int, dict[str, str]] = {column: {} for column in labels}
    for column in labels:
        # These are the statistical offices' codes; beside a 0, nothing says which sex 1 is.
        if key_of(_at(block.head.row, column)) == "sex" and all(_at(r, column) != "0" for r in block.rows.values()):
            codes[column] = {"1": "Men", "2": "Women", "T": "Total"}
    groups: dict[tuple[str, ...], dict[int, list[str]]] = defaultdict(dict)
    current = ("",) * len(labels)
    for row_number, row in block.rows.items():
        cells = [codes[column].get(_at(row, column), _at(row, column)) for column in labels]
        current = tuple(cell or before for cell, before in zip(cells, current))
        groups[current][row_number] = row
    return groups


def _implied(headers: list[str]) -> dict[str, str]:
    """The sex that each header implies: where qy or ly stands beside qx or lx, x is a man's age and y a woman's."""
    symbol = r"[qlp] ?([xy])( \d{4})?"
    letters = {header: found[1] for header in headers if (found := re.fullmatch(symbol, words(header)))}
    if len(set(letters.values())) < 2:
        return {}
    return {header: "Men" if letter == "x" else "Women" for header, letter in letters.items()}


def _upper_rows(head: _Head, *, repeats: bool) -> Grid:
    """The rows over a header that label its columns: all of them if its own cells do not tell the columns apart."""
    rows = []
    for rank, row in enumerate(head.upper):
        names_both_sexes = {"M", "F"} <= set(map(sex_of, row))
        if (repeats or rank < head.depth or names_both_sexes) and DELIVERED_CAPTION not in row:
            rows.append(row)
    return rows


def _lines(rows: dict[int, list[str]], age: int, year: int | None) -> list[Line]:
    """The rows that have an age, given the columns of the age and of the year."""
    return [
        Line(row_number, _at(row, age), None if year is None else _at(row, year), row)
        for row_number, row in rows.items()
        if _at(row, age)
    ]


def _series_across(block: _Block, labels: list[int], path: Path, sheet: str) -> Iterator[Series]:
    """With years down and ages across, each group of rows is one series, and each of its cells a line."""
    head = block.head
    ((year, name),) = head.ages.items()
    for group, rows in _groups(block, labels[:10]).items():
        lines = [
            Line(row_number, head.row[column], row[year], row[column : column + 1])
            for row_number, row in rows.items()
            for column in head.across
        ]
        own, place = (*group, name), block.places[year]
        yield Series(path, sheet, "", own, tuple(block.captions), block.notes, lines, column=0, width=1, place=place)


def _series(block: _Block, path: Path, sheet: str) -> Iterator[Series]:
    """One series for each column of values in a block, and for each group of its rows."""
    head = block.head
    for row_number, row in block.rows.items():
        if any(row[head.across.stop or len(head.row) :]):
            raise InputError(
                f"{path}, row {row_number} has {len(row)} fields under a header of {len(head.row)}. "
                "Quote the values that contain the separator, such as decimal commas."
            )
    years, labels, values = _sort_columns(block)
    if head.across:
        yield from _series_across(block, [column for column in labels if column < head.across.start], path, sheet)
        return
    headers = [head.row[column] for column in values]
    repeats = "" in headers or len(set(headers)) < len(headers)
    upper = _upper_rows(head, repeats=repeats)
    implied = _implied(headers)
    spans = [_spread(row, head, values) for row in upper]
    spans_of_years = [span for span, row in zip(spans, upper) if sum(bool(year_of(cell)) for cell in row) > 1]
    for group, rows in _groups(block, labels[:10]).items():
        lines: dict[int, list[Line]] = {}  # by column of ages
        for column in values:
            # A column is by the nearest ages to its left, and by the years nearest to those.
            age = max((i for i in head.ages if i < column), default=min(head.ages))
            year = min(years, key=lambda i: abs(i - age), default=None)
            if age not in lines:
                lines[age] = _lines(rows, age, year)
            if not lines[age]:
                continue
            name = head.row[column]
            if name == "m" and "F" not in map(sex_of, headers):  # a central rate, unless women stand beside it
                name = "mx"
            over = _filled([name, *(span[column] for span in spans)])
            own = [*over, *group, head.ages[age]]
            if year is None:
                header_year = first(year_of, [head.row[column], *(span[column] for span in spans_of_years)])
            else:
                header_year = None
                own.append(years[year])
            if name in implied:
                own.append(implied[name])
            # A caption that starts over the next table says nothing of this one.
            end = min((i for i in head.ages if i > age), default=inf)
            yield Series(
                path=path,
                sheet=sheet,
                header=" ".join(over) if repeats and not header_year else next(iter(over), ""),
                own=tuple(own),
                captions=tuple(caption for caption, start in block.captions.items() if start < end),
                notes=block.notes,
                lines=lines[age],
                column=column,
                year=header_year,
                width=len(head.row),
                place=block.places[age],
            )
