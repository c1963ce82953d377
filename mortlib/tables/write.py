"""Deliver tables by generation as CSV, as a workbook like the official one and as XTbML; and by calendar year."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd
import xlsxwriter

from mortlib.tables.labels import DELIVERED_CAPTION
from mortlib.tables.table import MortalityTable, Pair

_NAMES = {"M": "Men", "F": "Women"}


def write_tables(tables: Pair, stem: Path, title: str) -> list[Path]:
    """Write `stem` with the endings .csv, .xlsx and .xml, and each sex's rectangle. Every digit is kept."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem = stem.with_suffix("") if stem.suffix in (".csv", ".xlsx", ".xml") else stem  # any other dot is in the name
    write_long_form(tables, csv := Path(f"{stem}.csv"))
    return [csv, *write_copies(tables, stem, title)]


def write_long_form(tables: Pair, path: Path) -> None:
    long_form(tables).to_csv(path, index=False, lineterminator="\n")


def write_copies(tables: Pair, stem: Path, title: str) -> list[Path]:
    """The same tables in the other forms, which bear their title."""
    xlsx, xml = paths = [Path(f"{stem}.{ending}") for ending in ("xlsx", "xml")]
    _workbook(tables, xlsx, title)
    _xtbml(tables, xml, title)
    for sex, table in tables.items():
        paths.append(rectangle_path(stem, sex))
        table.by_year.to_csv(paths[-1], lineterminator="\n")
    return paths


def rectangle_path(stem: Path, sex: str) -> Path:
    return Path(f"{stem}_by_year_{sex}.csv")


def long_form(tables: Pair) -> pd.DataFrame:
    frames = {
        sex: pd.DataFrame({"q": t.frame.T.stack(), "lx": t.survivors().T.stack()}).dropna() for sex, t in tables.items()
    }
    return pd.concat(frames, names=["sex"]).reset_index()


def _workbook(tables: Pair, path: Path, title: str) -> None:
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # the same bytes at every run
        for sex in sorted(tables):
            survivors_sheet(book, _NAMES[sex], tables[sex], title)


def survivors_sheet(book: Any, name: str, table: MortalityTable, title: str) -> None:
    """Ages down from the third row, and years of birth across. Zero is before the table starts, or extinct."""
    bold, whole, lx = book.add_format({"bold": True}), book.add_format({"num_format": "0"}), table.survivors()
    lx = lx.reindex(np.append(lx.index, lx.index[-1] + 1)).fillna(0)
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 1, DELIVERED_CAPTION, bold)
    sheet.write_string(0, 5, title)
    sheet.write_row(1, 0, ["Age", *lx.columns], bold)
    sheet.write_column(2, 0, lx.index, bold)
    for row, survivors in enumerate(lx.to_numpy().tolist(), 2):
        for column, count in enumerate(survivors, 1):
            sheet.write_number(row, column, count, whole)
    sheet.freeze_panes(2, 1)


def _xtbml(tables: Pair, path: Path, title: str) -> None:
    def add(parent: Element, tag: str, **children: object) -> Element:
        element = SubElement(parent, tag)
        for name, text in children.items():
            SubElement(element, name).text = str(text)
        return element

    root = Element("XTbML")
    add(
        root, "ContentClassification", TableIdentity=0, ProviderDomain="", ProviderName="mortlib", TableReference=title,
        ContentType="Generational Mortality", TableName=title, TableDescription=title,
        Comments="One-year death probabilities by age last birthday and year of birth.", KeyWord="Generational",
    )  # fmt: skip
    for sex, table in tables.items():
        element = SubElement(root, "Table")
        about = add(
            element, "MetaData", ScalingFactor=0, DataType="Floating Point", Nation="", TableDescription=_NAMES[sex]
        )
        for axis, scale, labels in (("Age", "Age", table.ages), ("Generation", "Dates", table.columns)):
            add(
                about,
                "AxisDef",
                ScaleType=scale,
                AxisName=axis,
                MinScaleValue=labels[0],
                MaxScaleValue=labels[-1],
                Increment=1,
            ).set("id", axis)
        values = SubElement(element, "Values")
        for age, row in zip(table.ages, table.values.tolist()):
            line = SubElement(SubElement(values, "Axis", t=str(age)), "Axis")
            for generation, q in enumerate(row, table.first_column):
                if not math.isnan(q):
                    SubElement(line, "Y", t=str(generation)).text = repr(q)
    indent(root, " ")
    # ASCII with character references is UTF-8, and also survives readers that use the locale's encoding.
    ElementTree(root).write(path, encoding="us-ascii")


def from_long_form(frame: pd.DataFrame, name: str = "experience table") -> dict[str, MortalityTable]:
    grids = {sex: frame[frame["sex"] == sex].pivot(index="age", columns="generation", values="q") for sex in _NAMES}
    return {sex: MortalityTable.from_frame(name, "generation", grid) for sex, grid in grids.items()}
