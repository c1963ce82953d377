"""What if we had chosen otherwise? The tables rebuilt with one choice changed at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from mortlib.arrays import inclusive
from mortlib.errors import FitError, InputError
from mortlib.experience.lexis import pool
from mortlib.positioning.chooser import Chooser
from mortlib.positioning.closure import Span
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.methods import TWO_REFERENCES
from mortlib.positioning.recipe import Recipe, References, close_both, position_both, with_closures
from mortlib.positioning.result import Tables
from mortlib.reference.blend import RECENT_PACE
from mortlib.reference.result import Reference, as_reference
from mortlib.results import SEXES
from mortlib.tables.extend import with_trend_shifted
from mortlib.tables.read import PAIR
from mortlib.tables.table import Pair

METHODS = ("smr", "glm-age", "whittaker", "brass", "glm")
SHORTER_WINDOW = 25  # years
USUAL_RATE = 0.015  # of long-term improvement; the memo gives it in its term "usual_rate"


@dataclass(frozen=True)
class Setup:
    """Everything that the two tables are built from, so that one thing at a time can be changed."""

    cells: pd.DataFrame
    recipes: Mapping[str, Recipe]
    references: Mapping[str, References]
    span: Span
    trend_shift: tuple[float, int] = (0.0, 0)  # which the references have had, and the year after which it runs

    @cached_property
    def fits(self) -> dict[str, Positioning] | None:
        """Each sex's positioning, or None if one is impossible or does not converge."""
        try:
            fits = position_both(self.recipes, self.cells, self.references)
        except (FitError, InputError):
            return None
        return fits if all(fit.estimate.converged for fit in fits.values()) else None

    def tables(self) -> Pair | None:
        return close_both(self.recipes, self.fits, self.span) if self.fits else None

    def refitting(self, **changes: Any) -> "Setup":
        """The setup with these changes to the recipe of each sex that has an experience."""
        fitted = {sex: replace(recipe, **changes) for sex, recipe in self.recipes.items() if recipe.has_experience}
        return replace(self, recipes={**self.recipes, **fitted})

    def on(self, reference: Reference) -> "Setup":
        """The setup with this reference in the place of the one that has its name."""
        completed = reference.completed(self.span.years)
        pair = {sex: with_trend_shifted(completed[sex], *self.trend_shift) for sex in SEXES}
        return replace(self, references={sex: {**self.references[sex], reference.name: pair[sex]} for sex in SEXES})


Alternative = tuple[str, str, Setup | None]  # the subject, what is chosen instead, and what follows if it can be fitted


def alternatives(tables: Tables) -> Iterator[Alternative]:
    """Each choice that could have been made otherwise: reference, trend, shocks, method, ages, closure."""
    positioned = tables.positioned
    cells = pool(positioned.cells, ["sex", "band", "age", "year", "generation"])  # no fit tells the products apart
    shift = positioned.settings.trend_shift, tables.years[1]
    base = Setup(cells, tables.recipes, positioned.completed, positioned.span, shift)
    for reference in positioned.references:
        if any(recipe.references != (reference.name,) for recipe in base.recipes.values()):
            alone = {sex: [reference.name] for sex in SEXES}
            on_one = _chosen_again(tables, positioned.year_weights, {}, reference=alone, reference_weights={})
            yield "reference", reference.name, on_one
    in_use = {name for recipe in base.recipes.values() for name in recipe.reference_shares}
    modelled = [reference for reference in positioned.references if reference.model and reference.name in in_use]
    for reference in modelled:
        yield from _other_projections(base, reference)
    if years := positioned.years_in_question:
        weights = positioned.shocks.set_index("year")["weight"][years]
        # Years that the parameters exclude are given no weight, so that those in question can come back.
        excluded = set(inclusive(tables.years)) - set(positioned.years)
        others = dict.fromkeys(excluded, 0.0) | dict(positioned.year_weights)
        # Other years would tip the references' weights, and pass off another trend as the effect of those years.
        held = {sex: one.reference_shares for sex, one in base.recipes.items() if one.method not in TWO_REFERENCES}
        for name, weight in (("left_out_of_experience", 0.0), ("counted_in_experience", 1.0)):
            leaves_a_year = weight > 0 or not set(base.cells["year"]) <= set(years)
            if (weights != weight).any() and leaves_a_year:
                yield "pandemic", name, _chosen_again(tables, others | dict.fromkeys(years, weight), held, years=None)
    for subject, name, setup in _other_fits(base, has_amounts=positioned.experience.amounts_trusted):
        if setup and setup.recipes != base.recipes:
            yield subject, name, setup
    for method, closures in sorted(tables.by_method.items()):
        if method != base.recipes["M"].closure.method:
            yield "closure", method, replace(base, recipes=with_closures(base.recipes, closures))
    if positioned.fitted_sexes:
        yield from _benchmarks(base, by_amount=positioned.by_amount)


