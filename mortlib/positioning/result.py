"""An experience positioned on its references, with the evidence for each choice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlib.experience.crude import actual_to_expected, as_lives, with_expected, without_amounts
from mortlib.experience.lexis import at_ages
from mortlib.experience.result import Experience
from mortlib.experience.shocks import PANDEMIC, shock_years
from mortlib.positioning.amounts import AmountEffect, effect_by_band, restate
from mortlib.positioning.choice import Judgement, improvement_kept, judge, positioning_tests
from mortlib.positioning.closure import Span
from mortlib.positioning.drift import AGE_GROUPS, DRIFT_WARNS, LAG_WARNS, improvement_against_observed, yearly_drift
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.methods import SHORT_LIST
from mortlib.positioning.recipe import Recipe, References
from mortlib.positioning.settings import ClosureSettings, CredibilitySettings, PositioningSettings
from mortlib.reference.result import Reference
from mortlib.results import SEXES, Check, Choice, PairResult, check, choice, men_first, stack_sexes
from mortlib.tables.expectancy import DISORDER_WARNS, order_faults
from mortlib.tables.extend import share_extended

if TYPE_CHECKING:
    from mortlib.positioning.tables import Tables

EXTENSION_WARNS, EXTENSION_FAILS = 0.05, 0.5  # shares of the expected deaths
REJECTION_WARNS = 0.01  # among a dozen tests, a p-value under 5% is common by chance


@dataclass(frozen=True, eq=False, repr=False)
class Positioned(PairResult):
    """Each sex's mortality as a function of a reference's, fitted on `years`. `recipes` holds the choices."""

    experience: Experience
    references: list[Reference]
    completed: Mapping[str, References]  # by sex and name
    span: Span
    years: list[int]
    shocks: pd.DataFrame  # each year from 2020 against the ordinary ones
    recipes: Mapping[str, Recipe]
    contests: Mapping[str, Judgement]  # for each sex whose methods were named
    credibility: pd.DataFrame  # a row for each sex that leans on a complement
    companion: pd.DataFrame | None
    settings: PositioningSettings
    credibility_settings: CredibilitySettings
    draws: int
    name = "positioned"

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Those of the years fitted."""
        return self.experience.cells[self.experience.cells["year"].isin(self.years)]

    def _cells_of(self, sex: str) -> pd.DataFrame:
        return self.cells[self.cells["sex"] == sex]

    @property
    def cells_at_fitted_ages(self) -> pd.DataFrame:
        return at_ages(self.cells, {sex: recipe.ages for sex, recipe in self.recipes.items()})

    @property
    def by_amount(self) -> bool:
        return any(recipe.by_amount for recipe in self.recipes.values())

    @cached_property
    def fits(self) -> dict[str, Positioning]:
        return {sex: recipe.position(self.cells, self.completed[sex]) for sex, recipe in self.recipes.items()}

    def _pair(self) -> Mapping[str, Positioning]:
        return self.fits

    @property
    def fitted_sexes(self) -> list[str]:
        """Those with a shape of their own, if only in part."""
        return [sex for sex, recipe in self.recipes.items() if recipe.is_fitted]

    @cached_property
    def effects(self) -> dict[str, AmountEffect]:
        found = {sex: recipe.amount_effect(self.cells, self.completed[sex]) for sex, recipe in self.recipes.items()}
        return {sex: effect for sex, effect in found.items() if effect}

    @property
    def weights(self) -> pd.DataFrame:
        """What each sex's table is an average of: the `weight` of each reference, and that of each method."""
        rows = []
        for sex, recipe in self.recipes.items():
            methods = self.fits[sex].estimate.weights or {recipe.method: 1.0}
            for dimension, weights in (("reference", recipe.reference_shares), ("method", methods)):
                rows += [(sex, dimension, name, weight) for name, weight in weights.items()]
        return pd.DataFrame(rows, columns=["sex", "dimension", "group", "weight"])

    @cached_property
    def by_lives(self) -> dict[str, Positioning]:
        """The same methods, fitted with no regard to amounts."""
        recipes = {sex: replace(recipe, by_amount=False) for sex, recipe in self.recipes.items()}
        return {sex: recipe.position(self.cells, self.completed[sex]) for sex, recipe in recipes.items()}

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Deaths over those that each reference expects where the fit is made, and the share on its extension."""
        rows = []
        for sex, cells in self.cells_at_fitted_ages.groupby("sex"):
            for name, reference in self.completed[sex].items():
                level = without_amounts(actual_to_expected(with_expected(cells, {sex: reference}), "sex"))
                extended = share_extended(cells, reference)
                rows.append(level.assign(reference=name, ages=[self.recipes[sex].ages], extended=extended))
        return men_first(pd.concat(rows)) if rows else pd.DataFrame(columns=["sex", "reference", "ratio", "extended"])

    @property
    def retained_levels(self) -> pd.DataFrame:
        """The rows of `levels` for each sex's own reference."""
        retained = {sex: recipe.references[0] for sex, recipe in self.recipes.items()}
        return self.levels[self.levels["reference"] == self.levels["sex"].map(retained)]

    @property
    def amount_effect(self) -> pd.DataFrame:
        """The terms of the effect of amount on the logarithm of mortality."""
        rows = [
            (sex, f"effect_{term}", estimate, error)
            for sex, effect in self.effects.items()
            for term, estimate, error in zip(effect.terms, effect.estimate, effect.standard_error)
        ]
        return pd.DataFrame(rows, columns=["sex", "term", "estimate", "standard_error"])

    @property
    def amount_bands(self) -> pd.DataFrame:
        """Each band's mortality relative to the whole portfolio at equal ages, observed and fitted."""
        sexes = [sex for sex in self.fitted_sexes if sex in self.effects]
        return stack_sexes(
            {sex: effect_by_band(self._cells_of(sex), self.fits[sex].references[0], self.effects[sex]) for sex in sexes}
        )

    @property
    def holders_ratio(self) -> dict[str, float]:
        """Actual over expected by amounts that the holders alone should show, on a table that also serves spouses."""
        return {
            sex: self.effects[sex].holders_ratio(self._cells_of(sex)) if sex in self.effects else 1.0 for sex in SEXES
        }

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """Every method on every reference: the one `chosen` first, then by AIC, as its excess over the lowest.

        In an average, each has its `weight`, and the heaviest counts as chosen.
        """
        frames = {}
        for sex in self.fitted_sexes:
            if sex in self.contests:
                table = self.contests[sex].table.assign(weight=lambda rows: rows["chosen"].astype(float))
            else:
                recipe, names = self.recipes[sex], self.settings.reference.get(sex) or self.completed[sex]
                offered, now = {name: self.completed[sex][name] for name in names}, self.experience.years[1] + 1
                table = judge(self.restated(sex), offered, SHORT_LIST, recipe.ages, self.span, sex, now).table
                weight = table["method"].map(self.fits[sex].estimate.weights) * table["reference"].map(
                    recipe.reference_shares
                )
                table = table.assign(chosen=table.index == weight.idxmax(), weight=weight.fillna(0))
            frames[sex] = table.sort_values(["chosen", "aic"], ascending=[False, True])
        return stack_sexes(frames)

    @property
    def parameters(self) -> pd.DataFrame:
        return stack_sexes({sex: fit.parameters for sex, fit in self.fits.items()})

    @property
    def main_parameters(self) -> pd.DataFrame:
        """The same, with one that varies by age at every fifth age."""
        return self.parameters[self.parameters["parameter"].str.contains(r"^[^(]*$|=|[05]\)$")]

    def restated(self, sex: str) -> pd.DataFrame:
        """Its Lexis triangles as the fit sees them, at all ages."""
        return restate(self._cells_of(sex), self.effects.get(sex))

    def _triangles(self, sex: str) -> pd.DataFrame:
        triangles = self.restated(sex)
        return triangles[triangles["age"].between(*self.recipes[sex].ages)]

    @property
    def fit_by_age(self) -> pd.DataFrame:
        """Actual over fitted deaths, with 95% intervals."""
        cells = {sex: with_expected(as_lives(self._triangles(sex), sex), self.fits) for sex in self.fitted_sexes}
        return stack_sexes({sex: without_amounts(actual_to_expected(rows, "age")) for sex, rows in cells.items()})

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The tests of fit, with p-values from deaths simulated on the fit and positioned again."""
        seed = [self.experience.seed, 6, 0]
        tests = {
            sex: positioning_tests(self._triangles(sex), self.fits[sex], np.random.default_rng(seed), self.draws)
            for sex in self.fitted_sexes
        }
        return stack_sexes(tests)

    @property
    def by_year(self) -> pd.DataFrame:
        """Actual over fitted deaths by lives in each year of the window, both sexes together, with 95% intervals."""
        cells = at_ages(self.experience.cells, {sex: recipe.ages for sex, recipe in self.recipes.items()})
        ratios = without_amounts(actual_to_expected(with_expected(cells, self.by_lives), "year"))
        return ratios.assign(is_fitted=ratios["year"].isin(self.years))

    @cached_property
    def improvements(self) -> pd.DataFrame:
        """The yearly improvement of each ready-made reference, beside that observed in any population given."""
        return improvement_against_observed(self.references)

    def close(self, **closure: Any) -> "Tables":
        """Close the oldest ages, and lay the tables out by generation. Keywords: the keys of `closure`."""
        from mortlib.positioning.tables import Tables  # which holds a Positioned

        return Tables.closing(self, ClosureSettings.from_keywords(closure, "closure"))

    @cached_property
    def checks(self) -> list[Check]:
        checks, now = [], self.experience.years[1] + 1
        if self.fitted_sexes:
            faults = {sex: found for sex in self.fitted_sexes if (found := self._faults(sex))}
            kept = {sex: improvement_kept(self.fits[sex], now) for sex in self.fitted_sexes}
            checks.append(check("positioning_plausible", fail=faults, kept=kept, faults=faults))
            checks.append(
                check("positioning_fits", warn=(self.tests["p_value"] < REJECTION_WARNS).any(), tests=self.tests)
            )
        extended = max(self.retained_levels["extended"], default=0)
        if extended > EXTENSION_WARNS:
            checks.append(check("reference_covers_window", fail=extended > EXTENSION_FAILS, warn=True, share=extended))
        if drift := yearly_drift(with_expected(self.cells_at_fitted_ages, self.by_lives)):
            checks.append(check("drift", warn=drift["p_value"] < DRIFT_WARNS, below=DRIFT_WARNS, **drift))
        return checks + self._shock_checks() + self._improvement_checks()

    def _faults(self, sex: str) -> list[str]:
        if sex in self.contests:
            return str(self.contests[sex].table.query("chosen")["faults"].iloc[0]).split()
        falls = order_faults(self.recipes[sex].close(self.fits[sex], self.span), self.experience.years[1] + 1)
        return ["falls_with_age"] if falls["falls_with_age"] > DISORDER_WARNS else []

    def _shock_checks(self) -> list[Check]:
        if self.shocks.empty:
            return []
        found = shock_years(self.shocks)
        kept = [year for year in found if year in self.years]
        # A test compares years: it cannot see a shock that lasts through all of them.
        blind = set(self.shocks["year"][self.shocks["year"] <= PANDEMIC[1] + 1]) >= set(self.cells["year"])
        used = {name for recipe in self.recipes.values() for name in recipe.references}
        blind &= any((one.last_year or 0) < self.years[-1] for one in self.references if one.name in used)
        way_out = "Remove positioning.years, or end it earlier." if kept else "Widen `years`." if blind else ""
        return [check("portfolio_shocks", warn=kept or blind, way_out=way_out, years=found, kept=kept, blind=blind)]

    def _improvement_checks(self) -> list[Check]:
        checks, overall = (
            [],
            self.improvements[[ages == AGE_GROUPS[-1] for ages in self.improvements["ages"]] or slice(0)],
        )
        for name, rows in overall.groupby("reference", sort=False):
            own, seen = (dict(zip(rows["sex"], rows[f"{kind}_improvement"])) for kind in ("table", "observed"))
            used = [sex for sex in own if name in self.recipes[sex].references]
            lags = any(own[sex] < seen[sex] - LAG_WARNS for sex in used)
            figures = dict(rows.iloc[0][["reference", "population", "ages", "years"]])
            checks.append(
                check("improvement_observed", warn=lags, **figures, own=own, seen=seen, used=bool(used), lag=LAG_WARNS)
            )
        return checks

    @cached_property
    def choices(self) -> list[Choice]:
        settings = self.settings
        choices = [choice("positioning.years", self.years, settings)]
        if "amount" in self.experience.fields:
            overruled = settings.amounts and not self.by_amount
            choices.append(choice("positioning.amounts", self.by_amount, settings, by_rule=overruled))
        if settings.amount_terms and self.by_amount:
            choices.append(choice("positioning.amount_terms", settings.amount_terms, settings))
        if len(self.credibility):
            choices.append(choice("credibility.method", self.credibility_settings.method, self.credibility_settings))
        for key, field in (("method", "method"), ("reference", "references")):
            values = {sex: getattr(recipe, field) for sex, recipe in self.recipes.items()}
            forced = all(len(settings[key].get(sex, ())) == 1 for sex in SEXES)
            choices.append(choice(f"positioning.{key}", values, settings, by_rule=not forced))
        return choices

    def _headline(self) -> str:
        made = [
            f"{sex}: {recipe.method} on {' + '.join(recipe.references)}, ages {recipe.ages[0]}-{recipe.ages[1]}"
            for sex, recipe in self.recipes.items()
        ]
        return "\n".join([f"by {'amounts' if self.by_amount else 'lives'}, in {self.years[0]}-{self.years[-1]}", *made])
