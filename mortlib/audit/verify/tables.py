"""Refit the table from the published cells, and value the model points again."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.audit.published_cells import SQUARE, respread
from mortlib.audit.verify.lines import ROUNDING, Line, furthest, holds, within
from mortlib.experience.crude import actual_to_expected, with_expected
from mortlib.experience.lexis import THIN_EXPOSURE, weighted
from mortlib.positioning.recipe import build_both
from mortlib.risk.unisex import Mix, mix_survivors
from mortlib.study.files import jsonable, read_json
from mortlib.study.finished_run import Run
from mortlib.study.folder import PARAMETERS
from mortlib.study.summary_file import gather_summary
from mortlib.tables.read import read_table, regulatory_tables
from mortlib.tables.table import Pair
from mortlib.tables.write import long_form, rectangle_path
from mortlib.valuation.annuity import life_expectancy
from mortlib.valuation.model_points import FEW, has_rounded_times
from mortlib.valuation.reserves import value_book
from mortlib.valuation.survival import COEFFICIENT

# What is allowed is fixed here, and nothing in a run folder changes it.
RESERVE, ROUGH_RESERVE = 0.001, 0.05
EXPECTANCY, ROUGH_EXPECTANCY = 0.0025, 0.015
RATE = 0.05  # the worst of some ten thousand, most of them extrapolated
ACTUAL_TO_EXPECTED = 0.005
EXPOSURE, SMALL_EXPOSURE = 0.01, 1000.0  # the gap at an age counts against at least this many years

# Below these, the public data are too coarse for some of the comparisons.
FEW_DEATHS, SOME_DEATHS, MANY_DEATHS = 20, 1000, 3000  # of one sex
THIN_SHARE = 0.05  # with no more of them in thin cells, some deaths do as well as many
MANY_ANNUITIES = 1000
ROUNDED_SHARE = 0.02  # of a small book's amounts, in model points whose age or dates are rounded

_CELL = ["sex", "generation", "age"]


def _column(tables: Pair, name: str = "q") -> pd.Series:
    return long_form(tables).set_index(_CELL)[name]


def table_lines(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    summary, settings = run.summary, read_json(run.folder / PARAMETERS)
    gathered = jsonable(
        gather_summary(run.folder, sorted(map(int, manifest["chapters"])), complete=manifest["complete"])
        | {"format": manifest["format"]}
    )
    yield holds(summary == gathered, "summary.json against the chapters' own results")
    yield holds(settings["parameters"] == manifest["parameters"], "the parameters against the manifest")
    # Whatever is delivered or stated is checked, whichever chapters the manifest says were run.
    reserves = summary["reserves"] | summary.get("specimen", {})
    tables: dict[str, Pair] = {
        name: run.delivered(name)
        for name in ("best_estimate", "prudent")
        if reserves[name] is not None or any(run.folder.glob(f"tables/{name}.*"))
    }
    if not tables and reserves["regulatory"] is None:
        yield Line("not checked", "tables and reserves: this is a partial run, a follow-up or a year-end")
        return
    for name, written in tables.items():
        yield from _copies(run.folder / "tables" / f"{name}.csv", written)
    if any(run.folder.glob("tables/by_lives.*")):
        yield from _copies(run.folder / "tables" / "by_lives.csv", by_lives := run.delivered("by_lives"))
        subject = "by_lives.csv against 07_table_by_lives.csv"
        yield furthest(subject, _column(by_lives), _column(run.tables_by_lives()), ROUNDING)
    if "prudent" in tables:
        margin = {sex: table.scaled(1 - reserves["margin"]) for sex, table in tables["best_estimate"].items()}
        subject = "the prudent table against the best estimate and its margin"
        yield furthest(subject, _column(tables["prudent"]), _column(margin), ROUNDING)
    if "unisex" in summary or any(run.folder.glob("tables/unisex.*")):
        yield from _copies(run.folder / "tables" / "unisex.csv", unisex := run.delivered("unisex"))
        mixed = dict.fromkeys(unisex, mix_survivors(tables["prudent"], Mix(**summary["unisex"])))
        yield furthest(
            "the unisex table against the prudent one and its mix", _column(unisex), _column(mixed), ROUNDING
        )
    squares = run.published(3, "rates")[[*SQUARE, "deaths", "exposure"]]
    yield from _reserves(run, reserves, tables)
    if run.coefficients:
        yield from _coefficients(run)
    yield from _refit(run, summary, tables["best_estimate"], squares)


def _copies(path: Path, written: Pair) -> Iterator[Line]:
    survivors = pd.read_csv(path).set_index(_CELL)["lx"]
    yield furthest(f"{path.name}, its lx against its q", survivors, _column(written, "lx"), ROUNDING)
    for copy in (path.with_suffix(".xlsx"), path.with_suffix(".xml")):
        rates = _column({sex: read_table(copy, sex) for sex in written})
        yield furthest(f"{copy.name} against {path.name}", rates, _column(written), ROUNDING)
    for sex, table in written.items():
        if (copy := rectangle_path(path.with_suffix(""), sex)).exists():  # earlier releases wrote none
            grids = pd.read_csv(copy, index_col="age").rename(columns=int), table.by_year
            stated, found = (grid.rename_axis(columns="year").stack() for grid in grids)
            yield furthest(f"{copy.name} against {path.name}", stated, found, ROUNDING)


def _coefficients(run: Run) -> Iterator[Line]:
    delivered = list(pd.read_csv(run.folder / "tables" / "coefficients.csv")[COEFFICIENT])
    in_points = set(run.model_points()[COEFFICIENT])
    is_same = delivered == list(run.coefficients.values()) and in_points <= set(delivered)
    yield holds(is_same, "the coefficients of the model points against tables/coefficients.csv")
    yield Line("not checked", "the fit of those coefficients, as the published cells have no product")


def _refit(run: Run, summary: Mapping[str, Any], delivered: Pair, squares: pd.DataFrame) -> Iterator[Line]:
    cells = run.published(7, "fitted_cells")
    same_years = squares[squares["year"].isin(cells["year"])]
    for measure, keys, allowed, against in (
        ("deaths", SQUARE, 0.0, 1.0),
        ("exposure", ["sex", "age"], EXPOSURE, SMALL_EXPOSURE),
    ):
        sums = [frame.groupby(keys)[measure].sum() for frame in (same_years, cells)]
        stated, found = sums[0].align(sums[1], fill_value=0)
        subject = f"the {measure} of the crude rates against the published cells"
        yield furthest(subject, stated, found, allowed, against=against)

    in_thin_cells = cells["deaths"].where(cells["exposure"] < THIN_EXPOSURE, 0).groupby(cells["sex"]).sum()
    cells = respread(cells, squares)
    recipes, by_lives = run.recipes(), run.tables_by_lives()
    refitted = build_both(recipes, cells, run.references(), run.span)
    first_year, last_year = run.params.years
    for sex in "MF":
        # Deaths are published exactly, and to pass for a thin study one would have to hide them everywhere.
        deaths = max(squares["deaths"][squares["sex"] == sex].sum(), summary["experience"][sex]["deaths"])
        if 0 < deaths < FEW_DEATHS:  # with none, the table owes nothing to the cells
            yield _too_thin(f"sex {sex}, the refit and actual over expected", deaths, FEW_DEATHS)
            continue
        expectancies = [life_expectancy(tables[sex], 65, last_year + 1) for tables in (delivered, refitted)]
        rates = [_column({sex: tables[sex]}).droplevel("sex") for tables in (delivered, refitted)]
        subject = f"sex {sex}, refitted from the published cells"
        thick = deaths >= MANY_DEATHS or (deaths >= SOME_DEATHS and in_thin_cells[sex] <= THIN_SHARE * deaths)
        if thick:
            yield within(f"{subject}, life expectancy at 65", expectancies[0], expectancies[1], EXPECTANCY)
            yield furthest(f"{subject}, every rate", rates[0], rates[1], RATE)
        else:
            yield within(
                f"{subject}, life expectancy at 65, roughly", expectancies[0], expectancies[1], ROUGH_EXPECTANCY
            )
            yield _too_thin(
                f"sex {sex}, life expectancy to {EXPECTANCY:.2%} and the extrapolated rates", deaths, MANY_DEATHS
            )
        if deaths < SOME_DEATHS:
            yield _too_thin(f"sex {sex}, the fitted rates one by one and actual over expected", deaths, SOME_DEATHS)
            continue
        ages = recipes[sex].ages
        if not thick:
            observed = [_observed(column, ages, (first_year, last_year)) for column in rates]
            yield furthest(f"{subject}, the rates of the ages and years observed", observed[0], observed[1], RATE)
        fitted = cells[(cells["sex"] == sex) & cells["age"].between(*ages)]
        fitted = with_expected(weighted(fitted, dict(recipes[sex].year_weights)), by_lives)
        ratio, stated = actual_to_expected(fitted, "sex")["ratio"].iloc[0], summary["table"][sex]["actual_to_expected"]
        yield within(f"sex {sex}, actual over expected", stated, ratio, ACTUAL_TO_EXPECTED)


def _too_thin(subject: str, deaths: float, needed: int) -> Line:
    return Line(
        "not checked",
        f"{subject}: the published cells are too thin, with {deaths:,.0f} of the {needed:,} deaths needed",
    )


def _observed(rates: pd.Series, ages: tuple[int, int], years: tuple[int, int]) -> pd.Series:
    cells = rates.index.to_frame()
    return rates[cells["age"].between(*ages) & (cells["age"] + cells["generation"]).between(*years)]


def _reserves(run: Run, stated: Mapping[str, Any], tables: dict[str, Pair]) -> Iterator[Line]:
    bases = tables | {"regulatory": regulatory_tables()}
    if stated.get("current") is not None:
        bases["current"] = run.current_tables()
    if not any(stated[name] for name in bases) and not any(run.folder.glob("results/*_model_points.csv")):
        yield Line("not checked", "the reserves: none is stated, and there are no model points")
        return
    points = run.model_points()
    rough = is_tiny(run, points)
    for name, basis in bases.items():
        # As in the study, the regulatory reserve is that of the annuities which TGH05/TGF05 cover.
        reserves = value_book(points, basis, run.basis)["reserve"]
        if name == "regulatory" and stated[name] is None and reserves.isna().all():
            yield Line("not checked", "the regulatory reserve: TGH05/TGF05 cover none of the model points")
            continue
        subject = f"{name} reserve from the model points{', roughly' if rough else ''}"
        yield within(subject, stated[name] or 0.0, reserves.sum(), ROUGH_RESERVE if rough else RESERVE)
    if rough:
        yield Line(
            "not checked",
            f"the reserves to {RESERVE:.1%}: with under {MANY_ANNUITIES:,} annuities, too many model points have a "
            "rounded age or date",
        )


def is_tiny(run: Run, points: pd.DataFrame) -> bool:
    """Whether the model points are too few and too rounded for a close check. Every published count must agree."""
    squares = run.published(3, "rates")
    exposed = squares["exposure"][squares["year"] == squares["year"].max()].sum()
    size = max(len(points), points["annuities"].sum(), run.stated_reserves["annuities"], exposed)
    return bool(size < MANY_ANNUITIES and _rounded_share(points) > ROUNDED_SHARE)


def _rounded_share(points: pd.DataFrame) -> float:
    few = points.groupby(["sex", "generation"], observed=True)["annuities"].transform("sum") < FEW
    rounded = few | has_rounded_times(points)
    return float(points["amount"][rounded].sum() / points["amount"].sum())
