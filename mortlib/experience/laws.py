"""The laws of Gompertz-Makeham and Thatcher, fitted to rates by age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from mortlib.arrays import Array
from mortlib.poisson import fit_curve

LAWS = ("makeham", "thatcher")
CRITERIA = ("ols", "wls", "ml")
_PIVOT = 80  # ages are centred here, so that level and slope are nearly independent


def integrated_hazard(law: str, age: Array, a: Array | float, log_b: Array | float, g: Array | float) -> Array:
    """The integral over [age, age + 1] of a + b e^(gs), or for Thatcher of a + b e^(gs) / (1 + b e^(gs))."""
    level = log_b + g * age
    if law == "makeham":
        return np.asarray(a + np.exp(level) * np.expm1(g) / g)
    return np.asarray(a + np.log1p(np.expm1(g) * expit(level)) / g)


@dataclass(frozen=True)
class LawFit:
    """The parameters a, b and g of a law, and its rates `mu` by age. Makeham's c is exp(g).

    `cells_left_out` counts the ages without deaths, which weighted least squares drops.
    """

    a: float
    b: float
    g: float
    mu: pd.Series
    converged: bool
    cells_left_out: int = 0


def fit_law(deaths: pd.Series, exposure: pd.Series, law: str, criterion: str = "ml") -> LawFit:
    """Fit by ordinary least squares, least squares weighted by E/mu_crude, or Poisson likelihood."""
    used = (exposure > 0) & ((deaths > 0) | (criterion != "wls"))
    age = deaths.index.to_numpy(float)[used]
    died, exposed = deaths.to_numpy(float)[used], exposure.to_numpy(float)[used]
    if (died > 0).sum() < 3:
        return LawFit(np.nan, np.nan, np.nan, deaths * np.nan, converged=False)

    def rates(theta: Array, at: Array = age) -> Array:
        return integrated_hazard(law, at - _PIVOT, theta[0] / 100, theta[1], theta[2] / 10)

    # Differences of crude rates are often negative, so start from a Gompertz line and then the likelihood.
    slope, level = np.polyfit(
        age[died > 0] + 0.5 - _PIVOT, np.log(died[died > 0] / exposed[died > 0]), 1, w=np.sqrt(died[died > 0])
    )
    lower = np.array([0, -np.inf, 0.01])
    fit = fit_curve(rates, [0, level, 10 * max(slope, 0.02)], died / exposed, exposed, lower=lower)
    if criterion != "ml":
        weights = exposed**2 / died if criterion == "wls" else np.ones(len(exposed))
        fit = fit_curve(rates, fit.estimate, died / exposed, weights, least_squares=True, lower=lower)
    a, level, g = fit.estimate / [100, 1, 10]
    mu = pd.Series(rates(fit.estimate, deaths.index.to_numpy(float)), deaths.index)
    return LawFit(a, np.exp(level - g * _PIVOT), g, mu, fit.converged, int(((exposure > 0) & ~used).sum()))


@dataclass(frozen=True)
class LawSurface:
    mu: pd.DataFrame  # by age and year; missing in a year whose fit did not converge
    parameters: pd.DataFrame  # one row per fit

    @property
    def edf(self) -> int:
        return 3 * int(self.parameters["converged"].sum())


def fit_law_surface(
    deaths: pd.DataFrame, exposure: pd.DataFrame, law: str, criterion: str, *, pooled: bool
) -> LawSurface:
    """One fit for each calendar year with exposure, or one for all the years pooled."""
    years = deaths.columns[exposure.sum() > 0]
    if pooled:
        fits = {0: fit_law(deaths.sum(axis=1), exposure.sum(axis=1), law, criterion)}
        by_year = dict.fromkeys(years, fits[0])
    else:
        fits = by_year = {year: fit_law(deaths[year], exposure[year], law, criterion) for year in years}
    curves = {year: fit.mu if fit.converged else fit.mu * np.nan for year, fit in by_year.items()}
    rows = [{"year": year, **{k: v for k, v in vars(fit).items() if k != "mu"}} for year, fit in fits.items()]
    return LawSurface(pd.DataFrame(curves).reindex_like(deaths), pd.DataFrame(rows))
