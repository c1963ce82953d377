"""Whittaker-Henderson smoothing by age, or by age and year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which loads its optimisers only when they are used

from mortlib.arrays import Array, ratio
from mortlib.errors import FitError, InputError
from mortlib.experience.banded import Penalty, factorise, inverse_diagonal, solve
from mortlib.poisson import deviance
from mortlib.threads import on_one_thread

Labelled = Any  # a Series by age, or a DataFrame of ages by years
_BOUNDS = (np.log(1e-3), np.log(1e9))
# A faint pull towards the overall rate keeps the solution finite when a handful of deaths cannot fix a slope.
_RIDGE = 1e-6
_penalty = lru_cache(8)(Penalty)  # a test of fit smooths hundreds of grids of one shape


@dataclass(frozen=True)
class Smoothed:
    """A smoothed curve or surface.

    `mu` and `standard_error` (of ln mu; none in the classical form) are shaped like the input.
    """

    mu: Labelled
    standard_error: Labelled
    edf: float
    smoothing: float | tuple[float, float]
    deviance: float
    converged: bool
    refit: Callable[[Array], Array] = field(repr=False)  # other deaths to their fitted rates, at the same penalties
    gcv: float = np.nan


@on_one_thread
def whittaker(
    deaths: Labelled,
    exposure: Labelled,
    smoothing: float | Sequence[float] | None = None,
    *,
    order: int | Sequence[int] = 2,
) -> Smoothed:
    """Minimise the Poisson deviance plus, for each axis, lambda times the squared differences of ln mu.

    `smoothing` is lambda, or the pair (age, year). None selects it by REML, in Laplace's approximation.
    A cell without exposure has no weight, and takes its rate from its neighbours.
    """
    penalty, d, e = _prepare(deaths, exposure, order)
    given = None if smoothing is None else _pair(smoothing, "smoothing")
    if not d.any():  # the likelihood is greatest at zero
        zero = _label(np.zeros(len(d)), penalty, deaths)
        return Smoothed(zero, zero * np.nan, 0.0, _shown(np.full(2, np.nan), deaths), 0.0, True, np.zeros_like)
    state = _PenalisedFit(penalty, d, e, np.log((d + 0.5 * d.sum() / len(d)) / (e + 0.5 * e.sum() / len(d))))
    penalties, selected = (given, True) if given is not None else _reml(state)
    state.solve(penalties)
    variance, theta = inverse_diagonal(state.factor), state.theta

    def refit(other: Array) -> Array:
        again = _PenalisedFit(penalty, penalty.flatten(other.reshape(penalty.shape)), e, theta)
        again.solve(penalties, tolerance=1e-4)
        return penalty.grid(np.exp(again.theta)).reshape(other.shape)

    return Smoothed(
        mu=_label(np.exp(theta), penalty, deaths),
        standard_error=_label(np.sqrt(variance), penalty, deaths),
        edf=float(variance @ (e * np.exp(theta))),
        smoothing=_shown(np.where(penalty.active, penalties, 0), deaths),
        deviance=deviance(d, e * np.exp(theta)),
        converged=state.converged and selected,
        refit=refit,
    )


@on_one_thread
def whittaker_classical(
    deaths: Labelled, exposure: Labelled, smoothing: float | Sequence[float], order: int | Sequence[int]
) -> Smoothed:
    """Minimise sum E (mu - D/E)² plus the penalties on differences of mu itself, which can go negative.

    The penalties are relative to the exposure: scale them with the size of the portfolio.
    """
    penalty, d, e = _prepare(deaths, exposure, order)
    penalties = _pair(smoothing, "smoothing")
    factor = factorise(penalty.matrix(penalties), e + 1e-13 * (1 + penalties.sum()))
    mu = solve(factor, d)
    edf = float(inverse_diagonal(factor) @ e)
    cells = np.count_nonzero(e)
    fidelity = np.nansum(e * (mu - ratio(d, e)) ** 2)

    def refit(other: Array) -> Array:
        return penalty.grid(solve(factor, penalty.flatten(other.reshape(penalty.shape)))).reshape(other.shape)

    return Smoothed(
        mu=_label(mu, penalty, deaths),
        standard_error=None,
        edf=edf,
        smoothing=_shown(penalties, deaths),
        deviance=deviance(d, e * np.maximum(mu, 0)),
        converged=True,
        refit=refit,
        gcv=float(ratio(cells * fidelity, (cells - edf) ** 2)),
    )


class _PenalisedFit:
    """Newton's method on ln mu, each solve starting from the last solution."""

    def __init__(self, penalty: Penalty, deaths: Array, exposure: Array, start: Array) -> None:
        self.deaths, self.exposure = deaths, exposure
        self.penalty, self.theta = penalty, start
        self.overall = np.log(max(deaths.sum(), 0.5) / exposure.sum())
        self.factor, self.converged = np.empty(0), False

    def _evaluate(self, penalties: Array, theta: Array) -> tuple[float, Array, Array]:
        """The penalised deviance (up to a constant), the fitted deaths and the score."""
        fitted, away = self.exposure * np.exp(np.minimum(theta, 50)), theta - self.overall
        roughness, pull = self.penalty.apply(penalties, theta)
        value = 2 * (fitted.sum() - self.deaths @ theta) + roughness + _RIDGE * away @ away
        return value, fitted, self.deaths - fitted - pull - _RIDGE * away

    def solve(self, penalties: Array, tolerance: float = 1e-12) -> float:
        """Fit at these penalties, and return the REML criterion."""
        matrix = self.penalty.matrix(penalties)
        value, fitted, score = self._evaluate(penalties, self.theta)
        for _ in range(100):
            self.factor = factorise(matrix, fitted + _RIDGE)
            step = solve(self.factor, score)
            self.converged = bool(step @ score < tolerance)
            if self.converged:
                break
            trial = self._evaluate(penalties, self.theta + step)
            while trial[0] > value + 1e-12 * abs(value):
                step /= 2
                trial = self._evaluate(penalties, self.theta + step)
            self.theta = self.theta + step
            value, fitted, score = trial
        expected = self.exposure * np.exp(self.theta)
        misfit = deviance(self.deaths, expected) + self.penalty.apply(penalties, self.theta)[0]
        return misfit + 2 * float(np.log(self.factor[0]).sum()) - self.penalty.log_determinant(penalties)


