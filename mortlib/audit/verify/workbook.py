"""Hold the audit workbook against the run: its inputs, and the survivors and reserves that it stores."""

import re
from collections.abc import Iterator, Mapping
from html import unescape
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook
from xlsxwriter.utility import xl_rowcol_to_cell

from mortlib.arrays import Array, ratio
from mortlib.audit.verify.lines import ROUNDING, Line, within
from mortlib.audit.workbook.closure import Closing
from mortlib.audit.workbook.discount import first_rises, spot_rates
from mortlib.audit.workbook.reserves import POINTS, inputs_of
from mortlib.audit.workbook.sheets import HEADER_ROW, Inputs
from mortlib.audit.workbook.specimens import fitted_cells
from mortlib.audit.workbook.survivors import Survivors
from mortlib.results import SEXES
from mortlib.risk.side_by_side import specimens
from mortlib.study.finished_run import Run
from mortlib.study.folder import WORKBOOK
from mortlib.study.upgrade import Format
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.reserves import value_book

ON_A_CURVE = 5e-4  # the workbook discounts each payment, where the library interpolates between sums
_CODES = {sex: code for code, sex in enumerate(SEXES, 1)}
_RATIOS = ["actual_to_expected", "actual_to_expected_by_amount"]
_READ = ("lx_", "reserve_", "margin", "reference_", "cells", "log_", "q_central", "ratios", "specimens")
_VALUE = re.compile(r'<c r="([A-Z]+(\d+))"[^>]*><v>')  # a cell with no formula
_NAME = re.compile(r'<definedName name="(\w+)">\'?(.+?)\'?!\$[A-Z]\$(\d+)')


def workbook_lines(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    if not (path := run.folder / WORKBOOK).exists():
        return
    with CalamineWorkbook.from_path(path) as book, ZipFile(path) as parts:
        if Format(manifest["format"]).has_workbook_of_formulas:
            yield from _whole_workbook(run, book, parts)
        else:
            yield from _survivors_alone(run, book)
    yield Line("not checked", "what the workbook's formulas say, and the other values that they store: recalculate it")


def _whole_workbook(run: Run, book: CalamineWorkbook, parts: ZipFile) -> Iterator[Line]:
    names = _NAME.findall(parts.read("xl/workbook.xml").decode())
    ranges = {
        name: _cells(book, unescape(sheet).replace("''", "'")).iloc[int(row) - 1 :]
        for name, sheet, row in names
        if name.startswith(_READ)
    }
    lines = list(_chain(run, ranges, _cells(book, POINTS) if POINTS in book.sheet_names else None))
    if all(line.status != "ok" for line in lines if "model points" in line.text or "q_central" in line.text):
        yield Line("DIFFERS", f"{WORKBOOK} has neither this run's table nor its book: is it another study's?")
    yield from lines
    yield from _still_live(parts, book.sheet_names, ranges)


def _survivors_alone(run: Run, book: CalamineWorkbook) -> Iterator[Line]:
    for sex, table in run.delivered("best_estimate").items():
        cells = _cells(book, f"lx_{sex}")
        # The sheet starts at birth, and the delivered table at the youngest age that it covers.
        ages, generations = cells.iloc[2:, 0].astype(int), cells.iloc[1, 1:].astype(int)
        lx = table.survivors().reindex(index=ages, columns=generations).fillna(0).to_numpy()
        yield _same(f"lx_{sex}", cells.iloc[2:, 1:], lx)


def _still_live(parts: ZipFile, sheets: list[str], ranges: Mapping[str, pd.DataFrame]) -> Iterator[Line]:
    """Check that the reserves are still formulas. A value pasted over one would survive a recalculation."""

    def text_of(sheet: str) -> str:
        return parts.read(f"xl/worksheets/sheet{sheets.index(sheet) + 1}.xml").decode()

    pasted, reserves = [], [cells for name, cells in ranges.items() if name.startswith("reserve_")]
    for cells in reserves:
        sheet, place = cells.attrs["sheet"], f"B{cells.index[0] + 1}"
        if summed := re.search(rf"""<c r="{place}"[^>]*><f>SUM\('(.+?)'!""", text_of(sheet)):
            valued = unescape(summed[1])
            pasted += [(valued, cell) for cell, row in _VALUE.findall(text_of(valued)) if int(row) > HEADER_ROW + 1]
        else:
            pasted.append((sheet, place))
    if pasted:
        yield Line("DIFFERS", "the workbook has a value in place of a formula (sheet {}, cell {})".format(*pasted[0]))
    elif reserves:
        yield Line("ok", "the workbook's reserves are formulas, for each model point and in all")


def _cells(book: CalamineWorkbook, sheet: str) -> pd.DataFrame:
    cells = pd.DataFrame(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False))
    cells.attrs["sheet"] = sheet
    return cells


def _same(subject: str, cells: pd.DataFrame, ours: Array) -> Line:
    """Compare a block of cells with our own figures. A blank counts as 0."""
    stored = cells.iloc[: len(ours), : ours.shape[1]].replace("", 0).to_numpy(float)
    gaps = np.nan_to_num(np.abs(stored - ours) / np.maximum(np.abs(ours), 1), nan=np.inf)
    if not gaps.size or gaps.max() <= ROUNDING:
        return Line("ok", f"the workbook's {subject}")
    row, column = np.unravel_index(gaps.argmax(), gaps.shape)
    place = xl_rowcol_to_cell(cells.index[row], cells.columns[column])
    subject = f"the workbook's {subject}, at worst (sheet {cells.attrs['sheet']}, cell {place})"
    return within(subject, float(stored[row, column]), float(ours[row, column]), ROUNDING, against=1)


