"""The spread of the liability: estimation, trend and chance, each apart and then together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.arrays import Array, ratio
from mortlib.positioning.closure import Closure
from mortlib.positioning.recipe import Recipe
from mortlib.positioning.result import Tables
from mortlib.reference.projection import Projection
from mortlib.results import SEXES
from mortlib.risk.estimation_error import Cells
from mortlib.risk.sampling import Normals, variance_of_mean
from mortlib.tables.table import Pair
from mortlib.valuation.liability import Liability
from mortlib.valuation.model_points import model_points

LARGEST = 1000  # annuities whose lifetimes are drawn one by one; the sum of the others is normal
LIFETIMES_PER_DRAW = 20
FUTURES = 200_000  # each is one draw of every source, added up
_CENTRED = ("estimation", "chance")  # their mean is the central reserve, but for the error of simulation

# A sex, the share of its trend that a modelled reference gives, and its projection.
Trend = tuple[str, float, Projection]


def _through_closure(logs: Array, age: Array, closure: Closure) -> Array:
    """A change in ln mu fades from the start of the closure to nothing at its limit."""
    return np.asarray(logs * np.clip((closure.limit - age) / (closure.limit - closure.start), 0, 1))


def cells_of(liability: Liability, tables: Tables) -> Cells:
    """The ages and generations at which the error of estimation bears on the reserve."""
    rows, last = {sex: liability.sex == code for code, sex in enumerate(SEXES)}, tables.settings.limit
    return {sex: (np.minimum(liability.ages[own], last), liability.generation[own, None]) for sex, own in rows.items()}


def estimation_factors(liability: Liability, tables: Tables, errors: Mapping[str, Array]) -> Array:
    """What each draw of these errors of ln mu multiplies the forces by."""
    logs = np.zeros((len(errors["M"]), *liability.ages.shape))
    for code, sex in enumerate(SEXES):
        own = liability.sex == code
        logs[:, own] = _through_closure(np.nan_to_num(errors[sex]), liability.ages[own], tables.recipes[sex].closure)
    return np.exp(logs)


def estimation_interval(best_estimate: float, reserves: Array, level: float = 0.95) -> tuple[float, float]:
    """An interval for the reserve that is normal on the log scale, with the spread of the refitted reserves."""
    half = ndtri((1 + level) / 2) * np.log(reserves).std(ddof=1)
    return float(best_estimate * np.exp(-half)), float(best_estimate * np.exp(half))


def trend_factors(
    liability: Liability,
    projections: Sequence[Trend],
    recipes: Mapping[str, Recipe],
    kept: Mapping[str, float],
    years: tuple[int, int],
    normals: Normals,
    *,
    bias: str = "recentre",
    volatility: float = 1.0,
) -> Array:
    """What each simulated path of the reference multiplies the forces by; 1 for a sex without a model.

    Both sexes take the same shocks. A path passes to the table as the reference's improvement does (`kept`),
    fades through the closure, and loses the part that positioning on the `years` of experience would absorb.
    """
    logs = np.zeros((len(normals), *liability.ages.shape))
    for sex, share, projection in projections:
        central, closure, rows = projection.mu, recipes[sex].closure, liability.sex == "MF".index(sex)
        normals.rewind()
        shift = np.log(
            projection.simulate(normals, len(normals), bias, volatility)
            / projection.benchmark(bias, volatility).to_numpy()
        )
        unseen = (
            (central.columns >= years[0])
            & (central.columns <= years[1])
            & (central.columns > projection.fit.weights.columns[-1])
        )
        shift -= shift[..., unseen].sum(axis=-1, keepdims=True) / (years[1] - years[0] + 1)
        age = liability.ages[rows]
        i = np.clip(age - central.index[0], 0, len(central) - 1)
        j = np.clip(liability.generation[rows, None] + age - central.columns[0], 0, central.shape[1] - 2)
        logs[:, rows] += share * kept[sex] * _through_closure((shift[:, i, j] + shift[:, i, j + 1]) / 2, age, closure)
    return np.exp(logs)


def improvement_stress(liability: Liability, shares: Mapping[str, float], yearly: float) -> Array:
    """What more improvement each year multiplies the forces by, on these shares of each sex's trend."""
    stressed = np.array([shares.get(sex, 0.0) for sex in SEXES])[liability.sex]
    return np.asarray((1 - yearly) ** np.outer(stressed, liability.times))


