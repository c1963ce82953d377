"""A workbook's cells come out as its author sees them, wherever they lie."""

import io
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from mortlib import InputError
from mortlib.reading import workbooks
from mortlib.reading.workbooks import read_workbook
from tests.conftest import FIXTURES, program

SHEET = "xl/worksheets/sheet1.xml"
LAST_ROW, LAST_COLUMN = 1_048_575, 16_383
FORMULAS = {"=1/0": "#DIV/0!", "=NA()": "#N/A", '="a"+1': "#VALUE!", "=1-1": "0", '=""': "", "=1+1": "2"}


def xlsx(cells, **options):
    """A value that comes in a tuple is written in a date format, and a formula may come with its stored value."""
    with xlsxwriter.Workbook(buffer := io.BytesIO(), options) as book:
        sheet, as_date = book.add_worksheet("Data"), book.add_format({"num_format": "dd/mm/yyyy"})
        for place, value in cells.items():
            if isinstance(value, tuple):
                sheet.write(*place, value[0], as_date, *value[1:])
            else:
                sheet.write(*place, value)
    return buffer.getvalue()


def edited(data, part, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        contents = {name: source.read(name) for name in source.namelist()}
        contents[part], count = re.subn(pattern, replacement, contents.get(part, b""))
        for name, content in contents.items():
            target.writestr(name, content)
    assert count
    return buffer.getvalue()


def grid(data):
    (found,) = read_workbook(data, Path("book"), None).values()
    return found


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Workbooks that LibreOffice calculated and saved, by name and ending."""
    folder = tmp_path_factory.mktemp("workbooks")
    books = {
        "formulas": xlsx({(0, i): (formula, "") for i, formula in enumerate(FORMULAS)}),
        "from_1900": xlsx({(1, 1): (-500,), (1, 2): (-500.25,), (1, 3): -500}),
        "from_1904": xlsx({(1, 1): (-1962,), (1, 2): (-1962.25,), (1, 3): -500}, date_1904=True),
        "sound": xlsx({(0, i): (formula, "") for i, formula in enumerate(["=1-1", '=""', "=1+1"])}),
        "stray": xlsx({(1, 1): "a", (LAST_ROW, 0): " "}),
        "far": xlsx({(1, 1): "a", (LAST_ROW, LAST_COLUMN): "x"}),
    }
    for name in ("formulas", "sound"):
        books[name] = edited(books[name], SHEET, rb' s="1"', b"")
    for name, data in books.items():
        (folder / f"{name}.xlsx").write_bytes(data)
    command = [program("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    for ending in ("xlsx", "ods", "xls"):
        names = [folder / f"{name}.xlsx" for name in books if ending == "ods" or name not in ("stray", "far")]
        subprocess.run([*command, "--convert-to", ending, "--outdir", folder / "out", *names], check=True)
    return lambda name, ending: (folder / "out" / f"{name}.{ending}").read_bytes()


def test_an_error_cell_and_a_birth_in_1898():
    cases = FIXTURES / "cases" / "extracts"
    assert grid((cases / "error_cell.xlsx").read_bytes())[1][3:] == ["2005-01-01", "#VALUE!", "1000"]
    assert [row[2] for row in grid((cases / "born_1898.xlsx").read_bytes())[1:]] == ["1898-08-17", "1930-01-15"]


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
def test_calculated_formulas_give_their_values_and_their_errors(ending, saved):
    assert grid(saved("formulas", ending)) == [list(FORMULAS.values())]


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
@pytest.mark.parametrize("name", ["from_1900", "from_1904"])
def test_dates_before_the_origin(name, ending, saved):
    assert grid(saved(name, ending))[1] == ["", "1898-08-17", "1898-08-16T18:00:00", "-500"]


def test_a_date_cell_that_holds_zero_or_no_possible_day():
    assert grid(xlsx({(0, 0): (0,), (0, 1): (-1,), (0, 2): (-1e6,)})) == [["0", "1899-12-29", "#VALUE!"]]


def test_formulas_that_were_never_calculated():
    data = xlsx({(0, 0): "=1+1", (0, 1): 0, (0, 2): ("=A1", 36526), (0, 3): ("=A1", "text"), (0, 4): ("=A1", "")})
    assert grid(data) == [["#UNCALCULATED!", "0", "2000-01-01", "text", "#UNCALCULATED!"]]
    calculated = edited(data, "xl/workbook.xml", rb' fullCalcOnLoad="1"', b"")
    assert grid(calculated)[0][0] == grid(edited(data, "xl/calcChain.xml", rb"^", b"<calcChain/>"))[0][0] == "0"
    for nothing in (b"", b"<v/>", b"<v />", b"<v></v>"):
        assert grid(edited(calculated, SHEET, rb"</f><v>0</v>", b"</f>" + nothing))[0][:2] == ["#UNCALCULATED!", "0"]


def test_an_open_document_is_refused_for_an_error_or_a_formula_that_was_never_calculated(saved):
    assert grid(saved("sound", "ods")) == [["0", "", "2"]]
    stored = rb'(table:formula="of:=1\+1")[^>]*><text:p>2</text:p></table:table-cell>'
    for data in (saved("formulas", "ods"), edited(saved("sound", "ods"), "content.xml", stored, rb"\1/>")):
        with pytest.raises(InputError, match=r"cannot be told from blank cells\. Save it as xlsx"):
            grid(data)


@pytest.mark.parametrize(
    ("cell", "text"), [((-500,), "1898-08-17"), ("=1+1", "#UNCALCULATED!"), (("=A2", "#N/A"), "#N/A")]
)
def test_one_odd_cell_is_kept_and_changes_no_other(cell, text):
    values = ["007", "a\r\nb", 12, 0.1 + 0.2, 1.234, 152017511504231, True, (0,), (30,), (43000,), (43000.5,), "é"]
    cells = {(2, i): value for i, value in enumerate(values, 1)}
    above, without_formula = grid(xlsx(cells)), edited(xlsx(cells | {(3, 0): cell}), SHEET, rb"<f>A2</f>|$", b"")
    assert grid(without_formula) == [*above, [text, *[""] * len(values)]]


def test_rows_past_the_size_that_a_sheet_declares_are_read():
    data = edited(xlsx({(0, 0): -1, (2, 1): ("=A1", "a")}), SHEET, rb'dimension ref="[^"]*"', b'dimension ref="A1"')
    assert grid(data) == [["-1", ""], ["", ""], ["", "a"]]


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [(rb' r="\w+"', b""), (rb'"', b"'"), (rb"(</?)(?=\w)", rb"\1x:"), (rb"><(?=[cfv/])", b">\n <")],
    ids=["no positions", "single quotes", "prefixes", "indented"],
)
def test_other_ways_of_writing_a_sheet(pattern, replacement):
    data = xlsx({(0, 0): ("=A2", "#REF!"), (0, 1): "=1+1", (0, 2): (-500,), (0, 3): ("=A2", "#N/A")})
    data = edited(data, SHEET, rb'xmlns=("[^"]*")', rb"xmlns=\1 xmlns:x=\1")
    data = edited(edited(data, SHEET, b"#N/A", b"#SPILL!"), SHEET, pattern, replacement)
    assert grid(data) == [["#REF!", "#UNCALCULATED!", "1898-08-17", "#SPILL!"]]


def test_booleans_are_not_taken_for_numbers():
    values = [1, True, 1, False, 0, 1.234, " a "]
    assert grid(xlsx({(0, i): v for i, v in enumerate(values)})) == [["1", "True", "1", "False", "0", "1.234e+00", "a"]]


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize("stray", [" ", "\xa0", (None,)])
@pytest.mark.parametrize("place", [(9, 9), (LAST_ROW, 0), (2, LAST_COLUMN), (LAST_ROW, LAST_COLUMN)])
def test_a_stray_space_is_dropped_and_positions_are_kept(place, stray, inline):
    data = xlsx({(1, 1): "a", (2, 2): 5, place: stray}, constant_memory=inline)
    assert grid(data) == [["", "", ""], ["", "a", ""], ["", "", "5"]]


def test_a_stray_space_in_an_open_document(saved):
    assert grid(saved("stray", "ods")) == [["", ""], ["", "a"]]


def test_a_value_in_the_far_corner_is_refused(saved):
    with pytest.raises(InputError, match="sheet 'Data' reaches row 1,048,576 and column 16,384, but only 2 cells"):
        grid(xlsx({(1, 1): "a", (LAST_ROW, LAST_COLUMN): "x"}))
    with pytest.raises(InputError, match="delete any stray cells"):
        grid(saved("far", "ods"))


def test_a_sheet_that_is_not_wanted_is_not_judged():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet("Notes").write(LAST_ROW, LAST_COLUMN, "x")
        book.add_worksheet("R&D").write(0, 0, "a")
    assert read_workbook(buffer.getvalue(), Path("book"), ["R&D"]) == {"R&D": [["a"]]}


def test_a_zip_that_unpacks_to_too_much_is_refused_even_if_it_understates_its_size(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    data = bytearray(edited(xlsx({(0, 0): "a"}), SHEET, b"<sheetData>", b" " * 2**21 + b"<sheetData>"))
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        grid(bytes(data))
    struct.pack_into("<I", data, data.rfind(SHEET.encode()) - 22, 1000)  # its size in the zip's directory
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        grid(bytes(data))


# What the process holds once its libraries are loaded, and so many megabytes more.
_CAPPED = """
import resource, sys, psutil
from pathlib import Path
from mortlib import InputError
from mortlib.reading.sheets import read_grids
held = psutil.Process().memory_info().vms
for more in range(20, 260, 20):
    resource.setrlimit(resource.RLIMIT_AS, (held + more * 2**20, resource.RLIM_INFINITY))
    try:
        print(len(read_grids(Path(sys.argv[1]))["Data"]))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to a cap on its memory")
def test_a_workbook_too_large_for_the_memory_is_named_wherever_the_memory_runs_out(tmp_path):
    data = edited(xlsx({(0, 0): "a"}), SHEET, b"<sheetData>", b" " * 30 * 2**20 + b"<sheetData>")
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(path := tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as packed,
    ):
        for name in source.namelist():
            packed.writestr(name, source.read(name))
    done = subprocess.run([sys.executable, "-c", _CAPPED, path], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    first, *_, last = lines = done.stdout.splitlines()
    assert first.startswith(f"{path} does not fit in the memory") and "CSV or Parquet" in first
    assert last == "1" and set(lines) == {first, last}


def test_damaged_and_empty_workbooks(saved):
    for data in (xlsx({(0, 0): "a"})[:2000], saved("formulas", "xls")[:700], b"PK\x03\x04"):
        with pytest.raises(InputError, match="cannot be opened as a workbook"):
            grid(data)
    with pytest.raises(InputError, match="is empty"):
        grid(xlsx({(3, 3): " "}))
