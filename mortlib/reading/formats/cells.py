"""What the cells of every kind of workbook have in common."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from mortlib.errors import InputError

UNCALCULATED = "#UNCALCULATED!"
# calamine holds a sheet as a full rectangle, so its corners decide the cost, and not what it holds.
MAX_CELLS = 50_000_000
SMALL_SHEET = 2_000_000  # cells, up to which a sheet may be as sparse as it likes
MAX_SPARSENESS = 50  # cells of the rectangle for each one that is filled

Rows = list[list[Any]]
Sheets = Iterator[tuple[str, Rows]]
Choose = Callable[[list[str]], list[str]]  # from the names of all the sheets, those to read


def check_extent(path: Path, sheet: str, height: int, width: int, filled: int) -> None:
    reach = f"{path}, sheet '{sheet}' reaches row {height:,} and column {width:,}"
    if height * width > max(SMALL_SHEET, MAX_SPARSENESS * filled):
        raise InputError(
            f"{reach}, but only {filled:,} cells are filled. Delete the stray cells far below or to the right of "
            "the data."
        )
    if height * width > MAX_CELLS:
        raise InputError(f"{reach}, which is over {MAX_CELLS:,} cells. Save it as CSV or Parquet.")


def rows_of(book: CalamineWorkbook, name: str, path: Path) -> Rows:
    """From the cell A1, so that positions are those of the spreadsheet."""
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        height, width = sheet.end[0] + 1, sheet.end[1] + 1
        check_extent(path, name, height, width, height * width)
    return sheet.to_python(skip_empty_area=False)


def early_date(serial: float, *, from_1904: bool) -> object:
    """The day that a negative serial stands for. calamine keeps only its time of day."""
    try:
        moment = (datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)) + timedelta(serial)
    except OverflowError:
        return serial
    return moment.date() if serial % 1 == 0 else moment
