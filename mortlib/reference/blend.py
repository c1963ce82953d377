"""The blend: one trend for both sexes, averaged over several ways of forecasting, from a smoothed start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array, Gaussian
from mortlib.errors import FitError, InputError
from mortlib.loess import loess_matrix
from mortlib.reference.observed import (
    RECENT_YEARS,
    SLOPE_SMOOTHING,
    observed_logs,
    recent_slope,
    slope,
    smooth_over_ages,
    starting_logs,
    without_noise,
)
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import Projection, Settings, project
from mortlib.reference.selection import SHORT_LIST, Fitter, unsound

BLEND, BASE, RECENT_PACE = "blend", "lc-poisson", "recent_pace"
LOWEST_RATE = 1e-9  # a fit that goes lower is running away to zero, in cells without deaths
TAPER = (85, 110)  # the ages between which a long-term improvement falls to nothing
YEARS_TO_RATE, YEARS_TO_SHAPE = 20, 40
# Lee-Carter takes every yearly shock as lasting, and so overstates their part. Calibrated by `benchmarks/back_test.py`.
PATH_SCALE = 0.85


@dataclass(frozen=True)
class Blended(Projection):
    """Lee-Carter's projection, whose paths are moved onto `central` and widened by the `disagreement` of the parts."""

    central: pd.DataFrame
    disagreement: Array  # part x age x year, in ln mu: each is multiplied by one normal draw

    @cached_property
    def mu(self) -> pd.DataFrame:
        return self.central

    def log_variance(self) -> Array:
        return np.asarray(PATH_SCALE**2 * super().log_variance() + (self.disagreement**2).sum(axis=0))

    def paths(self, rng: Gaussian, count: int, volatility: float) -> Array:
        opinions = volatility * rng.standard_normal((count, len(self.disagreement)))
        apart = np.tensordot(opinions, self.disagreement, 1)
        mu = super().paths(rng, count, volatility * PATH_SCALE)
        mu *= self.central.to_numpy() / self.mean_path()
        mu *= np.exp(apart, out=apart)
        return mu


