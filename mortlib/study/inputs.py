"""From the parameters to the inputs that they name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from mortlib.days import new_year
from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.experience.lexis import amount_bands, split
from mortlib.portfolio.clean import Portfolio, Rules, clean
from mortlib.portfolio.layout import Extract, Layout
from mortlib.portfolio.read import read_portfolio
from mortlib.portfolio.simulate import simulate_portfolio, write_population
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.truth import TrueLaw
from mortlib.positioning.closure import Span
from mortlib.reading.sheets import read_grids
from mortlib.reference.fit import PopulationFit
from mortlib.reference.models import fit_population
from mortlib.reference.population import Population, read_hmd
from mortlib.reference.projection import Settings, project
from mortlib.settings import Section
from mortlib.study import schema
from mortlib.study.folder import MANIFEST
from mortlib.tables.read import read_pair, read_table, table_name
from mortlib.tables.table import MortalityTable, to_mu
from mortlib.valuation.book import annuities_in_force, deferred_to
from mortlib.valuation.discount import Basis, rates_from_tme, read_curve, two_step_curve

SEXES = ("M", "F")
DEFAULT_YEARS = 50


def read_extract(params: schema.Parameters, *, companion: bool = False, needs_deaths: bool = True) -> Extract:
    """A simulated extract is written to a file and read like any other."""
    source = params.credibility.companion if companion else params.portfolio
    assert source is not None
    keys = {field.name for field in fields(Layout)} & set(type(source).model_fields)
    layout = replace(
        Layout(**{key: getattr(source, key) for key in keys}),
        defaults=source.defaults.model_dump(exclude_none=True),
        deaths=source.deaths or source.path[-1:] * bool(source.deaths_sheet),
        by_points=params.by_points and not companion,
        defers=params.defers,
        needs_deaths=needs_deaths,
    )
    keep = (
        []
        if companion
        else [*params.scope.include, *params.scope.exclude, *["contract"] * bool(params.scope.contracts)]
    )
    if not source.simulate:
        return read_portfolio(source.path, params.years[1], layout, keep)
    with TemporaryDirectory() as folder:
        simulate_portfolio(source.simulate, params.seed + companion).write(path := Path(folder, "simulated.csv"))
        return read_portfolio([path], params.years[1], layout, keep)


def companion_spells(params: schema.Parameters) -> pd.DataFrame:
    with gather_doubts() as doubts:
        portfolio = clean(read_extract(params, companion=True), params.years)
    for found in doubts:
        replace(found, way_out=found.way_out.replace("portfolio.", "credibility.companion.")).tell()
    require_experience(portfolio, params.years)
    return build_spells(portfolio.records, params.years)


def companion_cells(params: schema.Parameters) -> pd.DataFrame:
    spells = companion_spells(params)
    return split(spells, params.years, amount_bands(spells))


def cleaning_rules(params: schema.Parameters) -> Rules:
    include, cleaning = dict(params.scope.include), params.cleaning
    if params.scope.contracts:
        include["contract"] = [row[0] for grid in read_grids(params.scope.contracts).values() for row in grid if row]
    return Rules(
        cleaning.rules, include, params.scope.exclude, cleaning.minimum_settlement_age, cleaning.earliest_date,
        params.portfolio.extraction_date, cleaning.revaluation, cleaning.max_amount,
    )  # fmt: skip


def require_experience(portfolio: Portfolio, years: tuple[int, int]) -> None:
    if portfolio.records["rule"].notna().all():
        worst = portfolio.funnel.loc[portfolio.funnel["rows_removed"].idxmax()]
        starts = portfolio.records["start_date"].fillna(new_year(years[0])[()]).dt.year
        raise InputError(
            f"No record is left for the years {years[0]}-{years[1]}: the rule '{worst['rule']}' sets "
            f"{worst['rows_removed']:,} aside, "
            f"and records start between {starts.min()} and {starts.max()}. Check `years`, `scope` and the columns."
        )


def read_populations(reference: schema.ReferenceSettings, seed: int) -> dict[str, Population]:
    with TemporaryDirectory() as folder:
        simulated = write_population(TrueLaw(), seed, Path(folder)) if reference.simulate else None
        found = {
            sex: read_hmd(
                *(simulated or (reference.deaths[sex], reference.exposures[sex])), sex, reference.ages, reference.years
            )
            for sex in SEXES
        }
    return {
        sex: found[sex] if reference.years else found[sex].since(found[sex].deaths.columns[-1] - DEFAULT_YEARS + 1)
        for sex in SEXES
    }


def read_ready_made(reference: schema.ReferenceSettings) -> dict[str, MortalityTable]:
    return read_pair(reference.table, by=reference.by, age_basis=reference.age_basis)


def population_fitter(reference: schema.ReferenceSettings) -> Callable[[Population, str], PopulationFit]:
    limits: dict[str, pd.Series] = {}
    for sex, source in reference.limit_table.items():
        table = read_table(source, sex)
        limits[sex] = pd.Series(to_mu(table.values[:, -1]), table.ages).fillna(0)

    def fit(population: Population, model: str) -> PopulationFit:
        return fit_population(
            population, model, year_weights=reference.year_weights, limit=limits.get(population.sex),
            penalty=reference.penalty, degree=reference.degree,
        )  # fmt: skip

    return fit


def projection_settings(reference: schema.ReferenceSettings) -> Settings:
    return Settings(
        reference.projection, reference.order, reference.cohort_projection, reference.cohort_cells,
        reference.trend_from, reference.jump_off, reference.loess_span,
    )  # fmt: skip


def project_reference(
    reference: schema.ReferenceSettings, populations: Mapping[str, Population], model: str, span: Span
) -> dict[str, MortalityTable]:
    """Fit and project one model under a reference's settings."""
    fit, settings = population_fitter(reference), projection_settings(reference)
    return {
        sex: project(fit(population, model), span.years[1], settings).table(reference.name)
        for sex, population in populations.items()
    }


