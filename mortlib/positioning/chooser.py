"""Make the choices of a positioning, each by its rule unless it is given."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

import pandas as pd

from mortlib.arrays import inclusive
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import amount_bands, split, weighted
from mortlib.experience.result import Experience
from mortlib.positioning.amounts import Mix, restate
from mortlib.positioning.average import AVERAGE, broad_ages, evidence, own_share, reference_shares
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import default_closure
from mortlib.positioning.credibility import buhlmann, credibility_sums
from mortlib.positioning.estimate import Sample
from mortlib.positioning.judgement import Judgement, common_ages, judge
from mortlib.positioning.mixture import mixed
from mortlib.positioning.recipe import Recipe, References, with_complements
from mortlib.positioning.settings import PositioningSettings
from mortlib.results import SEXES
from mortlib.tables.extend import CompletedTable
from mortlib.valuation.indicative import ceiling, households, reserve_mix

USUAL_AGES = (60, 95)  # for a sex with no experience


class Chooser:
    """Decides each sex's ages, references, method and complement. Call `choose`, then read `recipes` and `contests`.

    A contest is held for a sex whose methods the user has named.
    `held` gives a sex the shares of its references, which the deaths then do not decide.
    """

    def __init__(
        self,
        experience: Experience,
        completed: Mapping[str, References],
        year_weights: Mapping[int, float],
        settings: PositioningSettings,
        held: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        self.experience, self.completed, self.settings = experience, completed, settings
        self.held = held or {}
        if settings.reference_weights:
            self.held = dict.fromkeys(SEXES, settings.given_shares)
        window = inclusive(settings.years or experience.years)
        self.years = [int(year) for year in window if year_weights.get(year, 1)]
        self.in_part = {int(year): float(weight) for year, weight in year_weights.items() if 0 < weight < 1}
        self.cells = experience.cells[experience.cells["year"].isin(self.years)]
        self.offered = {
            sex: {name: completed[sex][name] for name in settings.reference.get(sex) or completed[sex]} for sex in SEXES
        }
        self.triangles = {
            sex: restate(weighted(self.cells[self.cells["sex"] == sex], self.in_part), None) for sex in SEXES
        }
        self.ages = dict.fromkeys(SEXES, USUAL_AGES)
        for sex, ages in experience.ages.items():
            pinned = sex in experience.settings.ages
            if not pinned and settings.method.get(sex, [AVERAGE]) == [AVERAGE] and len(self.triangles[sex]):
                ages = broad_ages(self.triangles[sex])
            self.ages[sex] = ages if pinned else common_ages(ages, list(self.offered[sex].values()))
        self.observed = [sex for sex in SEXES if self.triangles[sex]["age"].between(*self.ages[sex]).any()]
        self.recipes: dict[str, Recipe] = {}
        self.contests: dict[str, Judgement] = {}

    def _sample(self, sex: str, shares: Mapping[str, float]) -> Sample:
        return Sample.of(self.triangles[sex], [mixed(self.completed[sex], shares)], self.ages[sex])

    @cached_property
    def own_shares(self) -> dict[str, float]:
        """By sex, the share of the table that rests on a shape of its own."""
        first, last = self.settings.years or self.experience.years
        shares = {}
        for sex in SEXES:
            sample = self._sample(sex, {next(iter(self.offered[sex])): 1.0})
            by_year = self.experience.cells_of(sex).groupby("year")["exposure"].sum().loc[first:last]
            level_only = self.settings.method.get(sex) == ["credibility"]
            shares[sex] = 0.0 if level_only else own_share(sample, by_year, self.experience.deaths_needed)
        return shares

    @cached_property
    def shares(self) -> dict[str, Mapping[str, float]]:
        """By sex, each reference's share. Both sexes' deaths weigh them, so that the two tables follow one trend."""
        contested = {name for offered in self.offered.values() if len(offered) > 1 for name in offered}
        evidences = {
            name: sum(evidence(self._sample(sex, {name: 1.0}), self.own_shares[sex]) for sex in self.observed)
            for name in contested
        }
        fitted = {
            sex: reference_shares({name: evidences.get(name, 0.0) for name in self.offered[sex]}) for sex in SEXES
        }
        return {**fitted, **self.held}

    def choose(
        self, span: Span, companion: pd.DataFrame | None, *, use_buhlmann: bool, mixes: Mapping[str, Mix] | None = None
    ) -> None:
        """Fill `recipes` and `contests`.

        The `mixes` of amounts, if given, need not be worked out from the lives again.
        """
        by_amount = self.experience.amounts_trusted and self.settings.amounts
        if not mixes:
            mixes = self._mixes(span) if by_amount else dict.fromkeys(SEXES, ())
        for sex in SEXES:
            terms, shares, ages = self.settings.amount_terms.get(sex), self.shares[sex], self.ages[sex]
            self.recipes[sex] = Recipe(
                sex, tuple(shares), AVERAGE, ages, default_closure(ages[1]), by_amount,
                amount_terms=None if terms is None else tuple(dict.fromkeys(terms)), mix=mixes[sex],
                deaths_needed=self.experience.deaths_needed, shares=tuple(shares.values()),
                own_share=self.own_shares[sex], year_weights=tuple(self.in_part.items()), amounts_fade=True,
            )  # fmt: skip
        methods = {sex: self.settings.method.get(sex) or [AVERAGE] for sex in self.observed}
        for sex, names in methods.items():
            if names not in ([AVERAGE], ["credibility"]):
                self._hold_contest(sex, names, span)
        lender = None if companion is None else self._lender(companion)
        for sex in SEXES:
            if sex not in self.contests:
                self._lean(sex, lender, methods, use_buhlmann=use_buhlmann)
        self.recipes = with_complements(self.recipes, self.cells, self.completed)

    def _mixes(self, span: Span) -> Mapping[str, Mix]:
        """By sex, how the reserve at the end of the window is spread over the bands of amount."""
        first = {sex: next(iter(self.offered[sex].values())) for sex in SEXES}
        closed = {sex: close(reference, default_closure(95), 95, span, sex) for sex, reference in first.items()}
        book = households(self.experience.records, date(self.experience.years[1], 12, 31))
        return reserve_mix(book, closed, self.experience.band_limits)

    def _hold_contest(self, sex: str, methods: list[str], span: Span) -> None:
        """Fit the named methods to one sex, and put the best in its recipe."""
        recipe, offered = self.recipes[sex], self.offered[sex]
        restated = recipe.restated(self.cells, self.completed[sex])
        now = self.experience.years[1] + 1
        if sex in self.held:
            offered = {mix.name: mix for mix in recipe.used(self.completed[sex])}
        smoothed = self.settings.smoothed or ()
        self.contests[sex] = judge(restated, offered, methods, self.ages[sex], span, sex, now, smoothed)
        best = self.contests[sex].chosen
        if sex not in self.held:
            recipe = replace(recipe, references=tuple(reference.name for reference in best.references), shares=())
        self.recipes[sex] = replace(recipe, method=best.method, own_share=None, smoothed=smoothed)

    def _lender(self, companion: pd.DataFrame) -> pd.DataFrame:
        """The companion's cells in the years fitted, with its largest amounts capped."""
        companion = companion.assign(amount=companion["amount"].clip(upper=ceiling(companion["amount"])))
        cells = split(companion, self.experience.years, amount_bands(companion))
        return weighted(cells[cells["year"].isin(self.years)], self.in_part)

    def _lean(
        self, sex: str, lender: pd.DataFrame | None, methods: Mapping[str, list[str]], *, use_buhlmann: bool
    ) -> None:
        """Give a sex that holds no contest its complement: the companion's ratio, or else the other sex's level."""
        recipe, other = self.recipes[sex], self.recipes["F" if sex == "M" else "M"]
        if methods.get(sex) == ["credibility"]:
            recipe = replace(recipe, own_share=None)
        if not recipe.own_share:
            recipe = replace(recipe, method="credibility" if sex in self.observed else "reference")
        if sex not in self.held and other.sex in self.contests and other.references[0] in self.offered[sex]:
            recipe = replace(recipe, references=other.references[:1], shares=(1.0,))
        reference = recipe.used(self.completed[sex])[0]
        if recipe.own_share is None and recipe.credibility_sums(self.cells, reference).empty:
            recipe = replace(recipe, by_amount=False)  # every amount of this sex is zero
        if recipe.own_share != 1:
            recipe = replace(recipe, leans_on_other=any(methods.get(one) != ["credibility"] for one in SEXES))
            if lender is not None:
                recipe = _on_companion(recipe, self.cells, lender, reference, use_buhlmann=use_buhlmann)
        self.recipes[sex] = recipe


def _on_companion(
    recipe: Recipe, cells: pd.DataFrame, lender: pd.DataFrame, reference: CompletedTable, *, use_buhlmann: bool
) -> Recipe:
    """The recipe with the companion's ratio to the reference as its complement.

    The companion is measured at its own ages. Buhlmann-Klugman sets the portfolio among the companion's amount bands.
    """
    lent = lender[lender["sex"] == recipe.sex]
    if lent.empty:
        return recipe
    lent = with_expected(
        lent[lent["age"].between(*common_ages(broad_ages(lent), [reference]))], {recipe.sex: reference}
    )
    bands = [credibility_sums(lent, "band", by_amount=by_amount) for by_amount in (False, True)]
    if not all(sums["actual"].any() for sums in bands):
        return recipe
    ratios = tuple(float(sums["actual"].sum() / sums["expected"].sum()) for sums in bands)
    measure = 1 if recipe.by_amount else 0
    z, complement = None, ratios[measure]
    own = recipe.credibility_sums(cells, reference)
    if use_buhlmann and len(own):
        z, complement = buhlmann(pd.concat([own, bands[measure]])).table.iloc[0][["z", "complement"]]
    return replace(recipe, complement=float(complement), z=z, companion_ratios=ratios, leans_on_other=False)
