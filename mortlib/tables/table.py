"""The one mortality table type."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.errors import InputError

Basis = Literal["year", "generation", "period"]
RADIX = 100_000


class Rates(Protocol):
    """Anything that gives the force of mortality in a Lexis triangle; missing where it has none."""

    def force(self, age: Array, year: Array, generation: Array) -> Array: ...


def to_q(mu: Any) -> Array:
    """q = 1 - exp(-mu), the force being constant over the year."""
    return np.asarray(-np.expm1(-np.asarray(mu, float)))


def to_mu(q: Any) -> Array:
    """mu = -ln(1 - q), which is infinite where q = 1."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-np.asarray(q, float)))


def whole_numbers(**values: Any) -> list[Array]:
    """These ages and years as integer arrays of one shape."""
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values.values()))
    except (TypeError, ValueError):
        raise InputError(f"{' and '.join(values)} must be numbers, or arrays of the same length.") from None
    for name, array in zip(values, arrays):
        if (wrong := ~np.isfinite(array) | (array != array.round())).any():
            raise InputError(f"{name} is {array[wrong][0]:g}: give whole numbers.")
    return [array.astype(int) for array in arrays]


def generation_force(rates: Rates, age: Any, generation: Any) -> Array:
    """A generation's force at an age: the mean of the two squares that it crosses."""
    age, generation = np.broadcast_arrays(age, generation)
    first, second = (rates.force(age, generation + age + step, generation) for step in (0, 1))
    return np.asarray((first + second) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class MortalityTable:
    """One-year death probabilities by age last birthday, and by calendar year or year of birth.

    A period table has one column, the same for every generation. A rate is missing where the table has
    none, and after the q = 1 that closes a generation.

    `coefficients`, if any, multiply the force of each product's annuities in a valuation, and the last that of any
    other product. The table's own rates are without them.
    """

    name: str
    basis: Basis
    values: Array  # q, by age and column
    first_age: int
    first_column: int = 0
    later_generations_use_last: bool = False
    coefficients: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, name: str, basis: Basis, q: pd.DataFrame) -> "MortalityTable":
        ages, columns = (range(int(axis.min()), int(axis.max()) + 1) for axis in q.axes)
        return cls(name, basis, q.reindex(index=ages, columns=columns).to_numpy(float), ages[0], columns[0])

    @property
    def ages(self) -> Array:
        return self.first_age + np.arange(self.values.shape[0])

    @property
    def columns(self) -> Array:
        return self.first_column + np.arange(self.values.shape[1])

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.Index(self.ages, name="age"), pd.Index(self.columns, name=self.basis))

    @property
    def by_year(self) -> pd.DataFrame:
        """q by age and calendar year. Of a table by generation, a diagonal is that born in the year less the age.

        So that it has no blank, it runs from the first year that has every age until the last generation is extinct,
        and that generation serves for later ones.
        """
        if self.basis != "generation":
            return self.frame
        ages = self.ages[:, None]
        first_year = (self.ages + self.columns[np.isfinite(self.values).argmax(axis=1)]).max()
        years = np.arange(first_year, self.columns[-1] + self.ages[-1] + 1)
        q = self.cohort_q(*np.broadcast_arrays(ages, np.minimum(years - ages, self.columns[-1])))
        return pd.DataFrame(q, pd.Index(self.ages, name="age"), years)

    def q(self, age: Any, generation: Any = None, *, year: Any = None) -> Any:
        """The probability of dying between `age` and the next birthday, for a generation or a calendar year.

        Numbers give a number. Lists or arrays give an array, by NumPy's rules of broadcasting.
        """
        both = generation is not None and year is not None
        neither = generation is None and year is None
        if both or (neither and self.basis != "period"):
            raise InputError(f"{self.name}: give either a generation or a year.")
        if year is None:
            age, generation = whole_numbers(age=age, generation=0 if generation is None else generation)
            q = self.cohort_q(age, generation)
        else:
            age, year = whole_numbers(age=age, year=year)
            q = self._cell(age, year, self.values) if self.basis == "year" else self.cohort_q(age, year - age)
        if (lacking := np.isnan(q)).any():
            where = f" for generation {generation[lacking][0]}" if year is None else f" in {year[lacking][0]}"
            where = "" if self.basis == "period" else where
            raise InputError(f"{self.name} has no rate at age {age[lacking][0]}{where}: {self.extent()}.")
        return q if q.ndim else float(q)

    def __repr__(self) -> str:
        return f"MortalityTable {self.name}: {self.extent()}."

    def force(self, age: Array, year: Array, generation: Array) -> Array:
        return self._cell(np.asarray(age), np.asarray(year if self.basis == "year" else generation), self._forces)

    @cached_property
    def _forces(self) -> Array:
        return to_mu(self.values)

    def scaled(self, factor: Array | float) -> "MortalityTable":
        """With each force times `factor`: one number, or one for each age or each rate. The closing q = 1 stays."""
        by_cell = np.shape(factor) == self.values.shape
        if not (by_cell or np.size(factor) in (1, len(self.ages))) or not np.all(np.greater(factor, 0)):
            raise InputError(f"factor: give a positive number, as 0.8 for 20% less, or {len(self.ages)}, one an age.")
        forces = np.where(self.values == 1, 0, self._forces) * (factor if by_cell else np.reshape(factor, (-1, 1)))
        return replace(self, values=np.where(self.values == 1, 1, to_q(forces)))

    def shocked(self, cut: float) -> "MortalityTable":
        """With each q cut by a share, as Solvency II words it. The closing q = 1 stays."""
        return replace(self, values=np.where(self.values == 1, 1, self.values * (1 - cut)))

    def cohort_q(self, age: Any, generation: Any) -> Array:
        if self.basis == "year":
            return to_q(generation_force(self, age, generation))
        return self._cell(np.asarray(age), np.asarray(generation), self.values)

    def survival(self, age: Array, generation: Array, horizon: int) -> Array:
        """Rows of probabilities of living 0 to `horizon` - 1 more years; missing from where the table gives out."""
        q = self.cohort_q(age[:, None] + np.arange(horizon - 1), generation[:, None])
        extinct = np.logical_or.accumulate(q == 1, axis=1)
        return np.cumprod(np.column_stack([np.ones(len(age)), np.where(extinct, 0, 1 - q)]), axis=1)

    def survivors(self) -> pd.DataFrame:
        """lx from 100,000 at the first age of each column."""
        living = np.cumprod(np.vstack([np.ones(self.values.shape[1]), 1 - np.nan_to_num(self.values[:-1])]), axis=0)
        return self.frame.where(np.isnan(self.values), RADIX * living)

    def extent(self) -> str:
        ages = f"it covers ages {self.ages[0]}-{self.ages[-1]}"
        if self.basis == "period":
            return ages
        return f"{ages} and {self.basis}s {self.columns[0]}-{self.columns[-1]}, at most"

    def _cell(self, age: Array, column: Array, values: Array) -> Array:
        """Look up an array of the table's shape by age and column. The result is missing outside it."""
        rows, columns = self.values.shape
        i = age - self.first_age
        j = np.zeros_like(column) if self.basis == "period" else column - self.first_column
        if self.later_generations_use_last:
            j = np.minimum(j, columns - 1)
        inside = (i >= 0) & (i < rows) & (j >= 0) & (j < columns)
        return np.where(inside, values.take(i * columns + j, mode="clip"), np.nan)


