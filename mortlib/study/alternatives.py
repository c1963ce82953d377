"""What if we had chosen otherwise? The table rebuilt with one choice changed at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from mortlib.errors import FitError, InputError
from mortlib.memo.labels import term
from mortlib.memo.language import _, span
from mortlib.positioning.choice import PANDEMIC
from mortlib.positioning.closure import Span
from mortlib.positioning.closure_choice import closure_candidates
from mortlib.positioning.recipe import Recipe, References
from mortlib.reference.population import Population
from mortlib.study import schema
from mortlib.study.inputs import project_reference
from mortlib.tables.extend import complete
from mortlib.tables.table import MortalityTable

METHODS = ("smr", "glm-age", "whittaker", "brass", "glm")
SHORTER_WINDOW = 25  # years


@dataclass(frozen=True)
class Setup:
    """All that makes the two tables."""

    cells: pd.DataFrame
    recipes: Mapping[str, Recipe]
    references: Mapping[str, References]
    span: Span

    def tables(self) -> dict[str, MortalityTable] | None:
        """None if a fit is impossible or does not converge."""
        try:
            fits = {sex: recipe.position(self.cells, self.references[sex]) for sex, recipe in self.recipes.items()}
        except (FitError, InputError):
            return None
        converged = all(fit.estimate.converged for fit in fits.values())
        return {sex: self.recipes[sex].close(fit, self.span) for sex, fit in fits.items()} if converged else None

    def changing(self, **changes: object) -> "Setup":
        """A sex with no experience has nothing to refit."""
        fitted = {sex: replace(r, **changes) for sex, r in self.recipes.items() if r.method != "reference"}  # type: ignore[arg-type]
        return replace(self, recipes={**self.recipes, **fitted})


def alternatives(
    base: Setup,
    whole: pd.DataFrame,
    modelled: Mapping[str, tuple[schema.ReferenceSettings, Mapping[str, Population], list[str]]],
    *,
    has_amounts: bool,
) -> Iterator[tuple[str, str, Setup]]:
    """The subject, the alternative and its set-up. `modelled` gives each modelled reference in use with its
    populations and its eligible models, the one retained first. `whole` has the cells of every year."""

    def if_new(subject: str, name: str, other: Setup) -> Iterator[tuple[str, str, Setup]]:
        if other.recipes != base.recipes:
            yield subject, name, other

    for name in base.references["M"]:
        recipes = {
            sex: replace(r, references=(name,)) if len(r.references) == 1 else r for sex, r in base.recipes.items()
        }
        yield from if_new("reference", name, replace(base, recipes=recipes))
    for name, (source, populations, models) in modelled.items():
        years = populations["M"].deaths.columns
        variants = [("model", term(model), source, populations, model) for model in models[1:]]
        if len(years) > SHORTER_WINDOW + 5:
            recent = {sex: population.since(years[-SHORTER_WINDOW]) for sex, population in populations.items()}
            variants.append(("calibration", _("From {year}", year=years[-SHORTER_WINDOW]), source, recent, models[0]))
        if set(PANDEMIC) & set(years):
            weight = float(not source.year_weights.get(PANDEMIC[0], 1))
            other = source.model_copy(update={"year_weights": source.year_weights | dict.fromkeys(PANDEMIC, weight)})
            variants.append(
                (
                    "pandemic",
                    _("Counted in the reference") if weight else _("Left out of the reference"),
                    other,
                    populations,
                    models[0],
                )
            )
        for subject, label, settings, data, model in variants:
            tables = project_reference(settings, data, model, base.span)
            swapped = {
                sex: {**base.references[sex], name: complete(name, table, sex, base.span.years)}
                for sex, table in tables.items()
            }
            yield subject, label, replace(base, references=swapped)
    if (pandemic := base.cells["year"].isin(PANDEMIC)).any() and not pandemic.all():
        yield "pandemic", _("Left out of the experience"), replace(base, cells=base.cells[~pandemic])
    for method in METHODS:
        recipes = {
            sex: r if r.method == "reference" else replace(r, method=method, references=r.references[:1])
            for sex, r in base.recipes.items()
        }
        yield from if_new("method", term(method), replace(base, recipes=recipes))
    if not pandemic.any() and (whole["year"].isin(PANDEMIC)).any():
        yield "pandemic", _("Counted in the experience"), replace(base, cells=whole)
    if has_amounts:
        by_amount = not any(recipe.by_amount for recipe in base.recipes.values())
        yield from if_new(
            "measure", term("by_amounts" if by_amount else "by_lives"), base.changing(by_amount=by_amount)
        )
    for ages in ((65, 90), (60, 95)):
        if base.cells["age"].between(*ages).groupby(base.cells["sex"]).any().all():
            yield from if_new("ages", span(ages), base.changing(ages=ages))
    window = base.cells["year"].min(), base.cells["year"].max()
    closures = {
        sex: {
            c.method: c
            for c in reversed(
                closure_candidates(
                    r.position(base.cells, base.references[sex]), window, r.closure.limit, r.closure.along
                )
            )
        }
        for sex, r in base.recipes.items()
    }
    for method in reversed(closures["M"]):
        if any(r.closure.method != method for r in base.recipes.values()):
            yield (
                "closure",
                term(method),
                replace(
                    base, recipes={sex: replace(r, closure=closures[sex][method]) for sex, r in base.recipes.items()}
                ),
            )
