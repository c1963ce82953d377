"""Alert levels of the yearly follow-up: are deaths falling short of a frozen table?"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from mortlib.arrays import ratio
from mortlib.checks import Check, Limits, status
from mortlib.experience.lexis import pool
from mortlib.messages import N_

WARN_BELOW, FAIL_BELOW = 0.025, 0.005  # one-sided probabilities of so few deaths under the table


class TooFewDeaths(Check):
    """Base of the checks that warn or fail when deaths fall too far short of those expected."""

    limits = Limits(warn_below=WARN_BELOW, fail_below=FAIL_BELOW)
    threshold = N_(
        "Too few deaths, for either sex or both, warn at a p-value under {warn_below:.1%} and fail under "
        "{fail_below:.1%}."
    )

    @classmethod
    def of_alerts(cls, alerts: pd.DataFrame, **figures: Any) -> Self:
        by_sex = dict(zip(alerts["sex"], alerts["ratio"]))
        both = by_sex.pop("all")
        return cls.judged({"p_value": alerts["p_value"].min()}, ratio=both, by_sex=by_sex, **figures)

    @classmethod
    def verdict(cls, p_value: float | None = None) -> str:
        if p_value is None:  # the test could not be made
            return "warn"
        return status(fail=p_value < FAIL_BELOW, warn=p_value < WARN_BELOW)


def _widening(expected: Any, fitted_deaths: Any) -> Any:
    """The factor by which the table's own sampling error widens the variance: 1 + expected / fitted deaths."""
    # A table that leaned on its reference had few deaths, and no less precision than a thousand would give.
    return 1 + expected / np.maximum(fitted_deaths, 1000)


def _so_few(actual: Any, expected: Any, unit: Any) -> Any:
    """The mid-p probability of so few deaths: a Poisson tail, with both counts divided by `unit`."""
    return gammaincc(actual / unit + 0.5, expected / unit)


def alert_count(expected: float, fitted_deaths: float, level: float) -> float:
    """The most deaths whose probability is still under `level`; missing if even none would not be so rare."""
    counts = np.arange(int(expected) + 1)
    rare = counts[_so_few(counts, expected, _widening(expected, fitted_deaths)) < level]
    return float(rare[-1]) if len(rare) else np.nan


def alerts(
    cells: pd.DataFrame,
    fitted_deaths: Mapping[str, float],
    *,
    by_amount: bool,
    holders: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Actual over expected, its one-sided p-value and its status, for each sex and for both.

    The table is itself an estimate, from `fitted_deaths`: its own sampling error widens the spread, or a long
    follow-up of a right table would end by raising an alert. `holders` is the ratio by amounts that each sex's
    holders should show on a table that also serves spouses.
    """
    covered = cells.dropna(subset="expected")
    covered = covered.assign(expected_due=covered["expected_amount"] * covered["sex"].map(holders or {}).fillna(1))
    sums = pd.concat([pool(covered, "sex"), pool(covered.assign(sex="all"), "sex")], ignore_index=True)
    behind = sums["sex"].map({**fitted_deaths, "all": sum(fitted_deaths.values())}).fillna(0)
    suffix = "_amount" if by_amount else ""
    actual, expected = sums[f"deaths{suffix}"], sums[f"expected{suffix}"]
    unit = ratio(sums["expected_amount2"], expected) if by_amount else 1.0
    unit = unit * _widening(sums["expected"], behind)
    p = _so_few(actual, sums["expected_due"] if by_amount else expected, unit)
    levels = list(map(TooFewDeaths.verdict, p))
    return pd.DataFrame(
        {"sex": sums["sex"], "deaths": sums["deaths"], "ratio": ratio(actual, expected), "p_value": p, "status": levels}
    )
