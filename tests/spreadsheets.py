"""Change the inputs of a workbook, and have LibreOffice calculate it with no stored value to fall back on."""

import re
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from tests.conftest import program


def sheets_of(path):
    with CalamineWorkbook.from_path(path) as book:
        return {
            name: pd.DataFrame(book.get_sheet_by_name(name).to_python(skip_empty_area=False), dtype=object)
            for name in book.sheet_names
        }


def rows_of(sheet):
    """A sheet of columns, under its headings."""
    return sheet.iloc[3:].set_axis(sheet.iloc[2], axis=1).reset_index(drop=True).infer_objects()


def input_cell(sheets, subject, sex="", sheet="Inputs"):
    inputs = sheets[sheet]
    (row,) = inputs.index[inputs[0].astype(str).str.startswith(subject) & (inputs[1] == sex)]
    return sheet, f"C{row + 1}"


def require_as_excel_writes(path):
    """LibreOffice takes much that Excel misreads or refuses, so the XML itself is read."""
    with zipfile.ZipFile(path) as book:
        texts = len(ElementTree.fromstring(book.read("xl/sharedStrings.xml")))
        sheets = [ElementTree.fromstring(book.read(part)) for part in book.namelist() if "worksheets/sheet" in part]
    formulas = set()
    for sheet in sheets:
        rows = sheet.findall("{*}sheetData/{*}row")
        assert np.all(np.diff([int(row.get("r")) for row in rows]) > 0)
        for row in rows:
            columns = [cell.get("r").removesuffix(row.get("r")) for cell in row]
            assert "".join(columns).isalpha() and columns == sorted(set(columns), key=lambda one: (len(one), one))
        for cell in sheet.iterfind("{*}sheetData/{*}row/{*}c"):
            formula, value, kind = cell.find("{*}f"), cell.findtext("{*}v"), cell.get("t")
            if formula is not None:
                # A shared formula may neither cite another sheet nor make a range of two INDEX. None is shared.
                assert formula.text and not formula.attrib and kind in (None, "str"), cell.get("r")
                formulas.add(re.sub(r"(?<=[A-Z])\d+", "1", formula.text))
            else:
                assert kind is None or (kind == "s" and int(value) < texts), cell.get("r")
            if kind is None and value is not None:
                assert value != "-0" and re.fullmatch(r"-?[\d.]+([Ee][+-]\d+)?", value), cell.get("r")
    assert formulas
    for text in formulas:
        depths = np.cumsum([1 if bracket == "(" else -1 for bracket in re.findall("[()]", text)])
        assert len(text) <= 8192 and depths.max(initial=0) <= 64 and not re.search(r"[{}]|\de[+-]", text), text


def _typed(xml, cell, value):
    content = f' t="inlineStr"><is><t>{value}</t></is>' if isinstance(value, str) else f"><v>{value}</v>"
    content = ">" if value is None else content
    xml, count = re.subn(rf'<c r="{cell}"( s="\d+")[^>]*?(/>|>.*?</c>)', rf'<c r="{cell}"\1{content}</c>', xml, count=1)
    assert count == 1, cell
    return xml


def recalculated(folder, *cases):
    """Each case is a workbook and its changes, as {(sheet, cell): value}. Returns the sheets of each."""
    copies = [folder / f"case{number}.xlsx" for number in range(len(cases))]
    for copy, (workbook, changes) in zip(copies, cases):
        with CalamineWorkbook.from_path(workbook) as book:
            parts = {f"xl/worksheets/sheet{rank}.xml": name for rank, name in enumerate(book.sheet_names, 1)}
        with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(copy, "w") as bare:
            for part in source.namelist():
                xml = re.sub(r"</f><v>[^<]*</v>", "</f>", source.read(part).decode())
                for (sheet, cell), value in changes.items():
                    xml = _typed(xml, cell, value) if parts.get(part) == sheet else xml
                bare.writestr(part, xml)
    options = [f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
    subprocess.run([program("soffice"), *options, "--outdir", folder / "out", *copies], capture_output=True, check=True)
    return [sheets_of(folder / "out" / copy.name) for copy in copies]


def differing_cells(stored, calculated):
    """By sheet, the first cell whose calculated value is not the stored one."""
    found = {}
    for name, sheet in stored.items():
        cells = [one.reindex_like(sheet).fillna("").to_numpy().ravel() for one in (sheet, calculated[name])]
        for place, (ours, theirs) in enumerate(zip(*cells)):
            are_numbers = not isinstance(ours, str) and not isinstance(theirs, str)
            if not (abs(ours - theirs) <= 1e-9 * (1 + abs(ours)) if are_numbers else ours == theirs):
                found[name] = (np.unravel_index(place, sheet.shape), ours, theirs)
                break
    return found
