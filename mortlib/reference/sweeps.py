"""Renshaw-Haberman as the base study fits it: one block of parameters at a time, and stopped early.

After each sweep, Hunt and Villegas's map takes the trend out of the cohort index. That map only approximately keeps
the fitted rates, so the sweeps reach no optimum. They stop well short of the ridge on which the exact optimum lies,
and that is why their fit can be projected.
"""

from collections.abc import Mapping

import numpy as np

from mortlib.arrays import Array, ratio
from mortlib.reference.fitter import Effects, Problem, Solution, predictor
from mortlib.reference.lee_carter import normalise

SWEEPS = 1000
LOADING_HELD = 50  # sweeps, as the loading of a cohort index that is still nil is undefined
# The share of Newton's step that each block takes. Whole steps on the cohort term diverge.
DAMPING = {"alpha": 1.0, "kappa1": 1.0, "beta1": 1.0, "gamma": 0.7, "loading": 0.3}
# The fit counts as converged if its deviance has moved by under this share in the last sweeps.
SETTLED, LAST_SWEEPS = 0.01, 100


def sweep(problem: Problem, lee_carter: Effects, labels: Mapping[str, Array]) -> Solution:
    """Start from Lee-Carter's effects, with no cohort term. `labels` gives the ages, years and cohorts."""
    centred = {axis: values - values.mean() for axis, values in labels.items()}
    effects = lee_carter | {"loading": np.full(len(labels["age"]), 1 / len(labels["age"]))}
    deviances = []
    for number in range(1, SWEEPS + 1):
        for name, damping in DAMPING.items():
            if name != "loading" or number > LOADING_HELD:
                effects[name] = effects[name] + damping * _newton_step(name, problem, effects)
        effects = _without_cohort_trend(_centred(normalise(effects, problem.structure)), centred)
        if number in (SWEEPS - LAST_SWEEPS, SWEEPS):
            deviances.append(problem.evaluate(effects)[0])
    return Solution(effects, bool(abs(deviances[1] - deviances[0]) < SETTLED * deviances[1]), SWEEPS)


def _newton_step(name: str, problem: Problem, effects: Effects) -> Array:
    """The score of one block over its information, with the other blocks held.

    It does without `problem.evaluate`, whose deviance would be computed five thousand times and never read.
    """
    structure, cells = problem.structure, problem.cells
    above = np.exp(np.clip(predictor(structure, effects, cells), -30, 30))
    mu = cells.floor + above
    slope = above / mu  # of ln mu, in this block
    if partner := problem.partner.get(name):
        slope *= effects[partner][cells.index[structure.axes[partner]]]
    index, expected = cells.index[structure.axes[name]], cells.exposure * mu
    score = np.bincount(index, cells.weight * slope * (cells.deaths - expected))
    return np.nan_to_num(ratio(score, np.bincount(index, cells.weight * slope**2 * expected)))


def _centred(effects: Effects) -> Effects:
    """Both indices sum to zero, and alpha takes their means."""
    kappa, gamma = effects["kappa1"], effects["gamma"]
    alpha = effects["alpha"] + effects["beta1"] * kappa.mean() + effects["loading"] * gamma.mean()
    return effects | {"alpha": alpha, "kappa1": kappa - kappa.mean(), "gamma": gamma - gamma.mean()}


def _without_cohort_trend(effects: Effects, centred: Mapping[str, Array]) -> Effects:
    """Hand the slope of gamma over to the period term. This would be exact if kappa were a straight line."""
    age, year, cohort = centred["age"], centred["year"], centred["cohort"]
    period_slope = year @ effects["kappa1"] / (year @ year)
    cohort_slope = cohort @ effects["gamma"] / (cohort @ cohort)
    both = period_slope + cohort_slope
    return effects | {
        "alpha": effects["alpha"] - cohort_slope * effects["loading"] * age,
        "beta1": (period_slope * effects["beta1"] + cohort_slope * effects["loading"]) / both,
        "kappa1": effects["kappa1"] * both / period_slope,
        "gamma": effects["gamma"] - cohort_slope * cohort,
    }
