"""The one valuation engine.

With lx linear within each year of age, a life's survival curve at an exact age is a mix of the curves at the
two whole ages around it. So sums are taken once per sex, generation, whole age and basis, never per life.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mortlib.arrays import Array, ratio
from mortlib.tables.table import MortalityTable
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis

Tables = Mapping[str, MortalityTable]
_WIDTH = 2 * HORIZON + 2
_CHUNK = 4000


def survivors(tables: Tables, cohorts: Array) -> Array:
    """lx of each cohort (2 x generation + 1 for women), end to end. Missing where the table has no rate."""
    q = np.full((len(cohorts), _WIDTH - 1), np.nan)
    for code, sex in enumerate("MF"):
        rows = cohorts % 2 == code
        if sex in tables:
            q[rows, :HORIZON] = tables[sex].cohort_q(np.arange(HORIZON), cohorts[rows, None] // 2)
    begun = np.logical_or.accumulate(~np.isnan(q), axis=1)
    lives = np.where(np.logical_or.accumulate(q == 1, axis=1), 0, np.where(begun, 1 - q, 1))
    lx = np.cumprod(np.column_stack([np.ones(len(q)), lives]), axis=1)
    lx[:, :-1][~begun] = np.nan
    return lx.ravel()


@dataclass(frozen=True)
class Lives:
    """Lives placed in the array of `survivors`: where their cohort starts, and their exact age."""

    cohorts: Array
    start: Array
    age: Array

    @classmethod
    def of(cls, book: pd.DataFrame, prefix: str = "") -> "Lives":
        sex, age = book[f"{prefix}sex"].cat.codes.to_numpy(), book[f"{prefix}age"].to_numpy()
        known = (sex >= 0) & (age >= 0) & (age < HORIZON)
        codes, cohorts = pd.factorize(np.where(known, 2 * book[f"{prefix}generation"].to_numpy() + sex, 0))
        return cls(cohorts, codes * _WIDTH, np.where(known, age, np.nan))

    def mix(self, lx: Array, ahead: Array | float = 0.0) -> tuple[Array, Array]:
        """Where in `lx` the curve from `ahead` years on starts, and the weights of that age and the next."""
        now, then = np.nan_to_num(self.age), np.minimum(np.nan_to_num(self.age) + ahead, HORIZON)
        whole = now.astype(np.int64)
        here = lx[self.start + whole]
        alive = here + (self.age - whole) * (lx[self.start + whole + 1] - here)
        return self.start + then.astype(np.int64), np.array([1 - then % 1, then % 1]) * ratio(1, alive)


def value(book: pd.DataFrame, tables: Tables, basis: Basis | None = None) -> pd.DataFrame:
    """`holder`, `reversion` and total `reserve` of each annuity.

    They are missing where a life or its amount is unknown, or the tables do not follow it to extinction.
    """
    forgone, basis = book["forgone"].to_numpy(), basis or Basis()
    factors = _factors(book, tables, basis, book["deferral"].to_numpy(), forgone)
    if (ends := np.isfinite(book["term"].to_numpy())).any():
        stop = np.maximum(book["term"], book["deferral"]).to_numpy()[ends]
        factors[:, ends] -= _factors(book[ends], tables, basis, stop, forgone[ends])
    holder, reversion = factors * (book["amount"] * (1 + book["loading"])).to_numpy()
    if "valuable" in book:
        holder[~book["valuable"] | book["awaits_a_date"]] = np.nan
    reversion *= book["reversion_rate"].to_numpy()
    return pd.DataFrame({"holder": holder, "reversion": reversion, "reserve": holder + reversion}, book.index)


def _factors(book: pd.DataFrame, tables: Tables, basis: Basis, ahead: Array, forgone: Array) -> Array:
    """The holder's factor a_x and the reversion's a_y - a_xy, for payments from `ahead` years on."""
    rate = book["rate"].to_numpy()
    schedule, examples = group(rate, ahead, forgone)
    discount = basis.present_values(rate[examples, None], ahead[examples, None] + np.arange(HORIZON))
    discount[:, 0] *= 1 - forgone[examples]

    def place(lives: Lives, ahead: Array) -> tuple[Array, Array, Array]:
        lx = survivors(tables, lives.cohorts)
        return sliding_window_view(lx, HORIZON + 1), *lives.mix(lx, ahead)

    factors = np.zeros((2, len(book)))
    if len(book):
        curves, at, weights = place(Lives.of(book), ahead)
        factors[0] = (_sums(discount, schedule, (curves, at)).T * weights).sum(axis=0)
    if (joint := book["reversion_rate"].to_numpy() > 0).any():
        *spouse, spouse_weights = place(
            Lives.of(book.loc[joint, ["spouse_sex", "spouse_age", "spouse_generation"]], "spouse_"), ahead[joint]
        )
        alone = _sums(discount, schedule[joint], (spouse[0], spouse[1])).T
        both = _sums(discount, schedule[joint], (spouse[0], spouse[1]), (curves, at[joint]))
        factors[1, joint] = ((alone - np.einsum("nij,jn->in", both, weights[:, joint])) * spouse_weights).sum(axis=0)
    return factors


def group(*keys: Array) -> tuple[Array, Array]:
    """A number for each distinct combination of the keys, and one row that has it."""
    numbers = np.zeros(len(keys[0]), np.int64)
    for values in keys:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        numbers = numbers * len(distinct) + codes
    numbers, distinct = pd.factorize(numbers)
    examples = np.empty(len(distinct), np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def _sums(discount: Array, schedule: Array, *lives: tuple[Array, Array]) -> Array:
    """Discounted sums of the survivors of one life, or of two jointly, from each whole age and the next."""
    numbers, examples = group(schedule, *(at for _, at in lives))
    sums = []
    for rows in np.array_split(examples, -(-len(examples) // _CHUNK)):
        first, *second = (sliding_window_view(curves[at[rows]], HORIZON, axis=1) for curves, at in lives)
        weights = discount[schedule[rows]]
        sums.append(
            np.einsum("nik,njk->nij", first * weights[:, None], second[0])
            if second
            else np.einsum("nik,nk->ni", first, weights)
        )
    return np.asarray(np.concatenate(sums)[numbers])


def compare(valued: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Totals on the experience and regulatory tables. The gap is over the annuities that both tables cover."""
    both = valued["best_estimate"].where(valued["regulatory"].notna())
    sums = (
        valued.assign(annuities=1, both=both)
        .groupby(by, observed=True)[["annuities", "amount", "best_estimate", "regulatory", "both"]]
        .sum(min_count=1)
    )
    return sums.assign(reserve_gap=ratio(sums.pop("both"), sums["regulatory"]) - 1).reset_index()


