"""The workbook for the finance department: a sheet for each frame, with the memo's headings and every digit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from mortlib.errors import InputError
from mortlib.memo import formats
from mortlib.memo.columns import column
from mortlib.memo.labels import cell, heading, span_over
from mortlib.memo.language import _

_HEADER_ROW = 2
_MONEY = (formats.SUM, formats.CHANGE, formats.AMOUNT)
_NUMBERS = {
    **dict.fromkeys((*_MONEY, formats.COUNT), "#,##0"),
    **dict.fromkeys(formats.PERCENTAGES, "0.00%"),
    **dict.fromkeys((formats.DECIMALS_1, formats.DECIMALS_2, formats.DECIMALS_3), "0.000"),
}


@dataclass(frozen=True)
class Sheet:
    name: str
    caption: str
    frame: pd.DataFrame


def _heading(name: str, currency: str) -> str:
    """Sums are in whole units here, whatever the memo's."""
    words = f"{_(column(name).heading)} ({currency})" if column(name).format in _MONEY else heading(name)
    return _("{subject}: {value}", subject=span_over(name), value=words) if span_over(name) else words


def write_finance(path: Path, title: str, lines: Sequence[str], currency: str, sheets: Sequence[Sheet]) -> None:
    """The first sheet lists the others, and then gives these `lines`. One whose frame is empty is left out."""
    sheets = [sheet for sheet in sheets if len(sheet.frame)]
    for sheet in sheets:
        if not re.fullmatch(r"[^\[\]:*?/\\']{1,31}", sheet.name):
            raise InputError(f"Excel cannot name a sheet '{sheet.name}'. Give up to 31 letters, digits and spaces.")
    contents = pd.DataFrame([(sheet.name, sheet.caption) for sheet in sheets], columns=[_("Sheet"), _("Contents")])
    path.parent.mkdir(parents=True, exist_ok=True)
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # the same bytes at every run
        for sheet in (Sheet(_("Read me"), title, contents), *sheets):
            _write_sheet(book, sheet, currency)
        front, wrapped = book.worksheets()[0], book.add_format({"text_wrap": True, "valign": "top"})
        for row, line in enumerate(lines, _HEADER_ROW + len(sheets) + 2):
            front.merge_range(row, 0, row, 1, "", wrapped)
            front.write_string(row, 0, line, wrapped)
            front.set_row(row, 15 * (2 + len(line) // 110))


def _write_sheet(book: Any, sheet: Sheet, currency: str) -> None:
    page = book.add_worksheet(sheet.name)
    page.write_string(0, 0, sheet.caption, book.add_format({"bold": True}))
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.freeze_panes(_HEADER_ROW + 1, 1)
    page.set_row(_HEADER_ROW, 48)
    for place, (name, values) in enumerate(sheet.frame.drop(columns="chosen", errors="ignore").items()):
        is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        top = {"bold": True, "bg_color": "#DDE6F0", "text_wrap": True, "align": "right" if is_number else "left"}
        page.write_string(_HEADER_ROW, place, _heading(str(name), currency), book.add_format(top))
        if is_number:
            style = book.add_format({"num_format": _NUMBERS.get(column(str(name)).format, "General")})  # type: ignore[arg-type]
            page.set_column(place, place, 16)
            for row, number in enumerate(values, _HEADER_ROW + 1):
                if pd.notna(number):
                    page.write_number(row, place, number, style)
        else:
            texts = [cell(str(name), value) for value in values]
            page.set_column(place, place, max(16, *map(len, texts)) + 1)
            for row, text in enumerate(texts, _HEADER_ROW + 1):
                page.write_string(row, place, text)
