"""The effect of amounts in grouped data, which have no bands: only what the dead held, beside what was exposed.

The dead of a cell hold on average r times its mean amount, and mortality by amounts is r times that by lives. ln r has
a level and a slope with age, under normal priors that are mostly common to the sexes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import FitError
from mortlib.positioning.amounts import AmountEffect
from mortlib.results import SEXES

TERMS = ("overall", "overall_by_age")
COMMON_SPREAD, OWN_SPREAD = np.array([0.2, 0.05]), np.array([0.05, 0.015])


@dataclass(frozen=True)
class GroupedEffect(AmountEffect):
    """The effect of amounts in grouped data: ln r = level + slope (age - 75)/10, held in `estimate`."""

    def gaps(self, log_amount: Array, age: Array) -> Array:
        return -_regressors(np.clip(age, *self.ages))

    def holders_ratio(self, cells: pd.DataFrame) -> float:
        return 1.0


def _regressors(age: Array) -> Array:
    return np.array([np.ones(len(age)), (age - 75) / 10])


def fit_grouped_effect(cells: pd.DataFrame, sex: str, ages: tuple[int, int]) -> GroupedEffect:
    """One sex's effect from the `cells` of both, by quasi-likelihood, given the number of deaths in each."""
    dead = cells[cells["age"].between(*ages) & (cells["deaths"] > 0) & (cells["exposure_amount"] > 0)]
    mean = dead["exposure_amount"] / dead["exposure"]
    variance = (dead["exposure_amount2"] / dead["exposure_amount"] / mean - 1).to_numpy()
    held, deaths = (dead["deaths_amount"] / mean).to_numpy(), dead["deaths"].to_numpy()
    design = np.vstack([_regressors(dead["age"].to_numpy()) * (dead["sex"] == one).to_numpy() for one in SEXES])
    prior = np.kron(np.ones((2, 2)), np.diag(COMMON_SPREAD**2)) + np.kron(np.eye(2), np.diag(OWN_SPREAD**2))
    precision = np.linalg.inv(prior)
    theta = np.zeros(4)
    covariance = np.linalg.inv(design * (deaths / variance) @ design.T + precision)
    for _ in range(200):
        step = covariance @ (design @ ((held / np.exp(theta @ design) - deaths) / variance) - precision @ theta)
        if np.abs(step).max() < 1e-10:
            own = slice(2 * SEXES.index(sex), 2 * SEXES.index(sex) + 2)
            root = np.linalg.cholesky(covariance)[own]
            return GroupedEffect(TERMS, theta[own], np.linalg.norm(root, axis=1), 0.0, ages, (), root)
        theta = theta + np.clip(step, -0.5, 0.5)
    raise FitError("The effect of amount does not converge. Check the amounts, or set positioning.amounts: false.")
