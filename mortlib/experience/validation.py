"""One validation suite for every fitted surface: residuals, measures of fit, and tests.

Inputs are frames of ages by years. Cells without exposure or without a fitted rate take no part.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, ndtr, pdtr

from mortlib.arrays import Array, ratio
from mortlib.messages import Message, message
from mortlib.poisson import deviance, interval, log_likelihood, unit_deviance
from mortlib.threads import on_one_thread

TESTS = ("likelihood_ratio", "chi_square", "smr", "signs", "runs", "wilcoxon")
FLOOR = 1e-6  # for a method that can give negative rates


def rejection_level(draws: int) -> float:
    """The p-value under which a test of fit counts against it: 1%, or the lowest that so few draws can give.

    Among a dozen tests, a p-value under 5% is common by chance.
    """
    return max(0.01, 2 / (draws + 1))


def residuals(deaths: pd.DataFrame, exposure: pd.DataFrame, mu: pd.DataFrame) -> pd.DataFrame:
    """Response, Pearson and deviance residuals, one row per cell."""
    cells = pd.DataFrame({"deaths": deaths.stack(), "exposure": exposure.stack(), "mu": mu.stack().clip(lower=FLOOR)})
    cells = cells[(cells["exposure"] > 0) & cells["mu"].notna()].rename_axis(["age", "year"]).reset_index()
    expected = cells["exposure"] * cells["mu"]
    gap = cells["deaths"] - expected
    return cells.assign(
        expected=expected,
        response=gap / cells["exposure"],
        pearson=gap / np.sqrt(expected),
        deviance=np.sign(gap) * np.sqrt(unit_deviance(cells["deaths"], expected)),
    )


def measures(deaths: pd.DataFrame, exposure: pd.DataFrame, mu: pd.DataFrame, edf: float) -> dict[str, float]:
    """The measures of a fit's fidelity and regularity. `edf` is its number of parameters, or the effective number."""
    used = ((exposure > 0) & mu.notna()).to_numpy()
    died, exposed, raw = (frame.to_numpy(float)[used] for frame in (deaths, exposure, mu))
    fitted = np.maximum(raw, FLOOR)
    crude, expected = died / exposed, exposed * fitted
    low, high = interval(died)
    likelihood = log_likelihood(died, expected)
    return {
        "cells": len(died),
        "edf": edf,
        "deviance": deviance(died, expected),
        "chi_square": float(np.sum((died - expected) ** 2 / expected)),
        "mape": float(ratio(np.abs(1 - fitted[died > 0] / crude[died > 0]).sum(), np.count_nonzero(died))),
        "r2": float(1 - ratio(np.sum((crude - fitted) ** 2), np.sum((crude - ratio(crude.sum(), len(died))) ** 2))),
        "wmse": float(ratio(exposed @ (crude - fitted) ** 2, len(died))),
        "smr": float(ratio(died.sum(), expected.sum())),
        "aic": 2 * edf - 2 * likelihood,
        "bic": edf * float(np.log(max(len(died), 1))) - 2 * likelihood,
        "coverage": float(ratio(np.sum((low <= expected) & (expected <= high)), len(died))),
        "roughness_age": float(np.nansum(np.diff(mu.to_numpy(), 2, axis=0) ** 2)),
        "roughness_year": float(np.nansum(np.diff(mu.to_numpy(), 1, axis=1) ** 2)),
        "negative_rates": int((raw < 0).sum()),
    }


