"""Lee-Carter and Bongaarts fitted to the portfolio's own deaths, with no reference, beside the positioned table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array, inclusive
from mortlib.errors import FitError, require_kind
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import squares
from mortlib.poisson import deviance
from mortlib.positioning.result import Tables
from mortlib.reference.models import fit_population
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit
from mortlib.results import Result, stack_sexes
from mortlib.tables.table import MortalityTable, generation_force, to_q
from mortlib.valuation.annuity import annuity

MODELS = ("lc-poisson", "lc-poly-beta", "lc-poly", "bongaarts-staged", "bongaarts")
POSITIONED = "positioned"
DEGREE = 2  # of the polynomials in age
FEWEST_DEATHS = 200  # of a sex
YEARS_SHOWN, AGE, RATE = 30, 65, 0.02
_SPAN = 70  # years projected, which take a life of 65 to extinction


@dataclass(frozen=True, eq=False, repr=False)
class StandAlone(Result):
    """Models fitted to the portfolio alone, compared with the positioned table by lives.

    Each is fitted by lives, and its indices go on along their straight line. Outside its ages it borrows that table.
    """

    tables: Tables

    @property
    def year(self) -> int:
        return self.tables.years[1] + 1

    @cached_property
    def ages(self) -> dict[str, tuple[int, int]]:
        """For each sex with deaths enough: the ages fitted that are also thick enough to stand alone."""
        positioned = self.tables.positioned
        found = {}
        for sex, fitted in self.tables.fitted_ages.items():
            thick = positioned.experience.ages[sex]
            ages = max(fitted[0], thick[0]), min(fitted[1], thick[1])
            cells = positioned.cells.query(f"sex == '{sex}' and {ages[0]} <= age <= {ages[1]}")
            if cells["deaths"].sum() >= FEWEST_DEATHS:
                found[sex] = ages
        return found

    def _squares(self, sex: str, deaths: str = "deaths") -> tuple[pd.DataFrame, pd.DataFrame]:
        cells = with_expected(self.tables.positioned.cells.query("sex == @sex"), self.tables.by_lives)
        return squares(cells.assign(deaths=cells[deaths]), self.ages[sex], self.tables.years)

    @cached_property
    def _fits(self) -> dict[tuple[str, str], PopulationFit | None]:
        fits: dict[tuple[str, str], PopulationFit | None] = {}
        weights = self.tables.positioned.year_weights
        for sex in self.ages:
            population = Population(*self._squares(sex), sex)
            for model in MODELS:
                try:
                    fits[sex, model] = fit_population(population, model, year_weights=weights, degree=DEGREE)
                except (FitError, np.linalg.LinAlgError):
                    fits[sex, model] = None
        return fits

    def _surface(self, sex: str, fit: PopulationFit | None) -> MortalityTable:
        """A model's table by calendar year, completed by the table by lives. With no fit, that table itself."""
        table = self.tables.by_lives[sex]
        years = inclusive((self.tables.years[0], self.year + _SPAN))
        ages = table.ages[table.ages >= min(AGE, self.ages[sex][0])][:, None]
        halves = [table.force(ages, years, years - ages - older) for older in (0, 1)]
        mu = np.where(np.isnan(halves[1]), halves[0], (halves[0] + halves[1]) / 2)
        if fit is not None:
            known = fit.kappa.dropna()
            lines = np.polynomial.polynomial.polyfit(known.index - self.year, known, 1)
            own = fit.rates(np.polynomial.polynomial.polyval(years - self.year, lines).T, None)
            rows = fit.by_age.index - ages[0, 0]
            mu[rows] = np.where(np.isnan(own), mu[rows], own)
        return MortalityTable("stand-alone", "year", to_q(mu), int(ages[0, 0]), int(years[0]))

    def _outlook(self, sex: str, table: MortalityTable) -> dict[str, float]:
        ages = inclusive(self.ages[sex])
        now, later = (
            generation_force(table, ages, self.year + ahead - ages).clip(1e-9, 10) for ahead in (0, YEARS_SHOWN)
        )
        falls = np.log(now / later)
        return {
            "improvement": float(np.mean(falls) / YEARS_SHOWN),
            "worsening_ages": float(np.mean(falls < 0)),
            "cohort_expectancy": annuity(table, AGE, self.year, 0.0, "arrears"),
            "annuity": annuity(table, AGE, self.year, RATE, "arrears"),
        }

    @cached_property
    def models(self) -> pd.DataFrame:
        """The fit of each `model` and of the positioned table on the same cells, and what each forecasts.

        That is its yearly `improvement`, the share of ages at which it worsens, and its life expectancy and annuity at
        65. `faults` says what rules it out.
        """
        positioned = self.tables.positioned
        frames = {}
        for sex in self.ages:
            deaths, exposure = self._squares(sex)
            by_year = pd.Series(positioned.year_weights, dtype=float).reindex(exposure.columns, fill_value=1)
            weights = (exposure > 0) * by_year
            expected = self._squares(sex, "expected")[0]
            scores = _scores(deaths, expected, weights, positioned.by_lives[sex].estimate.edf)
            rows = [{"model": POSITIONED, **scores, **self._outlook(sex, self._surface(sex, None)), "faults": ""}]
            for model in MODELS:
                fit = self._fits[sex, model]
                if fit is None or not fit.converged:
                    rows.append({"model": model, "faults": "not_fitted" if fit is None else "not_converged"})
                    continue
                outlook = self._outlook(sex, self._surface(sex, fit))
                faults = "rises_at_some_ages" if outlook["worsening_ages"] > 0 else ""
                scores = _scores(deaths, exposure * fit.mu, weights, fit.n_parameters)
                rows.append({"model": model, **scores, **outlook, "faults": faults})
            table = pd.DataFrame(rows)
            factors = table.pop("annuity")
            frames[sex] = table.assign(
                aic=table["aic"] - table["aic"].min(),
                annuity_65=factors / factors[0] - 1,
                chosen=table["model"] == POSITIONED,
            )
        return stack_sexes(frames)

    @cached_property
    def expectancies(self) -> pd.DataFrame:
        """The period expectancy at 65 on each model that has converged, from the window to thirty years on."""
        years = inclusive((self.tables.years[0], self.year + YEARS_SHOWN))
        frames = {}
        for sex in self.ages:
            fits = {model: fit for (own, model), fit in self._fits.items() if own == sex and fit and fit.converged}
            curves = []
            for model, fit in {POSITIONED: None, **fits}.items():
                q = self._surface(sex, fit).frame.loc[AGE:, years].fillna(1)
                curves.append(
                    pd.DataFrame({"model": model, "year": years, "expectancy_65": (1 - q).cumprod().sum().to_numpy()})
                )
            frames[sex] = pd.concat(curves)
        return stack_sexes(frames)

    def _headline(self) -> str:
        return f"\n{self.models.round(3).to_string(index=False)}"


def _scores(deaths: pd.DataFrame, expected: pd.DataFrame, weights: pd.DataFrame, parameters: float) -> dict[str, float]:
    used: Array = weights.to_numpy() > 0
    actual, fitted = ((frame * weights).to_numpy(float)[used] for frame in (deaths, expected))
    misfit = deviance(actual, fitted)
    return {
        "parameters": parameters,
        "deviance": misfit,
        "aic": misfit + 2 * parameters,
        "ratio": actual.sum() / fitted.sum(),
    }


def compare_stand_alone(tables: Tables) -> StandAlone:
    """Ask what the portfolio would have said of the future on its own."""
    require_kind(tables, Tables, "positioned.close()")
    return StandAlone(tables)
