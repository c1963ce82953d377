"""CSV, text, Excel, OpenDocument and Parquet files as cells of text. The content decides the format."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from mortlib.errors import InputError
from mortlib.reading.text import read_bytes, to_utf8
from mortlib.reading.workbooks import MAX_WORKBOOK_BYTES, Grid, is_workbook, read_workbook

MAX_COLUMNS = 2000
HEADER_SEARCH_ROWS = 100
SEPARATORS = (";", "\t", ",", "|", " ")
BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "(null)", "<null>", "none", "\\n", ".", "-", "–", "—")

HeaderScore = Callable[[Sequence[str]], float]


@dataclass(frozen=True)
class Column:
    """A column as its distinct texts and, for each row, which one it holds: each text is parsed once."""

    header: str
    texts: pa.Array  # trimmed; "" where the cell is blank
    codes: np.ndarray
    rows: np.ndarray  # as a spreadsheet numbers them
    path: Path

    @property
    def filled(self) -> np.ndarray:
        return np.asarray(pc.not_equal(self.texts, ""))

    def matches(self, pattern: str) -> np.ndarray:
        """Which of the distinct texts match."""
        return np.asarray(pc.match_substring_regex(self.texts, pattern, ignore_case=True))

    def cite(self, rows: np.ndarray) -> str:
        """File, row, column and value of the first of these rows, for an error message."""
        first = int(np.argmax(rows))
        value = self.texts[int(self.codes[first])].as_py()[:60]
        return f"{self.path}, row {self.rows[first]}, column '{self.header}': '{value}'"

    def select(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.header, self.texts.take(used), codes, self.rows[rows], self.path)


@dataclass(frozen=True)
class Sheet:
    """The columns under the header of one file."""

    path: Path
    columns: list[Column]
    form: dict[str, str]  # what was recognised: format, encoding, separator, sheet, header row


def read_sheet(path: Path, score: HeaderScore, sheet: str | None = None) -> Sheet:
    """Read the columns under the row that `score` rates best as a header."""
    data = read_bytes(path)
    if data[:4] == b"PAR1":
        return _parquet(data, path)
    if is_workbook(data):
        grids = read_workbook(data, path, None if sheet is None else [sheet])
        found = {name: _header(grid, score) for name, grid in grids.items()}
        best = max(rating for rating, _ in found.values())
        names = [name for name, (rating, _) in found.items() if rating >= min(best, max(0.6 * best, 3))]
        if len(names) > 1 and best > 0:
            raise InputError(
                f"{path}: the sheets {', '.join(names)} each look like an extract. Put them in one sheet, or name "
                "one with portfolio.sheet."
            )
        top, grid = found[names[0]][1], grids[names[0]]
        body = _pad(grid[top + 1 :], len(grid[top]), path, top)
        return _sheet(path, grid[top], body, top + 1, {"format": "workbook", "sheet": names[0]})
    data, encoding = to_utf8(data, path)
    heads = {separator: _head(data, separator) for separator in SEPARATORS}
    separator = max(SEPARATORS, key=lambda s: (_header(heads[s], score)[0], s != " ", _width(heads[s])))
    top = _header(heads[separator], score)[1]
    if not heads[separator] or (width := len(heads[separator][top])) > MAX_COLUMNS:
        raise InputError(f"{path} has no header of at most {MAX_COLUMNS} columns. Is it the right file?")
    body = _delimited(data, separator, top, width, path)
    form = {"format": "text", "encoding": encoding, "separator": separator}
    del data  # as large as all the columns
    return _sheet(path, heads[separator][top], body, top + 1, form)


def read_grids(path: Path, wanted: Callable[[str], bool] = lambda name: True) -> dict[str, Grid]:
    """Every cell of a small file, by sheet, for layouts that are not one header over columns."""
    data = read_bytes(path, MAX_WORKBOOK_BYTES)
    if is_workbook(data):
        return read_workbook(data, path, wanted)
    data = to_utf8(data, path)[0]
    # A decimal comma or a space may be frequent without being the separator: try those last.
    separator = next((s for s in SEPARATORS if _width(_head(data, s)) > 1), ",")
    return {"": [[cell.strip() for cell in row] for row in _records(data, separator, path)]}


def _parquet(data: bytes, path: Path) -> Sheet:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(data))
        body = [
            pc.replace_substring_regex(column.cast(pa.string()), r"^(-?\d+\.\d{3})$", r"\10")
            if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
            else column.cast(pa.string())
            for column in table.columns
        ]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as flat Parquet ({error}). Export it again.") from None
    return _sheet(path, table.column_names, [column.fill_null("") for column in body], 0, {"format": "parquet"})


def _records(data: bytes, separator: str, path: Path | None) -> Iterator[list[str]]:
    """Rows of a delimited text; without a path, a first look that stops quietly at a fault."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="ignore", newline="")
    source = (line.strip() for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        if path:
            raise InputError(f"{path}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _head(data: bytes, separator: str) -> Grid:
    return list(islice(_records(data[: 2**20], separator, None), HEADER_SEARCH_ROWS))


def _width(grid: Grid) -> float:
    return float(np.median([len(row) for row in grid if row] or [0]))


def _header(grid: Grid, score: HeaderScore) -> tuple[float, int]:
    rows = grid[:HEADER_SEARCH_ROWS]
    ratings = [(score(row[:MAX_COLUMNS]), sum(map(bool, row))) for row in rows] or [(0.0, 0)]
    top = ratings.index(max(ratings))
    return ratings[top][0], top


def _delimited(data: bytes, separator: str, top: int, width: int, path: Path) -> list[pa.Array]:
    names = [str(i) for i in range(width)]
    quoted = b'"' in data
    body = None
    if separator != " " and not (quoted and f'{separator} "'.encode() in data):
        try:
            body = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, skip_rows_after_names=top + 1, block_size=2**22),
                pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            ).columns
        except pa.ArrowInvalid:
            body = None  # rows of unequal length: the slower reader sorts them out
    if body is None:
        rows = list(islice(_records(data, separator, path), top + 1, None))
        uneven = [i for i, row in enumerate(rows) if 1 < len(row) < width]
        cut = uneven == [len(rows) - 1] and not data.endswith((b"\n", b"\r"))
        if (cut and not re.search("(?i)total", "".join(rows[-1]))) or (uneven and separator == " "):
            raise InputError(
                f"{path}, row {top + 2 + uneven[0]} has {len(rows[uneven[0]])} fields under a header of "
                f"{width}. The file is cut short, or its blank cells cannot be placed: export it again as CSV."
            )
        body = _pad(rows, width, path, top)
    if quoted:
        swallowed = f"[\r\n]([^\r\n]*{re.escape(separator)}){{{max(width - 1, 1)}}}"
        for column in body:
            if (row := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
                raise InputError(f"{path}, row {top + 2 + row}: a quote is never closed. Close or remove it.")
    return list(body)


def _pad(rows: Grid, width: int, path: Path, top: int) -> list[pa.Array]:
    for number, row in enumerate(rows, top + 2):
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{path}, row {number} has {len(row)} fields under a header of {width}. "
                "Quote the values that contain the separator, such as decimal commas."
            )
    return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(width)]


def _sheet(path: Path, headers: Sequence[str], body: list[pa.Array], above: int, form: dict[str, str]) -> Sheet:
    rows = np.arange(len(body[0]) if body else 0, dtype=np.int32) + above + 1
    columns = []
    for header in headers:
        cells = body.pop(0)  # frees each column once it is encoded
        encoded = pc.dictionary_encode(cells)
        encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
        texts = pc.utf8_trim(encoded.dictionary, " \t\r\n\xa0\u202f\u200b\ufeff")
        if pc.any(pc.or_(pc.starts_with(texts, '="'), pc.starts_with(texts, "'"))).as_py():
            # Two ways of making Excel keep leading zeros.
            texts = pc.replace_substring_regex(texts, r"""^(?:="(.*)"|'([^']*)'?)$""", r"\1\2")
        texts = pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(BLANKS)), "", texts)
        columns.append(Column(" ".join(header.split()), texts, np.asarray(encoded.indices), rows, path))
    pa.default_memory_pool().release_unused()
    return Sheet(path, columns, form | {"header_row": str(above)})
