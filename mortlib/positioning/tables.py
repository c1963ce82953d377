"""The experience tables, closed and laid out by generation, and how they stand against the deaths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.experience.crude import actual_to_expected, as_lives, hoem, like_with_like, ratios_by_group, with_expected
from mortlib.experience.lexis import coarsen, pool
from mortlib.positioning.closure_choice import (
    ClosurePair,
    against_oldest_deaths,
    best_closure,
    closure_candidates,
    closure_pair,
)
from mortlib.positioning.recipe import Recipe, build_both, close_both
from mortlib.positioning.result import Positioned
from mortlib.positioning.settings import ClosureSettings
from mortlib.results import SEXES, Choice, PairResult, choice, men_first, stack_sexes
from mortlib.tables.expectancy import summarise
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair, to_q
from mortlib.tables.write import long_form, write_tables
from mortlib.valuation.annuity import annuity


@dataclass(frozen=True, eq=False, repr=False)
class Tables(PairResult):
    """The best estimate: `tables["M"]` and `tables["F"]`. `recipes` holds every choice that made them."""

    positioned: Positioned
    recipes: Mapping[str, Recipe]
    considered: list[ClosurePair]
    settings: ClosureSettings
    name = "experience table"

    @classmethod
    def closing(cls, positioned: Positioned, settings: ClosureSettings) -> "Tables":
        fits, years = positioned.fits, positioned.experience.years
        considered, rivals = closure_candidates(fits, years, settings)
        if settings.method or settings.start:
            usual = next(pair for pair in considered if pair["M"].method == (settings.method or "kannisto"))
            starts = {sex: settings.start.get(sex, closure.start) for sex, closure in usual.items()}
            chosen = closure_pair(fits, years, settings, usual["M"].method, starts)
            considered = [chosen, *(pair for pair in considered if pair != chosen)]
        else:
            judged = [
                _judged(positioned, pair, _closed_by(positioned, pair), settings.limit) for pair in considered[:rivals]
            ]
            chosen = considered[best_closure([rows["deviance"].sum() for rows in judged])]
        return cls(positioned, with_closures(positioned.recipes, chosen), considered, settings)

    @cached_property
    def _tables(self) -> Pair:
        return close_both(self.recipes, self.positioned.fits, self.positioned.span)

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

    @cached_property
    def unadjusted(self) -> Pair:
        """The references in use as they stand, closed in the same way."""
        bare: dict[str, Any] = {"method": "reference", "complement": 1.0, "own_share": None, "leans_on_other": False}
        recipes = {sex: replace(recipe, **bare) for sex, recipe in self.recipes.items()}
        return build_both(recipes, self.positioned.cells, self.positioned.completed, self.positioned.span)

    @property
    def fitted_ages(self) -> dict[str, tuple[int, int]]:
        """For each sex that has an experience."""
        return {sex: recipe.ages for sex, recipe in self.recipes.items() if recipe.method != "reference"}

    @property
    def frame(self) -> pd.DataFrame:
        """q and lx by sex, generation and age."""
        return long_form(self._tables)

    def write(self, stem: str | Path, title: str = "Experience mortality table") -> None:
        """As `stem` with the endings .csv, .xlsx and .xml."""
        write_tables(self._tables, Path(stem), title)

    def rates(self, years: list[int], first_age: int = 50) -> pd.DataFrame:
        """q by sex and age, in each of these calendar years."""
        return rates_in(self._tables, np.ravel(years).tolist(), range(first_age, self.settings.limit + 1))

    @cached_property
    def closures(self) -> pd.DataFrame:
        """Each closure against the oldest deaths, and its effect on an annuity in advance at 2%."""
        chosen, now, frames = self._chosen, self.years[1] + 1, []
        other_line = {"along": "generation" if self.settings.along == "year" else "year"}
        other_limit = {"limit": 130 if self.settings.limit < 130 else 120}
        changes: list[dict[str, Any]] = [other_line, other_limit]
        variants = [{sex: replace(one, **change) for sex, one in chosen.items()} for change in changes]
        own = {sex: annuity(self[sex], [65, 80, 90], now, 0.02) for sex in SEXES}
        for pair in [*self.considered, *variants]:
            closed = _closed_by(self.positioned, pair)
            rows = _judged(self.positioned, pair, closed, self.settings.limit)
            moves = [annuity(closed[sex], [65, 80, 90], now, 0.02) / own[sex] - 1 for sex in SEXES]
            rows["chosen"] = pair == chosen
            rows[["annuity_65", "annuity_80", "annuity_90"]] = moves
            frames.append(rows)
        return men_first(pd.concat(frames))

    @property
    def tails(self) -> pd.DataFrame:
        """q from age 85 under each kind of `closure`, in the middle year of the window."""
        ages, year, frames = np.arange(85, self.settings.limit + 1), sum(self.years) // 2, []
        for method, pair in sorted(self.by_method.items()):
            for sex, table in _closed_by(self.positioned, pair).items():
                frames.append(
                    pd.DataFrame({"sex": sex, "closure": method, "age": ages, "q": table.cohort_q(ages, year - ages)})
                )
        return men_first(pd.concat(frames))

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
        """Those crude rates from age 85, as `q`."""
        return self.against_crude.query("age >= 85").drop(columns="q").rename(columns={"crude": "q"})

    @cached_property
    def expectancies(self) -> pd.DataFrame:
        """Death probabilities and curtate life expectancies in the year after the window."""
        now, rows = self.years[1] + 1, []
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
        """On the ages and years fitted: deaths against the table by lives, and amounts against the delivered one."""
        return self.positioned.experience.measured(self._overall)

    @property
    def actual_to_expected_by_group(self) -> pd.DataFrame:
        """The same at all ages, for each `group` of age, product and year. Years left out of the fit show as years."""
        experience = self.positioned.experience
        dimensions = ["age_group", *({"product"} & experience.fields)]
        groups = ratios_by_group(self._expected(self.positioned.weighted_cells), dimensions)
        years = ratios_by_group(self._expected(experience.cells), ["year"])
        return experience.measured(pd.concat([groups, years], ignore_index=True))

    @property
    def ratios(self) -> pd.DataFrame:
        """By sex, actual over expected by lives and by amounts. Without amounts, each life counts for 1."""
        experience, ratios = self.positioned.experience, self._overall.set_index("sex")[["ratio", "ratio_amount"]]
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


def rates_in(tables: Pair, years: list[int], ages: range) -> pd.DataFrame:
    grid = pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(index=False)
    age, generation = grid["age"], grid["year"] - grid["age"]
    return stack_sexes({sex: grid.assign(q=tables[sex].cohort_q(age, generation)) for sex in SEXES})


def with_closures(recipes: Mapping[str, Recipe], closures: ClosurePair) -> dict[str, Recipe]:
    return {sex: replace(recipe, closure=closures[sex]) for sex, recipe in recipes.items()}


def _closed_by(positioned: Positioned, closures: ClosurePair) -> Pair:
    return close_both(with_closures(positioned.recipes, closures), positioned.fits, positioned.span)


def _judged(positioned: Positioned, closures: ClosurePair, tables: Pair, limit: int) -> pd.DataFrame:
    """A row for each sex, on the deaths below `limit`."""
    rows = []
    for sex, one in closures.items():
        fit = against_oldest_deaths(positioned.restated(sex), tables[sex], min(one.limit, limit))
        rows.append(
            {"sex": sex, "closure": one.method, "start": one.start, "limit": one.limit, "along": one.along, **fit}
        )
    return pd.DataFrame(rows)
