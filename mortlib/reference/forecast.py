"""Time-series models for period and cohort indices, all with one shape of forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which loads its linear algebra only when it is used

from mortlib.arrays import Array, Gaussian
from mortlib.errors import FitError
from mortlib.reference.box_jenkins import Order, fit_arima

METHODS = ("random-walk", "arima", "line-noise", "uncertain-line", "line")
SHORTEST_LINE = 20  # years


@dataclass(frozen=True)
class Forecast:
    """path = mean + the yearly shocks passed through `psi` + one draw for each row of `parameter_effects`.

    Shocks and draws are independent normals, with `covariance` between the indices.
    """

    mean: Array  # horizon x index
    psi: Array  # horizon x index: what remains of a shock after 0, 1, 2... years
    parameter_effects: Array  # parameter x horizon x index
    covariance: Array
    orders: tuple[Order, ...] = ()  # of each index, under ARIMA

    @property
    def variance(self) -> Array:
        """Covariance of the indices at each horizon."""
        shocks = np.cumsum(self.psi[:, :, None] * self.psi[:, None, :], axis=0)
        return np.asarray(
            self.covariance * (shocks + np.einsum("phi,phj->hij", self.parameter_effects, self.parameter_effects))
        )

    def simulate(self, rng: Gaussian, paths: int, volatility: float = 1.0) -> Array:
        horizon, count = self.mean.shape
        size = (paths, horizon + len(self.parameter_effects))
        # Cholesky's factor has no arbitrary sign, so two sexes simulated from one seed move together.
        root = np.linalg.cholesky(self.covariance + np.diag(1e-10 * np.diag(self.covariance) + 1e-30))
        draws = volatility * rng.standard_normal((*size, count)) @ root.T
        shocks = [draws[:, :horizon, i] @ np.triu(scipy.linalg.toeplitz(self.psi[:, i])) for i in range(count)]
        return np.asarray(
            self.mean
            + np.stack(shocks, axis=-1)
            + np.einsum("npi,phi->nhi", draws[:, horizon:], self.parameter_effects)
        )


def forecast(
    indices: pd.DataFrame,
    horizon: int,
    method: str = "random-walk",
    order: Order | None = None,
    *,
    is_cohort: bool = False,
) -> Forecast:
    """Forecast from the last year that has a value; earlier gaps are allowed.

    "line-noise" is a straight line with independent yearly noise, "uncertain-line" one random line for each
    path, and "line" both. The random walk and ARIMA carry the uncertainty of their drift.
    """
    known = indices.dropna()
    time, values = known.index.to_numpy(float), known.to_numpy()
    if len(known) < 5:
        raise FitError(f"An index with {len(known)} values cannot be projected. Use more years.")
    ahead = np.arange(1, horizon + 1)[:, None]
    ones = np.ones((horizon, values.shape[1]))
    if method == "random-walk":
        span, gaps = time[-1] - time[0], np.diff(time)[:, None]
        drift = (values[-1] - values[0]) / span
        shocks = (np.diff(values, axis=0) - gaps * drift) / np.sqrt(gaps)
        return Forecast(
            values[-1] + ahead * drift,
            ones,
            (ones * ahead / np.sqrt(span))[None],
            shocks.T @ shocks / (len(shocks) - 1),
        )
    if method == "arima":
        years = indices.loc[known.index[0] : known.index[-1]]
        fits = [fit_arima(years[name], order, is_cohort=is_cohort) for name in indices]
        mean, psi, effect = (np.column_stack(part) for part in zip(*(fit.forecast(horizon) for fit in fits)))
        deviations = np.sqrt([fit.variance for fit in fits])
        correlation = np.nan_to_num(pd.concat([fit.residuals for fit in fits], axis=1).corr().to_numpy())
        covariance = correlation * np.outer(deviations, deviations)
        return Forecast(mean, psi, effect[None], covariance, tuple(fit.order for fit in fits))
    centred, future = time - time.mean(), time[-1] + ahead - time.mean()
    slope = centred @ values / (centred @ centred)
    noise = values - values.mean(axis=0) - centred[:, None] * slope
    line = values.mean(axis=0) + future * slope
    covariance = noise.T @ noise / (len(time) - 2)
    effects = np.array([ones / np.sqrt(len(time)), ones * future / np.sqrt(centred @ centred)])
    if method == "reverting":  # AR(1) around the line, for cohorts: it does not depend on how a trend was split
        memory = np.clip(np.sum(noise[1:] * noise[:-1], axis=0) / np.maximum(np.sum(noise**2, axis=0), 1e-300), 0, 0.98)
        return Forecast(
            line + noise[-1] * memory**ahead,
            memory ** (ahead - 1),
            effects[:0],
            covariance * (1 - np.outer(memory, memory)),
        )
    psi = np.zeros_like(ones)
    if method != "uncertain-line":
        psi[0] = 1  # the noise of a year is gone by the next
    return Forecast(line, psi, effects[:0] if method == "line-noise" else effects, covariance)


def linearity(index: pd.Series) -> pd.Series:
    """R² of a straight line through the index, from each start year.

    Short windows would win, so none has under SHORTEST_LINE years.
    """
    known = index.dropna()
    starts = known.index[: max(len(known) - SHORTEST_LINE + 1, 1)]
    return pd.Series(
        [np.corrcoef(known.loc[year:].index, known.loc[year:])[0, 1] ** 2 for year in starts], starts, name="r2"
    )
