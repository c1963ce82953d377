"""A spreadsheet formula and its value, from one expression: a viewer that does not calculate still shows the figures.

Only functions that Excel 2016 and LibreOffice both have are offered.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortlib.arrays import Array

ROW, COLUMN = "{row}", "{column}"  # filled in for each cell that takes the formula
LONGEST = 135  # rows of a run of cells: more than any table has ages
_COMPARISON, _SUM, _PRODUCT, _POWER, _WHOLE = range(5)


def _operator(sign: str, binding: int, compute: Any, *, swapped: bool = False) -> Callable[[Any, Any], "Formula"]:
    def apply(one: Any, other: Any) -> "Formula":
        left, right = map(as_formula, (other, one) if swapped else (one, other))
        with np.errstate(all="ignore"):  # the branch of an IF that is not taken
            value = compute(left.value, right.value)
        return Formula(f"{left.bound(binding)}{sign}{right.bound(binding + 1)}", value, binding)

    return apply


@dataclass(frozen=True)
class Formula:
    """A formula's `text`, and its `value` in each cell that takes it: one column, or several within a SUMPRODUCT."""

    text: str
    value: Any
    binding: int = _WHOLE

    def bound(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    __add__, __radd__ = _operator("+", _SUM, np.add), _operator("+", _SUM, np.add, swapped=True)
    __sub__, __rsub__ = _operator("-", _SUM, np.subtract), _operator("-", _SUM, np.subtract, swapped=True)
    __mul__, __rmul__ = _operator("*", _PRODUCT, np.multiply), _operator("*", _PRODUCT, np.multiply, swapped=True)
    __truediv__ = _operator("/", _PRODUCT, np.divide)
    __rtruediv__ = _operator("/", _PRODUCT, np.divide, swapped=True)
    __pow__ = _operator("^", _POWER, np.float_power)
    __gt__, __ge__ = _operator(">", _COMPARISON, operator.gt), _operator(">=", _COMPARISON, operator.ge)
    __lt__, __le__ = _operator("<", _COMPARISON, operator.lt), _operator("<=", _COMPARISON, operator.le)
    equals = _operator("=", _COMPARISON, operator.eq)

    def __neg__(self) -> "Formula":
        return Formula(f"-{self.bound(_WHOLE)}", -self.value, _SUM)

    def __invert__(self) -> "Formula":
        return Formula(f"NOT({self.text})", ~self.value)

    @property
    def is_blank(self) -> "Formula":
        return Formula(f'{self.text}=""', np.isnan(self.value), _COMPARISON)


BLANK, NOT_AVAILABLE = Formula('""', np.nan), Formula("NA()", np.nan)


def as_formula(value: Any) -> Formula:
    if isinstance(value, Formula):
        return value
    return Formula(f'"{value}"' if isinstance(value, str) else f"{value:.15G}", value)


def _function(name: str, compute: Callable[..., Any]) -> Callable[..., Formula]:
    def call(*arguments: Any) -> Formula:
        parts = list(map(as_formula, arguments))
        with np.errstate(all="ignore"):
            value = compute(*(part.value for part in parts))
        return Formula(f"{name}({','.join(part.text for part in parts)})", value)

    return call


ABS = _function("ABS", np.abs)
EXP = _function("EXP", np.exp)
INT = _function("INT", np.floor)
LN = _function("LN", np.log)
SINH = _function("SINH", np.sinh)
SQRT = _function("SQRT", np.sqrt)
IF = _function("IF", np.where)
MIN = _function("MIN", lambda *values: reduce(np.fmin, values))  # like the spreadsheet's, it passes over a blank
MAX = _function("MAX", lambda *values: reduce(np.fmax, values))
AND = _function("AND", lambda *values: reduce(np.logical_and, values))
OR = _function("OR", lambda *values: reduce(np.logical_or, values))
COUNT = _function("COUNT", lambda *values: sum(~np.isnan(value) for value in values))
SUMPRODUCT = _function("SUMPRODUCT", lambda values: values.sum(axis=1, keepdims=True))
TOTAL, LARGEST = _function("SUM", np.sum), _function("MAX", np.max)  # of one range
ROUND = _function("ROUND", np.round)


def if_filled(cells: Sequence[Formula], formula: Formula) -> Formula:
    """An error if one of these cells was cleared: a spreadsheet would read it as 0."""
    return IF(COUNT(*cells).equals(len(cells)), formula, NOT_AVAILABLE)


@dataclass(frozen=True)
class Named:
    """A range with a name. Its blank cells count as 0."""

    name: str
    values: Array

    def _take(self, row: Any, column: Any) -> Array:
        i, j = (np.nan_to_num(place, nan=1).astype(int) - 1 for place in (row, column))
        return np.where(np.isnan(row + column), np.nan, self.values[np.clip(i, 0, len(self.values) - 1), j])

    def at(self, row: Any, column: Any = 1) -> Formula:
        return _function("INDEX", lambda _, i, j: self._take(i, j))(Formula(self.name, None), row, column)

    def down(self, after: Any, count: Formula, column: Any = 1) -> Formula:
        """The `count` cells that follow the first `after` of a column. Unlike OFFSET, it is not redone at each edit."""
        first, last = (self.at(after + step if isinstance(after, Formula) else step, column) for step in (1, count))
        width = int(np.max(count.value))
        i, j = (np.nan_to_num(np.ravel(as_formula(place).value)).astype(int) for place in (after, column))
        runs = sliding_window_view(np.pad(self.values.T, ((0, 0), (0, width))), width, axis=1)
        values = runs[j - 1, np.minimum(i, len(self.values))] * (np.arange(width) < count.value)
        return Formula(f"{first.text}:{last.text}", values + 0 * first.value)

    def between(
        self, position: Formula, column: Any = 1, count: Formula | None = None, power: Formula | None = None
    ) -> Formula:
        """The value interpolated between two rows, the first row being position 0; or `count` such, a row apart.

        The rows are first raised to the `power`, if one is given.
        """
        whole = INT(position)
        if count is None:
            here, following = self.at(whole + 1, column), self.at(whole + 2, column)
        else:
            here, following = self.down(whole, count, column), self.down(whole + 1, count, column)
        if power:
            here, following = here**power, following**power
        return (whole + 1 - position) * here + (position - whole) * following
