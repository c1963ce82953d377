"""One Poisson regression of the deaths on several factors, with the table's expected deaths as its offset."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mortlib.arrays import Array
from mortlib.errors import FitError
from mortlib.threads import on_one_thread

FEWEST_EXPECTED = 5  # deaths, for a group to have a coefficient of its own


@dataclass(frozen=True)
class Regression:
    """The effects of the factors, and the test of each.

    `effects` is indexed by factor and level. `estimate` and `error` are on the logarithm of mortality, against the
    factor's `base`; `apart` is the distance from the factor's mean, in standard errors.
    """

    effects: pd.DataFrame
    tests: pd.DataFrame  # of each factor given the others, by the ratio of likelihoods
    fitted: Array  # the deaths of each cell


@on_one_thread
def regress(cells: pd.DataFrame, factors: Sequence[str], controls: Sequence[str]) -> Regression:
    """Fit ln E[deaths] = ln expected + an effect for each level of each control and factor.

    The base of a factor is its largest level. A level with too few expected deaths is counted with it.
    """
    columns = {("", ""): np.ones(len(cells), bool)}  # the intercept
    expected = {}
    for name in (*controls, *factors):
        expected[name] = sums = cells.groupby(name, observed=True)["expected"].sum()
        for level in sums.index[(sums >= FEWEST_EXPECTED) & (sums.index != sums.idxmax())]:
            columns[name, level] = (cells[name] == level).to_numpy()
    terms = list(columns)
    design = np.column_stack(list(columns.values())).astype(float)
    deaths, offset = cells["deaths"].to_numpy(float), np.log(cells["expected"].to_numpy())
    gram = design.T @ design

    def fit(wanted: list[int]) -> tuple[list[int], Array, Array, float]:
        kept = _independent(gram, wanted)
        return kept, *_poisson(deaths, design[:, kept], offset)

    def but_for(names: set[str]) -> list[int]:
        return [rank for rank, term in enumerate(terms) if term[0] not in names]

    # A factor that only repeats others is left out, the last first, so that those others keep their whole effect.
    repeats: set[str] = set()
    for name in reversed(factors):
        if len(_independent(gram, but_for(repeats | {name}))) == len(_independent(gram, but_for(repeats))):
            repeats.add(name)

    kept, estimate, covariance, likelihood = fit(but_for(repeats))
    tests, effects = [], {}
    for name in factors:
        rest, *_, without = fit(but_for(repeats | {name}))
        freedom = len(kept) - len(rest)
        statistic = max(2 * (likelihood - without), 0)
        p_value = chdtrc(freedom, statistic) if freedom else np.nan
        tests.append({"dimension": name, "freedom": freedom, "statistic": statistic, "p_value": p_value})

        sums = expected[name]
        picks = np.array([[terms[rank] == (name, level) for rank in kept] for level in sums.index], float)
        centred = picks - np.average(picks, axis=0, weights=sums)
        errors, spreads = (np.sqrt(np.einsum("lk,kj,lj->l", rows, covariance, rows)) for rows in (picks, centred))
        is_base = sums.index == sums.idxmax()
        known = (picks.any(axis=1) | is_base) & (freedom > 0)
        found = {"estimate": picks @ estimate, "error": errors, "apart": centred @ estimate / np.maximum(spreads, 1e-9)}
        effects[name] = (
            pd.DataFrame(found, list(sums.index)).where(pd.Series(known, list(sums.index)), axis=0).assign(base=is_base)
        )
    return Regression(pd.concat(effects), pd.DataFrame(tests), np.exp(offset + design[:, kept] @ estimate))


def _independent(gram: Array, wanted: list[int]) -> list[int]:
    """Those of the `wanted` columns that are no combination of earlier ones: one factor may be another renamed."""
    left = gram[np.ix_(wanted, wanted)]
    kept = []
    for rank, column in enumerate(wanted):
        if left[rank, rank] > 1e-8 * gram[column, column]:
            left = left - np.outer(left[rank], left[rank]) / left[rank, rank]
            kept.append(column)
    return kept


def _poisson(deaths: Array, design: Array, offset: Array) -> tuple[Array, Array, float]:
    """The estimates, covariance and log-likelihood of a Poisson regression."""
    from statsmodels.discrete.discrete_model import Poisson  # slow to import

    model = Poisson(deaths, design, offset=offset, hasconst=True, check_rank=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is judged below: a group with no death drifts for ever
        start = np.zeros(design.shape[1])
        if np.abs(model.score(start) / (design.T @ np.exp(offset))).max() > 1:  # Newton's first step would overshoot
            start = model.fit(start, method="lbfgs", maxiter=50, disp=False, skip_hessian=True).params
        found = model.fit(start, method="newton", maxiter=25, tol=1e-6, disp=False)
    if not np.abs(model.score(found.params)).max() < 0.01:
        raise FitError("The regression on the factors does not converge. Name fewer in experience.factors.")
    return found.params, found.cov_params(), float(found.llf)
