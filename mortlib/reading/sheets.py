"""CSV, text, Excel, OpenDocument and Parquet files as cells of text. The content decides the format."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reading.headings import MAX_COLUMNS, SEARCH_ROWS, Heading, Vocabulary, find_heading, letter
from mortlib.reading.text import decode, read_bytes
from mortlib.reading.workbooks import MAX_WORKBOOK_BYTES, Grid, is_workbook, read_workbook

SEPARATORS = (";", "\t", ",", "|", " ")
BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "(null)", "<null>", "none", "\\n", ".", "-", "–", "—")

# A French social security number, with or without its spaces and its key.
NIR = r"[1-478][ .]?\d\d[ .]?(?:0[1-9]|[1-9]\d)[ .]?\d[\dAB][ .]?\d{3}[ .]?\d{3}(?:[ ./-]{0,3}\d\d)?"

UNREAD_SHEETS = Concern(
    "unread_sheets", N_("Sheets not read"), "Another sheet of the workbook looks like records too, and is not read."
)


@dataclass(frozen=True)
class Column:
    """A column as its distinct texts and, for each row, which one it holds: each text is parsed once."""

    label: str
    texts: pa.Array  # trimmed; "" where the cell is blank
    codes: np.ndarray
    rows: np.ndarray  # as a spreadsheet numbers them
    path: Path
    letter: str = ""
    group: str = ""  # the upper row of a header on two

    @property
    def header(self) -> str:
        return f"{self.group} / {self.label}" if self.group else self.label or self.letter

    @property
    def filled(self) -> np.ndarray:
        return np.asarray(pc.not_equal(self.texts, ""))

    def matches(self, pattern: str) -> np.ndarray:
        """Which of the distinct texts match."""
        return np.asarray(pc.match_substring_regex(self.texts, pattern, ignore_case=True))

    def cite(self, rows: np.ndarray) -> str:
        """File, row, column and value of the first of these rows, for an error message."""
        first = int(np.argmax(rows))
        value = self.texts[int(self.codes[first])].as_py()
        return f"{self.path}, row {self.rows[first]}, column '{self.header}': '{quotable(value)}'"

    def select(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, texts=self.texts.take(used), codes=codes, rows=self.rows[rows])

    def sample(self, size: int = 300) -> list[str]:
        """Some of the distinct texts that are not blank, from all over the column."""
        filled = np.flatnonzero(self.filled)
        return list(self.texts.take(filled[:: len(filled) // size + 1]).to_pylist())


def quotable(text: str) -> str:
    """A cell as a message may show it: short, and without a social security number."""
    return re.sub(rf"(?<!\d){NIR}(?!\d)", "(hidden)", text)[:60]


@dataclass(frozen=True)
class Sheet:
    """The columns under the header of one file."""

    path: Path
    columns: list[Column]
    form: dict[str, str]  # what was recognised: format, encoding, separator, sheet, header row
    titles: Sequence[str] = ()  # the lines above the header

    @property
    def name(self) -> str:
        return f"{self.path.name} [{self.form['sheet']}]" if "sheet" in self.form else self.path.name


@contextmanager
def _within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{path} does not fit in the memory that is free. Remove the sheets and columns that the study does not "
            "use, or free some memory. If it is a workbook, save it as CSV or Parquet, which take far less."
        ) from None


def read_sheets(path: Path, vocabulary: Vocabulary, names: Sequence[str] = (), apart: str | None = None) -> list[Sheet]:
    """Read the columns under the header: of a file, of the sheets named, or of the one sheet that has a header.

    `apart` names a sheet that is read for something else.
    """
    with _within_memory(path):
        return _read_sheets(path, vocabulary, names, apart)


def _read_sheets(path: Path, vocabulary: Vocabulary, names: Sequence[str], apart: str | None) -> list[Sheet]:
    data = read_bytes(path)
    if data[:4] == b"PAR1":
        return [_parquet(data, path)]
    if is_workbook(data):
        return _workbook_sheets(data, path, vocabulary, names, apart)
    text, encoding = decode(data, path)
    del data  # a large extract is never held three times
    data = text.encode()
    del text
    separator, heading = _separator_and_heading(data, vocabulary)
    if not 0 < len(heading.labels) <= MAX_COLUMNS:
        raise InputError(f"{path} has no header of at most {MAX_COLUMNS} columns. Is it the right file?")
    body = _delimited(data, separator, heading.rows - 1, len(heading.labels), path)
    del data  # as large as all the columns
    return [_sheet(path, heading, body, {"format": "text", "encoding": encoding, "separator": separator})]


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
        body = _pad(grids[name][heading.rows :], len(heading.labels), path, heading.rows - 1)
        sheets.append(_sheet(path, heading, body, {"format": "workbook", "sheet": name}))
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
        data = decode(data, path)[0].encode()
        # A decimal comma or a space may be frequent without being the separator: try those last.
        separator = next((s for s in SEPARATORS if _width(_head(data, s)) > 1), ",")
        return {"": [[cell.strip() for cell in row] for row in _records(data, separator, path)]}


def _parquet(data: bytes, path: Path) -> Sheet:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(data))
        body = [_as_text(column) for column in table.columns]
    except MemoryError:  # Arrow's is one of its exceptions too, and the file is not at fault
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as flat Parquet ({error}). Export it again.") from None
    heading = Heading(0, 0, table.column_names, [""] * len(body), [])
    return _sheet(path, heading, body, {"format": "parquet"})


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = column.cast(pa.string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A stored 1.234 is written 1.2340, so that it is never taken for a thousand.
        return pc.replace_substring_regex(texts, r"^(-?\d+\.\d{3})$", r"\10")
    return texts


def sheet_of(texts: pd.DataFrame, path: Path) -> Sheet:
    """A sheet made from a frame of texts. `path` is what messages call it."""
    heading = Heading(0, 0, list(texts), [""] * texts.shape[1], [])
    return _sheet(path, heading, [pa.array(list(cells), pa.string()) for _, cells in texts.items()], {})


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


def _sheet(path: Path, heading: Heading, body: list[pa.Array], form: dict[str, str]) -> Sheet:
    rows = np.arange(len(body[0]) if body else 0, dtype=np.int32) + heading.rows + 1
    cells = dict(enumerate(body))
    body.clear()  # so that each column is freed once it is encoded

    def column(position: int) -> Column:
        label, group = " ".join(heading.labels[position].split()), heading.groups[position]
        return Column(label, *_encode(cells.pop(position)), rows, path, letter(position), group)

    with ThreadPoolExecutor(2) as threads:
        columns = list(threads.map(column, range(len(heading.labels))))
    pa.default_memory_pool().release_unused()
    return Sheet(path, columns, form | {"header_row": str(heading.rows)}, heading.titles)


def _encode(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The distinct texts of a column, trimmed and with "" for each word that means blank, and each row's code."""
    encoded = pc.dictionary_encode(cells)
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    texts = pc.utf8_trim(encoded.dictionary, " \t\r\n\xa0\u202f\u200b\ufeff")
    if pc.any(pc.or_(pc.starts_with(texts, '="'), pc.starts_with(texts, "'"))).as_py():
        # Two ways of making Excel keep leading zeros.
        texts = pc.replace_substring_regex(texts, r"""^(?:="(.*)"|'([^']*)'?)$""", r"\1\2")
    return pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(BLANKS)), "", texts), np.asarray(encoded.indices)
