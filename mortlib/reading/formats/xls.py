"""Excel 97-2003 workbooks. Errors and negative serials are looked up in the file's own records."""

import io
import struct
from collections.abc import Iterator, Sequence
from datetime import time
from pathlib import Path

from python_calamine import CalamineWorkbook

from mortlib.reading.formats.cells import Choose, Sheets, early_date, rows_of

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BEGIN, _END, _SHEET, _DATE_SYSTEM = 0x809, 0x0A, 0x85, 0x22
_FORMULA, _NUMBER, _ERROR, _SHORT_NUMBER, _SHORT_NUMBERS = 0x06, 0x203, 0x205, 0x27E, 0xBD
_LAST_SECTOR = 0xFFFFFFFA  # greater numbers mark the end of a chain
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def read_xls(data: bytes, path: Path, choose: Choose) -> Sheets:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    stream = _workbook_stream(data)
    settings = list(_records(stream, 0))
    from_1904 = any(kind == _DATE_SYSTEM and body[0] for kind, body in settings)
    starts = dict(zip(book.sheet_names, (_integers(body[:4])[0] for kind, body in settings if kind == _SHEET)))
    for name in choose(book.sheet_names):
        rows = rows_of(book, name, path)
        for row, column, value in _errors_and_numbers(stream, starts[name]):
            if isinstance(value, str):
                rows[row][column] = value
            elif value < 0 and isinstance(rows[row][column], time):
                rows[row][column] = early_date(value, from_1904=from_1904)
        yield name, rows


def _errors_and_numbers(stream: bytes, start: int) -> Iterator[tuple[int, int, str | float]]:
    for kind, body in _records(stream, start):
        if kind not in (_FORMULA, _NUMBER, _ERROR, _SHORT_NUMBER, _SHORT_NUMBERS):
            continue
        row, column = struct.unpack_from("<HH", body)
        if kind == _ERROR:
            if body[7]:  # or else a boolean
                yield row, column, _ERRORS.get(body[6], "#VALUE!")
        elif kind == _FORMULA and body[12:14] == b"\xff\xff":  # its result is not a number
            if body[6] == 2:
                yield row, column, _ERRORS.get(body[8], "#VALUE!")
        elif kind in (_FORMULA, _NUMBER):
            yield row, column, struct.unpack_from("<d", body, 6)[0]
        else:
            for place, at in enumerate(range(6, len(body) - 3, 6), column):
                yield row, place, _short_number(struct.unpack_from("<i", body, at)[0])


def _short_number(bits: int) -> float:
    """Thirty bits of an integer or of a double, a flag that says which, and a flag for hundredths."""
    value: float = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return value / 100 if bits & 1 else value


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the section that starts here, less those of the charts within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _integers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(content: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector <= _LAST_SECTOR and len(pieces) * size < len(content):  # a damaged chain may loop
        pieces.append(content[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(pieces)


def _workbook_stream(data: bytes) -> bytes:
    """An xls file is a small file system, with a table that gives the sector after each one."""
    size = 1 << data[30]
    content = data[size:]
    directory_at, _, _, small_table_at, _, more_at, more = _integers(data[48:76])
    places = list(_integers(data[76:512]))
    for _ in range(min(more, len(content) // size)):
        *listed, more_at = _integers(content[more_at * size : (more_at + 1) * size])
        places += listed
    table = _integers(b"".join(content[at * size : (at + 1) * size] for at in places[: len(content) // size]))
    directory = _chain(content, size, table, directory_at)
    entries = [directory[at : at + 128] for at in range(0, len(directory), 128)]
    named = {entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower(): entry for entry in entries[::-1]}
    first, length = _integers((named.get("workbook") or named["book"])[116:124])
    if length >= _SMALL_STREAM:
        return _chain(content, size, table, first)[:length]
    small_content = _chain(content, size, table, _integers(entries[0][116:120])[0])
    return _chain(small_content, _SMALL_SECTOR, _integers(_chain(content, size, table, small_table_at)), first)[:length]
