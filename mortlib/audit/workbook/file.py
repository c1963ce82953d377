"""The file of the audit workbook.

XlsxWriter makes its styles, names and small sheets. The rows of the large ones are written here and put in at the end:
it would take minutes over a million cells.

Each cell has its formula in full. Excel cannot share one that cites another sheet or joins two INDEX into a range
([MS-XLS], SharedParsedFormula), as most of ours do. LibreOffice can, so it would not show the fault.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

import pyarrow
import xlsxwriter
from xlsxwriter.utility import quote_sheetname

from mortlib.memo.language import _, num

_INPUT = {"bg_color": "#FFF6CC", "font_color": "#0000C0"}
_HEADING: dict[str, Any] = {"bold": True, "bg_color": "#DDE6F0", "text_wrap": True, "valign": "top"}


@dataclass
class _Rows:
    # Runs of rows, packed, each with its size. As they are, a large book's formulas would fill the memory.
    packed: list[tuple[bytes, int]] = field(default_factory=list)
    last_cell: str = ""


class Book:
    def __init__(self, title: str) -> None:
        self._frame = BytesIO()
        self.file = xlsxwriter.Workbook(self._frame, {"in_memory": True})
        self.file.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # the same bytes at every run
        self.notes: dict[str, str] = {}  # of each sheet, in their order
        self._styles: dict[str, Any] = {}
        self._rows: dict[str, _Rows] = {}

    def style(self, number: str = "General", *, is_input: bool = False, **more: Any) -> Any:
        properties = {"num_format": number, **(_INPUT if is_input else {}), **more}
        if (key := repr(properties)) not in self._styles:
            self._styles[key] = self.file.add_format(properties)
        return self._styles[key]

    @property
    def heading(self) -> Any:
        return self.style(**_HEADING)

    @property
    def over_numbers(self) -> Any:
        return self.style(**_HEADING, align="right")

    def add(self, name: str, note: str) -> None:
        sheet, self.notes[name] = self.file.add_worksheet(name), note
        sheet.write_string(0, 0, name, self.style(bold=True, font_size=13))
        sheet.write_string(1, 0, note, self.style(italic=True))

    def wrap_note(self, name: str) -> None:
        """Spread a sheet's note over the width of a screen, for it to be read whole."""
        sheet, note = self.sheet(name), self.notes[name]
        sheet.merge_range(1, 0, 1, 11, note, self.style(italic=True, text_wrap=True, valign="top"))
        sheet.set_row(1, 15 * (1 + len(note) // 125))

    def sheet(self, name: str) -> Any:
        return self.file.get_worksheet_by_name(name)

    def name(self, name: str, sheet: str, cells: str) -> None:
        self.file.define_name(name, f"={quote_sheetname(sheet)}!{cells}")

    def cell(self, address: str, style: int, value: Any, tag: str = "") -> str:
        """A cell as XML, with the `tag` of its formula. Text stays text, and a missing number is a blank."""
        if not isinstance(value, str):
            if math.isfinite(value):
                return f'<c r="{address}" s="{style}">{tag}<v>{value:z.16G}</v></c>'
            value = ""
        if tag:
            return f'<c r="{address}" s="{style}" t="str">{tag}<v>{escape(value)}</v></c>'
        if value:
            number = self.file.str_table._get_shared_string_index(value)
            return f'<c r="{address}" s="{style}" t="s"><v>{number}</v></c>'
        return f'<c r="{address}" s="{style}"/>'

    def append(self, sheet: str, rows: Iterable[tuple[int, Iterable[str]]], last_cell: str) -> None:
        """Add rows under all else on a sheet: the number of each, and its cells as `cell` gives them."""
        xml = "".join(f'<row r="{number}">{"".join(cells)}</row>' for number, cells in rows).encode()
        kept = self._rows.setdefault(sheet, _Rows())
        kept.packed.append((pyarrow.compress(xml, "zstd", asbytes=True), len(xml)))
        kept.last_cell = last_cell

    def save(self, path: Path) -> None:
        self.file.close()
        sheets = {f"xl/worksheets/sheet{rank}.xml": one.name for rank, one in enumerate(self.file.worksheets(), 1)}
        with ZipFile(self._frame) as frame, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=5) as whole:
            for part in frame.namelist():
                content, rows = frame.read(part), self._rows.get(sheets.get(part, ""), _Rows())
                if rows.last_cell:
                    content = re.sub(rb'(?<=<dimension ref=")[^"]*', f"A1:{rows.last_cell}".encode(), content)
                before, end, after = content.partition(b"</sheetData>")
                size = len(content) + sum(size for _packed, size in rows.packed)
                with whole.open(part, "w", force_zip64=size > ZIP64_LIMIT) as file:
                    file.write(before)
                    file.writelines(pyarrow.decompress(packed, size, "zstd") for packed, size in rows.packed)
                    file.write(end + after)


def number_of(style: Any) -> int:
    """The number by which a cell cites its style."""
    return int(style._get_xf_index())


def formula_tag(text: str) -> str:
    return f"<f>{escape(text)}</f>" if text else ""


def put(sheet: Any, row: int, column: int, value: Any, style: Any = None, formula: str = "") -> None:
    """Text stays text. A missing number is a blank."""
    is_blank = isinstance(value, float) and not math.isfinite(value)
    if formula:
        sheet.write_formula(row, column, formula, style, "" if is_blank else value)
    elif is_blank or value == "":
        sheet.write_blank(row, column, None, style)
    else:
        (sheet.write_string if isinstance(value, str) else sheet.write_number)(row, column, value, style)


def limit(sheet: Any, cells: tuple[int, int, int, int], allowed: Sequence[Any]) -> None:
    """A list gives the values that may be typed, and a pair their bounds: whole numbers if it is of such."""
    if isinstance(allowed, list):
        rule: dict[str, Any] = {"validate": "list", "source": allowed}
    else:
        kind = "integer" if isinstance(allowed[0], int) else "decimal"
        rule = {"validate": kind, "criteria": "between", "minimum": allowed[0], "maximum": allowed[1]}
        low, high = (str(bound) if kind == "integer" else num(bound, 2) for bound in allowed)
        rule["error_message"] = _("Give a value from {low} to {high}.", low=low, high=high)
    sheet.data_validation(*cells, rule)
