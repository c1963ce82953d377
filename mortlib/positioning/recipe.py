"""The choices that make one sex's table, so that it can be rebuilt from other deaths or under another choice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import NO_BAND, weighted
from mortlib.positioning.amounts import AmountEffect, Mix, fit_amount_effect, holders_mix, restate
from mortlib.positioning.average import Leaning, average
from mortlib.positioning.closure import Closure, Span, close, within_men
from mortlib.positioning.credibility import credibility_sums, credible_ratios, limited_fluctuation
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.grouped_effect import fit_grouped_effect
from mortlib.positioning.methods import factor, position
from mortlib.positioning.mixture import mixed
from mortlib.positioning.shared_effect import fit_shared_effect
from mortlib.tables.extend import CompletedTable
from mortlib.tables.table import MortalityTable, Pair

References = Mapping[str, CompletedTable]


@dataclass(frozen=True)
class Recipe:
    """Every choice behind one sex's table.

    `method` is "average", a named method, "credibility", or "reference" for a sex with no experience.
    """

    sex: str
    references: tuple[str, ...]
    method: str
    ages: tuple[int, int]
    closure: Closure
    by_amount: bool = False
    amount_terms: tuple[str, ...] | None = None  # None for the effect that both sexes share
    mix: Mix = ()
    complement: float = 1.0  # for credibility: the ratio relied on so far as the portfolio's own is not
    deaths_needed: float = 0.0
    z: float | None = None  # Buhlmann's weight; None for limited fluctuation
    shares: tuple[float, ...] = ()  # of the references, if they are mixed into one
    own_share: float | None = None  # for an average, down to 0 when it is all credibility; None for a named method
    year_weights: tuple[tuple[int, float], ...] = ()  # of the years that count in part
    companion_ratios: tuple[float, ...] = ()  # if the complement is a companion's: by lives, and by amounts
    leans_on_other: bool = False  # the complement is the other sex's level, and follows it when that is refitted
    amounts_fade: bool = False  # their effect, with age and past the fitted ones
    smoothed: tuple[float, ...] = ()  # the penalties, if a named method is fitted to smoothed rates

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Recipe":
        tuples = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        return cls(**{**values, **tuples, "closure": Closure(**values["closure"])})

    @property
    def has_experience(self) -> bool:
        return self.method != "reference"

    @property
    def is_fitted(self) -> bool:
        """Whether the sex carries a table of its own."""
        return self.method not in ("credibility", "reference")

    @property
    def reference_shares(self) -> dict[str, float]:
        """The share of each reference that gives the table its trend, by name."""
        return dict(zip(self.references, self.shares or (1.0,)))

    @property
    def last_regressed(self) -> int:
        """The last age from which a regressed closure is fitted."""
        return max(self.ages[1], 90)

    @property
    def leaning(self) -> Leaning:
        return Leaning(self.own_share or 0.0, self.complement, self.deaths_needed, self.z)

    def measured(self, *, by_amount: bool) -> "Recipe":
        """The same recipe by amounts, or by lives. A complement that is the companion's follows the measure."""
        if by_amount == self.by_amount:
            return self
        if not self.companion_ratios:
            return replace(self, by_amount=by_amount)
        by_lives, by_amounts = self.companion_ratios
        return replace(self, by_amount=by_amount, complement=by_amounts if by_amount else by_lives)

    def used(self, references: References) -> list[CompletedTable]:
        """The references that the method is fitted on: their mixture, if they have shares."""
        if self.shares:
            return [mixed(references, self.reference_shares)]
        return [references[name] for name in self.references]

    def amount_effect(self, cells: pd.DataFrame, references: References) -> AmountEffect | None:
        """This sex's effect of amount, estimated from the cells of both sexes, or None if it takes none.

        Credibility, when it is named as the method, takes none: it weighs the deaths by amount instead.
        """
        cells = weighted(cells, dict(self.year_weights))
        own = cells[cells["sex"] == self.sex]
        reference = self.used(references)[0]
        is_restated = self.is_fitted or self.own_share == 0
        if not (self.by_amount and is_restated and own["age"].between(*self.ages).any()):
            return None
        if (own["band"] == NO_BAND).all():
            return fit_grouped_effect(cells, self.sex, self.ages)
        if self.amount_terms is not None:
            return fit_amount_effect(own, reference, self.ages, self.amount_terms, self.mix)
        mix = self.mix or holders_mix(own)
        return fit_shared_effect(cells, self.sex, reference, self.ages, mix, fades=self.amounts_fade) if mix else None

    def restated(self, cells: pd.DataFrame, references: References) -> pd.DataFrame:
        """This sex's Lexis triangles as the fit sees them: weighted by year, and restated for amounts."""
        return self.restated_for(cells, self.amount_effect(cells, references))

    def restated_for(self, cells: pd.DataFrame, effect: AmountEffect | None) -> pd.DataFrame:
        return restate(weighted(cells[cells["sex"] == self.sex], dict(self.year_weights)), effect)

    def position(self, cells: pd.DataFrame, references: References) -> Positioning:
        """Fit this sex's table to the cells, as the recipe says."""
        used, effect = self.used(references), self.amount_effect(cells, references)
        cut = effect.last_cut(cells[cells["sex"] == self.sex]) if effect and self.amounts_fade else 0.0
        if self.own_share is not None:
            sample = Sample.of(self.restated_for(cells, effect), used, self.ages)
            # A level that is borrowed does not end at this sex's last age.
            return Positioning(self.method, used, self.ages, average(sample, self.leaning), self.own_share * cut)
        if self.is_fitted:
            fit = position(self.restated_for(cells, effect), used, self.method, self.ages, self.smoothed)
            return replace(fit, last_cut=cut)
        estimate = factor(self.complement, 0.0, 0.0)
        if self.method == "credibility":
            sums = self.credibility_sums(cells, used[0])
            if len(sums):
                level = self._weighed_by_amount(sums)
                estimate = factor(level["credible"], level["standard_error"], level["z"])
        return Positioning(self.method, used, self.ages, estimate)

    def credible_level(self, cells: pd.DataFrame, reference: CompletedTable, sample: Sample) -> dict[str, float]:
        """The credible ratio to the reference, with its Z, its complement and the effective number of deaths."""
        if self.own_share is None:
            return self._weighed_by_amount(self.credibility_sums(cells, reference))
        return self.leaning.credible(sample) | {"effective_deaths": sample.deaths.sum()}

    def _weighed_by_amount(self, sums: pd.DataFrame) -> dict[str, float]:
        limited = limited_fluctuation(sums, self.complement, self.deaths_needed)
        chosen = limited if self.z is None else credible_ratios(sums, self.z, self.complement)
        return dict(limited.iloc[0]) | dict(chosen.iloc[0])

    def credibility_sums(self, cells: pd.DataFrame, reference: CompletedTable) -> pd.DataFrame:
        fitted = weighted(cells[(cells["sex"] == self.sex) & cells["age"].between(*self.ages)], dict(self.year_weights))
        return credibility_sums(with_expected(fitted, {self.sex: reference}), "sex", by_amount=self.by_amount)

    def level_evidence(self, cells: pd.DataFrame, references: References, sample: Sample) -> tuple[float, float]:
        """The actual and expected deaths behind the level. Weighed by amount, they count for their effective number."""
        if self.method != "credibility" or self.own_share is not None:
            return float(sample.deaths.sum()), float(sample.expected_by_age.sum())
        sums = self.credibility_sums(cells, self.used(references)[0]).sum()
        unit = sums["second"] / sums["expected"] if sums["expected"] else 1.0
        return sums["actual"] / unit, sums["expected"] / unit

    def close(self, fit: Positioning, span: Span) -> MortalityTable:
        return close(fit, self.closure, self.last_regressed, span, self.sex)