def valuation_basis(params: schema.Parameters) -> Basis:
    valuation, curve = params.valuation, None
    if valuation.curve:
        curve = read_curve(valuation.curve, valuation.curve_name, adjusted=valuation.volatility_adjustment)
    elif points := valuation.points:
        curve = two_step_curve(*(points.rates or rates_from_tme(points.tme or 0.0)))
    return Basis(curve, valuation.indexation)


def book_on(records: pd.DataFrame, on: date, params: schema.Parameters) -> pd.DataFrame:
    """The annuities in force that day, on the terms of the valuation."""
    valuation = params.valuation
    later = bool(valuation.future_starts) and on == params.valuation_date
    book = annuities_in_force(records, on, valuation.rate, valuation.spouse_age_gap, future_starts=later)
    points = valuation.points
    if points:
        book = book.assign(amount=book["amount"] * points.service_value)
    if points and points.retirement_age is not None:
        book = deferred_to(book, records, points.retirement_age, first_paid=False)
    elif valuation.retirement_age is not None:
        book = deferred_to(book, records, valuation.retirement_age, first_paid=True)
    return book if valuation.technical_rates else book.assign(rate=valuation.rate)


def input_files(value: Any, key: str = "") -> Iterator[tuple[str, Path]]:
    """Every file that a part of the parameters names, with its key."""
    if isinstance(value, Section):
        for name, item in value:
            yield from input_files(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from input_files(item, key)
    elif key == "previous_run" and value:
        yield key, value / MANIFEST
    elif isinstance(value, Path) or (key.startswith("references.") and key.endswith("table") and not table_name(value)):
        yield key, Path(value)


def missing_files(params: schema.Parameters) -> list[str]:
    return [
        f"{key}: {path} does not exist or is not a file. Paths are relative to the parameter file."
        for key, path in dict.fromkeys(input_files(params))
        if not path.is_file()
    ]
