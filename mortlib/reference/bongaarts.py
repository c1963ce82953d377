"""The shifting logistic of Bongaarts (2004): Thatcher's law with one slope, and two levels log-linear in time."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import FitError
from mortlib.experience.laws import fit_law_surface, integrated_hazard
from mortlib.poisson import fit_curve
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit

_NO_BACKGROUND = 1e-9


def fit_bongaarts(population: Population, weights: pd.DataFrame, *, staged: bool) -> PopulationFit:
    """Fit all five parameters by likelihood or, if `staged`, from yearly fits and straight lines through them.

    kappa1 is ln alpha, the level of the logistic term, and kappa2 is ln gamma, the hazard common to all ages.
    """
    deaths, exposure = population.deaths * weights, population.exposure * weights
    ages, years = (axis.to_numpy(float) for axis in deaths.axes)
    used = weights.to_numpy() > 0
    age, time = ages[:, None] - 80, (years - years.mean()) / 50
    e, crude = exposure.to_numpy()[used], (deaths / exposure).to_numpy()[used]

    def surface(theta: Array) -> Array:
        level, trend, slope, background, fade = theta
        return integrated_hazard(
            "thatcher", age, background / 100 * np.exp(fade * time), level + trend * time, slope / 10
        )

    yearly = fit_law_surface(deaths, exposure, "thatcher", "ml", pooled=False).parameters.query("converged")
    at = (yearly["year"].to_numpy(float) - years.mean()) / 50
    seen = yearly["a"].to_numpy() > 0
    fade, log_background = np.polyfit(at[seen], np.log(yearly["a"][seen]), 1) if seen.sum() > 2 else (0.0, -np.inf)
    if yearly.empty:
        raise FitError("Thatcher's law converges in no year, so Bongaarts' model cannot start. Use older ages.")
    held = [10 * yearly["g"].mean(), 100 * np.exp(log_background), fade]
    fit = fit_curve(lambda theta: surface(np.append(theta, held))[used], [-3, -1], crude, e)
    theta = np.append(fit.estimate, held)
    if not staged:
        fit = fit_curve(lambda theta: surface(theta)[used], theta, crude, e, lower=[-np.inf, -np.inf, 0.01, 0, -10])
        theta = fit.estimate
    level, trend, slope, background, fade = theta
    kappa = {
        "kappa1": level - 8 * slope + trend * time,
        "kappa2": np.log(max(background / 100, _NO_BACKGROUND)) + fade * time,
    }

    def curve(indices: Array) -> Array:
        return integrated_hazard(
            "thatcher",
            ages[:, None],
            np.exp(np.minimum(indices[..., None, :, 1], 1)),
            indices[..., None, :, 0],
            slope / 10,
        )

    by_age = pd.DataFrame({"slope": slope / 10}, deaths.index)
    indices = pd.DataFrame(kappa, deaths.columns).where((weights > 0).any(), axis=0)
    name = "bongaarts-staged" if staged else "bongaarts"
    return PopulationFit(name, population, weights, by_age, indices, None, 5, fit.converged, curve=curve)
