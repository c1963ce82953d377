"""The annuities in force at past year-ends: their reserves, and what the next year's deaths released."""

import datetime as dt
from collections.abc import Mapping

import pandas as pd

from mortlib.portfolio.result import Portfolio
from mortlib.tables.table import Pair
from mortlib.valuation.book import book_on
from mortlib.valuation.breakdown import published_sums
from mortlib.valuation.discount import Basis
from mortlib.valuation.mortality_result import result_of
from mortlib.valuation.reserves import value_book
from mortlib.valuation.settings import ValuationSettings


def past_years(
    portfolio: Portfolio, until: int, settings: ValuationSettings, basis: Basis, tables: Mapping[str, Pair]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reserves by group at the last year-ends before that of `until`, and the mortality result of the years after.

    `tables` are named after their columns. Only the annuities that those named "reserve" can value are counted.
    """
    first, last = portfolio.years or (0, 0)
    end = min(last + 1, until)
    year_ends, results = [], []
    for year in range(max(end - settings.history, first), end):
        reserves, result = _year_end(portfolio.records, year, settings, basis, tables)
        if len(reserves):
            year_ends.append(published_sums(reserves, ["all", "sex", "product"], portfolio).assign(year=year))
            if year < last:  # the deaths of a later year were not studied
                results.append(result)
        del reserves  # before the next year's book is made
    return pd.concat(year_ends, ignore_index=True) if year_ends else pd.DataFrame(), pd.DataFrame(results)


def _year_end(
    records: pd.DataFrame, year: int, settings: ValuationSettings, basis: Basis, tables: Mapping[str, Pair]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The reserves of each annuity at the end of that year, and the mortality result of the next."""
    book = book_on(records, dt.date(year, 12, 31), settings, past=True)
    if book.empty:
        return book, {}
    result = result_of(year + 1, records, book, tables["reserve"], basis)
    reserves = {name: value_book(book, pair, basis)["reserve"] for name, pair in tables.items()}
    valued = book[["person", "sex", "amount"]].assign(**reserves).dropna(subset="reserve")
    return valued, result
