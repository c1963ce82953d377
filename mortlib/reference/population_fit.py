"""What the fit of any population model gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.poisson import unit_deviance
from mortlib.reference.population import Population

# A real cohort effect moves ln mu by tenths. One that moves it by more than this is offsetting the trend.
RIDGE_AMPLITUDE = 1.5


@dataclass(frozen=True)
class PopulationFit:
    """ln(mu - floor) = alpha + sum of beta x kappa + loading x gamma, unless `curve` maps kappa to mu itself.

    An index is missing for the years and cohorts that had no weight.
    """

    model: str
    population: Population
    weights: pd.DataFrame  # of each cell in the fit
    by_age: pd.DataFrame  # alpha, beta1, beta2..., loading, floor
    kappa: pd.DataFrame  # by year
    gamma: pd.Series | None  # by year of birth
    n_parameters: int
    converged: bool
    steps: int = 0
    cross_validation: pd.Series | None = None  # the held-out deviance by penalty, if that is how one was chosen
    curve: Callable[[Array], Array] | None = field(default=None, repr=False)
    # The same model on other deaths, and on parameters drawn from their asymptotic law.
    refit: Callable[[Array], "PopulationFit"] | None = field(default=None, repr=False)
    redraw: Callable[[np.random.Generator], "PopulationFit"] | None = field(default=None, repr=False)

    @cached_property
    def beta(self) -> Array:
        return np.asarray(self.by_age[[name for name in self.by_age if name.startswith("beta")]])

    def rates(self, kappa: Array, gamma: Array | None) -> Array:
        """mu by age and year, from kappa by year and index and gamma by age and year. Leading axes are paths."""
        if self.curve is not None:
            return self.curve(kappa)
        eta = self.beta @ np.swapaxes(kappa, -1, -2)
        eta += self.by_age["alpha"].to_numpy()[:, None]  # in place, as a thousand paths fill the processor's cache
        if gamma is not None:
            eta = eta + self.by_age["loading"].to_numpy()[:, None] * gamma
        mu = np.exp(np.minimum(eta, 5, out=eta), out=eta)
        mu += self.by_age["floor"].to_numpy()[:, None]
        return np.asarray(mu)

    @cached_property
    def cohort_grid(self) -> Array | None:
        """gamma by age and year, if the model has a cohort index."""
        if self.gamma is None:
            return None
        cohorts = self.kappa.index.to_numpy() - self.by_age.index.to_numpy()[:, None]
        return np.asarray(self.gamma.to_numpy()[cohorts - self.gamma.index[0]])

    @cached_property
    def mu(self) -> pd.DataFrame:
        return pd.DataFrame(self.rates(self.kappa.to_numpy(), self.cohort_grid), self.by_age.index, self.kappa.index)

    @cached_property
    def deviance(self) -> float:
        """Poisson deviance, whatever the criterion of the fit."""
        cells = unit_deviance(self.population.deaths.to_numpy(), (self.population.exposure * self.mu).to_numpy())
        return float(np.nansum(self.weights.to_numpy() * cells))

    @property
    def cohort_amplitude(self) -> float:
        """The largest cohort term on the log scale, corner cohorts aside."""
        if self.cohort_grid is None:
            return 0.0
        term = np.abs(self.by_age["loading"].to_numpy()[:, None] * self.cohort_grid)
        return float(np.nanquantile(term, 0.99))

    @property
    def on_ridge(self) -> bool:
        """Whether cohort and period terms cancel each other, so that the fitted rates are sound and no forecast is."""
        return self.cohort_amplitude > RIDGE_AMPLITUDE

    def explained_variance(self) -> pd.Series:
        """By age, the share of the crude rates' variance over time that the fit explains."""
        crude = (self.population.deaths / self.population.exposure).where(self.weights > 0)
        return 1 - (crude - self.mu).var(axis=1) / crude.var(axis=1)


def estimated_effects(fits: Mapping[str, PopulationFit]) -> pd.DataFrame:
    """Each sex's parameters, one row each. An age shape that the model fixes is the same for both, and is left out."""
    by_age = [fit.by_age.drop(columns="floor", errors="ignore") for fit in fits.values()]
    estimated = (by_age[0] != by_age[1]).any()
    parts = {}
    for (sex, fit), shapes in zip(fits.items(), by_age):
        cohort = {} if fit.gamma is None else {"gamma": fit.gamma}
        for name, values in {**shapes.loc[:, estimated], **fit.kappa, **cohort}.items():
            parts[sex, name, values.index.name] = values.rename_axis("at")
    return pd.concat(parts, names=["sex", "parameter", "axis"]).rename("value").reset_index()
