"""OpenDocument workbooks, mended as bytes before calamine reads them."""

import html
import re
from pathlib import Path

from mortlib.reading.formats.cells import UNCALCULATED, Choose, Sheets, check_extent, rows_of
from mortlib.reading.formats.package import Package

CONTENT = "content.xml"

# LibreOffice gives an error the value "", and shows its name as the cell's text.
_ERROR = re.compile(rb'office:string-value=""([^<>]*)calcext:value-type="error"')
_FORMULA = re.compile(rb"<table:table-cell\s([^>]*table:formula=[^>]*?)(?:/>|>\s*</table:table-cell>)")
_ONLY_SPACES = re.compile(
    rb'office:value-type="string"(?: calcext:value-type="string")?([^<>]*>)'
    rb"(?:<text:p>(?:\s|\xc2\xa0|<text:(?:s|tab)\b[^>]*/>)*</text:p>|<text:p/>)+(?=</table:table-cell>)"
)
_ROWS_REPEATED = re.compile(rb'[^>]*number-rows-repeated="(\d+)"')
_COLUMNS_REPEATED = re.compile(rb'number-columns-repeated="(\d+)"')
_VALUE = b"office:value-type="


def read_ods(package: Package, path: Path, choose: Choose) -> Sheets:
    xml = _ERROR.sub(rb"\1", package.read(CONTENT))
    if b"table:formula=" in xml:
        xml = _FORMULA.sub(_without_content, xml)
    xml = _ONLY_SPACES.sub(lambda cell: cell[0] if b"string-value" in cell[1] else cell[1], xml)
    # calamine reads every sheet on opening, wanted or not.
    tables = list(re.finditer(rb'<table:table\s[^>]*?table:name="([^"]*)"', xml))
    for table, end in zip(tables, [*(table.start() for table in tables[1:]), len(xml)]):
        check_extent(path, html.unescape(table[1].decode(errors="replace")), *_extent(xml[table.end() : end]))
    others = [(part, package.read(part)) for part in ("mimetype", "meta-inf/manifest.xml")]
    book = package.open_with([*others, (CONTENT, xml)])
    del xml, tables
    for name in choose(book.sheet_names):
        yield name, rows_of(book, name, path)


def _without_content(cell: re.Match[bytes]) -> bytes:
    """A formula that was calculated has a value or, if it gave "", an empty paragraph."""
    if re.search(rb"office:(?:\w+-)?value=", cell[1]):
        return cell[0]
    attributes = re.sub(rb'office:value-type="\w*"', b"", cell[1])
    marked = b'<table:table-cell %s office:value-type="string"><text:p>%s</text:p></table:table-cell>'
    return marked % (attributes, UNCALCULATED.encode())


def _extent(table: bytes) -> tuple[int, int, int]:
    """The height and width of what holds a value, and how many cells do."""
    number = height = width = filled = 0
    for row in re.split(rb"<table:table-row(?=[\s>/])", table)[1:]:
        repeats = int(found[1]) if (found := _ROWS_REPEATED.match(row)) else 1
        number += repeats
        if (last := row.rfind(_VALUE)) >= 0:
            end = row.find(b">", last)
            cells = row.count(b"<table:table-cell", 0, end) + row.count(b"<table:covered-table-cell", 0, end)
            cells += sum(int(count) - 1 for count in _COLUMNS_REPEATED.findall(row, 0, end))
            height, width, filled = number, max(width, cells), filled + repeats * row.count(_VALUE)
    return height, width, filled
