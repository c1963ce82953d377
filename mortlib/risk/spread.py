"""The spread of the liability: estimation, trend and chance, each apart and then together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.arrays import Array, ratio
from mortlib.positioning.closure import Closure
from mortlib.positioning.recipe import Recipe
from mortlib.positioning.tables import Tables
from mortlib.reference.projection import Projection
from mortlib.results import SEXES
from mortlib.risk.refit import estimation_errors
from mortlib.tables.table import Pair
from mortlib.valuation.liability import Liability
from mortlib.valuation.model_points import model_points

LARGEST = 1000  # annuities whose lifetimes are drawn one by one; the sum of the others is normal
LIFETIMES_PER_SURFACE = 20
_RESAMPLES = 200

Trend = tuple[
    str, float, Projection
]  # a sex, the share of its trend that a modelled reference gives, and its projection


def _through_closure(logs: Array, age: Array, closure: Closure) -> Array:
    """A change in ln mu fades from the start of the closure to nothing at its limit."""
    return np.asarray(logs * np.clip((closure.limit - age) / (closure.limit - closure.start), 0, 1))


def estimation_factors(liability: Liability, tables: Tables, rng: np.random.Generator, draws: int) -> tuple[Array, int]:
    """What each draw of the positioning multiplies the forces by, and how many refits had to be drawn again."""
    rows = {sex: liability.sex == code for code, sex in enumerate(SEXES)}
    last = tables.settings.limit
    cells = {sex: (np.minimum(liability.ages[own], last), liability.generation[own, None]) for sex, own in rows.items()}
    errors, failed = estimation_errors(tables.positioned, cells, rng, draws)
    logs = np.zeros((draws, *liability.ages.shape))
    for sex, own in rows.items():
        logs[:, own] = _through_closure(np.nan_to_num(errors[sex]), liability.ages[own], tables.recipes[sex].closure)
    return np.exp(logs), failed


def estimation_interval(best_estimate: float, reserves: Array, level: float = 0.95) -> tuple[float, float]:
    """Normal on the log scale, with the spread of the refitted reserves."""
    half = ndtri((1 + level) / 2) * np.log(reserves).std(ddof=1)
    return float(best_estimate * np.exp(-half)), float(best_estimate * np.exp(half))


def trend_factors(
    liability: Liability,
    projections: Sequence[Trend],
    recipes: Mapping[str, Recipe],
    kept: Mapping[str, float],
    years: tuple[int, int],
    seed: int,
    draws: int,
    *,
    bias: str = "recentre",
    volatility: float = 1.0,
) -> Array:
    """What each simulated path of the reference multiplies the forces by; 1 for a sex without a model.

    Both sexes take the same shocks. A path passes to the table as the reference's improvement does (`kept`),
    fades through the closure, and loses the part that positioning on the `years` of experience would absorb.
    """
    logs = np.zeros((draws, *liability.ages.shape))
    for sex, share, projection in projections:
        central, closure, rows = projection.mu, recipes[sex].closure, liability.sex == "MF".index(sex)
        shift = np.log(
            projection.simulate(np.random.default_rng(seed), draws, bias, volatility)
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
    largest = Liability(
        model_points(book.nlargest(LARGEST, "amount").assign(person=lambda rows: rows.index), pooled=False),
        liability.basis,
    )
    mu = largest.forces(tables)
    rest = max(liability.variance(liability.forces(tables)) - largest.variance(mu), 0)
    return np.asarray(largest.simulate(mu, rng, draws) - largest.reserve(mu) + rng.normal(0, np.sqrt(rest), draws))


@dataclass(frozen=True)
class Spread:
    """Draws of the liability under each source. Those that share a surface lie on one row."""

    draws: dict[str, Array]
    poolable: float  # variance, from chance
    systematic: float  # variance, from estimation and trend

    @classmethod
    def of(
        cls,
        liability: Liability,
        mu: Array,
        best_estimate: float,
        estimated: Array,
        factors: Array | None,
        lifetimes: Array,
    ) -> "Spread":
        """Reserves are taken relative to that of the model points on the central forces `mu`."""
        scale = best_estimate / liability.reserve(mu)

        def reserves(surfaces: Array) -> Array:
            return scale * liability.reserves(surfaces)[:, None]

        draws = {"estimation": reserves(estimated)} | ({} if factors is None else {"trend": reserves(mu * factors)})
        both = draws["estimation"] if factors is None else reserves(estimated * factors)
        lifetimes = lifetimes.reshape(len(both), -1)
        # The mean of the refitted tables is the fitted one, but for Monte Carlo error.
        noise = draws["estimation"].mean() - best_estimate
        draws["estimation"] = draws["estimation"] - noise
        draws |= {"chance": best_estimate + lifetimes, "together": both - noise + lifetimes}
        return cls(draws, liability.variance(mu), float(both.var(ddof=1)))

    def table(self, level: float) -> pd.DataFrame:
        """Moments and quantiles of each source."""
        rows = []
        for source, values in self.draws.items():
            low, target, high = np.quantile(values, [0.025, level, 0.975])
            deviation = np.sqrt(self.poolable) if source == "chance" else values.std(ddof=1)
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
        """How far another seed would move a quantile, as a standard deviation: the surfaces are resampled."""
        values = self.draws[source]
        picks = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, len(values)))
        return float(np.quantile(values[picks].reshape(_RESAMPLES, -1), level, axis=1).std(ddof=1))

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
