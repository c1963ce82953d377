"""Every population model on one reference, Box-Jenkins on its index, and the error of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.reference.bootstrap import SCHEMES, replicate
from mortlib.reference.box_jenkins import Arima, fit_arima, unit_root_tests
from mortlib.reference.diagnostics import SHORTEST_INDEX
from mortlib.reference.forecast import METHODS, linearity
from mortlib.reference.models import MODELS, inertia
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import HORIZON, Settings, project
from mortlib.reference.result import Reference
from mortlib.reference.selection import select_model
from mortlib.reference.sources import population_fitter, projection_settings
from mortlib.results import SEXES, Result, stack_sexes
from mortlib.tables.expectancy import summarise
from mortlib.tables.extend import to_extinction
from mortlib.tables.table import MortalityTable

REPLICATES = 100


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Result):
    """Every population model fitted to one reference, with the tests of Lee-Carter's index and its error.

    Expectancies are curtate, at 65 in `year`. Every frame is empty if the reference is ready-made.
    """

    reference: Reference
    year: int

    def _expectancy(self, table: MortalityTable, sex: str = "M") -> float:
        return summarise(to_extinction(table.name, table, sex), 65, self.year)["cohort_expectancy"]

    def _settings(self, method: str = "random-walk") -> Settings:
        return replace(projection_settings(self.reference.settings), method=method)

    @cached_property
    def models(self) -> pd.DataFrame:
        """Each model's fit, back-test and life expectancies.

        `chosen` marks the model that the study retains, and `preferred` the one that its rule takes among all.
        """
        if not self.reference.model:
            return pd.DataFrame()
        fitter = population_fitter(self.reference.settings, self.reference.year_weights)
        selection = select_model(self.reference.populations, list(MODELS), fitter, HORIZON, self._settings())
        table = selection.comparison.rename(columns={"chosen": "preferred"})
        for sex in SEXES:
            expectancies = {
                model: self._expectancy(pair[sex].table(model), sex) for model, pair in selection.projections.items()
            }
            table[f"expectancy_{sex}"] = table["model"].map(expectancies)
        return table.assign(chosen=table["model"] == self.reference.model)

    @cached_property
    def _lee_carter(self) -> dict[str, PopulationFit]:
        fit = population_fitter(self.reference.settings, self.reference.year_weights)
        return {sex: fit(population, "lc-poisson") for sex, population in self.reference.populations.items()}

    @property
    def explained(self) -> pd.DataFrame:
        """The share of each age's variance over time that Lee-Carter explains."""
        return stack_sexes(
            {sex: fit.explained_variance().rename("explained").reset_index() for sex, fit in self._lee_carter.items()}
        )

    @property
    def first_factor(self) -> dict[str, float]:
        """By sex, the first singular factor's share of the variance of the centred log rates."""
        return {sex: inertia(population)[0] for sex, population in self.reference.populations.items()}

    @cached_property
    def _indices(self) -> dict[str, pd.Series]:
        indices = {sex: fit.kappa["kappa1"] for sex, fit in self._lee_carter.items()}
        return {sex: index for sex, index in indices.items() if index.count() >= SHORTEST_INDEX}

    @cached_property
    def _arimas(self) -> dict[str, Arima]:
        return {sex: fit_arima(index) for sex, index in self._indices.items()}

    @property
    def unit_roots(self) -> pd.DataFrame:
        return stack_sexes({sex: unit_root_tests(index) for sex, index in self._indices.items()})

    @property
    def orders(self) -> pd.DataFrame:
        """The four best orders of ARIMA by BIC. AIC and BIC are the excess over the lowest."""
        best = {sex: fit.candidates.nsmallest(4, "bic").set_index("order") for sex, fit in self._arimas.items()}
        return stack_sexes({sex: (rows - rows.min()).rename_axis("arima").reset_index() for sex, rows in best.items()})

    @property
    def residual_tests(self) -> pd.DataFrame:
        return pd.DataFrame([{"sex": sex, **fit.residual_tests()} for sex, fit in self._arimas.items()])

    @property
    def linearity(self) -> pd.DataFrame:
        """R² of a straight line through the index, from each start year."""
        return stack_sexes({sex: linearity(index).reset_index() for sex, index in self._indices.items()})

    @cached_property
    def index_models(self) -> pd.DataFrame:
        """Men's expectancy under each model of Lee-Carter's index, and its spread over simulated paths."""
        columns = ["projection", "cohort_expectancy", "standard_deviation_years"]
        if not self._indices:
            return pd.DataFrame(columns=columns)
        rows = []
        for method in METHODS:
            projection = project(self._lee_carter["M"], HORIZON, self._settings(method))
            paths = projection.simulate(np.random.default_rng([self.reference.seed, 11]), REPLICATES)
            spread = np.std([self._expectancy(projection.table(method, mu)) for mu in paths], ddof=1)
            rows.append((method, self._expectancy(projection.table(method)), spread))
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """95% intervals of men's expectancy under each way of resampling: from the fit alone, then with the future."""
        columns = ["resampling", "low_fit", "high_fit", "low_all", "high_all", "failed", "floored"]
        if not self.reference.model:
            return pd.DataFrame(columns=columns)
        rows = []
        for scheme in SCHEMES:
            rng = np.random.default_rng([self.reference.seed, 11])
            arguments = self._lee_carter["M"], scheme, self._expectancy, HORIZON, rng, REPLICATES, self._settings()
            fit, whole = replicate(*arguments, future=False), replicate(*arguments, future=True)
            failed, floored = fit.failed + whole.failed, fit.floored + whole.floored
            rows.append((f"scheme_{scheme}", *fit.interval(), *whole.interval(), failed, floored))
        return pd.DataFrame(rows, columns=columns)

    def _headline(self) -> str:
        return f"{len(self.models)} models on {self.reference.name}."


def compare_models(references: Sequence[Reference], year: int) -> ModelComparison:
    """Fit every model to the first modelled reference among these."""
    return ModelComparison(next((one for one in references if one.model), references[0]), year)
