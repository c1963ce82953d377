"""Rough reserves, which describe a portfolio and weigh its amounts before any table is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from mortlib.arrays import by_parts
from mortlib.days import DAY, as_days
from mortlib.portfolio.families import household_amounts
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.book import FOR_TERMS, annuities_in_force, terms
from mortlib.valuation.reserves import value_book

_RATE = 0.02  # for the rows with no technical rate


@cache
def _indicative_tables() -> Pair:
    """TGH05/TGF05, which start each generation at its birthday of 1996, with the next one's rate until then."""
    tables = {}
    for sex, table in regulatory_tables().items():
        in_1995 = np.add.outer(table.ages, table.columns) == 1995
        of_next_generation = table.frame.shift(-1, axis=1).where(in_1995)
        tables[sex] = replace(table, values=table.frame.fillna(of_next_generation).to_numpy())
    return tables


def indicative_reserves(records: pd.DataFrame, days: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    """The reserves of these rows at the start of a day each, on TGH05/TGF05 at their technical rates or else 2%."""
    records, tables = records[FOR_TERMS], _indicative_tables()
    places = records.index.get_indexer(rows)

    def reserves_of(part: slice) -> pd.DataFrame:
        return value_book(terms(records.take(places[part]), as_days(days[part]) - DAY, _RATE), tables)

    return pd.concat(by_parts(reserves_of, len(rows)))


def households(records: pd.DataFrame, on: date) -> pd.DataFrame:
    """The annuities in force, at their technical rates or else 2%, each with the amount of its household."""
    book = annuities_in_force(records, on, _RATE)
    return book.assign(household=household_amounts(records, book))


def ceiling(amounts: pd.Series) -> float:
    """The most that one person counts for in a table: the fifth largest amount, so that no single one bends it."""
    return float(amounts.nlargest(max(min(5, len(amounts) // 2), 1)).min())


def reserve_mix(book: pd.DataFrame, tables: Pair, band_limits: Sequence[float]) -> dict[str, list[tuple[float, float]]]:
    """For each sex's table, each band's weight in the reserve and its mean ln amount.

    An annuity weighs what it loses when that table's mortality rises. So a spouse counts, like a survivor,
    at the amount of the household: women's table then suits the wives of men with large annuities too.
    """
    book = book[book["household"] > 0]
    counted = book["household"].clip(upper=ceiling(book.groupby("person")["household"].max()))
    base, band = value_book(book, tables)["reserve"], np.searchsorted(band_limits, counted, side="right")
    mixes = {}
    for sex, table in tables.items():
        weight = (base - value_book(book, {**tables, sex: table.scaled(1.01)})["reserve"]).fillna(0).clip(lower=0)
        weight = weight * counted / book["household"]
        weights, logs = (np.bincount(band, values) for values in (weight, weight * np.log(counted)))
        mixes[sex] = [(w / weights.sum(), log / w) for w, log in zip(weights, logs) if w > 0]
    return mixes
