"""A sheet as its columns of text, whatever file or frame it came from."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.reading.headings import Heading, letter

BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "(null)", "<null>", "none", "\\n", ".", "-", "–", "—")
_MANY_CELLS = 1000

# A French social security number, with or without its spaces and its key.
NIR = r"[1-478][ .]?\d\d[ .]?(?:0[1-9]|[1-9]\d)[ .]?\d[\dAB][ .]?\d{3}[ .]?\d{3}(?:[ ./-]{0,3}\d\d)?"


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
    merged: Sequence[int] = ()  # the rows that took their value from a cell merged with theirs
    not_found: Sequence[int] = ()  # those that are blank because they hold #N/A
    numbers: dict[Any, np.ndarray] = field(default_factory=dict, init=False)  # each text's, by how it was parsed

    @property
    def header(self) -> str:
        return f"{self.group} / {self.label}" if self.group else self.label or self.letter

    @property
    def filled(self) -> np.ndarray:
        return np.asarray(pc.not_equal(self.texts, ""))

    def matches(self, pattern: str) -> np.ndarray:
        """Which of the distinct texts match."""
        return np.asarray(pc.match_substring_regex(self.texts, pattern, ignore_case=True))

    def text_at(self, place: int) -> str:
        return str(self.texts[int(self.codes[place])].as_py())

    def cite(self, rows: np.ndarray) -> str:
        """File, row, column and value of the first of these rows, for an error message."""
        first = int(np.argmax(rows))
        return f"{self.path}, row {self.rows[first]}, column '{self.header}': '{quotable(self.text_at(first))}'"

    def select(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, texts=self.texts.take(used), codes=codes, rows=self.rows[rows])

    def sample(self, size: int = 300) -> list[str]:
        """Some of the distinct texts that are not blank, from all over the column."""
        filled = np.flatnonzero(self.filled)
        return list(self.texts.take(filled[:: len(filled) // size + 1]).to_pylist())


def as_typed(text: str) -> str:
    """A number of a workbook is held in exponent form, which no one typed."""
    return f"{float(text):.15g}" if re.fullmatch(r"-?\d(\.\d+)?e[+-]\d\d", text) else text


def quotable(text: str, length: int = 60) -> str:
    """A cell as a message may show it: short, and without a social security number."""
    return re.sub(rf"(?<!\d){NIR}(?!\d)", "(hidden)", as_typed(text))[:length]


@dataclass(frozen=True)
class Sheet:
    """The columns under the header of one file."""

    path: Path
    columns: list[Column]
    form: dict[str, str]  # what was recognised: format, encoding, separator, sheet, header row
    above: Mapping[int, Sequence[str]] = field(default_factory=dict)  # the cells of each line above the header, by row
    is_block: bool = False  # one of several, each under a header of its own

    @property
    def titles(self) -> list[str]:
        return [" ".join(filter(None, cells)) for cells in self.above.values()]

    @property
    def name(self) -> str:
        return f"{self.path.name} [{self.form['sheet']}]" if "sheet" in self.form else self.path.name


def sheet_under(heading: Heading, body: list[pa.Array], path: Path, form: dict[str, str]) -> Sheet:
    """`body` holds the cells of each column, and is emptied."""
    rows = np.arange(len(body[0]) if body else 0, dtype=np.int32) + heading.rows + 1
    cells = dict(enumerate(body))
    body.clear()  # so that each column is freed once it is encoded

    def column(position: int) -> Column:
        label, group = " ".join(heading.labels[position].split()), heading.groups[position]
        texts, codes, not_found = _encode(cells.pop(position))
        return Column(label, texts, codes, rows, path, letter(position), group, not_found=rows[not_found].tolist())

    with ThreadPoolExecutor(2) as threads:
        columns = list(threads.map(column, range(len(heading.labels))))
    pa.default_memory_pool().release_unused()
    return Sheet(path, columns, form | {"header_row": str(heading.rows)}, heading.above)


def numbered(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The distinct texts in the order in which they come, and which of them each cell holds.

    An extract often comes in the order of its identifiers. Equal ones are then neighbours, and need no hashing.
    """
    if len(cells) > _MANY_CELLS and _is_in_order(cells[:_MANY_CELLS]) and _is_in_order(cells):
        is_new = np.append(True, pc.not_equal(cells[1:], cells[:-1]))
        distinct, codes = cells.filter(is_new), np.cumsum(is_new, dtype=np.int32) - 1
        return (distinct.combine_chunks() if isinstance(distinct, pa.ChunkedArray) else distinct), codes
    encoded = pc.dictionary_encode(cells)
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    return encoded.dictionary, np.asarray(encoded.indices)


def _is_in_order(cells: pa.Array) -> bool:
    """As numbers are: by length, and then letter by letter."""
    longer = np.diff(pc.binary_length(cells))
    not_before = np.asarray(pc.greater_equal(cells[1:], cells[:-1]))
    return bool(np.where(longer == 0, not_before, longer > 0).all())


def _encode(cells: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The distinct texts, trimmed and with "" for each word that means blank; each row's code; and the rows of #N/A."""
    distinct, codes = numbered(cells)
    texts = pc.utf8_trim(distinct, " \t\r\n\xa0\u202f\u200b\ufeff")
    if pc.any(pc.or_(pc.starts_with(texts, '="'), pc.starts_with(texts, "'"))).as_py():
        # Two ways of making Excel keep leading zeros.
        texts = pc.replace_substring_regex(texts, r"""^(?:="(.*)"|'([^']*)'?)$""", r"\1\2")
    failed = np.asarray(pc.equal(texts, "#N/A"))
    not_found = np.flatnonzero(failed[codes] if failed.any() else [])
    return pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(BLANKS)), "", texts), codes, not_found
