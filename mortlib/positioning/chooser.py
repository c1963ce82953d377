"""Make the choices of a positioning, each by its rule unless it is given."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import amount_bands, split
from mortlib.experience.result import Experience
from mortlib.positioning.amounts import Mix, restate
from mortlib.positioning.average import AVERAGE, Leaning, broad_ages, evidence, own_share, reference_shares
from mortlib.positioning.choice import Judgement, common_ages, judge
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import default_closure
from mortlib.positioning.credibility import buhlmann, credibility_sums, credible_ratios, limited_fluctuation
from mortlib.positioning.estimate import Sample
from mortlib.positioning.mixture import mixed
from mortlib.positioning.recipe import Recipe, References
from mortlib.positioning.settings import PositioningSettings
from mortlib.results import SEXES
from mortlib.valuation.book import ceiling, households, reserve_mix

USUAL_AGES = (60, 95)  # for a sex with no experience


class Chooser:
    """`choose` fills `recipes`, the `contests` among named methods, and a `credible` row for each sex that leans."""

    def __init__(
        self,
        experience: Experience,
        completed: Mapping[str, References],
        years: list[int],
        settings: PositioningSettings,
    ) -> None:
        self.experience, self.completed, self.settings = experience, completed, settings
        self.cells = experience.cells[experience.cells["year"].isin(years)]
        self.offered = {
            sex: {name: completed[sex][name] for name in settings.reference.get(sex) or completed[sex]} for sex in SEXES
        }
        self.triangles = {sex: restate(self.cells[self.cells["sex"] == sex], None) for sex in SEXES}
        self.ages = dict.fromkeys(SEXES, USUAL_AGES)
        for sex, ages in experience.ages.items():
            pinned = sex in experience.settings.ages
            if not pinned and settings.method.get(sex, [AVERAGE]) == [AVERAGE] and len(self.triangles[sex]):
                ages = broad_ages(self.triangles[sex])
            self.ages[sex] = ages if pinned else common_ages(ages, list(self.offered[sex].values()))
        self.observed = [sex for sex in SEXES if self.triangles[sex]["age"].between(*self.ages[sex]).any()]
        self.recipes: dict[str, Recipe] = {}
        self.contests: dict[str, Judgement] = {}
        self.credible: list[dict[str, Any]] = []

    def _sample(self, sex: str, shares: Mapping[str, float]) -> Sample:
        return Sample.of(self.triangles[sex], [mixed(self.completed[sex], shares)], self.ages[sex])

    @cached_property
    def own_shares(self) -> dict[str, float]:
        return {
            sex: own_share(
                self._sample(sex, {next(iter(self.offered[sex])): 1.0}),
                self.experience.cells_of(sex).groupby("year")["exposure"].sum(),
                self.experience.deaths_needed,
            )
            for sex in SEXES
        }

    @cached_property
    def shares(self) -> dict[str, dict[str, float]]:
        """The deaths of both sexes weigh the references, so that the two tables follow one trend."""
        contested = {name for offered in self.offered.values() if len(offered) > 1 for name in offered}
        evidences = {
            name: sum(evidence(self._sample(sex, {name: 1.0}), self.own_shares[sex]) for sex in self.observed)
            for name in contested
        }
        return {sex: reference_shares({name: evidences.get(name, 0.0) for name in self.offered[sex]}) for sex in SEXES}

    def choose(self, span: Span, companion: pd.DataFrame | None, *, use_buhlmann: bool) -> None:
        by_amount = self.experience.amounts_trusted and self.settings.amounts
        mixes = self._mixes(span) if by_amount else dict.fromkeys(SEXES, ())
        for sex in SEXES:
            terms, shares, ages = self.settings.amount_terms.get(sex), self.shares[sex], self.ages[sex]
            self.recipes[sex] = Recipe(
                sex, tuple(shares), AVERAGE, ages, default_closure(ages[1]), by_amount,
                amount_terms=None if terms is None else tuple(dict.fromkeys(terms)), mix=mixes[sex],
                deaths_needed=self.experience.deaths_needed, shares=tuple(shares.values()),
                own_share=self.own_shares[sex],
            )  # fmt: skip
            self.triangles[sex] = self.recipes[sex].restated(self.cells, self.completed[sex])
        methods = {sex: self.settings.method.get(sex) or [AVERAGE] for sex in self.observed}
        for sex, names in methods.items():
            if names not in ([AVERAGE], ["credibility"]):
                self._hold_contest(sex, names, span)
        lender = None if companion is None else self._lender(companion)
        for sex in (sex for sex in SEXES if sex not in self.contests):
            self._lean(sex, lender, by_name=methods.get(sex) == ["credibility"], use_buhlmann=use_buhlmann)

    def _mixes(self, span: Span) -> Mapping[str, Mix]:
        """The amounts that the reserve is in, at the end of the window."""
        first = {sex: next(iter(self.offered[sex].values())) for sex in SEXES}
        closed = {sex: close(reference, default_closure(95), 95, span, sex) for sex, reference in first.items()}
        book = households(self.experience.records, date(self.experience.years[1], 12, 31))
        return reserve_mix(book, closed, self.experience.band_limits)

    def _hold_contest(self, sex: str, methods: list[str], span: Span) -> None:
        now = self.experience.years[1] + 1
        self.contests[sex] = judge(self.triangles[sex], self.offered[sex], methods, self.ages[sex], span, sex, now)
        best = self.contests[sex].chosen
        used = tuple(reference.name for reference in best.references)
        self.recipes[sex] = replace(self.recipes[sex], method=best.method, references=used, shares=(), own_share=None)

    def _lender(self, companion: pd.DataFrame) -> pd.DataFrame:
        companion = companion.assign(amount=companion["amount"].clip(upper=ceiling(companion["amount"])))
        return split(companion, self.experience.years, amount_bands(companion))

    def _lean(self, sex: str, lender: pd.DataFrame | None, *, by_name: bool, use_buhlmann: bool) -> None:
        """On the companion's ratio, or else on the other sex's level, which itself leans on the reference."""
        recipe, other = self.recipes[sex], "F" if sex == "M" else "M"
        if (
            other in self.contests
            and not recipe.own_share
            and (name := self.recipes[other].references[0]) in self.offered[sex]
        ):
            recipe = replace(recipe, references=(name,), shares=(1.0,))
        reference, shares = recipe.used(self.completed[sex])[0], recipe.reference_shares
        believed = 1.0 if other in self.contests else self.own_shares[other]
        complement = Leaning(believed, 1.0, recipe.deaths_needed).level(self._sample(other, shares))
        own = recipe.credibility_sums(self.cells, reference)
        if own.empty and by_name:  # every amount of this sex is zero
            recipe = replace(recipe, by_amount=False)
            own = recipe.credibility_sums(self.cells, reference)
        z = None
        if lender is not None:
            lent = with_expected(lender[(lender["sex"] == sex) & lender["age"].between(*recipe.ages)], {sex: reference})
            bands = credibility_sums(lent, "band", by_amount=recipe.by_amount)
            complement = bands["actual"].sum() / bands["expected"].sum() if bands["actual"].any() else complement
            if use_buhlmann and len(own) and (by_name or self.own_shares[sex] < 1):
                # It sets the portfolio among the amount bands of its companion.
                z, complement = buhlmann(pd.concat([own, bands])).table.iloc[0][["z", "complement"]]
        method = AVERAGE if recipe.own_share and not by_name else "credibility" if sex in self.observed else "reference"
        recipe = replace(recipe, method=method, complement=float(complement), z=z)
        self.recipes[sex] = replace(recipe, own_share=None) if by_name else recipe
        if by_name or self.own_shares[sex] < 1:
            sample = self._sample(sex, shares)
            if by_name:
                weight = limited_fluctuation(own, complement, recipe.deaths_needed)["z"] if z is None else z
                level = dict(credible_ratios(own, weight, complement).iloc[0])
            else:
                level = recipe.leaning.credible(sample)
            row = {"sex": sex, "reference": reference.name, "deaths": int(sample.deaths.sum()), **level}
            self.credible.append(row | {"weight": 1.0 if by_name else 1 - self.own_shares[sex]})