def with_complements(
    recipes: Mapping[str, Recipe], cells: pd.DataFrame, references: Mapping[str, References]
) -> dict[str, Recipe]:
    """The recipes, with the other sex's level as the complement of each sex that leans on it.

    That level itself leans on the reference, if the other sex is thin too.
    """
    found = dict(recipes)
    for recipe, other in ((recipes["M"], recipes["F"]), (recipes["F"], recipes["M"])):
        if recipe.leans_on_other:
            lent = references[other.sex]
            believed = other.own_share
            if believed is None:
                believed = 1.0 if other.is_fitted else 0.0
            sample = Sample.of(other.restated(cells, lent), recipe.used(lent), other.ages)
            found[recipe.sex] = replace(recipe, complement=Leaning(believed, 1.0, recipe.deaths_needed).level(sample))
    return found


def position_both(
    recipes: Mapping[str, Recipe], cells: pd.DataFrame, references: Mapping[str, References]
) -> dict[str, Positioning]:
    leaning = with_complements(recipes, cells, references)
    return {sex: recipe.position(cells, references[sex]) for sex, recipe in leaning.items()}


def close_both(recipes: Mapping[str, Recipe], fits: Mapping[str, Positioning], span: Span) -> Pair:
    tables = {sex: recipe.close(fits[sex], span) for sex, recipe in recipes.items()}
    return within_men(tables, recipes["F"].ages[0]) if recipes["F"].closure.coherent else tables


def build_both(
    recipes: Mapping[str, Recipe], cells: pd.DataFrame, references: Mapping[str, References], span: Span
) -> Pair:
    return close_both(recipes, position_both(recipes, cells, references), span)


def with_closures(recipes: Mapping[str, Recipe], closures: Mapping[str, Closure]) -> dict[str, Recipe]:
    return {sex: replace(recipe, closure=closures[sex]) for sex, recipe in recipes.items()}