@dataclass(frozen=True)
class Blend:
    """The weighted mean of several forecasts of the yearly change in ln mu, added up from a smoothed start.

    `fits` holds the models that can be projected, by sex, and `unusable` the fault of each other one.
    """

    fits: Mapping[str, Mapping[str, PopulationFit]]
    unusable: Mapping[str, str]
    settings: Settings
    year_weights: Mapping[int, float]
    peer_slopes: Sequence[Array] = ()
    long_term_rate: float | None = None

    @classmethod
    def of(
        cls,
        populations: Mapping[str, Population],
        fitter: Fitter,
        settings: Settings,
        year_weights: Mapping[int, float],
    ) -> "Blend":
        """Fit each model of the short list. Only Lee-Carter must succeed."""
        fits, unusable = {}, {}
        for model in SHORT_LIST:
            try:
                pair = {sex: fitter(population, model) for sex, population in populations.items()}
                faults = unsound(pair)
                if not faults and any(fit.mu.min(axis=None) < LOWEST_RATE for fit in pair.values()):
                    faults = ["not_converged"]  # a rate is on its way to zero
                if not faults:
                    for fit in pair.values():
                        project(fit, 0, settings)
                    fits[model] = pair
                    continue
                unusable[model] = " ".join(faults)
                reason = "It has not converged, as happens with too few deaths."
            except (FitError, InputError) as error:
                unusable[model], reason = "not_fitted", str(error)
            if model == BASE:
                raise InputError(
                    f"The blend rests on Lee-Carter, which cannot be projected. {reason} Change the reference's "
                    "`ages`, `years` or `trend_from`."
                )
        return cls(fits, unusable, settings, year_weights)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each part.

        The models together, the recent slope and any peers count equally. An unusable model's share goes to Lee-Carter.
        """
        slopes = ["recent_slope", *(["peers"] if self.peer_slopes else [])]
        share = 1 / (1 + len(slopes))
        models = dict.fromkeys(self.fits, share / len(SHORT_LIST))
        models[BASE] *= 1 + len(self.unusable)
        return models | dict.fromkeys(slopes, share)

    @cached_property
    def _observed(self) -> dict[str, pd.DataFrame]:
        return {sex: observed_logs(fit) for sex, fit in self.fits[BASE].items()}

    @cached_property
    def _projected(self) -> dict[int, tuple[dict[str, Projection], dict[str, Array]]]:
        """The cache of `_parts`, by last year."""
        return {}

    def _parts(self, last_year: int) -> tuple[dict[str, Projection], dict[str, Array]]:
        """By sex: Lee-Carter's projection, and the yearly changes of every part."""
        if last_year not in self._projected:
            bases = {sex: project(fit, last_year, self.settings) for sex, fit in self.fits[BASE].items()}
            self._projected[last_year] = bases, {sex: self._changes(sex, base) for sex, base in bases.items()}
        return self._projected[last_year]

    def changes(self, last_year: int) -> dict[str, Array]:
        """For each sex, the yearly changes of ln mu by part, age and year, from the last year that has weight."""
        return self._parts(last_year)[1]

    def _mean(self, last_year: int) -> Array:
        """The yearly changes by age and year, averaged over the parts by their weights and then over the sexes."""
        parts, weights = self.changes(last_year).values(), list(self.weights.values())
        horizon = min(changes.shape[-1] for changes in parts)  # one sex may end earlier, if its last cells are empty
        return np.asarray(np.mean([np.tensordot(weights, changes[..., :horizon], 1) for changes in parts], axis=0))

    def blended(self, last_year: int) -> Array:
        """The yearly changes of ln mu that both sexes take: the mean of the parts, converging to one rate."""
        ages = self.fits[BASE]["M"].by_age.index.to_numpy()
        return converge(self._mean(last_year), ages, self.long_term_rate)

    def start(self, sex: str) -> Array:
        """ln mu by age in the last year that has weight, from which the changes are added up."""
        past, population = self._observed[sex], self.fits[BASE][sex].population
        start = starting_logs(past, self.year_weights)
        if self.settings.jump_off == "observed":
            crude = (population.deaths / population.exposure)[past.columns[-1]]
            return np.asarray(np.log(crude.where(crude > 0, np.exp(start))))
        return start

    def project(self, last_year: int, only: str | None = None) -> dict[str, Projection]:
        """Each sex's projection on the blend, or from the same start on `only` one part or on its RECENT_PACE."""
        bases, parts = self._parts(last_year)
        weights = np.array(list(self.weights.values()))
        ages = bases["M"].mu.index.to_numpy()
        mean, blended = self._mean(last_year), self.blended(last_year)
        projections: dict[str, Projection] = {}
        for sex, base in bases.items():
            own = parts[sex]
            longer = ((0, 0), (0, own.shape[-1] - mean.shape[-1]))  # the years that this sex has more than the mean
            if only == RECENT_PACE:
                pace = smooth_over_ages(slope(self._observed[sex], RECENT_YEARS, self.year_weights), *SLOPE_SMOOTHING)
                changes = converge(np.broadcast_to(pace[:, None], own[0].shape), ages, self.long_term_rate)
            elif only:
                changes = own[list(self.weights).index(only)]
            else:
                changes = np.pad(blended, longer, "edge")
            gaps = np.cumsum(own - np.pad(mean, longer, "edge"), axis=-1)
            gaps = np.sqrt(weights)[:, None, None] * gaps
            projections[sex] = Blended(
                **{field.name: getattr(base, field.name) for field in fields(base)},
                central=self._surface(sex, base, changes),
                disagreement=np.pad(gaps, ((0, 0), (0, 0), (len(base.kappa), 0))),
            )
        return projections

    def _changes(self, sex: str, base: Projection) -> Array:
        """The yearly changes of ln mu, by part, age and year ahead."""
        settings = replace(self.settings, jump_off="fitted", loess_span=None)
        last = base.kappa.index[-1]
        changes = []
        for pair in self.fits.values():
            logs = np.log(project(pair[sex], base.years[-1], settings).mu.loc[:, last:])
            logs = logs.interpolate(limit_direction="both") if logs.isna().any(axis=None) else logs
            # The start has no ripple of a single cohort, so a model must not take one away from it.
            changes.append(without_noise(np.diff(logs, axis=1), pair[sex]))
        since = base.trend_from if self.settings.trend_from else None
        slopes = [recent_slope(self._observed[sex], self.year_weights, since)]
        if self.peer_slopes:
            slopes.append(np.mean(self.peer_slopes, axis=0))
        return np.array([*changes, *(np.broadcast_to(one[:, None], changes[0].shape) for one in slopes)])

    def _surface(self, sex: str, base: Projection, changes: Array) -> pd.DataFrame:
        """mu in the observed years, then the changes added up from the start. A year without weight is interpolated."""
        past = self._observed[sex].reindex(columns=base.kappa.index).interpolate(axis=1, limit_direction="both")
        logs = np.column_stack([past, self.start(sex)[:, None] + np.cumsum(changes, axis=1)])
        if self.settings.loess_span:
            logs = logs @ loess_matrix(base.years, self.settings.loess_span).T
        mu = np.maximum(np.exp(np.minimum(logs, 5)), base.fit.by_age[["floor"]].to_numpy())
        return pd.DataFrame(mu, past.index, pd.Index(base.years, name="year"))


def converge(changes: Array, ages: Array, long_term_rate: float | None) -> Array:
    """Bring the yearly changes to one rate at all ages, tapered at the oldest: the user's, or else their own mean.

    Each age's own pace, kept for a century, would put the ages out of order.
    """
    taper = np.interp(ages, TAPER, (1, 0))
    if long_term_rate is None:
        adult = ages >= min(50, ages[-1] - 10)
        rate = np.maximum(-changes[adult].sum(axis=0) / taper[adult].sum(), 0)
        years = YEARS_TO_SHAPE
    else:
        rate = np.full(changes.shape[1], long_term_rate)
        years = YEARS_TO_RATE
    target = -np.outer(taper, rate)
    gone = np.minimum(np.arange(1, changes.shape[1] + 1) / years, 1)
    return np.asarray(target + (changes - target) * (1 - 3 * gone**2 + 2 * gone**3))
