"""Formats that are not read. Each is called what it is, whatever its extension says."""

import re
from pathlib import Path

from mortlib.doubts import recipe
from mortlib.errors import InputError

_SAVE = "Open it in Excel and save it as xlsx"
_EXPORT = "Export it as CSV"
_IN_PANDAS = f"{_EXPORT}, or {recipe('A SAS file')}"
WEB_PAGE = rb"(?is)(\W{0,20}<|MIME-Version).{0,4000}?(html|table)\b"
# By how the file begins.
_FORMATS = {
    rb"(?is)\W{0,20}<.{0,2000}urn:schemas-microsoft-com:office:spreadsheet": ("an Excel 2003 XML workbook", _SAVE),
    WEB_PAGE: ("a web page (HTML)", _SAVE),
    rb"\W{0,20}<\?xml": ("an XML document", _EXPORT),
    rb'\W{0,20}\{\s*"[^"\n]*"\s*:': ("a JSON document", _IN_PANDAS),
    rb"%PDF": ("a PDF document", "Ask for the data as CSV or xlsx"),
    rb"\xc2\xea\x81\x60\xb3\x14|HEADER RECORD\*{7}LIB": ("a SAS data set", _IN_PANDAS),
    rb"\$FL[23]@": ("an SPSS data set", _IN_PANDAS),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01": ("a Stata data set", _IN_PANDAS),
    rb"SQLite format 3": ("an SQLite database", _IN_PANDAS),
    rb"\x01Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"(?s)[\x03\x04\x30\x31\x83\x8b\xf5].?[\x01-\x0c][\x01-\x1f].{4,28}[A-Za-z][\w ]{0,10}[CNDLFM]": (
        "a dBase table",
        _SAVE,
    ),
}


def refuse_other_formats(data: bytes, path: Path) -> None:
    start = data[:8000].replace(b"\x00", b"")  # so that UTF-16 and padded fields look alike
    for form, (kind, way_out) in _FORMATS.items():
        if re.match(form, start):
            raise InputError(f"{path} is {kind}, which is not read. {way_out}.")
