"""Make a reference from its keys: a population that is modelled and projected, or a ready-made table."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mortlib.experience.shocks import shock_years
from mortlib.reference.blend import BLEND
from mortlib.reference.observed import find_shocks
from mortlib.reference.past_table import fit_to_continue
from mortlib.reference.projection import HORIZON
from mortlib.reference.result import Reference
from mortlib.reference.selection import select_model
from mortlib.reference.settings import ReferenceSettings
from mortlib.reference.sources import (
    make_blend,
    population_fitter,
    projection_settings,
    read_peers,
    read_populations,
    read_ready_made,
)
from mortlib.settings import with_keywords


@with_keywords(ReferenceSettings)
def project_reference(deaths: Any = None, exposures: Any = None, *, seed: int = 1, **keys: Any) -> Reference:
    """Model and project a population from its files, or take a ready-made `table`.

    The files are `deaths` and `exposures`, or `populations` on 1 January with `rates` or with `deaths`.
    """
    table = keys.get("table")
    name = "table" if table else "population"
    if isinstance(table, str | Path):
        name = Path(table).stem[:40]
    settings = ReferenceSettings.from_keywords(
        {"name": name, "deaths": deaths, "exposures": exposures, **keys}, "references"
    )
    if settings.table:
        return Reference(settings.name, settings, fit_to_continue(settings.name, read_ready_made(settings)))
    populations = read_populations(settings, seed)
    weights = settings.year_weights
    if weights is None:
        weights = dict.fromkeys(shock_years(find_shocks(populations)), 0.0)
    peers = read_peers(settings, populations["M"].deaths.columns[-1])
    reference = Reference(settings.name, settings, None, populations, peers, weights, seed=seed)
    if settings.model == [BLEND]:
        return replace(reference, blend=make_blend(settings, populations, peers, weights))
    fitter = population_fitter(settings, weights)
    selection = select_model(populations, settings.model, fitter, HORIZON, projection_settings(settings))
    return replace(reference, selection=selection, _projections={HORIZON: selection.chosen})
