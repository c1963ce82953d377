"""Survival at exact ages, and its discounted sums.

With lx linear within each year of age, a life's survival curve at an exact age is a mix of the curves at the
two whole ages around it. So sums are taken once per sex, generation, whole age and basis, never per life.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mortlib.arrays import Array, group, parts
from mortlib.tables.table import Pair, coefficients_of
from mortlib.valuation.annuity import HORIZON

Rows = Array | slice
_WIDTH = 2 * HORIZON + 3
_CHUNK = 500
COEFFICIENT = "mortality_coefficient"  # the column that model points have in place of a product


def survivors(tables: Pair, cohorts: Array) -> Array:
    """The lx of each cohort (2 × generation, plus 1 for women), end to end. Missing where the table has no rate."""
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


def has_coefficients(tables: Pair) -> bool:
    return any(table.coefficients for table in tables.values())


@dataclass(frozen=True)
class Lives:
    """Lives placed in `lx`: `at` their whole age, with the `fraction` of a year since, and the survivors `alive`."""

    lx: Array
    at: Array
    fraction: Array
    alive: Array

    @classmethod
    def of(cls, book: pd.DataFrame, tables: Pair, prefix: str = "", rows: Rows = slice(None)) -> "Lives":
        sex = book[f"{prefix}sex"].cat.codes.to_numpy()[rows]
        age, generation = (book[prefix + name].to_numpy()[rows] for name in ("age", "generation"))
        known = (sex >= 0) & (age >= 0) & (age < HORIZON)
        cohort = (2 * generation + sex) * known
        cohorts = np.flatnonzero(np.bincount(cohort))
        start = np.zeros(cohort.max(initial=0) + 1, np.int64)
        start[cohorts] = np.arange(len(cohorts)) * _WIDTH
        whole, lx = np.where(known, age, 0).astype(np.int64), survivors(tables, cohorts)
        at, fraction = start.take(cohort) + whole, np.where(known, age - whole, 0)
        if has_coefficients(tables):  # a force times c makes lx^c
            own = book[COEFFICIENT].to_numpy() if COEFFICIENT in book else coefficients_of(book["product"], tables)
            kinds, coefficients = pd.factorize(own[rows])
            at, lx = at + kinds * len(lx), np.power(lx, coefficients[:, None]).ravel()
        alive = lx.take(at) + fraction * np.diff(lx).take(at)
        alive[(alive == 0) | ~known] = np.nan
        return cls(lx, at, fraction, alive)

    def __getitem__(self, rows: Rows) -> "Lives":
        return replace(self, at=self.at[rows], fraction=self.fraction[rows], alive=self.alive[rows])

    def survival(self, ahead: Array | float) -> Array:
        """The probability of being alive that many years on."""
        then = self.fraction + np.minimum(ahead, HORIZON)
        whole = then.astype(np.int64)
        at = self.at + whole
        here, following = self.lx.take(at), self.lx[1:].take(at)
        return np.asarray((here + (then - whole) * (following - here)) / self.alive)


class YearlySums:
    """For one life or for two together: the sum of discount x survival over every year from any time `ahead`.

    `discount` has a row for each `schedule`, by whole years. Its column is that of the last whole year gone.
    """

    def __init__(self, discount: Array, schedule: Array, lives: Sequence[Lives], ahead: Array) -> None:
        key = schedule
        for one in lives:
            key = key * len(one.lx) + one.at
        self.numbers, self.examples = group(key)
        self.schedule, self.lives, self.discount = schedule, lives, discount
        self.depth = int(min(ahead.max(initial=0), HORIZON - 1)) + 1
        self.starts_later = ahead.any()
        self.reach = 3 if self.starts_later else 2  # a part of a year ahead can pass one more birthday

    @property
    def size(self) -> int:
        return int(len(self.examples) * self.depth * self.reach ** len(self.lives))

    def table(self, later: int = 0) -> Array:
        """The sums by kind of life, whole years ahead and years added to each age, discounted `later` years more."""
        depth, steps = self.depth, range(self.reach)
        table = np.empty((len(self.examples), depth, self.reach ** len(self.lives)))
        for part in parts(len(self.examples), _CHUNK):
            rows = self.examples[part]
            length = max(depth, HORIZON - max(int((one.at[rows] % _WIDTH).min()) for one in self.lives))
            first, *others = (sliding_window_view(one.lx, length + 2)[one.at[rows]] for one in self.lives)
            second = others[0] if others else np.ones_like(first)
            discount = self.discount[self.schedule[rows], later : later + length]
            weighted = [discount * first[:, i : i + length] for i in steps]
            for column, (one, j) in enumerate(product(weighted, steps if others else [0])):
                other = second[:, j : j + length]
                early = np.cumsum((one[:, :depth] * other[:, :depth])[:, ::-1], axis=1)[:, ::-1]
                table[part, :, column] = early + np.einsum("nk,nk->n", one[:, depth:], other[:, depth:])[:, None]
        return table.ravel()

    def look_up(self, tables: Sequence[Array], rows: slice, ahead: Array) -> list[Array]:
        """The sums of these rows in each table, per person alive today."""
        place, fractions = self.numbers[rows], [life.fraction[rows] for life in self.lives]
        if self.starts_later:
            whole = np.minimum(ahead, self.depth - 1).astype(np.int64)
            place, part = place * self.depth + whole, np.minimum(ahead - whole, 1 - 1e-12)
            for number, fraction in enumerate(fractions):
                then = fraction + part
                has_birthday = then >= 1
                place, fractions[number] = place * self.reach + has_birthday, then - has_birthday
        else:
            place = place * self.reach ** len(self.lives)
        alive = reduce(np.multiply, (life.alive[rows] for life in self.lives))
        return [_mixed(table, place, fractions, self.reach) / alive for table in tables]


def _mixed(table: Array, place: Array, fractions: Sequence[Array], reach: int) -> Array:
    """Linear between the two whole ages around each life's exact age."""
    if not fractions:
        return np.asarray(table.take(place))
    stride = reach ** (len(fractions) - 1)
    low, high = _mixed(table, place, fractions[1:], reach), _mixed(table[stride:], place, fractions[1:], reach)
    return np.asarray(low + fractions[0] * (high - low))
