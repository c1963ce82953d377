"""Credibility: how far a portfolio's own ratio of actual to expected deaths can be believed.

Each row of `groups` has `actual` (A), `expected` (E) and `second` (B), the expected deaths weighted by the
squared amount; by lives B = E. An optional `third` (C) gives the binomial form instead of the Poisson one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.errors import FitError
from mortlib.experience.lexis import pool

HIGHEST_RATIO = 10
FEW_DEATHS = 9
# How far the truth may lie from what a thin sex leans on, as standard deviations of ln mu. They are assumptions.
REFERENCE_SPREAD, COMPANION_SPREAD, SEX_SPREAD = 0.2, 0.1, 0.1
SLOPE_SPREAD = 0.008  # for each year of age


def credibility_sums(cells: pd.DataFrame, by: str | list[str], *, by_amount: bool) -> pd.DataFrame:
    """A, E and B of each group with exposure, from cells that carry their expected deaths."""
    sums = pool(cells, by).set_index(by)
    names = (
        ["deaths_amount", "expected_amount", "expected_amount2"] if by_amount else ["deaths", "expected", "expected"]
    )
    return sums[names].set_axis(["actual", "expected", "second"], axis=1).query("expected > 0")


def blend(own: Any, z: Any, complement: Any) -> Any:
    """The credible ratio, Z own + (1 - Z) complement, with the own ratio capped at HIGHEST_RATIO.

    One death in a few days of exposure is a ratio of thousands, which even a tiny Z would pass on.
    """
    return z * np.minimum(own, HIGHEST_RATIO) + (1 - z) * complement


def partial_credibility(deaths: Any, deaths_needed: float) -> Any:
    """Whitney (1918): Z = sqrt(deaths / deaths needed), at most 1."""
    return np.minimum(np.sqrt(deaths / deaths_needed), 1)


def gradual_credibility(deaths: float, expected: float, deaths_needed: float) -> float:
    """Whitney's Z, but no more than min(deaths, expected) / sqrt(9 * deaths needed).

    That is a straight line under nine deaths, where the square root is so steep that one death would move the level by
    a tenth.
    """
    straight = min(deaths, expected) / np.sqrt(FEW_DEATHS * deaths_needed)
    return float(min(partial_credibility(deaths, deaths_needed), straight))


def credible_ratios(groups: pd.DataFrame, z: Any, complement: float | pd.Series) -> pd.DataFrame:
    """Each group's own ratio A / E, and its credible ratio at that Z, with the standard error."""
    own = groups["actual"] / groups["expected"]
    z = np.clip(z, 0, 1)
    error = z * np.sqrt(own * groups["second"]) / groups["expected"]
    return pd.DataFrame(
        {"own": own, "z": z, "complement": complement, "credible": blend(own, z, complement), "standard_error": error}
    )


def limited_fluctuation(groups: pd.DataFrame, complement: float | pd.Series, deaths_needed: float) -> pd.DataFrame:
    """The credible ratios by limited fluctuation, in which the complement is taken as exact.

    Z is Whitney's, on the effective number of deaths: A E / (B - C A / E). By lives, in the Poisson form, that is A.
    """
    own = groups["actual"] / groups["expected"]
    effective = own * groups["expected"] ** 2 / (groups["second"] - own * groups.get("third", 0))
    return credible_ratios(groups, partial_credibility(effective, deaths_needed), complement).assign(
        effective_deaths=effective
    )


@dataclass(frozen=True)
class Buhlmann:
    mean: float
    variance: float  # between the true ratios; when its estimate is not positive, it is 0 and so is every Z
    table: pd.DataFrame


def buhlmann(groups: pd.DataFrame) -> Buhlmann:
    """The credible ratios by Buhlmann-Klugman, with the overall ratio m as their complement.

    Z = v / (v + (m B - (m² + v) C) / E²), where v is the estimated variance between the groups' true ratios.
    """
    if len(groups) < 2:
        raise FitError("Buhlmann-Klugman needs two groups or more with exposure. Use limited fluctuation.")
    expected, second = groups["expected"], groups["second"]
    third = groups.get("third", 0 * expected)
    total = expected.sum()
    own = groups["actual"] / expected
    mean = groups["actual"].sum() / total
    second_spread, third_spread = ((moment / expected).sum() - moment.sum() / total for moment in (second, third))
    variance = max(
        ((expected * (own - mean) ** 2).sum() - mean * second_spread + mean**2 * third_spread)
        / (total - (expected**2).sum() / total - third_spread),
        0.0,
    )
    z = pd.Series(
        np.nan_to_num(ratio(variance, variance + (mean * second - (mean**2 + variance) * third) / expected**2)),
        groups.index,
    )
    return Buhlmann(mean, variance, credible_ratios(groups, z, mean))


def compare_by_simulation(
    mean: float, variance: float, q: pd.Series, deaths_needed: float, rng: np.random.Generator, runs: int
) -> dict[str, float]:
    """Which method lands nearer the true ratio of 20,000 lives, beside three portfolios of 100,000?

    Ages are normal (70, 7) within those of `q`; true ratios are uniform with that mean and variance.
    """
    shares = np.exp(-(((q.index.to_numpy() - 70) / 7) ** 2) / 2)
    errors = np.empty((runs, 2))
    for row in errors:
        lives = np.array([rng.multinomial(size, shares / shares.sum()) for size in (20_000, 100_000, 100_000, 100_000)])
        truth = mean + np.sqrt(3 * variance) * rng.uniform(-1, 1, 4)
        deaths = rng.binomial(lives, np.clip(np.outer(truth, q), 0, 1)).sum(axis=1)
        expected = lives @ q.to_numpy()
        groups = pd.DataFrame(
            {"actual": deaths, "expected": expected, "second": expected, "third": lives @ q.to_numpy() ** 2}
        )
        others = deaths[1:].sum() / expected[1:].sum()
        estimates = limited_fluctuation(groups, others, deaths_needed), buhlmann(groups).table
        row[:] = [table["credible"][0] - truth[0] for table in estimates]
    rmse = np.sqrt((errors**2).mean(axis=0))
    return {
        "mean_ratio": mean,
        "variance": variance,
        "win_rate": float(np.mean(np.abs(errors[:, 0]) < np.abs(errors[:, 1]))),
        "rmse_limited": rmse[0],
        "rmse_buhlmann": rmse[1],
    }
