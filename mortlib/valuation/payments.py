"""The expected payments, instalment by instalment, each in the year in which it is paid.

The reserves sum the instalments by Woolhouse's formula, so the present values here are a check on them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import assert_never

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group
from mortlib.days import DAY
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import FOR_LIFE, Leg, Paid, is_dead, is_from_a_payment, legs_of
from mortlib.valuation.survival import Lives

# What the annuities of one pool share, beside their whole ages and the months of their first and last payments.
_SHARED = [
    "product", "sex", "generation", "spouse_sex", "spouse_generation", "reversion_rate", "frequency", "rate",
    "woolhouse_term", "guarantee", "pro_rata", "dead", "month",
]  # fmt: skip
_AVERAGED = ["age", "spouse_age", "deferral", "delay", "term"]


def month_of(days: Array | np.datetime64) -> Array:
    """Months since January 1970."""
    return np.asarray(days.astype("datetime64[M]").astype(np.int64))


def with_months(book: pd.DataFrame, records: pd.DataFrame, on: date) -> pd.DataFrame:
    """The book with the `month` of each next payment. With no day of its own, that is whole periods from `on`."""
    day = np.datetime64(on)
    deferral, delay, step = book["deferral"].to_numpy(), book["delay"].to_numpy(), 12 // book["frequency"].to_numpy()
    from_a_payment = is_from_a_payment(book)
    in_advance = month_of(day + DAY) + np.floor(12 * deferral + 1e-6)
    undated = np.where(from_a_payment, in_advance, month_of(day) + np.ceil(12 * deferral - 1e-6))

    # The time to a known day counts that day in full. A survivor's wait for the end of a guarantee comes on top.
    known = np.where(delay > 0, delay, deferral)
    anniversaries = pd.date_range(day + DAY, periods=HORIZON + 1, freq=pd.DateOffset(years=1)).to_numpy("datetime64[D]")
    days = np.round(np.interp(known, np.arange(HORIZON + 1), anniversaries.astype(np.int64))).astype(np.int64) - 1
    dated = month_of(days.astype("datetime64[D]")) + np.round(12 * (deferral + delay - known))
    has_a_day = records["first_payment_date"].notna() | (records["start_date"] > pd.Timestamp(on))
    is_dated = (delay > 0) | ((deferral > 0) & has_a_day[book.index])
    month = np.where(is_dated, dated, undated) + np.where(from_a_payment, 0, step)  # in arrears, a period later
    return book.assign(month=month.astype(np.int64))


def _pooled(book: pd.DataFrame) -> pd.DataFrame:
    """The annuities that differ only by part of a year of age or of a month, as one at their mean by amounts."""
    shared = [*_SHARED, "indexation"] if "indexation" in book else _SHARED
    married = book["reversion_rate"] > 0
    rows = book[[*shared, *_AVERAGED]].assign(
        spouse_generation=book["spouse_generation"].where(married, 0), spouse_age=book["spouse_age"].where(married, 0)
    )
    whole = [np.floor(rows["age"]), np.floor(rows["spouse_age"]), np.ceil(12 * rows["term"]), rows["deferral"] > 0]
    numbers, examples = group(*(rows[name] for name in shared), *whole)
    weight = book["amount"].to_numpy() + 1e-9
    means = {name: np.bincount(numbers, weight * rows[name]) / np.bincount(numbers, weight) for name in _AVERAGED}
    sums = {"amount": book["amount"], "loadings": book["amount"] * book["loading"]}
    return rows.iloc[examples].assign(**means, **{name: np.bincount(numbers, values) for name, values in sums.items()})


@dataclass(frozen=True)
class _Stream:
    """The instalments of one leg, in rows that have one frequency."""

    leg: Leg
    month: Array  # of the first
    holders: Lives
    spouses: Lives
    dead: Array

    def __getitem__(self, rows: Array) -> "_Stream":
        return _Stream(self.leg[rows], self.month[rows], self.holders[rows], self.spouses[rows], self.dead[rows])

    def chance(self, times: Array) -> Array:
        """The probability that the leg is paid at these times."""

        def holder(times: Array) -> Array:
            return np.where(self.dead, 0, self.holders.survival(times))

        match self.leg.paid:
            case Paid.WHILE_HOLDER_LIVES:
                return self.holders.survival(times)
            case Paid.WHILE_SPOUSE_SURVIVES:
                return np.asarray(self.spouses.survival(times) * (1 - holder(times)))
            case Paid.WHATEVER_HAPPENS:
                return np.ones(len(times))
            case Paid.IF_HOLDER_REACHES:
                return holder(self.leg.to_reach)
            case Paid.TO_SPOUSE_IF_NOT_REACHED:
                return np.asarray(self.spouses.survival(times) * (1 - holder(self.leg.to_reach)))
            case _:
                assert_never(self.leg.paid)

    def may_pay(self, time: Array) -> Array:
        """Whether anything may be due from that time on."""
        lives = self.holders if self.leg.paid == Paid.WHILE_HOLDER_LIVES else self.spouses
        someone_lives = lives.survival(time) > 0 if self.leg.paid in FOR_LIFE else True
        return np.asarray((time < self.leg.end) & someone_lives)

    def instalments(self, last_month: float) -> Iterator[tuple[Leg, Array, Array, Array]]:
        """Payment after payment: the rows that still pay, their months, their times, and what 1 a year pays then."""
        stream, frequency = self, int(self.leg.frequency[0])
        period, step = 1 / frequency, 12 // frequency
        for number in range(frequency * HORIZON):
            if number % frequency == 0:
                a_period_before = np.maximum(stream.leg.start + (number - 1) * period, 0)
                stream = stream[stream.may_pay(a_period_before) & (stream.month + (number - 1) * step <= last_month)]
            leg, month = stream.leg, stream.month + number * step
            if not len(month):
                return
            time = np.maximum(leg.start + leg.woolhouse_term - 0.5 + (number + 0.5) * period, 0)
            due = leg.share * np.clip((leg.end - leg.start) * frequency - number, 0, 1)
            chance = stream.chance(time)
            yield leg, month, time, due * chance * period
            if leg.paid in FOR_LIFE and leg.pro_rata.any():  # a death since the last payment is owed part of this one
                length = np.minimum(period, time)
                accrues = (leg.pro_rata > 0) & (leg.accruing | (time > leg.start + 1e-9))
                dying = np.where(accrues, stream.chance(time - length) - chance, 0)
                yield leg, month - (6 * length).astype(int), time - length / 2, due * dying * (period - length / 2)


def expected_payments(
    book: pd.DataFrame, tables: Pair, basis: Basis, start: date, years: int | None = None
) -> pd.DataFrame:
    """`benefits`, `loadings` and their `present_value`, by product, discount `rate` and year `ahead`.

    The book needs the `month` of `with_months`. The years run from the month of `start`, and may be limited.
    """
    pools, origin = _pooled(book), month_of(np.datetime64(start))
    holders, spouses, dead = Lives.of(pools, tables), Lives.of(pools, tables, "spouse_"), is_dead(pools)
    first = (pools["deferral"] + pools["delay"]).to_numpy()
    amount, loadings = pools["amount"].to_numpy(), pools["loadings"].to_numpy()
    kinds, examples = group(pools["product"], pools["rate"])
    width = 2 * HORIZON
    sums = np.zeros((3, len(examples) * width))
    for whole in legs_of(pools):
        rows = whole.rows
        month = pools["month"].to_numpy()[rows] + np.round(12 * (whole.start - first[rows])).astype(int)
        streams = _Stream(whole, month - origin, holders[rows], spouses[rows], dead[rows])
        for frequency in np.unique(whole.frequency):
            stream = streams[whole.frequency == frequency]
            for leg, months, times, share in stream.instalments(12 * years if years else np.inf):
                paid = share * np.exp(basis.log_index(times, leg.growth))
                worth = paid * np.exp(-basis.log_interest(leg.rate, times))
                place = kinds[leg.rows] * width + np.clip(months // 12, 0, width - 1)
                benefits, loading = amount[leg.rows], loadings[leg.rows]
                for total, values in zip(sums, (paid * benefits, paid * loading, worth * (benefits + loading))):
                    total += np.bincount(place, values, len(total))
    frame = pools[["product", "rate"]].iloc[examples.repeat(width)].reset_index(drop=True)
    frame = frame.assign(
        ahead=np.tile(np.arange(width), len(examples)), benefits=sums[0], loadings=sums[1], present_value=sums[2]
    )
    return frame[(frame["benefits"] != 0) & (frame["ahead"] < (years or width))]
