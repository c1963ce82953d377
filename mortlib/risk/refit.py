"""Sampling error: tables refitted, closure included, to deaths drawn on the fitted one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mortlib.experience.lexis import pool
from mortlib.positioning.amounts import Bands
from mortlib.positioning.credibility import blend, partial_credibility
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import METHODS, factor
from mortlib.positioning.recipe import Recipe, References


def refits(
    cells: pd.DataFrame, recipe: Recipe, references: References, rng: np.random.Generator
) -> Iterator[Positioning]:
    """Endless refits of one sex, under the choices of its recipe. The effect of amount is selected again each time."""
    fit = recipe.position(cells, references)
    own = cells[cells["sex"] == recipe.sex]
    inside = pool(own[own["age"].between(*recipe.ages)], ["band", "age", "year", "generation"])
    if not recipe.is_fitted:
        yield from _levels(cells, recipe, fit, rng)
    bands = Bands(own, fit.references[0], recipe.ages, recipe.mix)
    terms = (recipe.amount_terms or ()) if recipe.by_amount else ()
    triangles = pool(inside, ["age", "year", "generation"])
    sample = Sample.of(triangles, fit.references, recipe.ages)
    band, triangle = (
        inside.groupby(keys).ngroup().to_numpy() for keys in (["band", "age"], ["age", "year", "generation"])
    )
    exposure = inside["exposure"].to_numpy()
    _, fitted_effect = bands.fit(bands.deaths, terms)
    mean = exposure * fitted_effect.relative(bands.logs, bands.age)[band] * fit.estimate.fitted(sample)[triangle]
    while True:
        deaths = rng.poisson(mean)
        effect = bands.select(np.bincount(band, deaths)) if terms else bands.no_effect
        relative = effect.relative(bands.logs, bands.age)
        drawn = replace(
            sample, deaths=np.bincount(triangle, deaths), exposure=np.bincount(triangle, exposure * relative[band])
        )
        yield replace(fit, estimate=(fit.estimate.again or METHODS[recipe.method])(drawn))


def _levels(cells: pd.DataFrame, recipe: Recipe, fit: Positioning, rng: np.random.Generator) -> Iterator[Positioning]:
    """A credible level moves with the deaths only as far as they are believed."""
    sums = recipe.credibility_sums(cells, fit.references[0])
    while recipe.method == "reference" or sums.empty:
        yield fit
    units = float((sums["expected"] ** 2 / sums["second"]).iloc[0])  # expected deaths, counted in equal amounts
    while True:
        deaths = rng.poisson(units * fit.estimate.parameters["smr"][0])
        z = partial_credibility(deaths, recipe.deaths_needed) if recipe.z is None else recipe.z
        yield replace(fit, estimate=factor(blend(deaths / units, z, recipe.complement), 0.0, z))
