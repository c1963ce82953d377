"""From the reserve in the accounts to the prudent one: by level, shape by age, trend, closure, amounts and margin.

Each step replaces one more feature of the table in use by that of our table by lives, and values the book again.
"""

from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.experience.crude import with_expected
from mortlib.positioning.result import Tables
from mortlib.results import SEXES
from mortlib.risk.floor import annuities_in_advance
from mortlib.tables.extend import OLDEST_AGE
from mortlib.tables.read import as_pair, regulatory_tables
from mortlib.tables.table import MortalityTable, Pair, to_mu, to_q, with_coefficients
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation

STEPS = ("to_level", "to_shape", "to_trend")


def _forces(table: MortalityTable, age: Array, generation: Array) -> Array:
    return to_mu(table.cohort_q(*np.broadcast_arrays(age, generation)))


def _filled(ratios: Array) -> Array:
    """These ratios, interpolated where the two tables cannot be compared, and held flat at the ends."""
    known = pd.Series(ratios).where(np.isfinite(ratios) & (ratios > 0))
    return np.asarray(known.interpolate(limit_direction="both").fillna(1))


def tables_between(start: Pair, tables: Tables, sex: str) -> dict[str, MortalityTable]:
    """One sex's table in use at our level; then with our shape by age too; then with our rates up to the closure."""
    theirs, ours = start[sex], tables.by_lives[sex]
    last_age = tables.recipes[sex].closure.start
    age, generation = np.arange(OLDEST_AGE + 1)[:, None], ours.columns
    their_mu, our_mu = _forces(theirs, age, generation), _forces(ours, age, generation)

    # By age, in the years fitted; or in the next one, if the table in use lacks them.
    for years in (np.array(tables.positioned.years), np.array([tables.years[1] + 1])):
        pair = np.array([_forces(table, age, years - age) for table in (ours, theirs)])
        our_sums, their_sums = np.where(np.isfinite(pair).all(axis=0), pair, 0).sum(axis=2)
        if their_sums.any():
            break
    shape = _filled(ratio(our_sums, their_sums))[np.minimum(age, last_age)]

    # The level is the mean of that shape where the deaths are, so it is actual over expected by lives.
    cells = with_expected(tables.positioned.cells_at_fitted_ages, tables.by_lives)
    own = cells[cells["sex"] == sex] if (cells["sex"] == sex).any() else cells
    level = own["expected"].sum() / (own["expected"] / shape[own["age"], 0]).sum()

    # Above the start of the closure, the table in use keeps its own rise with age.
    years = np.arange(generation[0], generation[-1] + OLDEST_AGE + 1)
    at_start = _filled(ratio(*(_forces(table, np.array(last_age), years - last_age) for table in (ours, theirs))))
    trend = np.where(age <= last_age, our_mu, their_mu * at_start[age + generation - years[0]])

    central = _forces(tables[sex], age, generation)  # for the lives that the table in use does not cover
    return {
        name: MortalityTable(name, "generation", to_q(np.where(np.isnan(their_mu), central, mu)), 0, int(generation[0]))
        for name, mu in zip(STEPS, (level * their_mu, shape * their_mu, trend))
    }


def bridge(valuation: Valuation, tables: Tables, prudent: Pair) -> pd.DataFrame:
    """The steps from the reserve in the accounts to the prudent one.

    A row is a level, which is `chosen`, or a `change` on the way: in all, and for the holders of each sex.
    """
    rows: list[dict[str, Any]] = []
    book, year = valuation.valued, valuation.date.year + 1

    def add(name: str, pair: Pair, *, is_level: bool = False, else_on: Pair | None = None) -> None:
        reserves = value_book(book, pair, valuation.basis)["reserve"]
        if else_on:
            reserves = reserves.fillna(value_book(book, else_on, valuation.basis)["reserve"])
        row = {"movement": name, "reserve": float(reserves.sum()), "chosen": is_level}
        for sex in SEXES:
            row[f"expectancy_{sex}"] = annuities_in_advance(pair[sex], np.array([65]), year, 0)[0] - 1
            row[f"change_{sex}"] = reserves[book["sex"] == sex].sum()
        rows.append(row)

    def add_level(name: str) -> None:
        rows.append(rows[-1] | {"movement": name, "chosen": True})

    is_current = np.isfinite(valuation.current)
    start = valuation.current_tables if is_current and valuation.current_tables else regulatory_tables()
    if is_current or np.isfinite(valuation.regulatory):
        level = "current_reserve" if is_current else "regulatory_reserve"
        if valuation.booked_total is not None and is_current == bool(valuation.current_tables):
            rows.append({"movement": "booked_level", "reserve": valuation.booked_total, "chosen": True})
            add("to_regulatory", start)
            add_level(level)
        else:
            add(level, start, is_level=True)
        uncovered = len(valuation.outside_current) if is_current else valuation.uncovered
        central = as_pair(tables) if uncovered else None
        if central:
            add("to_uncovered", start, else_on=central)
        between = {sex: tables_between(start, tables, sex) for sex in SEXES}
        for name in STEPS:
            add(name, {sex: between[sex][name] for sex in SEXES}, else_on=central)
        add("to_closure", tables.by_lives)
    elif tables.positioned.by_amount or len(tables.coefficients):
        add("lives_reserve", tables.by_lives, is_level=True)
    if tables.positioned.by_amount:
        add("to_amounts", with_coefficients(as_pair(tables), {}))
    if len(tables.coefficients):
        add("to_coefficients", as_pair(tables))
    add("central_reserve", as_pair(tables), is_level=True)
    add("to_margin", prudent)
    add_level("prudent_reserve")

    steps = pd.DataFrame(rows).assign(change=lambda rows: rows["reserve"])
    changes = ["change", "change_M", "change_F"]
    steps[changes] = steps[changes].diff().mask(steps["chosen"], axis=0)
    columns = ["movement", "change", "reserve", "expectancy_M", "expectancy_F", "chosen"]
    # The steps of a sex of a few people would give their reserves away.
    is_by_sex = set(valuation.by_group.query("dimension == 'sex'")["group"]) >= set(SEXES)
    return steps[[*columns, "change_M", "change_F"] if is_by_sex else columns]
