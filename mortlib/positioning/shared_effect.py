"""Estimate the effect of amount on both sexes at once, so that few deaths give a small effect and not a wild one.

Each term has a normal prior, most of it common to the sexes. The fading with age and the curvature may also be
absent, and the four models count by their posterior probability: no term comes in at a threshold.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortlib.arrays import Array
from mortlib.errors import FitError
from mortlib.positioning.amounts import TERMS, AmountEffect, Bands, Mix
from mortlib.results import SEXES
from mortlib.tables.table import Rates

COMMON_SPREAD = np.array([0.1, 0.03, 0.01])  # the prior standard deviation of each of TERMS
OWN_SPREAD = np.array([0.015, 0.008, 0.002])  # and that of a sex around it
TERM_ODDS = 0.15  # for each of the last two, before the deaths are seen


def _terms_of(sex: str) -> slice:
    """Where a sex's three terms lie among the six."""
    return slice(3 * SEXES.index(sex), 3 * SEXES.index(sex) + 3)


def _prior(slope: float) -> Array:
    """The prior covariance of both sexes' terms. A `slope` beyond its spread widens its fading with age as much."""
    scale = np.array([1, max(abs(slope) / COMMON_SPREAD[0], 1), 1])
    common, own = np.diag((scale * COMMON_SPREAD) ** 2), np.diag((scale * OWN_SPREAD) ** 2)
    return np.kron(np.ones((2, 2)), common) + np.kron(np.eye(2), own)


def fit_shared_effect(
    cells: pd.DataFrame, sex: str, reference: Rates, ages: tuple[int, int], mix: Mix, *, fades: bool = True
) -> AmountEffect:
    """One sex's effect, from the `cells` of both. Each age of each sex keeps its own level.

    Without `fades`, the prior does not follow the slope.
    """
    inside = cells[cells["age"].between(*ages) & (cells["exposure"] > 0)]
    centre = float(inside["exposure_log"].sum() / inside["exposure"].sum()) if len(inside) else 0.0
    effect = AmountEffect(TERMS, np.zeros(3), np.zeros(3), centre, ages, mix)
    bands = {one: Bands(rows, reference, ages, mix) for one, rows in inside.groupby("sex")}

    def likelihood(theta: Array) -> tuple[Array, Array]:
        """The score and the information, men's terms first."""
        score, information = np.zeros(6), np.zeros((6, 6))
        for one, rows in bands.items():
            part = _terms_of(one)
            slot = np.unique(rows.age, return_inverse=True)[1]
            design = effect.regressors(rows.logs, rows.age)
            shares = rows.expected * np.exp(theta[part] @ design)
            shares /= np.bincount(slot, shares)[slot]
            design = design - np.array([np.bincount(slot, shares * column)[slot] for column in design])
            score[part] = design @ rows.deaths
            information[part, part] = design * (shares * np.bincount(slot, rows.deaths)[slot]) @ design.T
        return score, information

    theta = np.zeros(6)
    for _ in range(200):
        prior = _prior((theta[0] + theta[3]) / 2 if fades else 0)
        precision = np.linalg.inv(prior)
        score, information = likelihood(theta)
        step = np.linalg.solve(information + precision, score - precision @ theta)
        size = np.abs(step / np.tile(COMMON_SPREAD, 2)).max()
        if size < 1e-8:
            break
        theta = theta + step / max(size, 1)
    else:
        raise FitError("The effect of amount does not converge. Check the amounts, or set positioning.amounts: false.")

    # Around that mode the likelihood is nearly normal, which gives the smaller models without another fit.
    pull = information @ theta + score
    means, covariances, log_odds = [], [], []
    for present in product((0, 1), repeat=2):
        kept = np.tile([1, *present], 2)
        shrinking = np.eye(6) + information @ (prior * np.outer(kept, kept))
        covariances.append(prior * np.outer(kept, kept) @ np.linalg.inv(shrinking))
        means.append(covariances[-1] @ pull)
        log_odds.append((pull @ means[-1] - np.linalg.slogdet(shrinking)[1]) / 2 + sum(present) * np.log(TERM_ODDS))
    weights = softmax(log_odds)
    mean = weights @ means
    covariance = sum(w * (c + np.outer(m - mean, m - mean)) for w, m, c in zip(weights, means, covariances))
    own = _terms_of(sex)
    root = np.linalg.cholesky(covariance + 1e-14 * np.eye(6))[own]
    return replace(effect, estimate=mean[own], standard_error=np.linalg.norm(root, axis=1), root=root)
