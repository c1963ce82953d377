"""CSV, text, Excel, OpenDocument and Parquet files as columns of text. The content decides the format."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reading.blocks import blocks_of
from mortlib.reading.columns import Sheet, sheet_under
from mortlib.reading.formats import refuse_other_formats
from mortlib.reading.frames import GivenFrame, read_parquet
from mortlib.reading.headings import MAX_COLUMNS, SEARCH_ROWS, Heading, Vocabulary, find_heading
from mortlib.reading.merged_cells import fill_merged, merged_down
from mortlib.reading.text import decode, read_bytes
from mortlib.reading.workbooks import MAX_WORKBOOK_BYTES, Grid, is_workbook, read_workbook

SEPARATORS = (";", "\t", ",", "|", " ")

UNREAD_SHEETS = Concern(
    "unread_sheets", N_("Sheets not read"), "Another sheet of the workbook looks like records too, and is not read."
)


@contextmanager
def _within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{path} does not fit in the memory that is free. Remove the sheets and columns that the study does not "
            "use, or free some memory. If it is a workbook, save it as CSV or Parquet, which take far less."
        ) from None


def read_sheets(
    path: Path | GivenFrame, vocabulary: Vocabulary, names: Sequence[str] = (), apart: str | None = None
) -> list[Sheet]:
    """Read the columns under the header: of a file, of the sheets named, or of the one sheet that has a header.

    A sheet that holds several headers gives one for each. `apart` names a sheet that is read for something else.
    """
    if isinstance(path, GivenFrame):
        return [path.sheet]
    with _within_memory(path := Path(path)):
        return [block for sheet in _read_sheets(path, vocabulary, names, apart) for block in blocks_of(sheet)]


def _read_sheets(path: Path, vocabulary: Vocabulary, names: Sequence[str], apart: str | None) -> list[Sheet]:
    data = read_bytes(path)
    if data[:4] == b"PAR1":
        return [read_parquet(data, path)]
    if is_workbook(data):
        return _workbook_sheets(data, path, vocabulary, names, apart)
    refuse_other_formats(data, path)
    text, encoding = decode(data, path)
    del data  # a large extract is never held three times
    data = text.encode()
    del text
    separator, heading = _separator_and_heading(data, vocabulary)
    if not 0 < len(heading.labels) <= MAX_COLUMNS:
        raise InputError(f"{path} has no header of at most {MAX_COLUMNS} columns. Is it the right file?")
    body = _delimited(data, separator, heading.rows - 1, len(heading.labels), path)
    del data  # as large as all the columns
    return [sheet_under(heading, body, path, {"format": "text", "encoding": encoding, "separator": separator})]


def _separator_and_heading(data: bytes, vocabulary: Vocabulary) -> tuple[str, Heading]:
    """The separator under which the header names the most things, and that header."""
    heads = {separator: _head(data, separator) for separator in SEPARATORS}
    # Cut at its spaces, a header of phrases names more things than it has columns: the space is a last resort.
    present = [separator for separator, head in heads.items() if separator != " " and any(len(row) > 1 for row in head)]
    headings = {separator: find_heading(heads[separator], vocabulary) for separator in present or [";"]}
    best = max(headings, key=lambda separator: (headings[separator].score, _width(heads[separator])))
    is_poor = len(headings[best].labels) < 3 and headings[best].score < 2
    if is_poor and _width(heads[" "]) > 1:
        return " ", find_heading(heads[" "], vocabulary)
    return best, headings[best]


def _workbook_sheets(
    data: bytes, path: Path, vocabulary: Vocabulary, names: Sequence[str], apart: str | None
) -> list[Sheet]:
    if names:
        grids = {name: read_workbook(data, path, [name])[name] for name in names}
    else:
        every = read_workbook(data, path, None)
        grids = {name: grid for name, grid in every.items() if name != apart} or every
    headings = {name: find_heading(grid, vocabulary) for name, grid in grids.items()}
    sheets = []
    for name in grids if names else [_only_sheet(headings, path)]:
        heading = headings[name]
        merged = fill_merged(grids[name], merged_down(data, path, name, heading.rows), heading.rows)
        body = _pad(grids[name][heading.rows :], len(heading.labels), path, heading.rows - 1)
        sheet = sheet_under(heading, body, path, {"format": "workbook", "sheet": name})
        columns = [replace(column, merged=merged.get(position, ())) for position, column in enumerate(sheet.columns)]
        sheets.append(replace(sheet, columns=columns))
    return sheets


def _only_sheet(headings: dict[str, Heading], path: Path) -> str:
    """The one sheet whose header looks like an extract's."""
    best = max(heading.score for heading in headings.values())
    names = [name for name, heading in headings.items() if heading.score >= min(best, max(0.6 * best, 3))]
    if len(names) > 1 and best > 0:
        raise InputError(
            f"{path}: the sheets {', '.join(names)} each look like an extract. Name those to read, as in "
            f"portfolio.sheet: [{', '.join(names)}]."
        )
    if others := [name for name, heading in headings.items() if heading.score >= 2 and name != names[0]]:
        doubt(
            UNREAD_SHEETS,
            "In {file}, only the sheet {sheet} is read. These look like records too: {others}.",
            "Name the sheets to read under portfolio.sheet, and a sheet of deaths under portfolio.deaths_sheet.",
            file=path.name,
            sheet=names[0],
            others=", ".join(others),
        )
    return names[0]


