"""The steps proper to Lee-Carter: singular factors, matching deaths, and cross-validating the penalty."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array, differences
from mortlib.poisson import deviance
from mortlib.reference.fitter import Cells, Effects, Problem, Structure, predictor

FOLDS = 5


def singular_factors(logs: Array, count: int) -> Effects:
    """alpha, and the leading factors of the centred log rates. The first beta sums to 1, a second has length 1."""
    effects = {"alpha": np.nanmean(logs, axis=1)}
    left, values, right = np.linalg.svd(np.nan_to_num(logs - effects["alpha"][:, None]), full_matrices=False)
    for i in range(count):
        scale = left[:, i].sum() if i == 0 else np.copysign(1, left[:, i].sum())
        effects |= {f"beta{i + 1}": left[:, i] / scale, f"kappa{i + 1}": values[i] * scale * right[i]}
    return effects


def match_deaths(effects: Effects, cells: Cells) -> tuple[Effects, bool]:
    """Solve each year's kappa for that year's deaths, then recentre. With betas of both signs a root may not exist."""
    age, year = cells.index["age"], cells.index["year"]
    alpha, beta, kappa = effects["alpha"], effects["beta1"], effects["kappa1"]
    for _ in range(50):
        above = cells.exposure * np.exp(np.minimum(alpha[age] + beta[age] * kappa[year], 30))
        gap = np.bincount(year, cells.deaths - above - cells.exposure * cells.floor)
        if matched := bool((np.abs(gap) <= 1e-10 * np.bincount(year, cells.deaths)).all()):
            break
        kappa = kappa + gap / np.bincount(year, above * beta[age])
    return effects | {"alpha": alpha + beta * kappa.mean(), "kappa1": kappa - kappa.mean()}, matched


def normalise(effects: Effects, structure: Structure) -> Effects:
    """Make each estimated age loading sum to 1. A second beta can sum to nothing, and is left alone."""
    for loading, index in (("beta1", "kappa1"), ("loading", "gamma")):
        if loading in structure.free:
            total = effects[loading].sum()
            effects = effects | {loading: effects[loading] / total, index: effects[index] * total}
    return effects


def penalise(structure: Structure, penalty: float) -> Structure:
    """Penalise beta's second differences. Its sum is held within each step, or shrinking it would cost nothing."""
    bend = differences(structure.free["beta1"].shape[1], 2)
    free = {**structure.free, "beta1": np.ones((1, bend.shape[1]))}
    return replace(structure, free=free, gauges={}, penalties={"beta1": penalty * bend.T @ bend})


def cross_validate(problem: Problem, effects: Effects) -> pd.DataFrame:
    """Held-out deviance for a grid of penalties on the second differences of beta.

    The folds run in slanted stripes, so that each leaves every age and year observed. The grid is relative
    to the information on beta, which depends on the size of the population.
    """
    cells, structure = problem.cells, problem.structure
    fold = (cells.index["age"] + 2 * cells.index["year"]) % FOLDS
    unit = np.median(np.bincount(cells.index["age"], cells.deaths * effects["kappa1"][cells.index["year"]] ** 2))
    errors = dict.fromkeys([0.0, *(unit * 10.0 ** np.arange(-2, 6))], 0.0)
    for held in (fold == k for k in range(FOLDS)):
        training = replace(cells, weight=np.where(held, 0, cells.weight))
        fitted = effects
        for penalty in errors:
            fitted = Problem(penalise(structure, penalty), training, "poisson").solve(fitted).effects
            expected = cells.exposure * (cells.floor + np.exp(predictor(structure, fitted, cells)))
            errors[penalty] += deviance(cells.deaths[held], expected[held])
    return pd.Series(errors).rename_axis("penalty").to_frame("error")
