"""The mortality gain or loss of one year."""

import numpy as np
import pandas as pd

from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.reserves import Lives, survivors, value_book


def mortality_result(book: pd.DataFrame, died: pd.Series, tables: Pair, basis: Basis) -> dict[str, float]:
    """For the holders in force at the start of a year: the reserve that their deaths release, and that expected.

    A death releases the year-end reserve, less the spouse's annuity that it starts.
    """
    lives = Lives.of(book)
    lx = survivors(tables, lives.cohorts)
    at, weights = lives.mix(lx, 1.0)
    q = 1 - weights[0] * lx[at] - weights[1] * lx[at + 1]
    later = book.assign(
        age=book["age"] + 1,
        spouse_age=book["spouse_age"] + 1,
        deferral=(book["deferral"] - 1).clip(lower=0),
        term=(book["term"] - 1).clip(lower=0),
    )
    widowed = later[later["reversion_rate"] > 0]
    widowed = widowed.assign(
        **{name: widowed[f"spouse_{name}"] for name in ("sex", "generation", "age")},
        amount=widowed["amount"] * widowed["reversion_rate"],
        reversion_rate=0.0,
    )
    at_risk = value_book(later, tables, basis)["reserve"] - value_book(widowed, tables, basis)["reserve"].reindex(
        book.index, fill_value=0
    )
    released, expected = at_risk[died].sum(), (at_risk * q).sum()
    return {
        "released": released,
        "expected_release": expected,
        "gain": released - expected,
        "standard_deviation": np.sqrt((at_risk**2 * q * (1 - q)).sum()),
    }
