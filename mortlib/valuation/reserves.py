"""The one valuation engine.

With lx linear within each year of age, a life's survival curve at an exact age is a mix of the curves at the
two whole ages around it. So sums are taken once per sex, generation, whole age and basis, never per life.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mortlib.arrays import Array, parts
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis

_WIDTH = 2 * HORIZON + 2
_CHUNK = 500


def survivors(tables: Pair, cohorts: Array) -> Array:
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
    def of(cls, book: pd.DataFrame, prefix: str = "", rows: Array | slice = slice(None)) -> "Lives":
        sex = book[f"{prefix}sex"].cat.codes.to_numpy()[rows]
        age, generation = (book[prefix + name].to_numpy()[rows] for name in ("age", "generation"))
        known = (sex >= 0) & (age >= 0) & (age < HORIZON)
        cohort = (2 * generation + sex) * known
        cohorts = np.flatnonzero(np.bincount(cohort))
        start = np.zeros(cohort.max(initial=0) + 1, np.int64)
        start[cohorts] = np.arange(len(cohorts)) * _WIDTH
        return cls(cohorts, start.take(cohort), np.where(known, age, np.nan))

    def mix(self, lx: Array, ahead: Array | float = 0.0) -> tuple[Array, Array]:
        """Where in `lx` the curve from `ahead` years on starts, and the weights of that age and the next."""
        now = np.fmax(self.age, 0)  # an unknown age still gives a missing weight
        whole = now.astype(np.int64)
        at, fraction = self.start + whole, self.age - whole
        here = lx.take(at)
        alive = here + fraction * (lx.take(at + 1) - here)
        alive[alive == 0] = np.nan
        if np.any(ahead):
            then = np.minimum(now + ahead, HORIZON)
            whole = then.astype(np.int64)
            at, fraction = self.start + whole, then - whole
        return at, np.array([1 - fraction, fraction]) / alive


def value_book(book: pd.DataFrame, tables: Pair, basis: Basis | None = None) -> pd.DataFrame:
    """`holder`, `reversion` and total `reserve` of each annuity.

    They are missing where a life or its amount is unknown, or the tables do not follow it to extinction.
    """
    basis, factors = basis or Basis(), np.empty((2, len(book)))
    for part in parts(len(book), 1_000_000):
        rows = book.iloc[part]
        woolhouse_term, deferral, term = (rows[name].to_numpy() for name in ("woolhouse_term", "deferral", "term"))
        factors[:, part] = _factors(rows, tables, basis, deferral, woolhouse_term)
        if (ends := np.isfinite(term)).any():
            factors[:, part][:, ends] -= _factors(
                rows[ends], tables, basis, np.maximum(term, deferral)[ends], woolhouse_term[ends]
            )
    holder, reversion = factors * (book["amount"] * (1 + book["loading"])).to_numpy()
    if "valuable" in book:
        holder[~book["valuable"] | book["awaits_a_date"]] = np.nan
    reversion *= book["reversion_rate"].to_numpy()
    return pd.DataFrame(
        {"holder": holder, "reversion": reversion, "reserve": holder + reversion}, book.index, copy=False
    )


def _factors(book: pd.DataFrame, tables: Pair, basis: Basis, ahead: Array, woolhouse_term: Array) -> Array:
    """The holder's factor a_x and the reversion's a_y - a_xy, for payments from `ahead` years on."""
    rate = book["rate"].to_numpy()
    schedule, examples = group(rate, ahead) if ahead.any() else group(rate)
    discount = basis.present_values(rate[examples, None], ahead[examples, None] + np.arange(HORIZON))
    woolhouse_term = woolhouse_term * discount[:, 0].take(schedule)  # of the first payment

    def place(lives: Lives, ahead: Array) -> tuple[tuple[Array, Array], Array, Array]:
        """The curves and each life's place among them; its two weights; its chance of the first payment."""
        lx = survivors(tables, lives.cohorts)
        at, weights = lives.mix(lx, ahead)
        first = weights[0] * lx.take(at) + weights[1] * lx.take(at + 1) if ahead.any() else np.ones(len(at))
        return (sliding_window_view(lx, HORIZON + 1), at), weights, first

    factors = np.zeros((2, len(book)))
    if len(book):
        holder, holder_mix, holder_first = place(Lives.of(book), ahead)
        sums = _sums(discount, schedule, holder)
        factors[0] = holder_mix[0] * sums[0] + holder_mix[1] * sums[1] - woolhouse_term * holder_first
    if len(joint := np.flatnonzero(book["reversion_rate"].to_numpy() > 0)):
        spouse, spouse_mix, spouse_first = place(Lives.of(book, "spouse_", joint), ahead[joint])
        sums, holder_mix = (
            _sums(discount, schedule[joint], spouse, (holder[0], holder[1][joint])),
            holder_mix.take(joint, axis=1),
        )
        widowed = sum(
            spouse_mix[i] * (sums[i] - holder_mix[0] * sums[2 + 2 * i] - holder_mix[1] * sums[3 + 2 * i])
            for i in (0, 1)
        )
        factors[1, joint] = widowed - woolhouse_term[joint] * spouse_first * (1 - holder_first[joint])
    return factors


def group(*keys: Array) -> tuple[Array, Array]:
    """A number for each distinct combination of the keys, and one row that has it."""
    numbers, distinct = pd.factorize(keys[0], use_na_sentinel=False)
    for values in keys[1:]:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        numbers = numbers * len(distinct) + codes
    if keys[1:]:
        numbers, distinct = pd.factorize(numbers)
    examples = np.empty(len(distinct), np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def _sums(discount: Array, schedule: Array, *lives: tuple[Array, Array]) -> Array:
    """Discounted sums of the first life's survivors from its whole age and the next; then, given a second life,
    the four sums of their products. One row for each sum."""
    key = schedule
    for curves, at in lives:
        key = key * len(curves) + at
    numbers, examples = group(key)
    sums = []
    for part in parts(len(examples), _CHUNK):
        rows = examples[part]
        first, *second = (curves[at[rows]] for curves, at in lives)
        weighted = [discount[schedule[rows]] * first[:, i : i + HORIZON] for i in (0, 1)]
        joint = [
            np.einsum("nk,nk->n", one, other[:, j : j + HORIZON])
            for one in weighted
            for other in second
            for j in (0, 1)
        ]
        sums.append([*(one.sum(axis=1) for one in weighted), *joint])
    return np.concatenate(sums, axis=1).take(numbers, axis=1)