@on_one_thread
def fit_tests(
    deaths: pd.DataFrame,
    exposure: pd.DataFrame,
    mu: pd.DataFrame,
    edf: float = 0,
    *,
    refit: Callable[[Array], Array] | None = None,
    rng: np.random.Generator | None = None,
    draws: int = 400,
) -> pd.DataFrame:
    """Each test's statistic, p-value and verdict: "accepted", "rejected" or "no_evidence".

    The textbook laws fail on sparse cells and ignore that the surface was fitted to these very deaths. With
    `rng`, the p-value comes instead from deaths simulated on the surface and passed through `refit`, which
    maps an array of deaths to fitted rates (None for a table that was not fitted to them).
    """
    # By year and then age, so that runs are counted along age.
    used = ((exposure > 0) & mu.notna()).to_numpy().T
    year = np.nonzero(used)[0]
    died, exposed, fitted = (frame.to_numpy(float).T[used] for frame in (deaths, exposure, mu))
    expected = exposed * np.maximum(fitted, FLOOR)
    observed = _statistics(died[None], expected[None], year)[0]
    textbook = _textbook(observed, died, expected, edf)
    p_values = textbook
    # A likelihood fit with a free level returns the observed total, so the SMR cannot test it.
    returns_total = edf > 0 and abs(observed[TESTS.index("smr")]) < 0.1
    if rng is not None:
        drawn = np.empty((2, draws, len(died)))  # the deaths of each draw, and those that its refit expects
        grid = np.zeros(used.shape)
        total, shares = round(died.sum()), expected / expected.sum()
        for draw in range(draws):
            # When the fit returns the total, the residuals are those of deaths with that total.
            grid[used] = rng.multinomial(total, shares) if returns_total else rng.poisson(expected)
            again = expected if refit is None else exposed * np.maximum(refit(grid.T).T[used], FLOOR)
            drawn[:, draw] = grid[used], again
        simulated = _statistics(drawn[0], drawn[1], year)
        ties = np.isclose(simulated, observed, rtol=0, atol=1e-9)
        above = (np.sum((simulated > observed) & ~ties, axis=0) + (ties.sum(axis=0) + 1) / 2) / (draws + 1)
        p_values = np.where(np.arange(len(TESTS)) < 2, above, 2 * np.minimum(above, 1 - above))
    powerless = np.full(len(TESTS), len(died) - edf < 1)
    powerless[TESTS.index("smr")] |= returns_total
    shown = [*observed[:2], float(ratio(died.sum(), expected.sum())), np.sum(died > expected), *observed[4:]]
    return pd.DataFrame(
        {
            "test": TESTS,
            "statistic": shown,
            "textbook_p_value": np.where(powerless, np.nan, textbook),
            "p_value": np.where(powerless, np.nan, p_values),
            "verdict": np.select([powerless, p_values < 0.05], ["no_evidence", "rejected"], "accepted"),
        }
    )


def _statistics(deaths: Array, expected: Array, year: Array) -> Array:
    """The statistic of each of TESTS, for each row of deaths. All but the first two are standardised."""
    pearson = (deaths - expected) / np.sqrt(expected)
    positive = pearson > 0
    size = len(year)
    in_year = (year[:, None] == np.unique(year)).astype(float)
    # Runs are counted within each year, from its cells and those of them that lie above the fit.
    count, above = in_year.sum(axis=0), positive @ in_year
    pairs = 2 * above * (count - above)
    cells = np.maximum(count, 2)
    changes = np.count_nonzero((positive[:, 1:] != positive[:, :-1]) & (year[1:] == year[:-1]), axis=1)
    runs_variance = np.sum(pairs * (pairs - cells) / (cells**2 * (cells - 1)), axis=1)
    ranks = np.abs(pearson).argsort(axis=1).argsort(axis=1) + 1
    centred_and_variance = [
        (deaths.sum(axis=1) - expected.sum(axis=1), expected.sum(axis=1)),
        (positive.sum(axis=1) - size / 2, size / 4),
        (changes - np.sum(pairs / cells, axis=1), runs_variance),
        ((ranks * positive).sum(axis=1) - size * (size + 1) / 4, size * (size + 1) * (2 * size + 1) / 24),
    ]
    standardised = [np.nan_to_num(ratio(centred, np.sqrt(variance))) for centred, variance in centred_and_variance]
    return np.column_stack([unit_deviance(deaths, expected).sum(axis=1), (pearson**2).sum(axis=1), *standardised])


def _textbook(statistics: Array, deaths: Array, expected: Array, edf: float) -> Array:
    """The p-value of each of TESTS under its textbook law: chi-square, Poisson, binomial or normal."""
    total, mean, size = round(deaths.sum()), expected.sum(), len(deaths)
    poisson = min(pdtr(total, mean), 1 - pdtr(total - 1, mean) if total else 1)
    positive = int(np.sum(deaths > expected))
    two_sided = 2 * np.array([poisson, bdtr(min(positive, size - positive), size, 0.5), *ndtr(-np.abs(statistics[4:]))])
    return np.concatenate([chdtrc(max(size - edf, 1), statistics[:2]), np.minimum(two_sided, 1)])


def tests_found(tests: pd.DataFrame, below: float) -> Message:
    """A sentence on which of each sex's tests reject the fit, at a p-value `below` that level."""
    made = tests.dropna(subset="p_value")
    if made.empty:
        return message("The cells are too few for any test of fit.")
    if rejected := made[made["p_value"] < below].groupby("sex")["test"].agg(list).to_dict():
        return message(
            "At the {level:.0%} level, the fit is rejected by these tests: {tests:phrase}.", tests=rejected, level=below
        )
    return message(
        "None of the {count:,} tests of fit rejects it at the {level:.0%} level: the lowest p-value is {p:p_value}.",
        count=len(made),
        p=made["p_value"].min(),
        level=below,
    )
