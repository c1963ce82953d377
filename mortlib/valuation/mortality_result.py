"""The mortality gain or loss of one year."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array, by_parts
from mortlib.portfolio.small_groups import owners
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import a_year_later
from mortlib.valuation.reserves import value_book
from mortlib.valuation.survival import Lives


def result_of(year: int, records: pd.DataFrame, book: pd.DataFrame, tables: Pair, basis: Basis) -> dict[str, float]:
    """The `mortality_result` of that year, for the `book` in force at the end of the one before."""
    died, last_day, end = records["died"][book.index], records["last_day"][book.index], pd.Timestamp(year, 12, 31)
    stays, dies = died | ~(last_day < end), died & (last_day <= end)
    dying = owners(book)[dies & ~book["dead"] & book["valuable"]].nunique()
    return {"year": year, **mortality_result(book, dies, tables, basis, stays), "people_behind": dying}


def mortality_result(
    book: pd.DataFrame, died: pd.Series, tables: Pair, basis: Basis, stays: pd.Series | bool = True
) -> dict[str, float]:
    """For the holders in force at the start of a year: the reserve that their deaths release, and that expected.

    A holder who leaves alive is not among those that `stays` marks, and counts for neither.
    """
    followed, dies = (stays & ~book["dead"]).to_numpy(), died.to_numpy()

    def sums_of(part: slice) -> Array:
        return _released(book.iloc[part][followed[part]], dies[part][followed[part]], tables, basis)

    released, expected, variance = np.sum(by_parts(sums_of, len(book)), axis=0)
    return {
        "released": released,
        "expected_release": expected,
        "gain": released - expected,
        "standard_deviation": np.sqrt(variance),
    }


def _released(book: pd.DataFrame, died: Array, tables: Pair, basis: Basis) -> Array:
    """The reserve that these deaths released, its mean Σ q R, and its variance Σ q (1 - q) R².

    R is the year-end reserve, less what is still owed after a death: any guaranteed payments and the spouse's annuity.
    """
    q = 1 - Lives.of(book, tables).survival(1.0)
    later = a_year_later(book)
    if_alive, if_dead = (value_book(later.assign(dead=dead), tables, basis)["reserve"] for dead in (False, True))
    at_risk = if_alive - if_dead
    return np.array([at_risk[died].sum(), (at_risk * q).sum(), (at_risk**2 * q * (1 - q)).sum()])
