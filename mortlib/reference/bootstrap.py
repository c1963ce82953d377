"""Intervals on any projected indicator, allowing for the error of the fitted parameters as well as the future."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import FitError
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import Settings, project
from mortlib.tables.table import MortalityTable

SCHEMES = ("normal", "poisson", "multinomial", "residual")


def resample_deaths(fit: PopulationFit, scheme: str, rng: np.random.Generator) -> tuple[Array, int]:
    """Draw other deaths that might have been observed. Also returns how many cells were floored at zero.

    Only the residual scheme carries the overdispersion of national data; the others assume Poisson noise.
    """
    deaths = fit.population.deaths.to_numpy()
    if scheme == "poisson":
        return rng.poisson(deaths).astype(float), 0
    drawn = deaths.copy()
    if scheme == "multinomial":
        for offset in range(1 - deaths.shape[0], deaths.shape[1]):
            cells = np.nonzero(np.eye(len(deaths), deaths.shape[1], offset))
            total = deaths[cells].sum()
            count = round(total)  # HMD deaths are fractional
            if count > 0:
                drawn[cells] = rng.multinomial(count, deaths[cells] / total) * total / count
        return drawn, 0
    used = fit.weights.to_numpy() > 0
    expected = (fit.population.exposure * fit.mu).to_numpy()[used]
    pearson = (deaths[used] - expected) / np.sqrt(expected)
    drawn[used] = expected + rng.choice(pearson - pearson.mean(), len(pearson)) * np.sqrt(expected)
    return np.maximum(drawn, 0), int((drawn < 0).sum())


@dataclass(frozen=True)
class Replicates:
    values: Array
    failed: int  # refits that did not converge, and are left out
    floored: int

    def interval(self) -> tuple[float, float]:
        """The central 95% of the values."""
        low, high = np.quantile(self.values, [0.025, 0.975])
        return float(low), float(high)


def replicate(
    fit: PopulationFit,
    scheme: str,
    indicator: Callable[[MortalityTable], float],
    last_year: int,
    rng: np.random.Generator,
    count: int,
    settings: Settings | None = None,
    *,
    future: bool,
) -> Replicates:
    """The indicator on `count` replicates of the fit.

    Each redraws the parameters, refits their time series, and simulates one `future` or takes the central one.
    """
    if fit.refit is None or fit.redraw is None:
        raise FitError(
            f"Intervals need a model fitted by Poisson likelihood on the log scale, which {fit.model} is not."
        )
    values, floored = [], 0
    for _ in range(count):
        if scheme == "normal":
            again = fit.redraw(rng)
        else:
            deaths, cells = resample_deaths(fit, scheme, rng)
            again = fit.refit(deaths)
            floored += cells
        if again.converged:
            projection = project(again, last_year, settings)
            values.append(indicator(projection.table(scheme, projection.simulate(rng, 1)[0] if future else None)))
    return Replicates(np.array(values), count - len(values), floored)
