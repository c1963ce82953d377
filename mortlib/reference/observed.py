"""What a population's own rates say before any projection: their smoothed surface, their recent slope, their shocks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.arrays import Array, differences, ratio
from mortlib.experience.shocks import FIRST_YEAR, TREND_YEARS, population_shocks
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit

RATE_SMOOTHING, SLOPE_SMOOTHING = (3, 10.0), (2, 100.0)  # order of the differences in age, and lambda
START_YEARS, START_SLOPE_YEARS, SLOPE_YEARS = 3, 10, 20
RECENT_YEARS = 10  # of the pace that a reader knows, which the projection is set beside
_THIN, _HALF_BELIEVED = 20, 100  # expected deaths in a cell
_ADULT = 25  # younger, rates turn too sharply to be smoothed


def smooth_over_ages(values: Array, order: int, penalty: float, weights: Array | None = None) -> Array:
    """Whittaker-Henderson along the first axis."""
    bends = differences(len(values), order)
    fidelity = np.diag(np.ones(len(values)) if weights is None else weights)
    return np.asarray(np.linalg.solve(fidelity + penalty * bends.T @ bends, fidelity @ values))


def without_noise(values: Array, fit: PopulationFit) -> Array:
    """A model's rates or changes by age, smoothed over the adult ages, and the more so where deaths are few."""
    deaths = fit.population.deaths.mean(axis=1).to_numpy()
    adult = fit.by_age.index >= _ADULT
    smoothed = np.array(values)
    if adult.sum() > RATE_SMOOTHING[0]:
        trust = deaths / (deaths + _HALF_BELIEVED) + 0.001
        smoothed[adult] = smooth_over_ages(smoothed[adult], *RATE_SMOOTHING, trust[adult])
    return smoothed


def observed_logs(fit: PopulationFit) -> pd.DataFrame:
    """ln mu as observed in each year that has weight, smoothed over ages.

    What is smoothed is the gap to the fit, which keeps the sharp turns of infancy and fills the thin or empty cells.
    """
    years = fit.kappa.dropna().index
    fitted = np.log(fit.mu[years]).interpolate(limit_direction="both")
    fitted = pd.DataFrame(without_noise(fitted.to_numpy(), fit), fitted.index, fitted.columns)
    deaths = fit.population.deaths[years].to_numpy()
    expected = (fit.population.exposure[years] * np.exp(fitted)).to_numpy()
    # The logarithm of a small count is biased, or infinite.
    gaps = np.where(expected < _THIN, ratio(deaths, expected) - 1, np.log(ratio(deaths + 0.5, expected)))
    trust = expected / (expected + _HALF_BELIEVED)
    weights = trust + 0.001
    gaps = np.nan_to_num(gaps) * trust / weights
    return fitted + np.column_stack([smooth_over_ages(g, *RATE_SMOOTHING, w) for g, w in zip(gaps.T, weights.T)])


def slope(logs: pd.DataFrame, years: int, weights: Mapping[int, float]) -> Array:
    """Each age's least-squares slope over the last `years`, or over the last five observed if they hold fewer."""
    recent = logs.loc[:, min(logs.columns[-1] - years + 1, logs.columns[-5:][0]) :]
    roots = np.sqrt([weights.get(year, 1.0) for year in recent])
    return np.asarray(np.polyfit(recent.columns - recent.columns[-1], recent.to_numpy().T, 1, w=roots)[0])


def recent_slope(logs: pd.DataFrame, weights: Mapping[int, float], since: int | None = None) -> Array:
    """Each age's slope of ln mu over the last twenty years, or `since` a later one, smoothed over ages."""
    years = min(SLOPE_YEARS, logs.columns[-1] - since + 1) if since else SLOPE_YEARS
    return smooth_over_ages(slope(logs, years, weights), *SLOPE_SMOOTHING)


def starting_logs(logs: pd.DataFrame, weights: Mapping[int, float]) -> Array:
    """ln mu at the jump-off: the mean of the last three years, each moved to the last along the ten-year slope."""
    last = logs.iloc[:, -START_YEARS:]
    brought = last.to_numpy() + np.outer(slope(logs, START_SLOPE_YEARS, weights), last.columns[-1] - last.columns)
    return np.asarray(np.average(brought, axis=1, weights=[weights.get(year, 1.0) for year in last]))


def find_shocks(populations: Mapping[str, Population]) -> pd.DataFrame:
    """Test a population for shock years: the deaths of both sexes, against one fixed scale of rates by age."""
    deaths, expected = [], []
    for population in populations.values():
        recent = population.since(FIRST_YEAR - TREND_YEARS)
        scale = np.nan_to_num(ratio(recent.deaths.sum(axis=1), recent.exposure.sum(axis=1)))
        deaths.append(recent.deaths.sum())
        expected.append(scale @ recent.exposure)
    return population_shocks(*(pd.concat(sums, axis=1).sum(axis=1) for sums in (deaths, expected)))
