"""The mortality gain or loss of one year."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array, by_parts
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.reserves import value_book
from mortlib.valuation.survival import Lives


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
    """With its mean and its variance. A death releases the year-end reserve, less any guaranteed payments and the
    spouse's annuity that it starts."""
    q = 1 - Lives.of(book, tables).survival(1.0)
    later = book.assign(
        age=book["age"] + 1,
        spouse_age=book["spouse_age"] + 1,
        deferral=(book["deferral"] - 1).clip(lower=0),
        guarantee=(book["guarantee"] - (1 - book["deferral"]).clip(lower=0)).clip(lower=0),
        term=(book["term"] - 1).clip(lower=0),
    )
    left_owing = later[(later["reversion_rate"] > 0) | (later["guarantee"] > 0)].assign(dead=True)
    still_owed = value_book(left_owing, tables, basis)["reserve"].reindex(book.index, fill_value=0)
    at_risk = value_book(later, tables, basis)["reserve"] - still_owed
    return np.array([at_risk[died].sum(), (at_risk * q).sum(), (at_risk**2 * q * (1 - q)).sum()])
