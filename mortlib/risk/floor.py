"""The floor that the law sets on the price of an annuity: no less than on an approved table."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.risk.margin import VALIDITY
from mortlib.tables.table import MortalityTable, Pair
from mortlib.valuation.annuity import HORIZON

BELOW_FLOOR = -1e-9  # a smaller gap is rounding
FLOOR_AGES = np.arange(50, 101)
PRICING_AGES = (60, 70)  # at which most annuities are bought


def annuities_in_advance(table: MortalityTable, age: Array, year: Array | int, rate: float) -> Array:
    """The sum over t of v^t times the probability of surviving t years. Missing outside the table's generations."""
    return np.asarray(table.survival(age, year - age, HORIZON) @ (1.0 + rate) ** -np.arange(HORIZON))


def floor(tables: Pair, approved: Pair, first_year: int, rate: float) -> pd.DataFrame:
    """Annuities in advance at ages 50 to 100 in each year of validity, on our table and on the approved one."""
    age, year = (grid.ravel() for grid in np.meshgrid(FLOOR_AGES, first_year + np.arange(VALIDITY)))
    frames = []
    for sex, table in tables.items():
        ours, theirs = (annuities_in_advance(source, age, year, rate) for source in (table, approved[sex]))
        lives = pd.DataFrame({"sex": sex, "age": age, "year": year, "generation": year - age})
        frames.append(lives.assign(own_factor=ours, approved_factor=theirs, floor_gap=ours / theirs - 1))
    return pd.concat(frames, ignore_index=True).dropna()


def shortfalls(factors: pd.DataFrame) -> pd.DataFrame:
    """Each run of consecutive ages below the floor, by sex and year."""
    below = factors[factors["floor_gap"] < BELOW_FLOOR]
    runs = below.groupby(["sex", "year", (below["age"] - np.arange(len(below))).rename("run")], sort=False)
    found = runs.agg(
        first_age=("age", "min"),
        last_age=("age", "max"),
        oldest=("generation", "min"),
        youngest=("generation", "max"),
        worst=("floor_gap", "min"),
    )
    return found.reset_index().drop(columns="run")