Pair = Mapping[str, MortalityTable]  # by sex


def with_coefficients(tables: Pair, coefficients: Mapping[str, float]) -> dict[str, MortalityTable]:
    return {sex: replace(table, coefficients=coefficients) for sex, table in tables.items()}


def coefficients_of(products: pd.Series, tables: Pair) -> Array:
    """What the tables multiply the force by, for each of these products."""
    coefficients = next(iter(tables.values())).coefficients
    others = list(coefficients.values())[-1] if coefficients else 1.0
    return np.asarray(products.map(coefficients).astype(float).fillna(others))


def q_from_survivors(lx: pd.DataFrame) -> pd.DataFrame:
    """q(x) = 1 - l(x + 1) / l(x). Leading zeros mean undefined, and trailing zeros extinct.

    A column that stops with survivors is closed there only if they are a negligible remnant or 110 years old.
    """
    lx = lx.reindex(range(int(lx.index.min()), int(lx.index.max()) + 1))
    values = lx.to_numpy(float)
    following = np.vstack([values[1:], np.full(values.shape[1], np.nan)])
    remnant = (values < 1e-3 * np.fmax.reduce(values, axis=0)) | (lx.index.to_numpy()[:, None] >= 110)
    following = np.where(np.isnan(following) & remnant, 0, following)
    return pd.DataFrame(1 - ratio(following, values), lx.index, lx.columns)
