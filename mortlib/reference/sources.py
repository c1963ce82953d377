"""From the settings of a reference to its data, its fitter and its projection."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from mortlib.portfolio.simulate import write_population
from mortlib.portfolio.truth import TrueLaw
from mortlib.reference.fit import PopulationFit
from mortlib.reference.models import fit_population
from mortlib.reference.population import Population, read_hmd
from mortlib.reference.projection import Settings
from mortlib.reference.selection import Fitter
from mortlib.reference.settings import ReferenceSettings
from mortlib.results import SEXES
from mortlib.tables.read import read_pair, read_table
from mortlib.tables.table import MortalityTable, to_mu

DEFAULT_YEARS = 50


def read_populations(reference: ReferenceSettings, seed: int) -> dict[str, Population]:
    populations = {}
    with TemporaryDirectory() as folder:
        simulated = write_population(TrueLaw(), seed, Path(folder)) if reference.simulate else None
        for sex in SEXES:
            deaths, exposures = simulated or (reference.deaths[sex], reference.exposures[sex])
            whole = read_hmd(deaths, exposures, sex, reference.ages, reference.years)
            populations[sex] = whole if reference.years else whole.since(whole.deaths.columns[-1] - DEFAULT_YEARS + 1)
    return populations


def read_ready_made(reference: ReferenceSettings) -> dict[str, MortalityTable]:
    return read_pair(reference.table, by=reference.by, age_basis=reference.age_basis)


def population_fitter(reference: ReferenceSettings) -> Fitter:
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


def projection_settings(reference: ReferenceSettings) -> Settings:
    return Settings(
        reference.projection, reference.order, reference.cohort_projection, reference.cohort_cells,
        reference.trend_from, reference.jump_off, reference.loess_span,
    )  # fmt: skip
