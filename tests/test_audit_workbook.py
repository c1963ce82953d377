"""The formulas of every method, closure and term of a contract, as LibreOffice calculates them.

The whole workbook of a run is tried in test_study.py.
"""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.audit.workbook.closure import Closing
from mortlib.audit.workbook.discount import Curve, IndexPath
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import Formula
from mortlib.audit.workbook.positioned import References, has_formula
from mortlib.audit.workbook.rates import Rates
from mortlib.audit.workbook.reserves import POINTS, Points
from mortlib.audit.workbook.sheets import Inputs
from mortlib.audit.workbook.survivors import Survivors
from mortlib.positioning.closure import Closure, Span
from mortlib.positioning.methods import METHODS, TWO_REFERENCES, position
from mortlib.positioning.mixture import mixed
from mortlib.positioning.recipe import Recipe, close_both
from mortlib.results import SEXES
from mortlib.tables.extend import complete
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import MortalityTable, with_coefficients
from mortlib.valuation.discount import Basis
from mortlib.valuation.reserves import value_book
from tests.payments import points_with_every_term
from tests.spreadsheets import differing_cells, input_cell, recalculated, require_as_excel_writes, rows_of, sheets_of

SPAN, AGES = Span((1938, 1941), 2009), (72, 84)
CLOSURES = [
    Closure("kannisto", 100, slope=0.12, coherent=True),
    Closure("anchored", 95, along="generation", coherent=True),
    Closure("regressed", 85),
    Closure("coale-kisker", 85, 125),
    Closure("kannisto", 78, along="generation"),
    Closure("regressed", 90, 130, "generation", coherent=True),
]


def references(sex):
    ages, years = np.arange(50, 101), np.arange(1990, 2060)
    q = np.outer(2e-5 * np.exp(0.1 * ages), 0.985 ** (years - 2000))
    tables = {
        "by year": MortalityTable("", "year", q, 50, 1990),
        "by generation": regulatory_tables()[sex],
        "period": ml.read_table("TH00-02"),
    }
    return {name: complete(name, table, sex, (1900, 2100)) for name, table in tables.items()}


def fitted(method, rank):
    """Women die as men do, so that their rates have to be lowered."""
    cells = pd.MultiIndex.from_product([range(72, 85), range(2009, 2022), (0, 1)], names=["age", "year", "older"])
    cells = cells.to_frame(index=False).eval("generation = year - age - older").assign(exposure=3000.0)
    fits = {}
    for seed, sex in enumerate(SEXES):
        given = references(sex)
        used = [*given.values(), mixed(given, {"by year": 0.7, "by generation": 0.3})]
        used = used[:2] if method in TWO_REFERENCES else [used[rank % 4]]
        deaths = np.random.default_rng(seed).poisson(3000 * 1.5e-5 * np.exp(0.1 * cells["age"]))
        fits[sex] = position(cells.assign(deaths=deaths), used, method, AGES)
    return fits | {"M": replace(fits["M"], last_cut=0.08)}


def rates_book(path, fits, closure):
    recipes = {sex: Recipe(sex, (), "", AGES, closure) for sex in SEXES}
    book, inputs = Book(""), Inputs("Inputs")
    book.add("Inputs", "")
    closings = {sex: Closing.of(recipes[sex], inputs) for sex in SEXES}
    rates = Rates(close_both(recipes, fits, SPAN), fits, closings, SPAN)
    rates.write(book, inputs, References.write(book, inputs, fits, rates.cells, {}, inputs), {}, by_lives=False)
    inputs.write(book)
    book.save(path)
    return recipes