def _chain(run: Run, ranges: Mapping[str, pd.DataFrame], stored_points: pd.DataFrame | None) -> Iterator[Line]:
    stated, (oldest, youngest) = run.stated_reserves, run.span.generations
    tables = {name: run.delivered(name) for name in ("best_estimate", "prudent")} | {"regulatory": regulatory_tables()}
    if stated.get("current") is not None:
        tables["current"] = run.current_tables()
    fitted = fitted_cells(run)
    yield from _inputs(run, ranges, fitted)
    yield from _front_sheets(run, ranges, tables, fitted)
    for name, pair in tables.items():
        lx = Survivors(range(oldest, youngest + 1)).named(name, pair)
        yield _same(lx.name, ranges[lx.name].iloc[:, 1:], lx.values[: len(ranges[lx.name])])
    if stored_points is None:
        return
    points = run.published(8, "model_points")
    inputs = inputs_of(points, on_a_curve=run.basis.curve is not None)
    numbers = np.nan_to_num(inputs.astype(object).replace(_CODES | {"": 0}).to_numpy(float))
    yield _same("model points", stored_points.iloc[HEADER_ROW + 1 :].replace(_CODES), numbers)
    book = run.model_points()
    for name, pair in tables.items():
        found = value_book(book, pair, run.basis)["reserve"].sum()
        live, printed = ranges[f"reserve_{name}"].iloc[0, 1:3]
        yield within(f"the workbook's {name} reserve, against the model points", live, found, ON_A_CURVE)
        yield within(f"the workbook's {name} reserve of the memo", printed or 0.0, stated[name] or 0.0, ROUNDING)


def _front_sheets(
    run: Run, ranges: Mapping[str, pd.DataFrame], tables: Mapping[str, Pair], fitted: pd.DataFrame
) -> Iterator[Line]:
    """The central rates, the specimens, and the ratios: its own, and those copied from the memo."""
    (oldest, youngest), central, (year, rate) = run.span.generations, tables["best_estimate"], run.specimen_terms
    ages, generations = np.arange(len(ranges["q_central"]))[:, None], np.arange(oldest, youngest + 1)
    rates = np.hstack([central[sex].cohort_q(ages, generations) for sex in SEXES])
    yield _same("q_central", ranges["q_central"].iloc[:, 1:], np.nan_to_num(rates))

    lives = specimens(tables, year, rate)
    terms = np.tile([year, rate, 1, 1, 0, 0], (len(lives), 1))  # yearly, in advance, and with no reversion
    found = lives.reindex(columns=[f"{figure}_{name}" for figure in ("annuity", "expectancy", "q") for name in tables])
    cells = ranges["specimens"].replace(_CODES).apply(pd.to_numeric, errors="coerce").fillna(0)
    cells.attrs = ranges["specimens"].attrs
    yield _same("specimens", cells, np.column_stack([lives["sex"].map(_CODES), lives["age"], terms, found.fillna(0)]))

    if "ratios" in ranges:
        rows = ranges["ratios"].drop_duplicates(0)
        stated = pd.DataFrame(run.summary["table"]).T.loc[rows[0], _RATIOS]
        yield _same("ratios of the memo", rows[[6, 10]], np.nan_to_num(stated.to_numpy(float)))
        sums = fitted.groupby("sex").sum(numeric_only=True).loc[rows[0]]
        found = ratio(sums[["deaths", "deaths_amount"]], sums[["expected", "expected_amount"]])
        yield _same("own ratios", rows[[5, 9]], np.nan_to_num(found))


def _inputs(run: Run, ranges: Mapping[str, pd.DataFrame], fitted: pd.DataFrame) -> Iterator[Line]:
    """The workbook's inputs: its parameters, references, deaths and exposure, and curve.

    The parameters are listed in the order of their sheet. Those by lives come last, and no file holds them to compare.
    """
    recipes, parameters, closures = run.recipes(), run.published(6, "all_parameters"), Inputs("")
    parameters = parameters[~parameters["sex"].isin(parameters.query("parameter == 'w'")["sex"])]
    for recipe in recipes.values():
        Closing.of(recipe, closures)
    values = [run.stated_reserves["margin"], 0, run.basis.indexation, *[1] * parameters["sex"].nunique()]
    values += [row[2] for row in closures.rows]
    values += [share for recipe in recipes.values() for share in recipe.shares if share < 1]
    yield _same("parameters", ranges["margin"].iloc[:, 2:], np.tile([*values, *parameters["estimate"]], (2, 1)).T)

    references = run.references()
    used = [name for recipe in recipes.values() for name in recipe.references]
    for rank, name in enumerate(dict.fromkeys(used), 1):
        sheet = ranges[f"reference_{rank}"]
        forces = sheet.iloc[1:, 1:].replace("", np.nan).to_numpy(float, copy=True)
        for place, label in enumerate(sheet.iloc[0, 1:]):
            (sex, _space, column), ages = label.partition(" "), np.flatnonzero(~np.isnan(forces[:, place]))
            at = np.full(len(ages), int(column or 0))
            forces[ages, place] = references[sex][name].force(ages, at, at)
        yield _same(f"reference {rank}", sheet.iloc[1:, 1:], np.nan_to_num(forces))

    cells = fitted[["deaths", "exposure", "deaths_amount", "exposure_amount"]]
    if len(cells):
        yield _same("deaths and exposure", ranges["cells"].iloc[:, [5, 6, 8, 9]], cells.to_numpy(float))
    if "log_discount" in ranges:
        yield _same("curve", ranges["log_discount"].iloc[:, 1:], spot_rates(run.basis)[:, None])
    if "log_path" in ranges:
        yield _same(
            "path of indexation", ranges["log_path"].iloc[:, 1:], np.nan_to_num(first_rises(run.basis))[:, None]
        )
