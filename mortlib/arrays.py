"""Array helpers shared by the computing packages."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")
_PART = 500_000  # rows


class Gaussian(Protocol):
    """A random generator, or whatever stands in for one."""

    def standard_normal(self, size: tuple[int, ...], /) -> Array: ...


def ratio(numerator: Any, denominator: Any) -> Array:
    """A quotient that is missing, not zero or infinite, where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0))


def inclusive(bounds: tuple[int, int]) -> Array:
    """The integers from the first bound to the last, both included."""
    return np.arange(bounds[0], bounds[1] + 1)


def parts(size: int, length: int = _PART) -> list[slice]:
    """Slices that cover `size` rows, one at least: work done part by part needs little memory."""
    return [slice(start, start + length) for start in range(0, max(size, 1), length)]


def by_parts(work: Callable[[slice], T], size: int) -> list[T]:
    """What `work` makes of each part of `size` rows. Two parts go at once, as NumPy lets threads run side by side.

    The parts are the same on any machine, and so are sums over them.
    """
    if size <= _PART:
        return [work(slice(0, size))]
    count = 2 * -(-size // (2 * _PART))
    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(work, parts(size, -(-size // count))))
    if count > 4:
        give_back_memory()
    return found


def give_back_memory() -> None:
    """Return to the system what earlier steps have freed, which the allocator would otherwise keep."""
    pyarrow.system_memory_pool().release_unused()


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
    # By default the hash table is sized for a million distinct keys, and falls out of the processor's cache.
    numbered = partial(pd.factorize, use_na_sentinel=False, size_hint=1000)
    numbers, distinct = numbered(keys[0])
    for values in keys[1:]:
        codes, others = numbered(values)
        numbers, distinct = numbered(numbers * len(others) + codes)
    examples = np.empty(len(distinct), np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples
