"""Large honest inputs, and inputs that must be refused: the time and memory of each, in a process of its own."""

import gzip
import re
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from benchmarks.timing import measured

LAST_ROW, LAST_COLUMN = 1_048_575, 16_383
READERS = {
    ".xlsx": "from mortlib.reading.workbooks import read_workbook as f; call = lambda: f(p.read_bytes(), p, None)",
    ".gz": "from mortlib.reading.text import read_bytes; call = lambda: read_bytes(p)",
    ".yml": "from mortlib.study.parameters import read_parameters; call = lambda: read_parameters(p)",
}
PROGRAM = """
import sys, pathlib, mortlib
p = pathlib.Path(sys.argv[1])
{reader}
try:
    call()
    outcome = "read"
except mortlib.InputError:
    outcome = "refused"
sys.exit(outcome != sys.argv[2])
"""


def workbook(path, rows, stray=None):
    """23 columns of identifiers, codes, dates, amounts and rates."""
    rng = np.random.default_rng(1)
    days, amounts = rng.integers(5000, 44000, (rows, 7)).tolist(), rng.uniform(100, 9000, (rows, 2)).round(2).tolist()
    with xlsxwriter.Workbook(path) as book:
        sheet, as_date = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yyyy"})
        for row in range(rows):
            sheet.write_row(row, 0, [f"A{row}", *"MRSTUVWX", *amounts[row], row, 0.6, 0.02, 12, 1])
            sheet.write_row(row, 16, days[row], as_date)
        if stray:
            sheet.write(rows, 0, stray[2])
    if stray:  # moved afterwards, as xlsxwriter would walk the whole rectangle
        with zipfile.ZipFile(path) as source:
            parts = {name: source.read(name) for name in source.namelist()}
        place = f'<row r="{stray[0] + 1}"><c r="{xl_rowcol_to_cell(*stray[:2])}"'.encode()
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
            for name, content in parts.items():
                target.writestr(name, re.sub(rb'<row r="%d"[^>]*><c r="\w+"' % (rows + 1), place, content))


def zip_bomb(path):
    workbook(seed := path.with_suffix(".seed"), 1)
    with zipfile.ZipFile(seed) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            with target.open(name, "w", force_zip64=True) as part:
                head, mark, tail = source.read(name).partition(b"<sheetData>")
                part.writelines([head, *[b" " * 2**24] * (192 if mark else 0), mark, tail])


def gzipped(path, megabytes, *, members=False):
    block = b"123456;M;1950-01-01;2015;1000.0\n" * 2**19  # 16 MB
    if members:
        path.write_bytes(gzip.compress(block) * (megabytes // 16))
    else:
        with gzip.open(path, "wb", compresslevel=6) as file:
            file.writelines([block] * (megabytes // 16))


def honest_gzip(path):
    """500 MB that pack about as an extract does."""
    numbers = np.random.default_rng(1).integers(10**7, 10**8, 2**19)
    block = b"".join(b"%d;M;1950-01-01;2015;1000\n" % number for number in numbers.tolist())
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.writelines([block] * 31)


def aliases(path, form):
    lines = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 11)]
    path.write_text("\n".join(["a0: &a0 {x: y}", *lines, "title: *a10"]), encoding="utf-8")


CASES = [
    ("A sheet of one row, for the start-up", ".xlsx", "read", lambda p: workbook(p, 1)),
    ("A sheet of 130,000 × 23", ".xlsx", "read", lambda p: workbook(p, 130_000)),
    (
        "The same, a space in the last cell",
        ".xlsx",
        "read",
        lambda p: workbook(p, 130_000, (LAST_ROW, LAST_COLUMN, " ")),
    ),
    ("1,000 rows, a space in the last row", ".xlsx", "read", lambda p: workbook(p, 1000, (LAST_ROW, 0, " "))),
    ("1,000 rows, a space in the last column", ".xlsx", "read", lambda p: workbook(p, 1000, (1000, LAST_COLUMN, " "))),
    (
        "1,000 rows, a word in the last cell",
        ".xlsx",
        "refused",
        lambda p: workbook(p, 1000, (LAST_ROW, LAST_COLUMN, "x")),
    ),
    ("A workbook that unpacks to 3 GB", ".xlsx", "refused", zip_bomb),
    ("A gzip of 500 MB", ".gz", "read", honest_gzip),
    ("A gzip of 5 GB", ".gz", "refused", lambda p: gzipped(p, 5120)),
    ("A gzip of 5 GB in 320 members", ".gz", "refused", lambda p: gzipped(p, 5120, members=True)),
    ("Ten nested YAML aliases", ".yml", "refused", lambda p: aliases(p, "[{}]")),
    ("Ten nested YAML merge keys", ".yml", "refused", lambda p: aliases(p, "{{<<: [{}]}}")),
]


def main():
    for subject, ending, outcome, write in CASES:
        with TemporaryDirectory() as folder:
            write(path := Path(folder, f"input{ending}"))
            seconds, memory = measured(sys.executable, "-c", PROGRAM.format(reader=READERS[ending]), path, outcome)
        print(f"| {subject} | {outcome} | {seconds:.1f} s | {memory:.2f} GB |", flush=True)