def _reml(state: _PenalisedFit) -> tuple[Array, bool]:
    """The penalties that minimise the REML criterion, and whether the search settled."""
    active = np.array(state.penalty.active)
    if not active.any():
        return np.zeros(2), True

    def penalties(logs: Array) -> Array:
        values = np.zeros(2)
        values[active] = np.exp(logs)
        return values

    def log_determinants(lambdas: Array, theta: Array) -> float:
        """ln det(W + P) - ln det(P), where W holds the fitted deaths."""
        factor = factorise(state.penalty.matrix(lambdas), state.exposure * np.exp(theta) + _RIDGE)
        return float(2 * np.log(factor[0]).sum() - state.penalty.log_determinant(lambdas))

    def criterion(logs: Array) -> tuple[float, Array]:
        """The REML criterion at these log-penalties, and its gradient.

        The gradient is exact for the penalty's own terms; only the log-determinants are differenced.
        """
        lambdas = penalties(logs)
        value = state.solve(lambdas)
        slopes = []
        for unit in np.eye(2)[active]:
            roughness, pull = state.penalty.apply(lambdas * unit, state.theta)
            drift = -solve(state.factor, pull)  # how ln mu moves with this log-penalty
            above, below = (
                log_determinants(lambdas * np.exp(h * unit), state.theta + h * drift) for h in (0.01, -0.01)
            )
            slopes.append(roughness + (above - below) / 0.02)
        return value, np.array(slopes)

    start = np.full(active.sum(), np.log(1e3))
    options = {"ftol": 1e-11, "gtol": 2e-4}
    found = scipy.optimize.minimize(
        criterion, start, jac=True, method="L-BFGS-B", bounds=[_BOUNDS] * len(start), options=options
    )
    settled = (np.abs(found.jac) < 0.05) | np.isclose(found.x, _BOUNDS[0]) | np.isclose(found.x, _BOUNDS[1])
    return penalties(found.x), bool(settled.all())


def _prepare(deaths: Labelled, exposure: Labelled, order: int | Sequence[int]) -> tuple[Penalty, Array, Array]:
    """Check the input, and return its penalty with the deaths and exposure as flat arrays."""
    labelled = isinstance(deaths, pd.Series | pd.DataFrame) and type(deaths) is type(exposure)
    if not labelled or not all(a.equals(b) for a, b in zip(deaths.axes, exposure.axes)):
        raise InputError(
            "Deaths and exposure must be two Series by age, or two frames of ages by years, with the same labels."
        )
    for axis in deaths.axes:
        if not pd.api.types.is_numeric_dtype(axis) or len(set(np.diff(axis).tolist())) > 1 or axis.has_duplicates:
            raise InputError("Ages and years must be evenly spaced numbers: add the missing ones with zero exposure.")
    d, e = (values.to_numpy(float).reshape(len(values), -1) for values in (deaths, exposure))
    d, e = (np.where(np.isnan(d + e), 0, values) for values in (d, e))
    deaths_unexposed = (d > 0) & (e == 0)
    wrong = (d < 0) | (e < 0) | np.isinf(d + e) | deaths_unexposed
    if wrong.any():
        age = deaths.index[np.argmax(wrong.any(axis=1))]
        raise InputError(
            f"At age {age}, deaths or exposure are negative, or there are deaths without exposure. Correct that cell."
        )
    if not e.any():
        raise FitError("There is no exposure to smooth.")
    penalty = _penalty(d.shape, tuple(_pair(order, "order").astype(int).tolist()))
    return penalty, penalty.flatten(d), penalty.flatten(e)


def _pair(value: float | Sequence[float], name: str) -> Array:
    values = np.atleast_1d(np.asarray(value, float))
    if values.shape not in ((1,), (2,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name} is {value!r}: give a number that is not negative, or one for age and one for year.")
    return np.broadcast_to(values, 2).copy()


def _label(flat: Array, penalty: Penalty, like: Labelled) -> Labelled:
    grid = penalty.grid(flat)
    return pd.Series(grid[:, 0], like.index) if like.ndim == 1 else pd.DataFrame(grid, like.index, like.columns)


def _shown(penalties: Array, like: Labelled) -> float | tuple[float, float]:
    return float(penalties[0]) if like.ndim == 1 else (float(penalties[0]), float(penalties[1]))
