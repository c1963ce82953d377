"""The mortality gain or loss of one year."""

import numpy as np
import pandas as pd

from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.lives import Lives
from mortlib.valuation.reserves import value_book


def mortality_result(book: pd.DataFrame, died: pd.Series, tables: Pair, basis: Basis) -> dict[str, float]:
    """For the holders in force at the start of a year: the reserve that their deaths release, and that expected.

    A death releases the year-end reserve, less any guaranteed payments and the spouse's annuity that it starts.
    """
    book, died = book[~book["dead"]], died[~book["dead"]]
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
    released, expected = at_risk[died].sum(), (at_risk * q).sum()
    return {
        "released": released,
        "expected_release": expected,
        "gain": released - expected,
        "standard_deviation": np.sqrt((at_risk**2 * q * (1 - q)).sum()),
    }