def chance(book: pd.DataFrame, liability: Liability, tables: Pair, rng: np.random.Generator, draws: int) -> Array:
    """Departures from the expected liability through individual lifetimes, with the exact variance of the book."""
    rows = book.nlargest(LARGEST, "amount").assign(person=lambda rows: rows.index)
    largest = Liability(model_points(rows, tables, pooled=False), liability.basis)
    mu = largest.forces(tables)
    rest = max(liability.variance(liability.forces(tables)) - largest.variance(mu), 0)
    return np.asarray(largest.simulate(mu, rng, draws) - largest.reserve(mu) + rng.normal(0, np.sqrt(rest), draws))


@dataclass(frozen=True)
class Spread:
    """Draws of the liability under each source, and `together`. The sources are independent, so their departures add.

    `picks` says which draw of each source went into each of those sums.
    """

    draws: dict[str, Array]
    poolable: float  # variance, from chance
    systematic: float  # variance, from estimation and trend
    picks: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, total: float, departures: Mapping[str, Array], poolable: float, rng: np.random.Generator) -> "Spread":
        """The spread, from each source's departures from the central reserve `total`."""
        departures = dict(departures)
        for source in _CENTRED:
            departures[source] = departures[source] - departures[source].mean()
        if poolable:
            departures["chance"] = departures["chance"] * np.sqrt(poolable) / departures["chance"].std()
        # Every draw of a source serves equally often.
        count = math.ceil(FUTURES / len(departures["chance"])) * len(departures["chance"])
        picks = {source: rng.permutation(count) % len(values) for source, values in departures.items()}
        together = np.sum([departures[source][picks[source]] for source in picks], axis=0)
        draws = {source: total + values for source, values in {**departures, "together": together}.items()}
        systematic = sum(values.var() for source, values in departures.items() if source != "chance")
        return cls(draws, poolable, float(systematic), picks)

    def table(self, level: float) -> pd.DataFrame:
        """Moments and quantiles of each source."""
        rows = []
        for source, values in self.draws.items():
            low, target, high = np.quantile(values, [0.025, level, 0.975])
            deviation = values.std()
            moments = {"mean": values.mean(), "standard_deviation": deviation, "variation": deviation / values.mean()}
            quantiles = {
                "lower": low,
                "target": target,
                "upper": high,
                "monte_carlo_error": self.monte_carlo_error(source, level),
            }
            rows.append({"source": source, **moments, **quantiles})
        return pd.DataFrame(rows)

    def monte_carlo_error(self, source: str, level: float) -> float:
        """How far another seed would move a quantile, as a standard deviation.

        It follows from the error on the share of the draws below that quantile, to which each source adds its own.
        """
        values = self.draws[source]
        is_below = values <= np.quantile(values, level)
        variance = 0.0
        for name, picks in self.picks.items() if source == "together" else [(source, np.arange(len(values)))]:
            shares = np.bincount(picks, is_below) / np.bincount(picks)
            if name in _CENTRED and self.draws[name].std():  # the error on its mean was taken out
                scores = (self.draws[name] - self.draws[name].mean()) / self.draws[name].std()
                shares = shares - scores * (scores * shares).mean()
            variance += variance_of_mean(shares)
        low, high = np.quantile(values, np.clip(level + np.array([-1, 1]) * np.sqrt(variance), 0, 1))
        return float(high - low) / 2

    def distributions(self, best_estimate: float) -> pd.DataFrame:
        """The distribution function of each source, against the departure from the best estimate."""
        levels = np.linspace(0.01, 0.99, 50)
        frames = (
            pd.DataFrame(
                {"source": name, "departure": np.quantile(values, levels) / best_estimate - 1, "probability": levels}
            )
            for name, values in self.draws.items()
        )
        return pd.concat(frames, ignore_index=True)

    def by_size(self, best_estimate: float) -> pd.DataFrame:
        """For copies of the book under one surface: the variance is n Vp + n² Vs."""
        copies = np.array([0.01, 0.1, 1, 10, 100])
        variance = copies * self.poolable + copies**2 * self.systematic
        return pd.DataFrame(
            {
                "copies": copies,
                "systematic_share": ratio(copies**2 * self.systematic, variance),
                "variation": np.sqrt(variance) / (copies * best_estimate),
            }
        )