def test_every_method_and_closure_gives_the_librarys_rates_and_follows_a_change_of_its_start(tmp_path):
    cases, expected = [], []
    for rank, (method, closure) in enumerate(zip(METHODS, cycle(CLOSURES))):
        fits = fitted(method, rank)
        assert has_formula(fits["M"]) == (method != "brass-blend")
        recipes = rates_book(path := tmp_path / f"{method}.xlsx", fits, closure)
        require_as_excel_writes(path)
        stored = sheets_of(path)
        cases.append((path, {}))
        expected.append(stored)
        if rank < len(CLOSURES):
            start = closure.start + 5
            cases.append((path, {input_cell(stored, "Closure: age", sex): start for sex in ("Men", "Women")}))
            later = {sex: replace(one, closure=replace(closure, start=start)) for sex, one in recipes.items()}
            expected.append(np.hstack([table.values for table in close_both(later, fits, SPAN).values()]))
    for (path, changes), ours, sheets in zip(cases, expected, recalculated(tmp_path, *cases)):
        if changes:
            rates = sheets["q central"].iloc[4:, 1:].replace("", np.nan).to_numpy(float)
            assert rates == pytest.approx(ours, rel=1e-9, nan_ok=True), path.name
        else:
            assert differing_cells(ours, sheets) == {}, path.name


def points_book(path, points, basis):
    book, survivors, inputs = Book(""), Survivors(range(1899, 1978)), Inputs("Inputs")
    for name in ("Inputs", POINTS, "valued", "lx central"):
        book.add(name, "")
    for_all = Formula(inputs.add("One rate", "", np.nan).text, np.nan)
    indexation = inputs.add("Indexation", "", basis.indexation)
    inputs.write(book)
    survivors.write(book, "best_estimate", lx := survivors.named("best_estimate", regulatory_tables()))
    curve = None if basis.curve is None else Curve.write(book, basis, for_all, indexation)
    path_of_rises = IndexPath.write(book, basis, indexation) if basis.first_rises else None
    inputs = points.rename(columns={"woolhouse_term": "forgone"})
    sheets = Points(inputs, survivors, for_all, indexation, curve, 2022.0, path_of_rises)
    sheets.write(book)
    sheets.value(book, "valued", lx, is_ours=True)
    book.save(path)


@pytest.mark.parametrize(
    ("basis", "allowed"),
    [
        (Basis(), 1e-9),
        (Basis(np.array([[1, 5, 20, 40], [0.01, 0.022, 0.03, 0.027]]), 0.01), 3e-4),
        (Basis(None, 0.01, (0.04, 0.03, 0.02)), 3e-4),
    ],
    ids=["flat", "curve", "path"],
)
@pytest.mark.parametrize("own_rises", [False, True])
def test_each_model_point_has_the_librarys_reserve_whatever_its_terms(basis, allowed, own_rises, tmp_path):
    points, tables = points_with_every_term(), regulatory_tables()
    if own_rises:  # and coefficients by product, to spare a recalculation
        points["mortality_coefficient"] = np.resize([1.3, 0.9], len(points))
        tables = with_coefficients(tables, {"some": 1.3, "others": 0.9})
        points["indexation"] = np.resize([0.03, np.nan, 0], len(points))
    points_book(path := tmp_path / "points.xlsx", points, basis)
    require_as_excel_writes(path)
    older = points.assign(age=points["age"].mask(points.index == 5, 70.25), rate=0.015)
    older.loc[5, "generation"] = 1951
    changes = {("Inputs", "C4"): 0.015, ("Inputs", "C5"): 0.02, (POINTS, "B9"): 70.25}
    cleared = {(POINTS, "B10"): None, (POINTS, "D11"): None}  # which a spreadsheet reads as 0
    as_given, changed, blank = recalculated(tmp_path, (path, {}), (path, changes), (path, cleared))
    is_valued = pd.to_numeric(rows_of(blank["valued"])["Reserve"], errors="coerce").notna()
    assert list(np.flatnonzero(~is_valued)) == [1, 6, 7]
    assert differing_cells(sheets_of(path), as_given) == {}
    for sheets, book, discounting in (
        (as_given, points, basis),
        (changed, older, Basis(None, 0.02, basis.first_rises)),
    ):
        factors = rows_of(sheets["valued"])["Reserve"].replace("", np.nan).to_numpy(float) / points["amount"]
        expected, for_life = (
            value_book(rows, tables, discounting)["reserve"] / points["amount"]
            for rows in (book, book.assign(term=np.inf))
        )
        # A temporary annuity is the difference of two for life, and so has their error, however short it is.
        assert ((factors - expected).abs() / np.fmax(for_life, 1)).max() <= allowed
        assert list(factors.index[factors.isna()]) == list(expected.index[expected.isna()]) == [1]
