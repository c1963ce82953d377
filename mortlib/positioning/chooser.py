"""Make the choices of a positioning, each by its rule unless it is given."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from mortlib.arrays import inclusive
from mortlib.doubts import gather_doubts
from mortlib.errors import require_kind
from mortlib.experience.lexis import amount_bands, split
from mortlib.experience.result import Experience
from mortlib.experience.settings import SmoothingSettings
from mortlib.experience.sufficiency import assess_sufficiency
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.settings import ExtractSettings
from mortlib.portfolio.source import Source
from mortlib.positioning.amounts import AmountEffect, Mix, fit_amount_effect, restate
from mortlib.positioning.choice import Judgement, carries_a_table, common_ages, credible_recipe, judge, pandemic_excess
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import default_closure
from mortlib.positioning.methods import SHORT_LIST
from mortlib.positioning.recipe import Recipe, References
from mortlib.positioning.result import Positioned
from mortlib.positioning.settings import CredibilitySettings, PositioningSettings
from mortlib.reference.result import as_reference
from mortlib.reference.settings import PANDEMIC
from mortlib.results import SEXES
from mortlib.valuation.book import households, reserve_mix, youngest_generation


def position(
    experience: Experience,
    references: Any,
    *,
    credibility: Mapping[str, Any] | None = None,
    draws: int = 400,
    **positioning: Any,
) -> Positioned:
    """Fit the experience to a reference, or to a list of them. Keywords: the keys of `positioning`.

    `credibility` takes the keys of that section, and `draws` is `smoothing.draws`, for the tests of fit.
    """
    require_kind(experience, Experience, "portfolio.experience()")
    settings = PositioningSettings.from_keywords(positioning, "positioning")
    leaning = CredibilitySettings.from_keywords(credibility or {}, "credibility")
    draws = SmoothingSettings.from_keywords({"draws": draws}, "smoothing").draws
    references = [as_reference(one) for one in (references if isinstance(references, list) else [references])]
    settings.require([reference.name for reference in references], experience.years)

    span = Span.covering(experience.first_year, youngest_generation(experience.records, experience.years[1]))
    pairs = {reference.name: reference.completed(span.years) for reference in references}
    completed = {sex: {name: pair[sex] for name, pair in pairs.items()} for sex in SEXES}
    excess, is_shock = pandemic_excess(experience.cells, completed)
    left_out = PANDEMIC if is_shock and not settings.years else ()
    years = [int(year) for year in inclusive(settings.years or experience.years) if year not in left_out]
    companion = read_companion(leaning.companion, experience.years, experience.seed) if leaning.companion else None

    chooser = _Chooser(experience, completed, span, years, settings)
    chooser.fit_own_tables()
    chooser.lean_on_others(companion, use_buhlmann=leaning.method == "buhlmann")
    chooser.take_the_reference()
    return Positioned(
        experience=experience.without_lives(),
        references=references,
        completed=completed,
        span=span,
        years=years,
        pandemic_excess=excess,
        recipes={sex: chooser.recipes[sex] for sex in SEXES},
        effects=chooser.effects,
        judgements=chooser.judgements,
        credibility=pd.DataFrame(chooser.credible),
        companion=companion,
        settings=settings,
        credibility_settings=leaning,
        draws=draws,
    )


def read_companion(extract: ExtractSettings, years: tuple[int, int], seed: int) -> pd.DataFrame:
    """The spells of the portfolio that a small one leans on."""
    source = Source(extract, seed=seed + 1)
    with gather_doubts() as doubts:
        portfolio = Portfolio.of(source.read(years[1]), source, years)
    for found in doubts:
        replace(found, way_out=found.way_out.replace("portfolio.", "credibility.companion.")).tell()
    return portfolio.quality.spells


class _Chooser:
    """Each sex gets its recipe in one of three ways, tried in the order of the methods below."""

    def __init__(
        self,
        experience: Experience,
        completed: Mapping[str, References],
        span: Span,
        years: list[int],
        settings: PositioningSettings,
    ) -> None:
        self.experience, self.completed, self.span, self.settings = experience, completed, span, settings
        self.by_amount = experience.amounts_trusted and settings.amounts
        self.offered = {
            sex: {name: completed[sex][name] for name in settings.reference.get(sex) or completed[sex]} for sex in SEXES
        }
        self.cells, self.ages = {}, {}
        for sex, ages in experience.ages.items():
            cells = experience.cells_of(sex)[lambda rows: rows["year"].isin(years)]
            if cells["age"].between(*ages).any():
                self.cells[sex] = cells
                self.ages[sex] = (
                    ages if sex in experience.settings.ages else common_ages(ages, list(self.offered[sex].values()))
                )
        self.sufficiency = {
            sex: assess_sufficiency(cells, self.ages[sex], experience.deaths_needed)
            for sex, cells in self.cells.items()
        }
        self.recipes: dict[str, Recipe] = {}
        self.effects: dict[str, AmountEffect] = {}
        self.judgements: dict[str, Judgement] = {}
        self.credible: list[dict[str, Any]] = []

    def fit_own_tables(self) -> None:
        methods = {
            sex: self.settings.method.get(sex) or (SHORT_LIST if carries_a_table(tests) else ["credibility"])
            for sex, tests in self.sufficiency.items()
        }
        methods = {sex: names for sex, names in methods.items() if "credibility" not in names}
        first = {sex: next(iter(self.offered[sex].values())) for sex in SEXES}
        mixes = self._mixes(first) if self.by_amount and methods else {}
        for sex, names in methods.items():
            cells, ages, now = self.cells[sex], self.ages[sex], self.experience.years[1] + 1
            effect = fit_amount_effect(cells, first[sex], ages, mix=mixes[sex]) if mixes else None
            self.judgements[sex] = judge(restate(cells, effect), self.offered[sex], names, ages, self.span, sex, now)
            best = self.judgements[sex].chosen
            used = tuple(reference.name for reference in best.references)
            self.recipes[sex] = Recipe(sex, used, best.method, ages, default_closure(ages[1]), self.by_amount)
            if effect:
                self.effects[sex] = effect
                self.recipes[sex] = replace(self.recipes[sex], amount_terms=effect.terms, mix=effect.mix)

    def _mixes(self, references: References) -> Mapping[str, Mix]:
        """The amounts that the reserve is in, at the end of the window."""
        closed = {
            sex: close(reference, default_closure(95), 95, self.span, sex) for sex, reference in references.items()
        }
        book = households(self.experience.records, date(self.experience.years[1], 12, 31))
        return reserve_mix(book, closed, self.experience.band_limits)

    def lean_on_others(self, companion: pd.DataFrame | None, *, use_buhlmann: bool) -> None:
        thin, other_sex = [sex for sex in self.cells if sex not in self.recipes], None
        for sex, recipe in self.recipes.items() if thin else ():
            other_sex = recipe.references[0], recipe.level(self.cells[sex], self.completed[sex])
        lender = None if companion is None else split(companion, self.experience.years, amount_bands(companion))
        for sex in thin:
            self.recipes[sex], level = credible_recipe(
                self.cells[sex], self.offered[sex], sex, self.ages[sex], self.experience.deaths_needed,
                by_amount=self.by_amount, companion=lender, other_sex=other_sex, use_buhlmann=use_buhlmann,
            )  # fmt: skip
            reference, deaths = self.recipes[sex].references[0], self.sufficiency[sex].deaths
            self.credible.append({"sex": sex, "reference": reference, "deaths": deaths, **level})

    def take_the_reference(self) -> None:
        """For a sex with no experience: the other's reference if it is on offer, and else the first."""
        for sex in [sex for sex in SEXES if sex not in self.recipes]:
            names = [*(recipe.references[0] for recipe in self.recipes.values()), *self.offered[sex]]
            name = next(name for name in names if name in self.offered[sex])
            self.recipes[sex] = Recipe(sex, (name,), "reference", (60, 95), default_closure(95))
