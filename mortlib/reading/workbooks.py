"""Excel and OpenDocument workbooks as cells of text."""

import struct
import zipfile
import zlib
from collections.abc import Callable
from datetime import date, time
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError

from mortlib.errors import InputError, suggestion
from mortlib.reading.formats import ods, xls, xlsx
from mortlib.reading.formats.cells import MAX_CELLS, Choose, Rows, Sheets, rows_of
from mortlib.reading.formats.package import Package

MAX_WORKBOOK_BYTES = 500 * 2**20

Grid = list[list[str]]

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# zipfile raises RuntimeError for a password or an unknown compression.
_DAMAGE = (
    CalamineError, zipfile.BadZipFile, zlib.error, ParseError, struct.error, EOFError, LookupError, RuntimeError,
    ValueError,
)  # fmt: skip


def is_workbook(data: bytes) -> bool:
    return data[:4] in (_ZIP, _XLS)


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
        for name, rows in _sheets(data, path, choose):
            if grid := _grid(rows):
                grids[name] = grid
            if sum(len(grid) * len(grid[0]) for grid in grids.values()) > MAX_CELLS:
                raise InputError(f"{path} has over {MAX_CELLS:,} cells. Save the sheet to read as CSV or Parquet.")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Unzip it, remove its password or save it again."
        ) from None
    if not grids:
        raise InputError(f"{path} is empty. Export it again.")
    return grids


def _sheets(data: bytes, path: Path, choose: Choose) -> Sheets:
    if data[:4] == _XLS:
        return xls.read_xls(data, path, choose)
    package = Package(data, path)
    if main := xlsx.main_part(package):
        return xlsx.read_xlsx(package, main, path, choose)
    if ods.CONTENT in package.parts:
        return ods.read_ods(package, path, choose)
    book = package.open_with((part, package.read(part)) for part in package.parts)  # xlsb, or no workbook at all
    return ((name, rows_of(book, name, path)) for name in choose(book.sheet_names))


def _grid(rows: Rows) -> Grid:
    """Converts in place, so that a large sheet is not held twice."""
    text_of = _Texts().__getitem__
    for row in rows:
        row[:] = map(text_of, row)
    while rows and not any(rows[-1]):
        rows.pop()
    width = 0
    for row in rows:
        if any(row[width:]):
            width = max(number for number, cell in enumerate(row, 1) if cell)
    for row in rows:
        del row[width:]
    return rows


class _Texts(dict[object, str]):
    """Dates, codes and rates recur, so each distinct value is converted once."""

    def __missing__(self, cell: object) -> str:
        if cell == 0 or cell == 1:  # as keys, these would also answer for False and True
            return str(cell) if isinstance(cell, bool) else "1" if cell else "0"
        text = self[cell] = _text(cell)
        return text


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Exponent form, so that a stored 1.234 is never taken for a thousand.
        return str(int(cell)) if cell.is_integer() else np.format_float_scientific(cell, trim="-")
    if isinstance(cell, time):  # a date cell that holds zero
        return "0"
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()
