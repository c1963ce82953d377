"""Excel's XML workbooks. A sheet is mended as bytes before calamine reads it, as parsing it twice would be slow."""

import posixpath
import re
from collections.abc import Iterator
from datetime import time
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from mortlib.reading.formats.cells import (
    MAX_CELLS,
    SMALL_SHEET,
    UNCALCULATED,
    Choose,
    Rows,
    Sheets,
    check_extent,
    early_date,
    rows_of,
)
from mortlib.reading.formats.package import Package

_ERROR_TYPE = re.compile(rb"""t=["']e["'](?=[^<>]*>)""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_PLACE = re.compile(rb"""\sr=["']([A-Z]*)(\d+)["']""")
_PAST_Z = re.compile(rb"""r=["']([A-Z]{2,})\d+["'][^<>/]*>""")
_TAG = re.compile(rb"<[^>]*>")
_SPACES = re.compile(r"(?:\s|&#(?:32|160|9|10|13|x0*(?:20|[Aa]0|[9AaDd]));|_x000[9AD]_)*")


def main_part(package: Package) -> str | None:
    return next((name for name in package.parts if re.fullmatch(r"(.*/)?workbook\d*\.xml", name)), None)


def read_xlsx(package: Package, main: str, path: Path, choose: Choose) -> Sheets:
    book = _Book(package, main, path)
    names = choose(list(book.sheets))
    opened = package.open_with(book.contents(names, styled=True))
    for name in names:
        rows = rows_of(opened, name, path)
        if name in book.with_negatives:
            book.restore_early_dates(name, rows)
        yield name, rows


class _Book:
    def __init__(self, package: Package, main: str, path: Path) -> None:
        self.package, self.path = package, path
        folder, name = posixpath.split(main)
        links = ElementTree.fromstring(package.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/").lower()
            for link in links
        }
        root = ElementTree.fromstring(package.read(main))
        self.sheets = {
            sheet.attrib["name"]: targets[link]
            for sheet in root.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id")
        }
        flags = {key for element in root for key, value in element.attrib.items() if value in ("1", "true")}
        self.from_1904 = "date1904" in flags
        # A library that cannot calculate stores 0 and asks for a calculation. Excel, which can, leaves a chain.
        self.zero_is_a_stand_in = "fullCalcOnLoad" in flags and not self._parts("calcchain.xml")
        self.with_negatives: set[str] = set()

    def _parts(self, *endings: str) -> list[str]:
        return [part for part in self.package.parts if part.endswith(endings)]

    def contents(self, names: list[str], *, styled: bool) -> Iterator[tuple[str, bytes]]:
        left_out = {*self.sheets.values(), *([] if styled else self._parts("styles.xml"))}
        for part in self._parts(".xml", ".rels"):
            if part not in left_out:
                yield part, self.package.read(part)
        for name in names:
            yield self.sheets[name], self._mended(name)

    def restore_early_dates(self, name: str, rows: Rows) -> None:
        """Without the styles, calamine cannot tell a date from a number, and gives the serial."""
        if timed := [i for i, row in enumerate(rows) if time in map(type, row)]:
            bare = self.package.open_with(self.contents([name], styled=False)).get_sheet_by_name(name)
            serials: Rows = bare.to_python(skip_empty_area=False, nrows=timed[-1] + 1)
            for i in timed:
                rows[i] = [
                    early_date(serial, from_1904=self.from_1904) if isinstance(cell, time) and serial < 0 else cell
                    for cell, serial in zip(rows[i], serials[i], strict=True)
                ]

    def _mended(self, name: str) -> bytes:
        xml = self.package.read(self.sheets[name])
        if root := re.search(rb"<(\w+:)worksheet\b", xml[:2000]):  # the .NET libraries write <x:c> for <c>
            xml = xml.replace(b"<" + root[1], b"<").replace(b"</" + root[1], b"</")
        xml = _ERROR_TYPE.sub(b't="str"', xml)
        if re.search(rb"<f[\s>/]", xml):
            xml = re.sub(rb"(?s)<c(\s[^<>/]*|)>\s*((?:<v>[^<]*</v>\s*)?<f[\s>/].*?)</c>", self._formula, xml)
        if b"<v>-" in xml:
            self.with_negatives.add(name)
        area = _rough_area(xml)
        if area > SMALL_SHEET and area > min(MAX_CELLS, 3 * xml.count(b"</c>")):
            xml = self._without_spaces(xml)
            check_extent(self.path, name, *_extent(xml))
        return xml

    def _formula(self, cell: re.Match[bytes]) -> bytes:
        attributes, content = cell.groups()
        stored = re.search(rb"<v(?:\s[^>]*)?/?>([^<]*)", content)
        if b"<is>" in content:
            return cell[0]
        if stored and (kind := _TYPE.search(attributes)) and kind[1] in (b"str", b"s", b"b"):
            # Excel stores a result of "" as an empty text.
            if stored[1].strip() or not self.zero_is_a_stand_in:
                return cell[0]
        elif stored and (value := stored[1].strip()) and not (value == b"0" and self.zero_is_a_stand_in):
            return cell[0]
        return b'<c%s t="str"><v>%s</v></c>' % (_TYPE.sub(b"", attributes), UNCALCULATED.encode())

    @cached_property
    def _blank_strings(self) -> set[int]:
        """The numbers of the shared strings that hold only spaces."""
        xml = b"".join(map(self.package.read, self._parts("sharedstrings.xml")))
        strings = re.split(rb"<(?:\w+:)?si\b[^>]*>", xml)[1:]
        return {number for number, string in enumerate(strings) if _is_blank(string)}

    def _without_spaces(self, xml: bytes) -> bytes:
        def emptied(cell: re.Match[bytes]) -> bytes:
            attributes, kind, content = cell.groups()
            shared = re.search(rb"<v>(\d+)", content) if kind == b"s" else None
            blank = int(shared[1]) in self._blank_strings if shared else _is_blank(content.rpartition(b"</f>")[2])
            return b"<c%s/>" % _TYPE.sub(b"", attributes) if blank else cell[0]

        return re.sub(rb"""(?s)<c(\s[^<>/]*?\bt=["'](s|str|inlineStr)["'][^<>/]*)>(.*?)</c>""", emptied, xml)


def _is_blank(xml: bytes) -> bool:
    return bool(_SPACES.fullmatch(_TAG.sub(b"", xml).decode(errors="replace")))


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _rough_area(xml: bytes) -> int:
    """A quick bound on the rectangle of cells, from the last row and the columns past Z."""
    end = max(xml.rfind(b"</c>"), 0)
    last_row = _PLACE.findall(xml, max(xml.rfind(b"<row", 0, end), 0), end)
    height = max((int(row) for _, row in last_row), default=0)
    return height * max(map(_column, set(_PAST_Z.findall(xml))), default=26)


def _extent(xml: bytes) -> tuple[int, int, int]:
    """The height and width of what holds a value, and how many cells do."""
    filled = rb"""["'][^<>/]*>\s*<(?:v|f|is)\b"""
    rows = {found[1] for found in re.finditer(rb"""r=["'][A-Z]+(\d+)""" + filled, xml)}
    columns = set(re.findall(rb"""r=["']([A-Z]+)\d+""" + filled, xml))
    return max(map(int, rows), default=0), max(map(_column, columns), default=0), xml.count(b"</c>")
