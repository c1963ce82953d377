"""What if we had chosen otherwise? The tables rebuilt with one choice changed at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mortlib.errors import FitError, InputError
from mortlib.experience.shocks import years_in_question
from mortlib.positioning.closure import Span
from mortlib.positioning.credibility import partial_credibility
from mortlib.positioning.estimate import Sample
from mortlib.positioning.methods import TWO_REFERENCES
from mortlib.positioning.recipe import Recipe, References, close_both
from mortlib.positioning.tables import Tables, with_closures
from mortlib.reference.result import Reference
from mortlib.results import SEXES
from mortlib.tables.table import Pair

METHODS = ("smr", "glm-age", "whittaker", "brass", "glm")
SHORTER_WINDOW = 25  # years


@dataclass(frozen=True)
class Setup:
    """All that makes the two tables."""

    cells: pd.DataFrame
    recipes: Mapping[str, Recipe]
    references: Mapping[str, References]
    span: Span

    def tables(self) -> Pair | None:
        """None if a fit is impossible or does not converge."""
        try:
            fits = {sex: recipe.position(self.cells, self.references[sex]) for sex, recipe in self.recipes.items()}
        except (FitError, InputError):
            return None
        converged = all(fit.estimate.converged for fit in fits.values())
        return close_both(self.recipes, fits, self.span) if converged else None

    def refitting(self, **changes: Any) -> "Setup":
        """A sex with no experience has nothing to refit."""
        fitted = {
            sex: replace(recipe, **changes) for sex, recipe in self.recipes.items() if recipe.method != "reference"
        }
        return replace(self, recipes={**self.recipes, **fitted})

    def on(self, reference: Reference) -> "Setup":
        """With this reference in the place of the one that has its name."""
        pair = reference.completed(self.span.years)
        return replace(self, references={sex: {**self.references[sex], reference.name: pair[sex]} for sex in SEXES})


Alternative = tuple[str, str, Setup]  # the subject, what is chosen instead, and the set-up that follows


def alternatives(tables: Tables) -> Iterator[Alternative]:
    positioned = tables.positioned
    base = Setup(positioned.cells, tables.recipes, positioned.completed, positioned.span)
    for reference in positioned.references:
        if any(recipe.references != (reference.name,) for recipe in base.recipes.values()):
            yield "reference", reference.name, _on_one_reference(tables, reference.name)
    in_use = {name for recipe in base.recipes.values() for name in recipe.reference_shares}
    modelled = [reference for reference in positioned.references if reference.model and reference.name in in_use]
    for reference in modelled:
        yield from _other_projections(base, reference)
    if years := years_in_question(positioned.shocks):
        in_question, whole = base.cells["year"].isin(years), positioned.experience.cells
        if in_question.any() and not in_question.all():
            yield "pandemic", "left_out_of_experience", replace(base, cells=base.cells[~in_question])
        if not set(years) <= set(positioned.years):
            counted = whole[whole["year"].isin([*positioned.years, *years])]
            yield "pandemic", "counted_in_experience", replace(base, cells=counted)
    for subject, name, setup in _other_fits(base, has_amounts=positioned.experience.amounts_trusted):
        if setup.recipes != base.recipes:
            yield subject, name, setup
    for method, closures in sorted(tables.by_method.items()):
        if method != base.recipes["M"].closure.method:
            yield "closure", method, replace(base, recipes=with_closures(base.recipes, closures))


def _on_one_reference(tables: Tables, name: str) -> Setup:
    """What a thin sex leans on is a ratio to the references retained: it is restated for the other one."""
    positioned, recipes = tables.positioned, {}
    for sex, recipe in tables.recipes.items():
        other = "F" if sex == "M" else "M"
        # A companion lends this sex's own level, and the other sex its own.
        lender = other if positioned.companion is None else sex
        references, lent = positioned.completed[lender], positioned.restated(lender)
        sample = Sample.of(lent, [recipe.used(references)[0], references[name]], tables.recipes[lender].ages)
        before, after = (sample.exposure @ force for force in sample.forces)
        believed = 1.0 if lender == sex else partial_credibility(sample.deaths.sum(), recipe.deaths_needed / 2)
        complement = recipe.complement * (before / after) ** believed if after else recipe.complement
        alone = replace(recipe, references=(name,), shares=recipe.shares and (1.0,), complement=complement)
        recipes[sex] = recipe if recipe.method in TWO_REFERENCES else alone
    return Setup(positioned.cells, recipes, positioned.completed, positioned.span)


def _other_projections(base: Setup, reference: Reference) -> Iterator[Alternative]:
    years = reference.populations["M"].deaths.columns
    for name, other in reference.other_trends.items():
        yield "part" if reference.blend else "model", name, base.on(other)
    if reference.settings.long_term_rate is not None and reference.blend:
        without = replace(reference, blend=replace(reference.blend, long_term_rate=None), _projections={})
        yield "long_term_rate", "left_out", base.on(without)
    if len(years) > SHORTER_WINDOW + 5:
        shorter = {sex: one.since(years[-SHORTER_WINDOW]) for sex, one in reference.populations.items()}
        yield "calibration", str(years[-SHORTER_WINDOW]), base.on(reference.refitted(populations=shorter))
    for way, other in reference.both_ways.items():
        if other is not reference:
            yield "pandemic", "counted_in_reference" if way == "counted" else "left_out_of_reference", base.on(other)


def _other_fits(base: Setup, *, has_amounts: bool) -> Iterator[Alternative]:
    on_one_reference = {
        sex: replace(recipe, references=tuple(recipe.reference_shares)) for sex, recipe in base.recipes.items()
    }
    for method in METHODS:
        yield "method", method, replace(base, recipes=on_one_reference).refitting(method=method, own_share=None)
    if has_amounts:
        by_amount = not any(recipe.by_amount for recipe in base.recipes.values())
        yield "measure", "by_amounts" if by_amount else "by_lives", base.refitting(by_amount=by_amount)
    for ages in ((65, 90), (60, 95)):
        if base.cells["age"].between(*ages).groupby(base.cells["sex"]).any().all():
            yield "ages", f"{ages[0]}–{ages[1]}", base.refitting(ages=ages)