def read_grids(
    path: Path, wanted: Callable[[str], bool] = lambda name: True, limit: int = MAX_WORKBOOK_BYTES
) -> dict[str, Grid]:
    """Every cell of a small file, by sheet, for layouts that are not one header over columns."""
    with _within_memory(path):
        data = read_bytes(path, limit)
        if is_workbook(data):
            return read_workbook(data, path, wanted)
        refuse_other_formats(data, path)
        data = decode(data, path)[0].encode()
        # A decimal comma or a space may be frequent without being the separator: try those last.
        separator = next((s for s in SEPARATORS if _width(_head(data, s)) > 1), ",")
        return {"": [[cell.strip() for cell in row] for row in _records(data, separator, path)]}


def _records(data: bytes, separator: str, path: Path | None) -> Iterator[list[str]]:
    """The rows of a delimited text. Without a path to name, a fault ends them quietly, as suits a first look."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="ignore", newline="")
    source = (line.strip() for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        if path:
            raise InputError(f"{path}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _head(data: bytes, separator: str) -> Grid:
    return list(islice(_records(data[: 2**20], separator, None), SEARCH_ROWS))


def _width(grid: Grid) -> float:
    """The median number of cells in a row."""
    return float(np.median([len(row) for row in grid if row] or [0]))


def _delimited(data: bytes, separator: str, top: int, width: int, path: Path) -> list[pa.Array]:
    """The columns of a text under its header, whose last row is `top`, counted from 0."""
    quoted = b'"' in data
    body = _even_columns(data, separator, top, width, quoted=quoted)
    if body is None:
        body = _uneven_columns(data, separator, top, width, path)
    if quoted:
        swallowed_row = f"[\r\n]([^\r\n]*{re.escape(separator)}){{{max(width - 1, 1)}}}"
        for column in body:
            if (row := pc.index(pc.match_substring_regex(column, swallowed_row), True).as_py()) >= 0:
                raise InputError(f"{path}, row {top + 2 + row}: a quote is never closed. Close or remove it.")
    return body


def _even_columns(data: bytes, separator: str, top: int, width: int, *, quoted: bool) -> list[pa.Array] | None:
    """By Arrow, which is quick. None if the rows are of unequal length, or padded with spaces."""
    if separator == " " or (quoted and f'{separator} "'.encode() in data):
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows_after_names=top + 1, block_size=2**22),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _uneven_columns(data: bytes, separator: str, top: int, width: int, path: Path) -> list[pa.Array]:
    rows = list(islice(_records(data, separator, path), top + 1, None))
    short = [i for i, row in enumerate(rows) if 1 < len(row) < width]
    ends_within_a_row = short == [len(rows) - 1] and not data.endswith((b"\n", b"\r"))
    is_cut = ends_within_a_row and not re.search("(?i)total", "".join(rows[-1]))
    if is_cut or (short and separator == " "):
        raise InputError(
            f"{path}, row {top + 2 + short[0]} has {len(rows[short[0]])} fields under a header of "
            f"{width}. The file is cut short, or its blank cells cannot be placed: export it again as CSV."
        )
    return _pad(rows, width, path, top)


def _pad(rows: Grid, width: int, path: Path, top: int) -> list[pa.Array]:
    """The columns of these rows, the short ones completed with blanks. `top` is the header's row, counted from 0."""
    for number, row in enumerate(rows, top + 2):
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{path}, row {number} has {len(row)} fields under a header of {width}. "
                "Quote the values that contain the separator, such as decimal commas."
            )
    return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(width)]
