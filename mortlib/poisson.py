"""Deaths as Poisson counts: deviance, intervals, and the fit of a curve with a few parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri, xlogy

from mortlib.arrays import Array

IntervalKind = Literal["exact", "jeffreys", "normal"]


def unit_deviance(deaths: Any, expected: Any) -> Array:
    return np.asarray(np.maximum(2 * (xlogy(deaths, deaths / np.maximum(expected, 1e-300)) - deaths + expected), 0))


def deviance(deaths: Any, expected: Any) -> float:
    return float(unit_deviance(deaths, expected).sum())


def log_likelihood(deaths: Array, expected: Array) -> float:
    return float(np.sum(xlogy(deaths, expected) - expected - gammaln(deaths + 1)))


def interval(deaths: Any, level: float = 0.95, kind: IntervalKind = "exact") -> tuple[Array, Array]:
    """Bounds for the mean of a Poisson count.

    The exact interval (Garwood, 1936) covers at least `level`, and much more when deaths are few; Jeffreys'
    covers about `level` on average; the normal one needs five deaths or more.
    """
    deaths, tail = np.asarray(deaths, float), (1 - level) / 2
    if kind == "normal":
        half = ndtri(1 - tail) * np.sqrt(deaths)
        return np.maximum(deaths - half, 0), deaths + half
    below, above = (0, 1) if kind == "exact" else (0.5, 0.5)
    return np.where(deaths == 0, 0, gammaincinv(deaths + below, tail)), gammaincinv(deaths + above, 1 - tail)


@dataclass(frozen=True)
class CurveFit:
    estimate: Array
    covariance: Array
    converged: bool


def fit_curve(
    curve: Callable[[Array], Array],
    start: Any,
    observed: Array,
    weights: Array,
    *,
    least_squares: bool = False,
    lower: Any = -np.inf,
) -> CurveFit:
    """Fit `curve(parameters)` to observed rates by scoring with step halving.

    The criterion is the Poisson deviance, `weights` being exposures, or else the weighted sum of squares.
    Parameters should be of order one: derivatives are numerical.
    """

    def loss(theta: Array) -> float:
        with np.errstate(all="ignore"):
            fitted = curve(theta)
            return float(weights @ ((observed - fitted) ** 2 if least_squares else unit_deviance(observed, fitted)))

    theta = np.array(start, float)
    current, converged = loss(theta), False
    information = np.zeros((len(theta), len(theta)))
    for _ in range(200):
        with np.errstate(all="ignore"):
            fitted = curve(theta)
            slopes = np.array([curve(theta + h) - curve(theta - h) for h in 1e-5 * np.eye(len(theta))]) / 2e-5
            weighted = slopes * (weights if least_squares else weights / fitted)
        if not np.isfinite(weighted).all():
            break
        score, information = weighted @ (observed - fitted), weighted @ slopes.T
        free = (theta > lower) | (score > 0)  # a parameter pressed against its bound stays there
        for _ in theta:
            step = np.zeros(len(theta))
            step[free] = np.linalg.lstsq(information[np.ix_(free, free)], score[free], rcond=1e-13)[0]
            if not (blocked := free & (theta <= lower) & (step < 0)).any():
                break
            free &= ~blocked
        if (gain := step @ score) <= 1e-11 * current + 1e-18:
            converged = True
            break
        for _ in range(30):
            trial = np.maximum(theta + step, lower)
            if (value := loss(trial)) < current:
                break
            step /= 2
        else:
            converged = bool(
                gain <= 1e-7 * current + 1e-13 * weights @ observed
            )  # what is left is the noise of the derivatives
            break
        theta, current = trial, value
    scale = current / max(len(observed) - len(theta), 1) if least_squares else 1.0
    # With too few deaths the likelihood rises for ever, towards rates of zero.
    return CurveFit(theta, scale * np.linalg.pinv(information), converged and bool(np.abs(theta).max() < 50))
