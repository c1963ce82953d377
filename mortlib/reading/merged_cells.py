"""Cells that are merged down a column hold their value in the first row alone."""

import io
import re
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from mortlib.errors import InputError
from mortlib.reading.workbooks import XLS, Grid, parts_of

Merge = tuple[tuple[int, int], tuple[int, int]]  # its first row and column, then its last, counted from 0

_IN_XLSX = re.compile(rb"""mergeCell ref=["'][A-Z]+(\d+):[A-Z]+(?!\1["'])\d""")
_IN_ODS = re.compile(rb'number-rows-spanned="(?!1")')


def merged_down(data: bytes, path: Path, sheet: str, header_rows: int) -> list[Merge]:
    """The sheet is read a second time for them, and so only if the file has some."""
    if not data.startswith(XLS):
        parts = dict(parts_of(data, path))
        if _IN_ODS.search(parts.get("content.xml", b"").split(b"</table:table-row>", header_rows)[-1]):
            raise InputError(f"{path} has merged cells, which cannot be placed in an ods file. Save it as xlsx.")
        if not any(map(_IN_XLSX.search, parts.values())):
            return []
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(sheet).merged_cell_ranges or []
    except CalamineError as error:
        raise InputError(f"{path} cannot be searched for merged cells ({error}). Save it again as xlsx.") from None


def fill_merged(grid: Grid, merges: list[Merge], header_rows: int) -> dict[int, list[int]]:
    """Copy each value under the header down the rows that it covers. Returns those rows, by column."""
    below = [(top, last, column) for (top, column), (last, _) in merges if header_rows <= top < len(grid)]
    # A row with nothing of its own is only the lower half of a tall one.
    covered = [
        (top, row, column)
        for top, last, column in below
        for row in range(top + 1, min(last + 1, len(grid)))
        if any(grid[row])
    ]
    filled: dict[int, list[int]] = {}
    for top, row, column in covered:
        if column < len(grid[top]) and grid[top][column]:
            grid[row][column] = grid[top][column]
            filled.setdefault(column, []).append(row + 1)
    return filled