def _benchmarks(base: Setup, *, by_amount: bool) -> Iterator[Alternative]:
    """The two tables that a certifier would make first, to compare ours with."""
    by_lives = {sex: replace(recipe.measured(by_amount=False), smoothed=()) for sex, recipe in base.recipes.items()}
    official = as_reference(PAIR).completed(base.span.years)
    recipes = {sex: replace(recipe, references=(PAIR,), shares=()) for sex, recipe in by_lives.items()}
    on_official = Setup(base.cells, recipes, {sex: {PAIR: official[sex]} for sex in SEXES}, base.span)
    yield "benchmark", "brass_on_regulatory", on_official.refitting(method="brass", own_share=None)
    if by_amount:
        mean_amount = base.cells["exposure_amount"].sum() / base.cells["exposure"].sum()
        cells = base.cells.assign(
            deaths=base.cells["deaths_amount"] / mean_amount, exposure=base.cells["exposure_amount"] / mean_amount
        )
        weighted = replace(base, cells=cells, recipes=by_lives)
        yield "benchmark", "weighted_regression", weighted.refitting(method="glm-age", own_share=None)


def _chosen_again(
    tables: Tables, year_weights: Mapping[int, float], held: Mapping[str, Mapping[str, float]], **keys: Any
) -> Setup | None:
    """The setup that a study would choose with these keys of `positioning`, and the references' shares `held`."""
    positioned = tables.positioned
    settings = positioned.settings.model_copy(update=keys)
    chooser = Chooser(positioned.experience, positioned.completed, year_weights, settings, held)
    mixes = {sex: recipe.mix for sex, recipe in tables.recipes.items()}
    use_buhlmann = positioned.credibility_settings.method == "buhlmann"
    try:
        chooser.choose(positioned.span, positioned.companion, use_buhlmann=use_buhlmann, mixes=mixes)
    except FitError:
        return None
    closures = {sex: recipe.closure for sex, recipe in tables.recipes.items()}
    return Setup(chooser.cells, with_closures(chooser.recipes, closures), positioned.completed, positioned.span)


def _other_projections(base: Setup, reference: Reference) -> Iterator[Alternative]:
    """The alternatives to how a modelled reference is fitted and projected."""
    years = reference.populations["M"].deaths.columns
    # No one would reserve on one part of a blend alone, and their disagreement is in the trend risk.
    if reference.blend:
        yield "part", RECENT_PACE, base.on(replace(reference, part=RECENT_PACE, _projections={}))
        rate = USUAL_RATE if reference.blend.long_term_rate is None else None
        other = replace(reference, blend=replace(reference.blend, long_term_rate=rate), _projections={})
        yield "long_term_rate", "usual_rate" if rate else "left_out", base.on(other)
    else:
        for name, other in reference.other_trends.items():
            yield "model", name, base.on(other)
    if len(years) > SHORTER_WINDOW + 5:
        shorter = {sex: one.since(years[-SHORTER_WINDOW]) for sex, one in reference.populations.items()}
        yield "calibration", str(years[-SHORTER_WINDOW]), base.on(reference.refitted(populations=shorter))
    for way, other in reference.both_ways.items():
        if other is not reference:
            yield "pandemic", "counted_in_reference" if way == "counted" else "left_out_of_reference", base.on(other)


def _other_fits(base: Setup, *, has_amounts: bool) -> Iterator[Alternative]:
    """The alternatives to the method, the measure and the ages of the positioning."""
    on_one_reference = {
        sex: replace(recipe, references=tuple(recipe.reference_shares)) for sex, recipe in base.recipes.items()
    }
    for method in METHODS:
        yield "method", method, replace(base, recipes=on_one_reference).refitting(method=method, own_share=None)
    if has_amounts:
        by_amount = not any(recipe.by_amount for recipe in base.recipes.values())
        recipes = {sex: recipe.measured(by_amount=by_amount) for sex, recipe in base.recipes.items()}
        yield "measure", "by_amounts" if by_amount else "by_lives", replace(base, recipes=recipes)
    for ages in ((65, 90), (60, 95)):
        if base.cells["age"].between(*ages).groupby(base.cells["sex"]).any().all():
            yield "ages", f"{ages[0]}–{ages[1]}", base.refitting(ages=ages)
