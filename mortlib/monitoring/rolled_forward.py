"""The annuities of a valuation at a later year-end, on their own terms, whoever is then alive."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.portfolio.flows import has_died, is_temporary
from mortlib.tables.read import as_pair
from mortlib.valuation.annuity import woolhouse
from mortlib.valuation.book import book_on, not_yet_started
from mortlib.valuation.legs import a_year_later, is_from_a_payment
from mortlib.valuation.payments import month_of, with_months
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation
from mortlib.valuation.survival import Lives

# The columns of a book that time moves.
_TIMED = ["age", "spouse_age", "deferral", "delay", "term", "guarantee", "in_advance", "woolhouse_term"]


def _started(book: pd.DataFrame, on: date, years: int) -> pd.DataFrame:
    """The times of annuities whose deferral has ended by that day, on the days of payment that it gave them.

    The closing takes other days for those that have no first payment date, and that shows as a correction.
    """
    frequency = book["frequency"].astype(int)
    first = book["deferral"] + book["delay"] + np.where(is_from_a_payment(book), 0, 1 / frequency)
    years_paid = ((month_of(np.datetime64(on)) - book["month"]) // (12 // frequency) + 1).clip(lower=0) / frequency
    return pd.DataFrame(
        {
            "deferral": 0.0,
            "delay": (first + years_paid - years).clip(lower=0),
            "term": (book["term"] + first - book["deferral"] - book["delay"] - years).clip(lower=0),
            "guarantee": (book["guarantee"] - years_paid).clip(lower=0),
            "in_advance": True,
            "woolhouse_term": woolhouse(frequency.to_numpy(), True),
        }
    )


def _book_later(valuation: Valuation, on: date, years: int) -> pd.DataFrame:
    """The book on that day if no one has died or left, with the amounts that its indexation foresaw."""
    records, book = valuation.portfolio.records, valuation.valued
    # An extract may know of events after its valuation. Only the term of a temporary annuity is part of its contract.
    goes_on = records.index.isin(book.index) & ~has_died(records, valuation.date)
    temporary = is_temporary(records)
    unchanged = records.assign(
        death_date=records["death_date"].mask(goes_on),
        end_date=records["end_date"].mask(goes_on & ~temporary),
        end_reason=records["end_reason"].mask(goes_on & ~temporary),
    )
    # Dates are counted again on the calendar, so that an annuity which has not changed shows no correction.
    counted = book_on(unchanged, on, valuation.settings)[_TIMED].reindex(book.index)
    starts = (book["deferral"] > 0) & (book["deferral"] <= years) & ~records["payments_dated"][book.index]
    starts &= ~book["survivor"] | not_yet_started(records, valuation.date)[book.index]  # the others keep their days
    counted.update(_started(with_months(book[starts], records, valuation.date), on, years))
    for _ in range(years):  # which serves for those that have run out, and are no longer in a book
        book = a_year_later(book)
    book = book.assign(**{name: counted[name].fillna(book[name]).astype(book[name].dtype) for name in _TIMED})
    own_rise = book["indexation"].to_numpy(float) if "indexation" in book else np.nan
    return book.assign(amount=book["amount"] * np.exp(valuation.basis.log_index(np.array(years), own_rise)))


class RolledForward:
    """The reserves of the `book` that day in each state of its holders, from which those of any deaths follow."""

    def __init__(self, valuation: Valuation, on: date) -> None:
        self.valuation, self.years = valuation, on.year - valuation.date.year
        self.book = book = _book_later(valuation, on, self.years)
        self._tables, basis = as_pair(valuation.tables), valuation.basis.later(self.years)

        def reserves(rows: pd.DataFrame) -> pd.DataFrame:
            """A life that the table has ended by then is worth nothing."""
            return value_book(rows, self._tables, basis).fillna(0)

        # A holder who dies before the end of a deferral never has the guarantee.
        self._deferral = valuation.valued["deferral"].to_numpy().clip(max=self.years)
        self._alive, self._dead = reserves(book), reserves(book.assign(dead=True))
        waited = book[(self._deferral > 0) & ~book["dead"]]
        self._dead_too_soon = self._dead.copy()
        self._dead_too_soon.update(reserves(waited.assign(dead=True, guarantee=0.0)))

    def _given(self, alive: Array, reached: Array, spouse_alive: Array) -> pd.DataFrame:
        """The `holder`'s part and the `reversion`, with these probabilities, or certainties."""
        states = (self._alive, alive), (self._dead, reached - alive), (self._dead_too_soon, 1 - reached)
        holder, reversion = (sum(state[part] * share for state, share in states) for part in ("holder", "reversion"))
        return pd.DataFrame({"holder": holder, "reversion": reversion * spouse_alive})

    @property
    def expected(self) -> pd.Series:
        """The reserve that the table expected each annuity to have."""
        book, tables = self.valuation.valued, self._tables
        holders, spouses = Lives.of(book, tables), Lives.of(book, tables, "spouse_")
        alive = np.where(book["dead"], 0, holders.survival(self.years))
        reached = np.where(book["dead"], 1, holders.survival(self._deferral))
        return self._given(alive, reached, np.nan_to_num(spouses.survival(self.years))).sum(axis="columns")

    def actual(self, dead: pd.Series, spouse_gone: pd.Series, died_on: pd.Series) -> pd.DataFrame:
        """The reserves after these deaths."""
        years_lived = (died_on - pd.Timestamp(self.valuation.date)).dt.days / 365.25
        too_soon = dead & (self._deferral > 0) & (years_lived < self._deferral)
        alive, reached, spouse_alive = (
            np.where(flags, 0, 1) for flags in (dead | self.book["dead"], too_soon, spouse_gone)
        )
        return self._given(alive, reached, spouse_alive)
