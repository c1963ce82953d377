"""What if we had chosen otherwise? The tables rebuilt with one choice changed at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mortlib.errors import FitError, InputError
from mortlib.positioning.closure import Span
from mortlib.positioning.closure_choice import closure_candidates
from mortlib.positioning.recipe import Recipe, References
from mortlib.positioning.tables import Tables
from mortlib.reference.result import Reference
from mortlib.reference.settings import PANDEMIC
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
        return {sex: self.recipes[sex].close(fit, self.span) for sex, fit in fits.items()} if converged else None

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
        recipes = {
            sex: replace(one, references=(reference.name,)) if len(one.references) == 1 else one
            for sex, one in base.recipes.items()
        }
        if recipes != base.recipes:
            yield "reference", reference.name, replace(base, recipes=recipes)
    in_use = {recipe.references[0] for recipe in base.recipes.values()}
    for reference in positioned.references:
        if reference.model and reference.name in in_use:
            yield from _other_projections(base, reference)
    in_pandemic, whole = base.cells["year"].isin(PANDEMIC), positioned.experience.cells
    if in_pandemic.any() and not in_pandemic.all():
        yield "pandemic", "left_out_of_experience", replace(base, cells=base.cells[~in_pandemic])
    elif not in_pandemic.any() and whole["year"].isin(PANDEMIC).any():
        yield "pandemic", "counted_in_experience", replace(base, cells=whole)
    for subject, name, setup in _other_fits(base, has_amounts=positioned.experience.amounts_trusted):
        if setup.recipes != base.recipes:
            yield subject, name, setup
    yield from _other_closures(base)


def _other_projections(base: Setup, reference: Reference) -> Iterator[Alternative]:
    years = reference.populations["M"].deaths.columns
    for model in reference.eligible_models[1:]:
        yield "model", model, base.on(reference.varied(model))
    if len(years) > SHORTER_WINDOW + 5:
        yield "calibration", str(years[-SHORTER_WINDOW]), base.on(reference.varied(since=years[-SHORTER_WINDOW]))
    if reference.pandemic_years:
        counted = reference.settings.year_weights.get(PANDEMIC[0], 1) > 0
        name = "left_out_of_reference" if counted else "counted_in_reference"
        yield "pandemic", name, base.on(reference.with_pandemic(0.0 if counted else 1.0))


def _other_fits(base: Setup, *, has_amounts: bool) -> Iterator[Alternative]:
    on_one_reference = {sex: replace(recipe, references=recipe.references[:1]) for sex, recipe in base.recipes.items()}
    for method in METHODS:
        yield "method", method, replace(base, recipes=on_one_reference).refitting(method=method)
    if has_amounts:
        by_amount = not any(recipe.by_amount for recipe in base.recipes.values())
        yield "measure", "by_amounts" if by_amount else "by_lives", base.refitting(by_amount=by_amount)
    for ages in ((65, 90), (60, 95)):
        if base.cells["age"].between(*ages).groupby(base.cells["sex"]).any().all():
            yield "ages", f"{ages[0]}–{ages[1]}", base.refitting(ages=ages)


def _other_closures(base: Setup) -> Iterator[Alternative]:
    window = base.cells["year"].min(), base.cells["year"].max()
    by_method: dict[str, dict[str, Recipe]] = {}
    for sex, recipe in base.recipes.items():
        fit = recipe.position(base.cells, base.references[sex])
        for closure in closure_candidates(fit, window, recipe.closure.limit, recipe.closure.along):
            by_method.setdefault(closure.method, {}).setdefault(sex, replace(recipe, closure=closure))
    for method, recipes in by_method.items():
        if any(recipe.closure.method != method for recipe in base.recipes.values()):
            yield "closure", method, replace(base, recipes=recipes)
