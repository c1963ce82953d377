"""The experience without its sampling noise: a surface that owes nothing to any reference, to judge tables by."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mortlib.experience.crude import hoem, with_expected
from mortlib.experience.laws import CRITERIA, LAWS, LawSurface, fit_law_surface
from mortlib.experience.lexis import coarsen, pool, squares
from mortlib.experience.settings import SmoothingSettings
from mortlib.experience.validation import fit_tests, measures, residuals
from mortlib.experience.whittaker import Smoothed, whittaker, whittaker_classical
from mortlib.results import Choice, Result, choice, men_first, stack_sexes
from mortlib.tables.read import as_pair

FEWEST_AGES = 5  # with deaths, for a sex to be smoothed
DRAWN = ("wh_poisson", "wh_classical", "makeham_ml_pooled", "thatcher_ml_pooled")


@dataclass(frozen=True, eq=False, repr=False)
class Smoothing(Result):
    """Smoothed rates by age and year. A sex with too few deaths is absent from every frame."""

    cells: pd.DataFrame
    ages: dict[str, tuple[int, int]]
    years: tuple[int, int]
    settings: SmoothingSettings
    seed: int

    @cached_property
    def _squares(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """Deaths and exposure by age and year, for each sex that has deaths at enough ages."""
        both = {sex: squares(self.cells[self.cells["sex"] == sex], ages, self.years) for sex, ages in self.ages.items()}
        return {sex: pair for sex, pair in both.items() if (pair[0].sum(axis=1) > 0).sum() >= FEWEST_AGES}

    @cached_property
    def fits(self) -> dict[str, Smoothed]:
        return {sex: whittaker(*pair, self.settings.penalties.get(sex)) for sex, pair in self._squares.items()}

    @property
    def penalties(self) -> pd.DataFrame:
        rows = [(sex, *np.ravel(fit.smoothing), fit.edf, fit.deviance, fit.converged) for sex, fit in self.fits.items()]
        return pd.DataFrame(rows, columns=["sex", "penalty_age", "penalty_year", "edf", "deviance", "converged"])

    @cached_property
    def surface(self) -> pd.DataFrame:
        """The `smoothed` force of mortality and the standard error of its logarithm, beside the crude `mu`."""
        keys = ["sex", "age", "year"]
        smoothed = {
            sex: pd.DataFrame({"smoothed": fit.mu.stack(), "standard_error": fit.standard_error.stack()}).reset_index()
            for sex, fit in self.fits.items()
        }
        crude = hoem(coarsen(pool(self.cells, keys)))[[*keys, "mu", "low", "high"]]
        return stack_sexes(smoothed).merge(crude, how="left") if smoothed else crude.iloc[:0]

    @property
    def residuals(self) -> pd.DataFrame:
        """The residuals of the surface by sex, age and year, rounded so as not to give a thin cell's exposure back."""
        noise = stack_sexes({sex: residuals(*self._squares[sex], fit.mu) for sex, fit in self.fits.items()})
        noise = noise.filter(["sex", "age", "year", "response", "pearson", "deviance"])
        return noise.round({"response": 4, "pearson": 2, "deviance": 2}).rename(
            columns={"deviance": "deviance_residual"}
        )

    @cached_property
    def tests(self) -> pd.DataFrame:
        tests = {}
        for sex, fit in self.fits.items():
            rng, draws = np.random.default_rng([self.seed, 4, 0]), self.settings.draws
            tests[sex] = fit_tests(*self._squares[sex], fit.mu, fit.edf, refit=fit.refit, rng=rng, draws=draws)
        return stack_sexes(tests)

    @cached_property
    def _laws(self) -> dict[str, dict[str, LawSurface]]:
        forms = list(product(LAWS, ("yearly", "pooled"), CRITERIA))
        return {
            sex: {
                f"{law}_{criterion}_{years}": fit_law_surface(*pair, law, criterion, pooled=years == "pooled")
                for law, years, criterion in forms
            }
            for sex, pair in self._squares.items()
        }

    @property
    def laws(self) -> pd.DataFrame:
        """The parameters a, b and g of each fit of Makeham's and Thatcher's laws."""
        fits = [
            law.parameters.assign(sex=sex, smoother=name)
            for sex, laws in self._laws.items()
            for name, law in laws.items()
        ]
        return pd.concat(fits, ignore_index=True) if fits else pd.DataFrame(columns=["smoother", "converged"])

    @cached_property
    def smoothers(self) -> pd.DataFrame:
        """Fidelity and regularity of every way of smoothing. AIC and BIC are the excess over the lowest."""
        return stack_sexes({sex: self._score_smoothers(sex) for sex in self.fits})

    @cached_property
    def _every_fit(self) -> dict[str, dict[str, Any]]:
        """Every way of smoothing, by sex and name: both forms of Whittaker-Henderson, and the laws."""
        fits = {}
        for sex, (deaths, exposure) in self._squares.items():
            penalties = np.multiply(self.settings.classical_penalties, exposure.sum(axis=None) / 1e6)
            classical = whittaker_classical(deaths, exposure, penalties.tolist(), self.settings.classical_orders)
            fits[sex] = {"wh_poisson": self.fits[sex], "wh_classical": classical, **self._laws[sex]}
        return fits

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The main smoothers' `mu` and the `crude` rate by age, years pooled, and each over the Poisson surface's."""
        frames = []
        for sex, (deaths, exposure) in self._squares.items():
            exposed = exposure.sum(axis=1).where(lambda years: years > 0)
            pooled = {name: (self._every_fit[sex][name].mu * exposure).sum(axis=1) / exposed for name in DRAWN}
            crude = hoem(coarsen(pd.DataFrame({"deaths": deaths.sum(axis=1), "exposure": exposed})))["mu"]
            for name, mu in pooled.items():
                curve = pd.DataFrame({"mu": mu, "crude": crude}).where(lambda rates: rates > 0)
                curve[["relative", "crude_relative"]] = curve.div(pooled["wh_poisson"], axis="index")
                frames.append(curve.rename_axis("age").reset_index().assign(sex=sex, smoother=name))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _score_smoothers(self, sex: str) -> pd.DataFrame:
        (deaths, exposure), fits = self._squares[sex], self._every_fit[sex]
        scores = pd.DataFrame(
            {"smoother": name, **measures(deaths, exposure, fit.mu, fit.edf), "gcv": getattr(fit, "gcv", np.nan)}
            for name, fit in fits.items()
        )
        # A law that failed in some year is judged on fewer cells, so its criteria cannot be compared.
        criteria = scores[["aic", "bic"]].where(scores["cells"] == scores["cells"].max(), axis=0)
        scores[["aic", "bic"]] = criteria - criteria.min()
        scores[["roughness_age", "roughness_year"]] *= 1000
        scores.loc[scores["cells"] == 0, ["deviance", "roughness_age", "roughness_year"]] = np.nan  # nothing was fitted
        return scores.assign(chosen=scores["aic"] == 0)

    def compare(self, tables: Any, years: list[int] | None = None) -> pd.DataFrame:
        """By sex and age, the deaths that tables expect in these years over those on the smoothed surface.

        `low` and `high` bound the surface's own 95% margin around 1. The surface is by lives, so give tables by lives.
        """
        cells = with_expected(self.cells[self.cells["year"].isin(years or self.cells["year"])], as_pair(tables))
        cells = cells.dropna(subset="expected").merge(
            self.surface.reindex(columns=["sex", "age", "year", "smoothed", "standard_error"])
        )
        cells["smoothed"] *= cells["exposure"]
        cells["standard_error"] *= cells["smoothed"]
        sums = cells.groupby(["sex", "age"])[["expected", "smoothed", "standard_error"]].sum()
        margin = np.exp(1.96 * sums["standard_error"] / sums["smoothed"])
        ratios = pd.DataFrame({"over_smoothed": sums["expected"] / sums["smoothed"], "low": 1 / margin, "high": margin})
        return men_first(ratios.reset_index())

    @cached_property
    def choices(self) -> list[Choice]:
        penalties = {sex: fit.smoothing for sex, fit in self.fits.items()}
        by_rule = not set(penalties) <= set(self.settings.penalties)
        return [choice("smoothing.penalties", penalties, self.settings, by_rule=by_rule)] if penalties else []

    def _headline(self) -> str:
        return f"Whittaker-Henderson by age and year\n{self.penalties.round(1).to_string(index=False)}"