def compare_by(valued: pd.DataFrame, dimensions: Sequence[str]) -> pd.DataFrame:
    """`compare` for each group of each dimension."""
    parts = [
        compare(valued, [name]).rename(columns={name: "group"}).astype({"group": str}).assign(dimension=name)
        for name in dimensions
    ]
    return pd.concat(parts, ignore_index=True)


def reserve_mix(
    book: pd.DataFrame, tables: Tables, band_limits: Sequence[float]
) -> dict[str, list[tuple[float, float]]]:
    """For each sex's table, each band's weight in the reserve and its mean ln amount.

    An annuity weighs what it loses when that table's mortality rises. So a spouse counts, like a survivor,
    at the amount of the household: women's table then suits the wives of men with large annuities too.
    """
    book = book[book["household"] > 0]
    base, band = value(book, tables)["reserve"], np.searchsorted(band_limits, book["household"], side="right")
    mixes = {}
    for sex, table in tables.items():
        weight = (base - value(book, {**tables, sex: table.scaled(1.01)})["reserve"]).fillna(0).clip(lower=0)
        weights, logs = (np.bincount(band, values) for values in (weight, weight * np.log(book["household"])))
        mixes[sex] = [(w / weights.sum(), log / w) for w, log in zip(weights, logs) if w > 0]
    return mixes
