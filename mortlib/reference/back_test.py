"""The blend's back-test: forecasts made from an earlier year, set against the rates that followed."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.errors import InputError
from mortlib.reference.blend import BASE, BLEND, Blend
from mortlib.reference.observed import smooth_over_ages
from mortlib.reference.population import Population
from mortlib.reference.selection import SHORTEST_FIT
from mortlib.tables.expectancy import survival
from mortlib.tables.table import MortalityTable

HELD_OUT = (20, 15, 10, 5)  # years before the end at which the forecasts are made
AGES = (60, 95)
ANNUITY_AGES = (65, 75, 85)
RATE = 0.02
POSITIONING_YEARS, POSITIONING_PENALTY = 10, 30.0
PATHS = 200


def compare_forecast(mu: pd.DataFrame, population: Population, origin: int, paths: Array | None = None) -> pd.DataFrame:
    """The error of a forecast on annuities: temporary to the last year observed or to age 95, in arrears at 2%.

    A study positions its reference, so each age is first brought to the deaths of the ten years up to the origin.
    `annuity_gap` is the forecast over the outcome, less one, and `pace_gap` the extra yearly improvement that would
    have closed it. `rate_error`, the same in each row, is the mean absolute gap in ln mu at ages 60 to 95.
    `paths`, shaped like `mu`, give whether the outcome was `covered` by their 95% interval.
    """
    seen = population.until(origin).since(origin - POSITIONING_YEARS + 1)
    deaths = seen.deaths.sum(axis=1).to_numpy() + 0.5
    expected = (seen.exposure * mu[seen.exposure.columns]).sum(axis=1).to_numpy() + 0.5
    shift = smooth_over_ages(np.log(deaths / expected), 2, POSITIONING_PENALTY, deaths / deaths.mean())
    later = population.since(origin + 1)
    columns = mu.columns.get_indexer(later.deaths.columns)
    forecast = mu.to_numpy()[:, columns] * np.exp(shift)[:, None]
    outcome = ratio(later.deaths, later.exposure)
    judged = mu.index.to_series().between(*AGES).to_numpy()[:, None] & (outcome > 0)
    rate_error = np.abs(np.log(forecast[judged] / outcome[judged])).mean() if judged.any() else np.nan
    outcome = np.where(np.isnan(outcome), forecast, outcome)
    rows = []
    for age in mu.index.intersection(ANNUITY_AGES):
        ahead = np.arange(min(len(columns), min(AGES[1], mu.index[-1]) - age + 1))
        cells = age - mu.index[0] + ahead, ahead
        value, realised = _annuity(forecast[cells]), _annuity(outcome[cells])
        per_pace = np.log(_annuity(forecast[cells] * np.exp(-1e-4 * (ahead + 1))) / value) / 1e-4
        row = {"age": age, "annuity_gap": value / realised - 1, "pace_gap": np.log(realised / value) / per_pace}
        if paths is not None:
            drawn = _annuity(paths[:, cells[0], columns[ahead]] * np.exp(shift[cells[0]]))
            row["covered"] = bool(np.quantile(drawn, 0.025) <= realised <= np.quantile(drawn, 0.975))
        rows.append(row | {"rate_error": rate_error})
    return pd.DataFrame(rows).assign(sex=population.sex, origin=origin)


def annuity_at_65(table: MortalityTable, year: int) -> float:
    """The value of a life annuity at 65 in that year, in arrears at 2%."""
    alive = survival(table, 65, year, period=False)[1:]
    return float(alive @ (1 + RATE) ** -np.arange(1.0, len(alive) + 1))


def _annuity(forces: Array) -> Array:
    """The sum over t of v^t exp(-(mu_1 + ... + mu_t)), along the last axis."""
    return np.asarray(np.exp(-np.cumsum(forces, axis=-1)) @ (1 + RATE) ** -np.arange(1.0, forces.shape[-1] + 1))


def back_test(blend: Blend, blend_until: Callable[[int], Blend], seed: int) -> pd.DataFrame:
    """The rows of `compare_forecast` for the blend and each `part`, at each origin that leaves enough to fit."""
    fits = blend.fits[BASE]
    years = fits["M"].kappa.dropna().index
    # The outcome stops before the first year left out at the end, and has no cell in one left out earlier.
    outcomes = {sex: fit.population.until(years[-1]).without(blend.year_weights) for sex, fit in fits.items()}
    origins = [years[-held - 1] for held in HELD_OUT if len(years) - held >= SHORTEST_FIT]
    frames = []
    for origin in origins:
        try:
            earlier = blend_until(origin)
        except InputError:  # too thin to fit on fewer years; the memo names the origins that are left
            continue
        for part in (BLEND, *earlier.weights):
            for sex, projection in earlier.project(years[-1], None if part == BLEND else part).items():
                paths = projection.simulate(np.random.default_rng([seed, 5]), PATHS) if part == BLEND else None
                frames.append(compare_forecast(projection.mu, outcomes[sex], origin, paths).assign(part=part))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def scores(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The mean errors of each group, and the share of its annuities that the interval held."""
    rows = rows.assign(annuity_error=rows["annuity_gap"].abs(), coverage=rows["covered"].astype(float))
    return rows.groupby(by, sort=False)[["rate_error", "annuity_error", "annuity_gap", "coverage"]].mean().reset_index()
