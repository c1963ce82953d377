"""The two results of this package: `Positioned`, and the `Tables` that its `close` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import inclusive
from mortlib.experience.crude import (
    actual_to_expected,
    as_lives,
    hoem,
    like_with_like,
    ratios_by_group,
    with_expected,
    without_amounts,
)
from mortlib.experience.drift import along_slope, yearly_drift
from mortlib.experience.lexis import at_ages, coarsen, pool, weighted
from mortlib.experience.result import Experience
from mortlib.experience.shocks import shock_years, years_in_question
from mortlib.positioning.amounts import AmountEffect, effect_by_band
from mortlib.positioning.candidates import curves, expectancies, ranked
from mortlib.positioning.closure import Span
from mortlib.positioning.closure_choice import Closer, ClosurePair
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.factor_by_age import by_band, factor_by_age, weighted_regression
from mortlib.positioning.improvement import improvement_against_observed
from mortlib.positioning.judgement import Judgement, judge, positioning_tests
from mortlib.positioning.methods import SHORT_LIST
from mortlib.positioning.product_coefficients import fit_coefficients
from mortlib.positioning.recipe import Recipe, References, build_both, close_both, position_both, with_closures
from mortlib.positioning.settings import ClosureSettings, CredibilitySettings, PositioningSettings
from mortlib.reference.result import Reference
from mortlib.results import SEXES, Choice, PairResult, choice, men_first, stack_sexes
from mortlib.settings import with_keywords
from mortlib.tables.expectancy import rates_in, summarise
from mortlib.tables.extend import share_extended
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair, to_q, with_coefficients
from mortlib.tables.write import long_form, write_tables


@dataclass(frozen=True, eq=False, repr=False)
class Positioned(PairResult):
    """Each sex's mortality as a function of a reference's, fitted on `years`. `recipes` holds the choices."""

    experience: Experience
    references: list[Reference]
    completed: Mapping[str, References]  # by sex and name
    span: Span
    years: list[int]
    year_weights: Mapping[int, float]  # of those that do not count fully
    shocks: pd.DataFrame  # each year from 2020 against the ordinary ones
    recipes: Mapping[str, Recipe]
    contests: Mapping[str, Judgement]  # for each sex whose methods were named
    companion: pd.DataFrame | None
    settings: PositioningSettings
    credibility_settings: CredibilitySettings
    draws: int
    name = "positioned"

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The experience's cells in the years fitted."""
        return self.experience.cells[self.experience.cells["year"].isin(self.years)]

    def _cells_of(self, sex: str) -> pd.DataFrame:
        return self.cells[self.cells["sex"] == sex]

    @property
    def weighted_cells(self) -> pd.DataFrame:
        """The cells in the years fitted, each multiplied by the weight of its year."""
        return weighted(self.cells, self.year_weights)

    @property
    def cells_at_fitted_ages(self) -> pd.DataFrame:
        return at_ages(self.weighted_cells, self.ages)

    @property
    def by_amount(self) -> bool:
        return any(recipe.by_amount for recipe in self.recipes.values())

    @cached_property
    def fits(self) -> dict[str, Positioning]:
        return {sex: recipe.position(self.cells, self.completed[sex]) for sex, recipe in self.recipes.items()}

    def _pair(self) -> Mapping[str, Positioning]:
        return self.fits

    @property
    def leans_on_companion(self) -> bool:
        return any(recipe.companion_ratios for recipe in self.recipes.values())

    @property
    def fitted_sexes(self) -> list[str]:
        """The sexes whose table has a shape of its own, if only in part."""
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
        """Each sex's fit by the same method, with no regard to amounts."""
        recipes = {sex: recipe.measured(by_amount=False) for sex, recipe in self.recipes.items()}
        return position_both(recipes, self.cells, self.completed) if self.by_amount else self.fits

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Actual over expected on each reference, at the ages and years fitted, and the share on its extension."""
        rows = []
        for sex, cells in self.cells_at_fitted_ages.groupby("sex"):
            for name, reference in self.completed[sex].items():
                level = without_amounts(actual_to_expected(with_expected(cells, {sex: reference}), "sex"))
                extended = share_extended(cells, reference)
                rows.append(level.assign(reference=name, ages=[self.recipes[sex].ages], extended=extended))
        return men_first(pd.concat(rows)) if rows else pd.DataFrame(columns=["sex", "reference", "ratio", "extended"])

    @property
    def retained_levels(self) -> pd.DataFrame:
        """The rows of `levels` for each sex's own references."""
        pairs = zip(self.levels["sex"], self.levels["reference"])
        return self.levels.loc[[name in self.recipes[sex].reference_shares for sex, name in pairs]]

    @property
    def years_in_question(self) -> list[int]:
        """The years that the reserve is shown with and without: the portfolio's shocks, and its references'."""
        national = {year for one in self.references_used for year in shock_years(one.shocks)}
        return sorted({*years_in_question(self.shocks), *national.intersection(self.shocks["year"])})

    @property
    def references_used(self) -> list[Reference]:
        return [
            one for one in self.references if any(one.name in recipe.references for recipe in self.recipes.values())
        ]

    @cached_property
    def credibility(self) -> pd.DataFrame:
        """A row for each sex that leans on a complement, and the `weight` of that credible level in its table."""
        rows = []
        for sex, recipe in self.recipes.items():
            weight = self.fits[sex].estimate.weights.get("credibility", 0.0 if recipe.is_fitted else 1.0)
            if weight:
                sample, reference = self.sample(sex), self.fits[sex].references[0]
                level = recipe.credible_level(self.cells, reference, sample)
                deaths = round(sample.deaths.sum())
                rows.append({"sex": sex, "reference": reference.name, "deaths": deaths, **level, "weight": weight})
        return pd.DataFrame(rows)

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
        sexes = [sex for sex in self.fitted_sexes if sex in self.effects and self.experience.has_bands]
        return stack_sexes(
            {sex: effect_by_band(self._cells_of(sex), self.fits[sex].references[0], self.effects[sex]) for sex in sexes}
        )

    @property
    def bands(self) -> pd.DataFrame:
        """The cells fitted, by age and band of amount. The exposures are exact, so they are not for publishing."""
        cells = self.cells_at_fitted_ages.query("exposure > 0").groupby("sex")
        return men_first(stack_sexes({sex: by_band(own, self[sex], self.effects.get(sex)) for sex, own in cells}))

    @property
    def triangles(self) -> pd.DataFrame:
        """The Lexis triangles fitted, with the reference's `mu`. Their exposures are restated, and exact."""
        frames = {}
        for sex in self.fits:
            sample = self.sample(sex)
            columns = {name: getattr(sample, name) for name in ("age", "year", "generation", "deaths", "exposure")}
            frames[sex] = pd.DataFrame(columns | {"mu": sample.forces[0]})
        return stack_sexes(frames)

    @property
    def ages(self) -> dict[str, tuple[int, int]]:
        """The first and the last age fitted, for each sex."""
        return {sex: recipe.ages for sex, recipe in self.recipes.items()}

    @property
    def amount_mix(self) -> pd.DataFrame:
        """The amounts that carry the reserve: each band's `reserve_share`, and its centred `log_amount`."""
        rows = [(sex, share, log - effect.centre) for sex, effect in self.effects.items() for share, log in effect.mix]
        return pd.DataFrame(rows, columns=["sex", "reserve_share", "log_amount"])

    @property
    def penalties(self) -> dict[str, float]:
        """The Whittaker-Henderson penalty of each sex's smooth factor, if it has one."""
        return {sex: fit.estimate.penalty for sex, fit in self.fits.items() if fit.estimate.penalty is not None}

    @cached_property
    def factors(self) -> pd.DataFrame:
        """By age, as a share of the reference: the factor of each `table`, and of a regression weighted by amounts."""
        frames = []
        for sex, cells in self.cells_at_fitted_ages.groupby("sex"):
            tables = {"best_estimate": factor_by_age(self.restated(sex), self[sex])}
            if self.by_amount:
                tables["lives_table"] = factor_by_age(cells, self.by_lives[sex])
                line = weighted_regression(cells, self[sex]) if sex in self.fitted_sexes else None
                if line is not None:
                    tables["weighted_regression"] = line
            frames += [rows.assign(sex=sex, table=name) for name, rows in tables.items()]
        columns = ["sex", "table", "age", "of_reference", "low", "high"]
        return men_first(pd.concat(frames).reindex(columns=columns)) if frames else pd.DataFrame(columns=columns)

    @property
    def holders_ratio(self) -> dict[str, float]:
        """Actual over expected by amounts that the holders alone should show, on a table that also serves spouses."""
        return {
            sex: self.effects[sex].holders_ratio(self._cells_of(sex)) if sex in self.effects else 1.0 for sex in SEXES
        }

    @cached_property
    def _judgements(self) -> dict[str, Judgement]:
        """Each fitted sex's candidates: those of its contest, or else the short list, fitted for comparison."""
        found = dict(self.contests)
        now = self.experience.years[1] + 1
        for sex in self.fitted_sexes:
            if sex in found:
                continue
            names = self.settings.reference.get(sex) or self.completed[sex]
            offered = {name: self.completed[sex][name] for name in names}
            found[sex] = judge(self.restated(sex), offered, SHORT_LIST, self.recipes[sex].ages, self.span, sex, now)
        return found

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """Every method on every reference: the one `chosen` first, then by AIC, as its excess over the lowest.

        In an average, each has its `weight`, and the heaviest counts as chosen. `standing` says why.
        """
        frames = {}
        for sex in self.fitted_sexes:
            average = None if sex in self.contests else (self[sex].estimate.weights, self.recipes[sex].reference_shares)
            frames[sex] = ranked(self._judgements[sex].table, average)
        return stack_sexes(frames)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """By age, as a share of the reference: the `method` "retained", each candidate, and the `crude` rate."""
        sexes = [sex for sex, recipe in self.recipes.items() if recipe.has_experience]
        return stack_sexes({sex: curves(self.restated(sex), self[sex], self._judgements.get(sex)) for sex in sexes})

    @cached_property
    def expectancies(self) -> pd.DataFrame:
        """The period expectancy at 65 from the window to thirty years on, by `reference` and `method`."""
        first, last = self.experience.years
        years = inclusive((first, last + 31))
        frames = {}
        for sex, recipe in self.recipes.items():
            as_they_stand = {name: reference.table for name, reference in self.completed[sex].items()}
            retained = recipe.close(self[sex], self.span)
            frames[sex] = expectancies(retained, as_they_stand, self._judgements.get(sex), years)
        return stack_sexes(frames)

    @cached_property
    def cut_for_amounts(self) -> dict[str, float]:
        """The share by which allowing for amounts lowers each sex's expected deaths, in the cells fitted."""
        own, by_lives = (
            with_expected(self.cells_at_fitted_ages, fits).groupby("sex")["expected"].sum()
            for fits in (self.fits, self.by_lives)
        )
        return {sex: 1 - own[sex] / by_lives[sex] for sex in SEXES if sex in own}

    @property
    def parameters(self) -> pd.DataFrame:
        return stack_sexes({sex: fit.parameters for sex, fit in self.fits.items()})

    @property
    def main_parameters(self) -> pd.DataFrame:
        """The rows of `parameters`, with one that varies by age given only at every fifth age and at its ends."""
        rows = self.parameters
        sexes = rows["sex"].where(rows["parameter"] != "c")  # the fading of amounts comes after the last age
        at_an_end = ~sexes.duplicated() | ~sexes.duplicated(keep="last")
        not_by_age = rows["parameter"].str.contains(r"^[^(]*$|=")
        at_a_fifth_age = rows["parameter"].str.endswith(("0)", "5)"))
        return rows[not_by_age | at_a_fifth_age | at_an_end]

    def restated(self, sex: str) -> pd.DataFrame:
        """One sex's Lexis triangles at all ages, weighted by year and restated for amounts."""
        return self._restated[sex].copy(deep=False)

    @cached_property
    def _restated(self) -> dict[str, pd.DataFrame]:
        return {sex: recipe.restated_for(self.cells, self.effects.get(sex)) for sex, recipe in self.recipes.items()}

    def sample(self, sex: str) -> Sample:
        """One sex's restated triangles on the ages fitted, with its reference's forces."""
        return Sample.of(self.restated(sex), self[sex].references, self[sex].ages)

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
        cells = at_ages(self.experience.cells, self.ages)
        ratios = without_amounts(actual_to_expected(with_expected(cells, self.by_lives), "year"))
        ratios["weight"] = [self.year_weights.get(year, 1.0) if year in self.years else 0.0 for year in ratios["year"]]
        return along_slope(ratios, self.drift)

    @cached_property
    def drift(self) -> dict[str, float] | None:
        """The yearly `slope` of ln(actual / fitted), its `error` and `p_value`; None with too few years or deaths."""
        return yearly_drift(with_expected(self.cells_at_fitted_ages, self.by_lives))

    @cached_property
    def improvements(self) -> pd.DataFrame:
        """The yearly improvement of each ready-made reference, beside that observed in any population given."""
        return improvement_against_observed(self.references)

    @with_keywords(ClosureSettings)
    def close(self, **closure: Any) -> "Tables":
        """Close the oldest ages, and lay the tables out by generation."""
        settings = ClosureSettings.from_keywords(closure, "closure")
        chosen, considered = self._closer(settings).choose()
        return Tables(self, with_closures(self.recipes, chosen), considered, settings)

    def _closer(self, settings: ClosureSettings) -> Closer:
        return Closer(self.recipes, self.fits, self.restated, self.span, self.experience.years, settings)

    @cached_property
    def choices(self) -> list[Choice]:
        settings = self.settings
        choices = [choice("positioning.years", self.years, settings)]
        fitted_ages = {sex: self.recipes[sex].ages for sex in self.experience.ages}
        if fitted_ages != self.experience.ages:
            choices.append(Choice("experience.ages", fitted_ages, given=False, by_rule=True))
        if self.year_weights or settings.year_weights is not None:
            choices.append(choice("positioning.year_weights", dict(self.year_weights), settings))
        if "amount" in self.experience.fields:
            overruled = settings.amounts and not self.by_amount
            choices.append(choice("positioning.amounts", self.by_amount, settings, by_rule=overruled))
        if settings.amount_terms and self.by_amount:
            choices.append(choice("positioning.amount_terms", settings.amount_terms, settings))
        for key in ("smoothed", "trend_shift", "product_coefficients"):
            if settings[key]:
                choices.append(choice(f"positioning.{key}", settings[key], settings))
        if len(self.credibility):
            choices.append(choice("credibility.method", self.credibility_settings.method, self.credibility_settings))

        def among_offered(key: str, values: Mapping[str, Any]) -> Choice:
            forced = all(len(settings[key].get(sex, ())) == 1 for sex in SEXES)
            return choice(f"positioning.{key}", values, settings, by_rule=not forced)

        method = among_offered("method", {sex: recipe.method for sex, recipe in self.recipes.items()})
        if settings.reference_weights:
            return [*choices, choice("positioning.reference_weights", settings.given_shares, settings), method]
        references = {sex: recipe.references for sex, recipe in self.recipes.items()}
        return [*choices, method, among_offered("reference", references)]

    def _headline(self) -> str:
        made = [
            f"{sex}: {recipe.method} on {' + '.join(recipe.references)}, ages {recipe.ages[0]}-{recipe.ages[1]}"
            for sex, recipe in self.recipes.items()
        ]
        return "\n".join([f"by {'amounts' if self.by_amount else 'lives'}, in {self.years[0]}-{self.years[-1]}", *made])


@dataclass(frozen=True, eq=False, repr=False)
class Tables(PairResult):
    """The best estimate: `tables["M"]` and `tables["F"]`. `recipes` holds every choice that made them."""

    positioned: Positioned
    recipes: Mapping[str, Recipe]
    considered: list[ClosurePair]
    settings: ClosureSettings
    name = "experience table"

    @cached_property
    def _common(self) -> Pair:
        return close_both(self.recipes, self.positioned.fits, self.positioned.span)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The `mortality_coefficient` of each product of `positioning.product_coefficients`, then that of the rest."""
        positioned = self.positioned
        if not (products := positioned.settings.product_coefficients):
            return pd.DataFrame(columns=["product", "deaths", "mortality_coefficient"])
        cells = positioned.cells_at_fitted_ages
        return fit_coefficients(cells, products, self.by_lives, self._common, by_amount=positioned.by_amount)

    @cached_property
    def _tables(self) -> Pair:
        return with_coefficients(
            self._common, self.coefficients.set_index("product")["mortality_coefficient"].to_dict()
        )

    def _pair(self) -> Pair:
        return self._tables

    @property
    def _chosen(self) -> ClosurePair:
        return {sex: recipe.closure for sex, recipe in self.recipes.items()}

    @property
    def years(self) -> tuple[int, int]:
        """The window of the experience."""
        return self.positioned.experience.years

    @property
    def years_seen(self) -> dict[str, int]:
        """The last year of each modelled reference that the tables use."""
        return {one.name: one.last_year for one in self.positioned.references_used if one.last_year}

    @cached_property
    def by_lives(self) -> Pair:
        """The same tables fitted with no regard to amounts, by which deaths are judged."""
        return close_both(self.recipes, self.positioned.by_lives, self.positioned.span)

    @property
    def fitted_ages(self) -> dict[str, tuple[int, int]]:
        """The first and the last age fitted, for each sex that has an experience."""
        return {sex: recipe.ages for sex, recipe in self.recipes.items() if recipe.has_experience}

    @property
    def frame(self) -> pd.DataFrame:
        """q and lx by sex, generation and age."""
        return long_form(self._tables)

    def write(self, stem: str | Path, title: str = "Experience mortality table") -> None:
        """Write the tables to `stem` with the endings .csv, .xlsx and .xml, and as a rectangle for each sex."""
        write_tables(self._tables, Path(stem), title)

    def rates(self, years: list[int], first_age: int = 50) -> pd.DataFrame:
        """q by sex and age, in each of these calendar years."""
        return rates_in(self._tables, np.ravel(years).tolist(), range(first_age, self.settings.limit + 1))

    @cached_property
    def closures(self) -> pd.DataFrame:
        """Each closure against the oldest deaths, and its effect on an annuity in advance at 2%."""
        return self.positioned._closer(self.settings).compare(self._chosen, self.considered)

    @property
    def tails(self) -> pd.DataFrame:
        """q from age 85 under each kind of `closure`, in the middle year of the window."""
        return self.positioned._closer(self.settings).tails(self.by_method)

    @property
    def by_method(self) -> dict[str, ClosurePair]:
        """The closure retained, and the first considered of each other method."""
        return {pair["M"].method: pair for pair in [*reversed(self.considered), self._chosen]}

    @cached_property
    def against_crude(self) -> pd.DataFrame:
        """By age with the years pooled: the `crude` q as the fit sees it, its 95% interval, and the table's `q`."""
        cells = pd.concat(as_lives(self.positioned.restated(sex), sex) for sex in SEXES)
        sums = men_first(pool(with_expected(cells, self._tables), ["sex", "age"]))
        rates = hoem(coarsen(sums))
        bounds = {name: to_q(rates[name]) for name in ("low", "high")}
        table = to_q(sums["expected"] / sums["exposure"])
        return rates[["sex", "age"]].assign(crude=rates["q"], **bounds, q=np.where(table > 0, table, np.nan))

    @property
    def oldest_rates(self) -> pd.DataFrame:
        """The crude rates of `against_crude` from age 85, as `q`."""
        return self.against_crude.query("age >= 85").drop(columns="q").rename(columns={"crude": "q"})

    @cached_property
    def expectancies(self) -> pd.DataFrame:
        """Death probabilities and curtate life expectancies in the year after the window."""
        now = self.years[1] + 1
        rows = []
        others = {"by_lives": self.by_lives} if self.positioned.by_amount else {}
        others["regulatory"] = regulatory_tables()
        for sex, age in pd.MultiIndex.from_product([SEXES, (60, 65, 70, 80, 90)]):
            beside = {
                f"{name}_expectancy": summarise(pair[sex], age, now)["cohort_expectancy"]
                for name, pair in others.items()
            }
            rows.append(
                {"sex": sex, "age": age, "q": self[sex].q(age, now - age), **summarise(self[sex], age, now), **beside}
            )
        return pd.DataFrame(rows)

    @cached_property
    def published_cells(self) -> pd.DataFrame:
        """The cells fitted, with the thin ones sharing their exposure across the years, so that no date shows."""
        return coarsen(
            pool(self.positioned.cells, ["sex", "band", "age", "year", "generation"]), within=["sex", "band", "age"]
        )

    @cached_property
    def coarsening_gap(self) -> float:
        """The largest relative move of a rate, when the tables are refitted from `published_cells`."""
        refitted = build_both(self.recipes, self.published_cells, self.positioned.completed, self.positioned.span)
        return max(float(np.nanmax(np.abs(refitted[sex].values / self[sex].values - 1))) for sex in SEXES)

    def _expected(self, cells: pd.DataFrame) -> pd.DataFrame:
        return like_with_like(cells, self.by_lives, self._tables)

    @cached_property
    def _overall(self) -> pd.DataFrame:
        cells = self._expected(self.positioned.cells_at_fitted_ages)
        return actual_to_expected(cells, "sex").set_index("sex").reindex(SEXES).reset_index()

    @property
    def actual_to_expected(self) -> pd.DataFrame:
        """Actual over expected in the cells fitted: deaths on the table by lives, amounts on the delivered one."""
        return self.positioned.experience.measured(self._overall)

    @property
    def actual_to_expected_by_group(self) -> pd.DataFrame:
        """Actual over expected at all ages, by `group` of age, product and year.

        A year left out of the fit has its own row, and counts in no other.
        """
        experience = self.positioned.experience
        dimensions = ["age_group", "product"] if "product" in experience.fields else ["age_group"]
        groups = ratios_by_group(self._expected(self.positioned.weighted_cells), dimensions)
        years = ratios_by_group(self._expected(experience.cells), ["year"])
        return experience.measured(pd.concat([groups, years], ignore_index=True))

    @property
    def ratios(self) -> pd.DataFrame:
        """By sex, actual over expected by lives and by amounts. Without amounts, each life counts for 1."""
        experience = self.positioned.experience
        ratios = self._overall.set_index("sex")[["ratio", "ratio_amount"]]
        untrusted = "amount" in experience.fields and not experience.amounts_trusted
        return ratios.assign(ratio_amount=np.nan) if untrusted else ratios

    @cached_property
    def choices(self) -> list[Choice]:
        settings, closures = self.settings, self._chosen
        by_rule = not settings.method and not settings.start
        return [
            choice("closure.method" if settings.method else "closure.start", closures, settings, by_rule=by_rule),
            choice("closure.limit", settings.limit, settings),
            choice("closure.along", settings.along, settings),
            choice("closure.coherent", settings.coherent, settings),
        ]

    def _headline(self) -> str:
        first, last = self.positioned.span.generations
        at_65 = self.expectancies.query("age == 65").set_index("sex")["cohort_expectancy"]
        return (
            f"generations {first}-{last}, to age {self.settings.limit}. Life expectancy at 65 in {self.years[1] + 1}: "
            f"{at_65['M']:.1f} for men and {at_65['F']:.1f} for women."
        )
