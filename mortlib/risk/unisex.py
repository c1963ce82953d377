"""One table for both sexes, as a tariff may not tell them apart, and the approved table that bounds it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.experience.result import Experience
from mortlib.risk.floor import annuities_in_advance
from mortlib.risk.side_by_side import SPECIMEN_AGES
from mortlib.tables.read import REGULATORY, read_table, table_name
from mortlib.tables.series import BOTH_SEXES
from mortlib.tables.table import MortalityTable, Pair

SPAN = 5  # the last years, and the first ages, in which the sexes are counted


@dataclass(frozen=True)
class Mix:
    age: int
    men: float


def share_of_men(experience: Experience, age: int) -> float:
    """Men's share of the amounts exposed, or else of the lives, in the five ages from `age` and the last five years.

    With no one there, it is their share of the whole experience.
    """
    cells = experience.cells
    measure = "exposure_amount" if experience.amounts_trusted else "exposure"
    recent = cells[(cells["year"] > cells["year"].max() - SPAN) & cells["age"].between(age, age + SPAN - 1)]
    cells = recent if recent[measure].sum() > 0 else cells
    return float(cells[measure][cells["sex"] == "M"].sum() / cells[measure].sum())


def mix_survivors(tables: Pair, mix: Mix) -> MortalityTable:
    """The unisex table: each generation's men and women, in the proportions of `mix` at its age.

    Later it has more and more women, as the men die first. A generation that enters the table after that age is taken
    to have had, until then, the first rates that it gives.
    """
    weights, rates = [], []
    for sex, share in (("M", mix.men), ("F", 1 - mix.men)):
        q = tables[sex].frame.bfill(axis="columns").fillna(0).to_numpy()
        lx = np.cumprod(np.vstack([np.ones(q.shape[1]), 1 - q[:-1]]), axis=0)
        weights.append(share * lx / lx[mix.age - tables[sex].first_age])
        rates.append(q)
    mixed = ratio(weights[0] * rates[0] + weights[1] * rates[1], weights[0] + weights[1])
    known = ~np.isnan(tables["M"].values) | ~np.isnan(tables["F"].values)
    return replace(tables["M"], name="unisex table", values=np.where(known, mixed, np.nan), coefficients={})


def approved_unisex(source: str | None, pick: str | None) -> MortalityTable:
    """The table that bounds a unisex annuity: the official one if given, or else TGF05, the more prudent."""
    if source and table_name(source) not in (None, REGULATORY["F"]):
        raise InputError(
            f"prudence.unisex_floor_table is {source}, which is no floor for a unisex annuity. Give the official "
            "unisex table as a file, or remove the key for TGF05."
        )
    # Read as for women, so that a table of men is told. One of both sexes is what is wanted.
    with gather_doubts() as doubts:
        table = read_table(source or REGULATORY["F"], "F", pick=pick)
    for doubt in doubts:
        if doubt.concern != BOTH_SEXES:
            doubt.tell()
    return table


def unisex_specimens(
    prudent: Pair, unisex: MortalityTable, floor: MortalityTable, year: int, rate: float
) -> pd.DataFrame:
    tables = {"factor_M": prudent["M"], "factor_F": prudent["F"], "factor_unisex": unisex, "factor_floor": floor}
    factors = {name: annuities_in_advance(one, SPECIMEN_AGES, year, rate) for name, one in tables.items()}
    gaps = factors["factor_unisex"] / factors["factor_floor"] - 1
    return pd.DataFrame({"age": SPECIMEN_AGES, **factors, "floor_gap": gaps})
