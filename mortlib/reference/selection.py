"""Choose a population model by how well it has forecast, among those whose projection can be believed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.errors import FitError, InputError
from mortlib.experience.validation import measures
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import Projection, Settings, project

SHORT_LIST = ("lc-poisson", "lc2", "apc", "rh1-hv", "plat")
HELD_OUT = (15, 10, 5)  # years before the end at which the back-test stands
BACK_TEST_HORIZON = 10
SHORTEST_FIT = 15
TIE = 0.05  # a model within this share of the best error wins if it has fewer parameters
PLAUSIBLE_YEARS = 40
IMPROVEMENT = (-0.01, 0.045)  # bounds on the yearly fall of any age's rate, averaged over those years
CROSSING = 0.05  # by how much women's ln mu may pass men's: the two nearly meet at the oldest ages
UNSOUND = {
    "not_converged": "its fit has not converged",
    "ridge": "its fit lies on a ridge, where the cohort and period terms cancel each other",
}

Fitter = Callable[[Population, str], PopulationFit]


def forecast_error(projection: Projection, population: Population, years: Sequence[int]) -> float:
    """The mean absolute gap between crude and projected ln mu in these years, weighted by deaths."""
    deaths, exposure = population.deaths[years], population.exposure[years]
    gap = np.log(deaths.where(deaths > 0) / exposure / projection.mu[years]).abs()
    return float((deaths * gap).sum(axis=None) / deaths.sum(axis=None))


def back_test(fit: PopulationFit, fitter: Fitter, settings: Settings) -> float:
    """The mean `forecast_error` of the model refitted at earlier origins. Missing if the history is too short."""
    years = fit.kappa.dropna().index
    errors = []
    # Box-Jenkins would choose another order at each origin: the models are compared under the random walk.
    simple = Settings(jump_off=settings.jump_off, cohort_cells=settings.cohort_cells)
    for held in HELD_OUT:
        if len(years) - held < SHORTEST_FIT:
            continue
        earlier = fitter(fit.population.until(years[-held - 1]), fit.model)
        tested = years[-held:][:BACK_TEST_HORIZON]
        errors.append(forecast_error(project(earlier, tested[-1], simple), fit.population, tested))
    return float(np.mean(errors)) if errors else np.nan


def unsound(fits: Mapping[str, PopulationFit]) -> list[str]:
    """The faults that forbid projecting these fits: `not_converged`, `ridge`."""
    faults = []
    if not all(fit.converged for fit in fits.values()):
        faults.append("not_converged")
    if any(fit.on_ridge for fit in fits.values()):
        faults.append("ridge")
    return faults


def measures_of(fit: PopulationFit) -> dict[str, object]:
    population = fit.population
    scores = measures(population.deaths, population.exposure, fit.mu.where(fit.weights > 0), fit.n_parameters)
    return {"model": fit.model, "sex": population.sex, **scores, "steps": fit.steps}


def implausibilities(projections: Mapping[str, Projection]) -> list[str]:
    """The faults of a projection over its first forty years, at ages 50 and over."""
    future = {}
    for sex, projection in projections.items():
        start = projection.kappa.index[-1]
        future[sex] = np.log(
            projection.mu.loc[min(50, projection.mu.index[-1] - 10) :, start : start + PLAUSIBLE_YEARS]
        )
    falls = pd.concat([(logs.iloc[:, 0] - logs.iloc[:, -1]) / (logs.shape[1] - 1) for logs in future.values()])
    found = {
        "falls_with_age": any((logs.diff(5) < 0).any(axis=None) for logs in future.values()),
        "improvement_out_of_bounds": not falls.between(*IMPROVEMENT).all(),
        "sexes_cross": len(future) == 2
        and bool(((future["F"] - future["M"]).rolling(5).mean() > CROSSING).any(axis=None)),
    }
    return [name for name, wrong in found.items() if wrong]


@dataclass(frozen=True)
class Selection:
    """The models compared, and the `model` chosen.

    `table` has one row per model, and `fits` one per model and sex. `faults` is empty for an eligible model.
    """

    model: str
    table: pd.DataFrame
    fits: pd.DataFrame
    projections: dict[str, dict[str, Projection]]  # by model and sex

    @property
    def chosen(self) -> dict[str, Projection]:
        return self.projections[self.model]

    @property
    def comparison(self) -> pd.DataFrame:
        """`table` with the measures of fit of both sexes. AIC and BIC are the excess over the lowest."""
        scores = self.fits.groupby("model").agg({"deviance": "sum", "aic": "sum", "bic": "sum", "mape": "mean"})
        scores[["aic", "bic"]] -= scores[["aic", "bic"]].min()
        return self.table.join(scores, on="model").assign(chosen=self.table["model"] == self.model)


def _way_out(populations: Mapping[str, Population], fitter: Fitter) -> str:
    """Which of the usual models could be projected on these data."""
    sound = []
    for model in ("rh-hv-approximate", *SHORT_LIST):
        with suppress(FitError, InputError):
            if not unsound({sex: fitter(population, model) for sex, population in populations.items()}):
                sound.append(model)
    if not sound:
        return "Nor can the usual ones: change the reference's ages or years."
    return (
        f"On these ages and years, these can be: {', '.join(sound)}. Name one as `model`, or remove it for the blend."
    )


def select_model(
    populations: Mapping[str, Population],
    models: Sequence[str],
    fitter: Fitter,
    last_year: int,
    settings: Settings | None = None,
) -> Selection:
    """One model for both sexes: the lowest back-test error among the eligible, the smaller model on a tie.

    If none is plausible, the choice is among those with the fewest faults. A fit that has not converged or
    lies on a ridge is never chosen.
    """
    settings = settings or Settings()
    rows: list[dict[str, object]] = []
    evidence, projections, reasons = [], {}, []
    for model in models:
        try:
            fits = {sex: fitter(population, model) for sex, population in populations.items()}
            faults, errors = unsound(fits), dict.fromkeys(fits, np.nan)
            if not faults:
                horizon = max(last_year, *(fit.kappa.index[-1] + PLAUSIBLE_YEARS for fit in fits.values()))
                projected = {sex: project(fit, horizon, settings) for sex, fit in fits.items()}
                errors = {sex: back_test(fit, fitter, settings) for sex, fit in fits.items()}
                faults = implausibilities(projected)
                projections[model] = projected
        except (FitError, InputError) as error:
            rows.append({"model": model, "faults": "not_fitted"})
            reasons.append(f"{model}: {error}")
            continue
        reasons += [f"{model}: {UNSOUND[fault]}." for fault in faults if fault in UNSOUND]
        evidence += [measures_of(fit) | {"back_test": errors[sex]} for sex, fit in fits.items()]
        size = sum(fit.n_parameters for fit in fits.values())
        mean_error = np.mean(list(errors.values()))
        rows.append({"model": model, "parameters": size, "back_test": mean_error, "faults": " ".join(faults)})
    table = pd.DataFrame(rows, columns=["model", "parameters", "back_test", "faults"])
    usable = table[table["model"].isin(projections)].fillna({"back_test": 0.0})
    if usable.empty:
        raise InputError(f"No population model can be projected. {' '.join(reasons)} {_way_out(populations, fitter)}")
    count = usable["faults"].str.split().str.len()
    usable = usable[count == count.min()]
    tied = usable[usable["back_test"] <= (1 + TIE) * usable["back_test"].min()]
    # Without a back-test there is no evidence: the first model listed stands.
    best = tied["parameters"].idxmin() if tied["back_test"].any() else tied.index[0]
    return Selection(str(table["model"][best]), table, pd.DataFrame(evidence), projections)
