"""The one valuation engine: what is certain, what needs the holder alive, and what then passes to the spouse."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from mortlib.arrays import Array, by_parts, group, parts
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.survival import Lives, Rows, YearlySums

_BLOCK = 16_384  # rows, whose arrays stay in the processor's cache
_MOST_SUMS = 20_000_000  # held at once


@dataclass(frozen=True)
class Payments:
    """Of 1 a year, from `start` to `end` in years from the valuation. `schedule` numbers their `rate`."""

    start: Array
    end: Array
    rate: Array
    schedule: Array
    woolhouse_term: Array
    pro_rata: Array  # the mean payment at death
    accruing: Array  # whether `start` is the day of a payment in arrears, and not the beginning of its period

    def __getitem__(self, rows: Rows) -> "Payments":
        return Payments(*(getattr(self, one.name)[rows] for one in fields(self)))

    def between(self, start: Array, end: Array) -> "Payments":
        return Payments(start, end, *(getattr(self, one.name) for one in fields(self)[2:]))


def value_book(book: pd.DataFrame, tables: Pair, basis: Basis | None = None) -> pd.DataFrame:
    """`holder`, `reversion` and total `reserve` of each annuity. The first holds any guaranteed payments.

    They are missing where a life or its amount is unknown, or the tables do not follow it to extinction.
    """
    factors = np.zeros((2, 0))
    if len(book):
        factors = np.hstack(by_parts(lambda part: _factors(book.iloc[part], tables, basis or Basis()), len(book)))
    holder, reversion = factors * (book["amount"].to_numpy() * (1 + book["loading"].to_numpy()))
    if "valuable" in book:
        holder[~book["valuable"] | book["awaits_a_date"]] = np.nan
    reversion *= book["reversion_rate"].to_numpy()
    return pd.DataFrame(
        {"holder": holder, "reversion": reversion, "reserve": holder + reversion}, book.index, copy=False
    )


def _factors(book: pd.DataFrame, tables: Pair, basis: Basis) -> Array:
    """The holder's factor a_x and the reversion's a_y - a_xy, each after the guarantee; and the guarantee itself."""
    rate, deferral, delay, guarantee, term, woolhouse_term, pro_rata = (
        book[name].to_numpy()
        for name in ("rate", "deferral", "delay", "guarantee", "term", "woolhouse_term", "pro_rata")
    )
    rate = rate if basis.curve is None else np.zeros(len(book))
    first = deferral + delay
    end = np.maximum(term, first)
    start = np.minimum(first + guarantee, end)
    payments = Payments(start, end, rate, group(rate)[0], woolhouse_term, pro_rata, delay > 0)
    dead = book["dead"].to_numpy() if "dead" in book else np.zeros(len(book), bool)
    holders, factors = Lives.of(book, tables), np.zeros((2, len(book)))

    married = book["reversion_rate"].to_numpy() > 0
    if (single := _rows(~married)) is not None:
        factors[0, single] = _annuities(payments[single], basis, holders[single])[0]
    if (joint := _rows(married)) is not None:
        spouses = Lives.of(book, tables, "spouse_", joint)
        factors[0, joint], spouse, together = _annuities(payments[joint], basis, holders[joint], spouses)
        factors[1, joint] = spouse - np.where(dead[joint], 0, together)
    factors[0, dead | ((guarantee > 0) & (start >= end))] = 0  # whatever the table knows of that life

    if len(sure := np.flatnonzero(guarantee > 0)):
        frequency = book["frequency"].to_numpy()[sure] if "frequency" in book else 12
        begins = first[sure] + woolhouse_term[sure] - 0.5  # half a period before the first payment
        certain = basis.annuity_certain(rate[sure], begins, start[sure] - first[sure], frequency)
        # A deferred guarantee needs its holder to reach it. If not, any reversion takes its place.
        waiting = np.flatnonzero(deferral[sure] > 0)
        later = sure[waiting]
        reaches = np.where(dead[later], 0, holders[later].survival(deferral[later]))
        certain[waiting] *= reaches
        factors[0, sure] += certain
        if len(rows := later[married[later]]):
            instead, spouses = payments[rows].between(first[rows], start[rows]), Lives.of(book, tables, "spouse_", rows)
            factors[1, rows] += (1 - reaches[married[later]]) * _annuities(instead, basis, spouses)[0]
    return factors


def _rows(marked: Array) -> Rows | None:
    """A slice copies nothing."""
    return slice(None) if marked.all() else np.flatnonzero(marked) if marked.any() else None


def _annuities(payments: Payments, basis: Basis, *lives: Lives) -> Array:
    """Of the payments made while each life lasts; and for two lives, while both do."""
    values = _for_life(payments, basis, *lives)
    if len(rows := np.flatnonzero(np.isfinite(payments.end))):
        ending = payments[rows]
        values[:, rows] -= _for_life(ending.between(ending.end, ending.end), basis, *(one[rows] for one in lives))
    return values


def _for_life(payments: Payments, basis: Basis, *lives: Lives) -> Array:
    rates, count = np.zeros(payments.schedule.max() + 1), len(payments.start)
    rates[payments.schedule] = payments.rate
    discount = basis.present_values(rates[:, None], np.arange(HORIZON + 1))
    statuses = [[one] for one in lives] + [list(lives)] * (len(lives) > 1)
    sums = [YearlySums(discount, payments.schedule, status, payments.start) for status in statuses]
    if sums[-1].size > _MOST_SUMS:
        halves = parts(count, count // 2 + 1)
        return np.hstack([_for_life(payments[rows], basis, *(one[rows] for one in lives)) for rows in halves])
    has_pro_rata, starts_later = payments.pro_rata.any(), payments.start.any()
    # On a curve, a payment between two whole years is discounted between the two. A flat rate needs only one.
    two_years = basis.curve is not None and (has_pro_rata or starts_later)
    tables = [[one.table(later) for later in range(1 + two_years)] for one in sums]

    values = np.empty((len(sums), count))
    for rows in parts(count, _BLOCK):
        these, theirs = payments[rows], [one[rows] for one in lives]
        found = np.array([one.look_up(own, rows, these.start) for one, own in zip(sums, tables)])
        yearly, delayed = found[:, 0], found[:, -1]
        a_year = delayed / np.maximum(yearly, 1e-300) if two_years else discount[:, 1].take(these.schedule)
        alive, today = np.ones(1), np.ones(1)
        if starts_later:
            whole = np.minimum(these.start, HORIZON - 1).astype(np.int64)
            place = these.schedule * discount.shape[1] + whole
            yearly = yearly / discount.take(place)
            if two_years:
                yearly += (these.start - whole) * (delayed / discount.take(place + 1) - yearly)
            alive, today = _survival(theirs, these.start), basis.present_values(these.rate, these.start)
        value = yearly - these.woolhouse_term * alive
        if has_pro_rata:
            value += _at_death(these, theirs, yearly, alive, np.where(a_year > 0, a_year, 1))
        values[:, rows] = value * today
    return values


def _survival(lives: list[Lives], ahead: Array) -> Array:
    """Of each life; and for two lives, of both."""
    each = [one.survival(ahead) for one in lives]
    return np.array([*each, each[0] * each[1]] if len(each) > 1 else each)


def _at_death(payments: Payments, lives: list[Lives], yearly: Array, alive: Array, a_year: Array) -> Array:
    """The part of its period that was lived, paid in the middle of the year of death. `a_year` discounts one year."""
    interest = 1 - a_year
    value = (alive - interest * yearly) * (payments.pro_rata / np.sqrt(a_year))
    if payments.accruing.any():  # a death before the first of these payments is owed its share of that one
        period = 2 * payments.pro_rata
        length = np.minimum(period, payments.start) * payments.accruing
        dying = _survival(lives, payments.start - length) - alive
        value += dying * ((period - length / 2) * (1 + interest * (length / 2)))
    return np.asarray(value)
