"""Excel and OpenDocument workbooks as cells of text."""

import io
from collections.abc import Callable
from datetime import date, time
from pathlib import Path

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from mortlib.errors import InputError, suggestion

MAX_WORKBOOK_BYTES = 500 * 2**20

Grid = list[list[str]]


def is_workbook(data: bytes) -> bool:
    return data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook(data: bytes, path: Path, wanted: list[str] | Callable[[str], bool] | None) -> dict[str, Grid]:
    if len(data) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{path} is over {MAX_WORKBOOK_BYTES // 2**20} MB. Save it as CSV or Parquet.")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if callable(wanted):
            names = [name for name in names if wanted(name)] or names
        elif wanted:
            if wanted[0] not in names:
                raise InputError(f"{path} has no sheet '{wanted[0]}'. {suggestion(wanted[0], names)}")
            names = wanted
        cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Unzip it, remove its password or save it again."
        ) from None
    if not any(cells.values()):
        raise InputError(f"{path} is empty. Export it again.")
    return {name: [[_text(cell) for cell in row] for row in rows] for name, rows in cells.items() if rows}


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Exponent form, so that a stored 1.234 is never taken for a thousand.
        return str(int(cell)) if cell.is_integer() else np.format_float_scientific(cell, trim="-")
    if isinstance(cell, time):  # a date cell that holds zero
        return "0"
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()
