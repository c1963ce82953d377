"""The three libraries that read workbooks, each giving the rows of a sheet from its cell A1.

calamine is by far the quickest, but it takes an error for a blank, and loses a date before 1900 in Excel's files.
openpyxl and xlrd keep both.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import time
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

import openpyxl
import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula
from python_calamine import CalamineWorkbook

UNCALCULATED = "#UNCALCULATED!"

Rows = Iterable[Sequence[Any]]
Sheets = Iterator[tuple[str, Rows]]
Choose = Callable[[list[str]], list[str]]  # from the names of all the sheets, those to read


def read_with_calamine(data: bytes, choose: Choose) -> Sheets:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in choose(book.sheet_names):
        yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def read_with_xlrd(data: bytes, choose: Choose) -> Sheets:
    # Some exporters list a sector twice, which Excel accepts and xlrd calls corruption.
    book = xlrd.open_workbook(
        file_contents=data, on_demand=True, ragged_rows=True, ignore_workbook_corruption=True, logfile=io.StringIO()
    )
    for name in choose(book.sheet_names()):
        rows = book.sheet_by_name(name).get_rows()
        yield name, ([_xls_value(cell, book) for cell in row] for row in rows)


def _xls_value(cell: xlrd.sheet.Cell, book: xlrd.Book) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:  # xlrd's own conversion is a day late before 1900
            return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        except OverflowError:
            return cell.value
    return cell.value


def read_with_openpyxl(data: bytes, choose: Choose, *, check_formulas: bool) -> Sheets:
    """`check_formulas` marks those that were never calculated, and doubles the time."""
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False, data_only=not check_formulas)
    if not book.worksheets:
        raise ValueError("no sheet is in Excel's usual format")
    for name in choose([sheet.title for sheet in book.worksheets]):
        yield name, _xlsx_rows(book[name], data)


def _xlsx_rows(sheet: Any, data: bytes) -> Rows:
    """openpyxl gives formulas or their results, so a second reading follows the first as far as the last formula."""
    sheet.reset_dimensions()  # some programs understate them, and the rows beyond would be lost
    results = enumerate(_xlsx_results(data, sheet.title))
    for number, row in enumerate(sheet.values):
        if any(map(_is_formula, row)):
            stored = next(cells for place, cells in results if place == number)
            row = [result if _is_formula(cell) else cell for cell, result in zip(row, stored, strict=True)]
        yield [unescape(cell) if isinstance(cell, str) and "_x" in cell else cell for cell in row]


def _is_formula(cell: object) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else isinstance(cell, (ArrayFormula, DataTableFormula))


def _xlsx_results(data: bytes, name: str) -> Rows:
    """What each cell stores, taken as the result of a formula."""
    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False, data_only=True)[name]
    sheet.reset_dimensions()
    calculated = was_calculated(data)
    for row in sheet.rows:
        yield [_result(cell, calculated=calculated) for cell in row]


def _result(cell: Any, *, calculated: bool) -> object:
    if cell.value is None:
        is_empty_text = cell.data_type == "str"  # as Excel stores a result of ""
        return "" if is_empty_text and calculated else UNCALCULATED
    is_bare_zero = str(cell.value) == "0" or cell.value == time(0)  # the second is a zero in a date format
    if is_bare_zero and cell.data_type != "s" and not calculated:
        return UNCALCULATED
    return cell.value


def was_calculated(data: bytes) -> bool:
    """A library that cannot calculate stores 0 and asks for a calculation. Excel, which can, leaves a chain."""
    with ZipFile(io.BytesIO(data)) as archive:
        if "xl/calcChain.xml" in archive.namelist():
            return True
        # openpyxl's own reading of this flag is true wherever it is absent.
        settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    return settings is None or settings.get("fullCalcOnLoad") not in ("1", "true")
