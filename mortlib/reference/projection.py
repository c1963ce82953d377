"""From a fitted model to a table by calendar year, and to simulated futures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array, Gaussian
from mortlib.loess import loess_matrix
from mortlib.reference.box_jenkins import Order
from mortlib.reference.forecast import Forecast, forecast, linearity
from mortlib.reference.population_fit import PopulationFit
from mortlib.tables.table import MortalityTable, to_q
from mortlib.threads import on_one_thread

HORIZON = 2136  # when the generation of 2005 is extinct


@dataclass(frozen=True)
class Settings:
    method: str = "random-walk"  # for the period indices
    order: Mapping[str, Order] = field(default_factory=dict)  # by sex
    cohort_method: str = "reverting"
    cohort_order: Mapping[str, Order] = field(default_factory=dict)
    cohort_cells: int = 5  # a corner cohort seen in fewer cells is forecast, not believed
    trend_from: int | str | None = None  # a year, "straightest", or None for all the years fitted
    jump_off: str = "fitted"
    loess_span: float | None = None


@dataclass(frozen=True)
class Projection:
    """A fitted model with the forecast of its period and cohort indices."""

    fit: PopulationFit
    settings: Settings
    years: Array  # from the first fitted to the horizon
    kappa: pd.DataFrame  # to the last year fitted, gaps filled
    periods: Forecast
    gamma: pd.Series | None  # to the last cohort believed
    cohorts: Forecast | None
    trend_from: int

    def surfaces(self, periods: Array, cohorts: Array | None) -> Array:
        """mu by path, age and year, from paths of the future indices."""

        def after(past: Array, future: Array) -> Array:
            return np.concatenate([np.broadcast_to(past, (len(future), *past.shape)), future], axis=1)

        gamma = None
        if self.gamma is not None and cohorts is not None:
            gamma = after(self.gamma.to_numpy(), cohorts[..., 0])[:, self._cohort_of_cell - self.gamma.index[0]]
        mu = self.fit.rates(after(self.kappa.to_numpy(), periods), gamma)
        population, last = self.fit.population, len(self.kappa) - 1
        if self.settings.jump_off == "observed":
            crude = (population.deaths / population.exposure).iloc[:, last].to_numpy()
            mu[..., last:] *= np.where(crude > 0, crude / mu[..., last], 1)[..., None]
        if self.settings.loess_span:
            mu = np.exp(_smoothed_over_time(np.log(mu), self.years, self.settings.loess_span))
        return mu

    @property
    def _cohort_of_cell(self) -> Array:
        return np.asarray(self.years - self.fit.by_age.index.to_numpy()[:, None])

    @cached_property
    def mu(self) -> pd.DataFrame:
        """The central projection. Years left out of the fit carry the trend, not their own deaths."""
        return pd.DataFrame(self.mean_path(), self.fit.by_age.index, pd.Index(self.years, name="year"))

    def mean_path(self) -> Array:
        cohorts = None if self.cohorts is None else self.cohorts.mean[None]
        return np.asarray(self.surfaces(self.periods.mean[None], cohorts)[0])

    def paths(self, rng: Gaussian, count: int, volatility: float) -> Array:
        cohorts = None if self.cohorts is None else self.cohorts.simulate(rng, count, volatility)
        return self.surfaces(self.periods.simulate(rng, count, volatility), cohorts)

    @property
    def orders(self) -> str:
        """The order of each index that follows an ARIMA, as "κ ARIMA(0,1,1), γ ARIMA(1,0,0)"."""
        indices = {"κ": self.periods.orders, "γ": self.cohorts.orders if self.cohorts else ()}
        named = {index: ", ".join(f"ARIMA({p},{d},{q})" for p, d, q in orders) for index, orders in indices.items()}
        return ", ".join(f"{index} {orders}" for index, orders in named.items() if orders)

    def under(self, method: str) -> "Projection":
        """The same projection under another time-series model of the period indices."""
        other = project(self.fit, int(self.years[-1]), replace(self.settings, method=method))
        return replace(self, settings=other.settings, periods=other.periods)

    def excess(self) -> pd.Series:
        """Deaths over those of the trend, in each year that was observed but given no weight."""
        population = self.fit.population
        left_out = (self.fit.weights.sum() == 0) & (population.exposure.sum() > 0)
        years = self.fit.weights.columns[left_out].intersection(self.years)
        return population.deaths[years].sum() / (population.exposure[years] * self.mu[years]).sum()

    def table(self, name: str, mu: Array | None = None) -> MortalityTable:
        """The central projection, or one path `mu`, as a table by calendar year.

        A year left out of the fit keeps the level that it really had, so that a portfolio's own excess deaths of that
        year are not mistaken for its lasting level.
        """
        level = self.excess().reindex(self.years, fill_value=1.0).to_numpy()
        q = to_q((self.mu.to_numpy() if mu is None else mu) * level)
        return MortalityTable(name, "year", q, int(self.mu.index[0]), int(self.years[0]))

    def log_variance(self) -> Array:
        """The variance of ln mu by age and year, from the future indices alone."""
        variance = np.zeros(self.mu.shape)
        if self.fit.curve is None:
            variance[:, len(self.kappa) :] = np.einsum(
                "xi,hij,xj->xh", self.fit.beta, self.periods.variance, self.fit.beta
            )
        if self.gamma is not None and self.cohorts is not None:
            by_cohort = np.append(np.zeros(len(self.gamma)), self.cohorts.variance[:, 0, 0])
            variance += (
                self.fit.by_age[["loading"]].to_numpy() ** 2 * by_cohort[self._cohort_of_cell - self.gamma.index[0]]
            )
        return variance

    @on_one_thread
    def simulate(self, rng: Gaussian, paths: int, bias: str = "recentre", volatility: float = 1.0) -> Array:
        """Simulated mu by path, age and year.

        A lognormal's mean lies above its centre, by exp(variance / 2). `bias` "recentre" removes that gap,
        "mean-reference" leaves it and moves the `benchmark` instead, and "none" ignores it.
        """
        mu = self.paths(rng, paths, volatility)
        return mu * np.exp(-(volatility**2) * self.log_variance() / 2) if bias == "recentre" else mu

    def benchmark(self, bias: str = "recentre", volatility: float = 1.0) -> pd.DataFrame:
        """The deterministic surface to set beside the paths of `simulate`."""
        if bias == "mean-reference":
            return self.mu * np.exp(volatility**2 * self.log_variance() / 2)
        return self.mu


def _smoothed_over_time(logs: Array, years: Array, span: float) -> Array:
    """LOESS on the years up to HORIZON, whose last correction the later ones keep.

    A span is a share of the years, so the rates would otherwise depend on how far a portfolio needs them.
    """
    count = np.count_nonzero(years <= HORIZON)
    correction = logs[..., :count] @ loess_matrix(years[:count], span).T - logs[..., :count]
    return np.asarray(logs + correction[..., np.minimum(np.arange(len(years)), count - 1)])


def believed_cohorts(fit: PopulationFit, gamma: pd.Series, settings: Settings) -> pd.Series:
    """The cohort index, without the generations that are seen in too few cells."""
    age, year = np.nonzero(fit.weights.to_numpy())
    seen = np.bincount(year - age + len(fit.weights) - 1, minlength=len(gamma))
    return gamma.where(seen >= min(settings.cohort_cells, seen.max()))


def project(fit: PopulationFit, last_year: int, settings: Settings | None = None) -> Projection:
    """Project to `last_year`, from the last year that had weight in the fit."""
    settings, sex = settings or Settings(), fit.population.sex
    kappa = fit.kappa.loc[: fit.kappa.last_valid_index()]
    start = linearity(kappa["kappa1"]).idxmax() if settings.trend_from == "straightest" else settings.trend_from
    trend = kappa.loc[start:]
    last_year = max(last_year, kappa.index[-1] + 1)
    periods = forecast(trend, last_year - kappa.index[-1], settings.method, settings.order.get(sex))
    gamma = cohorts = None
    if fit.gamma is not None:
        believed = believed_cohorts(fit, fit.gamma, settings)
        gamma = fit.gamma.loc[: believed.last_valid_index()].interpolate(limit_direction="both")
        cohorts = forecast(
            believed.to_frame(),
            last_year - fit.by_age.index[0] - gamma.index[-1],
            settings.cohort_method,
            settings.cohort_order.get(sex),
            is_cohort=True,
        )
    years = np.arange(kappa.index[0], last_year + 1)
    kappa = kappa.interpolate(limit_direction="both")
    return Projection(fit, settings, years, kappa, periods, gamma, cohorts, int(trend.dropna().index[0]))


def fan(projection: Projection, rng: np.random.Generator, last_year: int) -> pd.DataFrame:
    """Crude and central rates with their 95% band, at up to three ages."""
    ages = projection.mu.index.intersection([65, 75, 85]).tolist() or [projection.mu.index[-1]]
    rows = projection.mu.index.get_indexer(ages)
    low, high = np.quantile(projection.simulate(rng, 400)[:, rows], [0.025, 0.975], axis=0)
    population, central = projection.fit.population, projection.mu.loc[ages]
    crude = (population.deaths / population.exposure).reindex_like(central)
    frames = {"mu": crude, "projected": central, "low": central * 0 + low, "high": central * 0 + high}
    return pd.DataFrame({name: frame.loc[:, :last_year].stack() for name, frame in frames.items()}).reset_index()
