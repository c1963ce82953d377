"""From the settings of a reference to its data, its fitter and its projection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import STUDY_ACTUARY, Concern, doubt, note_doubts
from mortlib.errors import InputError
from mortlib.experience.shocks import shock_years
from mortlib.messages import N_
from mortlib.reference.blend import BASE, LOWEST_RATE, Blend
from mortlib.reference.models import fit_population
from mortlib.reference.observed import SLOPE_YEARS, find_shocks, observed_logs, recent_slope
from mortlib.reference.observed_rates import find_observed_rates, read_rates
from mortlib.reference.population import (
    Population,
    find_counts,
    population_of,
    read_both_sexes,
    read_counts,
    read_population,
)
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import Settings
from mortlib.reference.selection import Fitter
from mortlib.reference.settings import ReferenceSettings
from mortlib.results import SEXES
from mortlib.simulated.portfolio import write_population
from mortlib.simulated.truth import TrueLaw
from mortlib.tables.read import read_pair, read_table
from mortlib.tables.table import MortalityTable, to_mu

DEFAULT_YEARS = 50

REFERENCE_ORDER_UNUSED = Concern(
    "reference_order_unused",
    N_("Order of ARIMA"),
    "The reference has an `order` or a `cohort_order`, which only ARIMA uses.",
    who=STUDY_ACTUARY,
)


def read_populations(reference: ReferenceSettings, seed: int) -> dict[str, Population]:
    """Each sex's deaths and exposure, from the files or simulated, on the reference's ages and years."""
    for order, method in (("order", "projection"), ("cohort_order", "cohort_projection")):
        if reference[order] and reference[method] != "arima":
            doubt(
                REFERENCE_ORDER_UNUSED,
                "The reference {reference} has an order of ARIMA, and is not projected by ARIMA.",
                f"Give it `{method}: arima`, or remove its `{order}`.",
                reference=reference.name,
            )
    if reference.simulate:
        with TemporaryDirectory() as folder:
            files = [dict.fromkeys(SEXES, path) for path in write_population(TrueLaw(), seed, Path(folder))]
            whole = read_both_sexes(files[0], files[1], reference.ages, reference.years)
    else:
        with note_doubts():  # which tells each once, and not for each sex
            whole = _from_files(reference)
    for sex, source in reference.limit_table.items():
        table = read_table(source, sex, pick=reference.pick.get(sex))
        whole[sex] = replace(whole[sex], limit=pd.Series(to_mu(table.values[:, -1]), table.ages).fillna(0))
    if reference.years:
        return whole
    return {sex: one.since(one.deaths.columns[-1] - DEFAULT_YEARS + 1) for sex, one in whole.items()}


def _from_files(reference: ReferenceSettings) -> dict[str, Population]:
    """Each sex's deaths and exposure. A file that holds both is read once."""
    find = cache(partial(find_counts, country=reference.country))
    find_rates = cache(find_observed_rates)
    whole = {}
    for sex in SEXES:
        paths = {kind: files[sex] for kind, files in reference.files.items()}
        if "rates" in paths:
            rates = read_rates(find_rates(paths["rates"]), paths["rates"], sex, reference)
            living = read_counts(find(paths["populations"], "populations"), "populations", sex)
            whole[sex] = population_of(rates, living, sex, reference.ages, reference.years)
        else:
            whole[sex] = read_population(paths, sex, reference.ages, reference.years, find)
    men, women = (whole[sex].deaths.columns[-1] for sex in SEXES)
    if men != women:
        raise InputError(
            f"The reference {reference.name} ends in {men} for men and in {women} for women. Give `years`."
        )
    return whole


def read_ready_made(reference: ReferenceSettings) -> dict[str, MortalityTable]:
    return read_pair(reference.table, by=reference.by, age_basis=reference.age_basis, pick=reference.pick)


def read_peers(reference: ReferenceSettings, last_year: int) -> list[dict[str, Population]]:
    """Read the peers on the reference's ages, up to its own last year."""
    peers = []
    for peer in reference.peers:
        pair = read_both_sexes(peer.deaths, peer.exposures, reference.ages)
        years = pair["M"].until(last_year).deaths.columns
        if len(years) < SLOPE_YEARS / 2 or years[-1] < last_year - SLOPE_YEARS / 2:
            whole = pair["M"].deaths.columns
            raise InputError(
                f"references.peers: {peer.deaths['M']} covers {whole[0]}-{whole[-1]}, and a peer needs ten years or "
                f"more, up to {last_year - SLOPE_YEARS // 2} at least. Remove it, or give a later download."
            )
        peers.append({sex: one.until(last_year) for sex, one in pair.items()})
    return peers


def peer_slope(peer: Mapping[str, Population], path: Path) -> Array:
    """A peer's recent slope of ln mu by age: the mean of both sexes, without the peer's own shock years."""
    weights = dict.fromkeys(shock_years(find_shocks(peer)), 0.0)
    first = peer["M"].deaths.columns[-1] - len(weights) - SLOPE_YEARS + 1
    fits = [fit_population(one.since(first), BASE, year_weights=weights) for one in peer.values()]
    if any(not fit.converged or fit.mu.min(axis=None) < LOWEST_RATE for fit in fits):
        raise InputError(f"references.peers: {path} has too few deaths to give a trend at each age. Remove that peer.")
    return np.asarray(np.mean([recent_slope(observed_logs(fit), weights) for fit in fits], axis=0))


def make_blend(
    reference: ReferenceSettings,
    populations: Mapping[str, Population],
    peers: Sequence[Mapping[str, Population]],
    year_weights: Mapping[int, float],
) -> Blend:
    fitter = population_fitter(reference, year_weights)
    last = populations["M"].deaths.columns[-1]
    peers = [{sex: one.until(last) for sex, one in peer.items()} for peer in peers]
    return replace(
        Blend.of(populations, fitter, projection_settings(reference), year_weights),
        # At an early origin of the back-test, a peer's files may not have begun.
        peer_slopes=[
            peer_slope(peer, given.deaths["M"])
            for peer, given in zip(peers, reference.peers)
            if peer["M"].deaths.shape[1] >= SLOPE_YEARS / 2
        ],
        long_term_rate=reference.long_term_rate,
    )


def population_fitter(reference: ReferenceSettings, year_weights: Mapping[int, float]) -> Fitter:
    def fit(population: Population, model: str) -> PopulationFit:
        return fit_population(
            population, model, year_weights=year_weights, limit=population.limit,
            penalty=reference.penalty, degree=reference.degree,
        )  # fmt: skip

    return fit


def projection_settings(reference: ReferenceSettings) -> Settings:
    return Settings(
        method=reference.projection,
        order=reference.order,
        cohort_method=reference.cohort_projection,
        cohort_order=reference.cohort_order,
        cohort_cells=reference.cohort_cells,
        trend_from=reference.trend_from,
        jump_off=reference.jump_off,
        loess_span=reference.loess_span,
    )
