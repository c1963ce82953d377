"""Array helpers shared by the computing packages."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]


def ratio(numerator: Any, denominator: Any) -> Array:
    """A quotient that is missing, not zero or infinite, where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0))


def inclusive(bounds: tuple[int, int]) -> Array:
    """The integers from the first bound to the last, both included."""
    return np.arange(bounds[0], bounds[1] + 1)


def parts(size: int, length: int = 250_000) -> list[slice]:
    """Slices that cover `size` rows, one at least: work done part by part needs little memory."""
    return [slice(start, start + length) for start in range(0, max(size, 1), length)]


def differences(size: int, order: int) -> Array:
    """The matrix K such that K @ v holds the differences of v of that order."""
    return np.diff(np.eye(size), order, axis=0)


def fill_gaps(rows: Array) -> Array:
    """With straight lines across the gaps within each row. Its ends stay missing."""
    filled, places = rows.copy(), np.arange(rows.shape[1])
    for row in np.flatnonzero(np.isnan(rows).any(axis=1) & ~np.isnan(rows).all(axis=1)):
        known = ~np.isnan(rows[row])
        filled[row] = np.interp(places, places[known], rows[row, known], np.nan, np.nan)
    return filled


def group(*keys: Any) -> tuple[Array, Array]:
    """A number for each distinct combination of the keys, and one row that has it."""
    numbers, distinct = pd.factorize(keys[0], use_na_sentinel=False)
    for values in keys[1:]:
        codes, others = pd.factorize(values, use_na_sentinel=False)
        numbers, distinct = pd.factorize(numbers * len(others) + codes)
    examples = np.empty(len(distinct), np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples
