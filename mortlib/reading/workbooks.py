"""Excel and OpenDocument workbooks as cells of text."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import lru_cache
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from mortlib.errors import InputError, suggestion
from mortlib.reading.workbook_readers import (
    Choose,
    Rows,
    Sheets,
    read_with_calamine,
    read_with_openpyxl,
    read_with_xlrd,
    was_calculated,
)

MAX_WORKBOOK_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 1500 * 2**20  # a full sheet of some 30 columns
MAX_CELLS = 50_000_000
SMALL_SHEET = 2_000_000  # cells, up to which a sheet may be as sparse as it likes
MAX_SPARSENESS = 50  # cells of the rectangle for each one that is filled
_MEMORY_NEEDED = 4  # times the unpacked size

Grid = list[list[str]]

_ZIP, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# What calamine would lose of an xlsx sheet. A file with any of these is left to openpyxl, which is far slower.
_ERROR = (b't="e"', b"t='e'")
_NEGATIVE = (b"v>-",)  # which may be a date before 1900
_LAST_ROW_OR_COLUMN = (b'r="1048576"', b'r="XFD')  # up to which calamine would fill the memory for one stray space
_FORMULA_WITHOUT_RESULT = re.compile(rb"</(\w+:)?f>(?!\s*<(\w+:)?v>[^<])")
# In an ods file: an error, and a formula with no result.
_LOST_IN_ODS = re.compile(rb'calcext:value-type="error"|table:formula="[^"]*"[^<>]*(/>|>\s*</table:table-cell>)')


def is_workbook(data: bytes) -> bool:
    return data[:4] in (_ZIP, XLS)


def read_workbook(data: bytes, path: Path, wanted: list[str] | Callable[[str], bool] | None) -> dict[str, Grid]:
    """Each sheet that holds something, as a rectangle from A1 to its last filled row and column.

    An error cell is its text, such as #REF!, and a formula that was never calculated is #UNCALCULATED!.
    """
    if len(data) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{path} is over {MAX_WORKBOOK_BYTES // 2**20} MB. Save it as CSV or Parquet.")

    def choose(names: list[str]) -> list[str]:
        if callable(wanted):
            return [name for name in names if wanted(name)] or names
        if wanted and wanted[0] not in names:
            raise InputError(f"{path} has no sheet '{wanted[0]}'. {suggestion(wanted[0], names)}")
        return wanted or names

    grids: dict[str, Grid] = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # it tells of styles and extensions that it skips
            for name, rows in _sheets(data, path, choose):
                if grid := _grid(rows, f"{path}, sheet '{name}'"):
                    grids[name] = grid
                if sum(len(grid) * len(grid[0]) for grid in grids.values()) > MAX_CELLS:
                    raise InputError(f"{path} has over {MAX_CELLS:,} cells. Save the sheet to read as CSV or Parquet.")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise errors of every kind on a damaged file
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Unzip it, remove its password, delete any stray cells "
            "far from the data, or save it again as xlsx."
        ) from None
    if not grids:
        raise InputError(f"{path} is empty. Export it again.")
    return grids


def _sheets(data: bytes, path: Path, choose: Choose) -> Sheets:
    """From the quickest library that loses nothing of this file."""
    if data.startswith(XLS):
        return read_with_xlrd(data, choose)
    calamine_suffices = True
    for name, content in parts_of(data, path):
        if name == "content.xml" and _LOST_IN_ODS.search(content):
            raise InputError(
                f"{path} holds an error such as #N/A, or a formula that was never calculated. In an ods file they "
                "cannot be told from blank cells. Save it as xlsx."
            )
        if b"sheetData" not in content:  # no sheet of an xlsx file
            continue
        has_formulas = b"</f>" in content or b":f>" in content
        if has_formulas and (not was_calculated(data) or _FORMULA_WITHOUT_RESULT.search(content)):
            return read_with_openpyxl(data, choose, check_formulas=True)
        if any(mark in content for mark in (*_ERROR, *_NEGATIVE, *_LAST_ROW_OR_COLUMN)):
            calamine_suffices = False
    if calamine_suffices:
        return read_with_calamine(data, choose)
    return read_with_openpyxl(data, choose, check_formulas=False)


def parts_of(data: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in the zip, if they fit in the memory."""
    with ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size / 2**20:,.0f} MB, and the limit for a workbook is "
                f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MB. Check that it is the right file, or save it as CSV or Parquet."
            )
        # Short of memory, calamine ends the process. Asking first for as much raises a MemoryError instead.
        np.empty(_MEMORY_NEEDED * size, np.uint8)
        for part in archive.infolist():
            with archive.open(part) as file:
                # Never more than the size announced: a part that understates it fails its checksum.
                yield part.filename.lower(), file.read(part.file_size + 1)


def _grid(rows: Rows, sheet: str) -> Grid:
    # Dates, codes and rates recur, so each distinct value is converted once. `typed` keeps True apart from 1.
    known_text = lru_cache(maxsize=None, typed=True)(text_of)
    grid: Grid = []
    height = width = filled = 0
    for number, row in enumerate(rows, 1):
        cells = list(map(known_text, row))
        while cells and not cells[-1]:
            cells.pop()
        grid.append(cells)
        if cells:
            height, width = number, max(width, len(cells))
            filled += len(cells) - cells.count("")
        if height * width > MAX_CELLS:
            break
    _check_extent(sheet, height, width, filled)
    del grid[height:]
    for cells in grid:
        cells += [""] * (width - len(cells))
    return grid


def _check_extent(sheet: str, height: int, width: int, filled: int) -> None:
    reach = f"{sheet} reaches row {height:,} and column {width:,}"
    if height * width > max(SMALL_SHEET, MAX_SPARSENESS * filled):
        raise InputError(
            f"{reach}, but only {filled:,} cells are filled. Delete the stray cells far below or to the right of "
            "the data."
        )
    if height * width > MAX_CELLS:
        raise InputError(f"{reach}, which is over {MAX_CELLS:,} cells. Save it as CSV or Parquet.")


def text_of(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        # Exponent form, so that a stored 1.234 is never taken for a thousand.
        return str(int(cell)) if cell.is_integer() else np.format_float_scientific(cell, trim="-")
    if isinstance(cell, time):  # a date cell that holds zero
        return "0"
    if isinstance(cell, datetime) and cell.time() == time(0):
        return cell.date().isoformat()
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()
