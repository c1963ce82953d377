"""The one valuation engine: what is certain, what needs the holder alive, and what then passes to the spouse."""

from dataclasses import dataclass, fields
from math import prod

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, parts, ratio
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.lives import Lives, Rows, YearlySums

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
    factors = np.zeros((2, len(book)))
    for part in parts(len(book), 1_000_000) if len(book) else ():
        factors[:, part] = _factors(book.iloc[part], tables, basis or Basis())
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

    factors[0] = _annuity(payments, basis, holders)
    factors[0, dead | ((guarantee > 0) & (start >= end))] = 0  # whatever the table knows of that life
    if len(joint := np.flatnonzero(book["reversion_rate"].to_numpy() > 0)):
        rows: Rows = joint if len(joint) < len(book) else slice(None)
        spouses, theirs = Lives.of(book, tables, "spouse_", rows), payments[rows]
        together = np.where(dead[rows], 0, _annuity(theirs, basis, spouses, holders[rows]))
        factors[1, rows] = _annuity(theirs, basis, spouses) - together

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
        if (married := book["reversion_rate"].to_numpy()[later] > 0).any():
            rows = later[married]
            instead = payments[rows].between(first[rows], start[rows])
            factors[1, rows] += (1 - reaches[married]) * _annuity(
                instead, basis, Lives.of(book, tables, "spouse_", rows)
            )
    return factors


def _annuity(payments: Payments, basis: Basis, *lives: Lives) -> Array:
    """Of the payments made while all these lives last."""
    values = _for_life(payments, basis, *lives)
    if len(rows := np.flatnonzero(np.isfinite(payments.end))):
        ending = payments[rows]
        values[rows] -= _for_life(ending.between(ending.end, ending.end), basis, *(one[rows] for one in lives))
    return values


def _for_life(payments: Payments, basis: Basis, *lives: Lives) -> Array:
    rates = np.zeros(payments.schedule.max() + 1)
    rates[payments.schedule] = payments.rate
    discount = basis.present_values(rates[:, None], np.arange(HORIZON + 1))
    sums, count = YearlySums(discount, payments.schedule, lives, payments.start), len(payments.start)
    if sums.size > _MOST_SUMS:
        halves = parts(count, count // 2 + 1)
        return np.concatenate([_for_life(payments[rows], basis, *(one[rows] for one in lives)) for rows in halves])
    has_pro_rata, starts_later = payments.pro_rata.any(), payments.start.any()
    # On a curve, a payment between two whole years is discounted between the two. A flat rate needs only one.
    tables = [sums.table(), *([sums.table(1)] if basis.curve is not None and (has_pro_rata or starts_later) else [])]

    values = np.empty(count)
    for rows in parts(count, _BLOCK):
        these, theirs = payments[rows], [one[rows] for one in lives]
        yearly, *delayed = sums.look_up(tables, rows, these.start)
        a_year = ratio(delayed[0], yearly) if delayed else discount[:, 1].take(these.schedule)
        alive, today = np.ones(1), np.ones(1)
        if starts_later:
            whole = np.minimum(these.start, HORIZON - 1).astype(np.int64)
            place = these.schedule * discount.shape[1] + whole
            yearly = yearly / discount.take(place)
            if delayed:
                yearly += (these.start - whole) * (delayed[0] / discount.take(place + 1) - yearly)
            alive = prod(one.survival(these.start) for one in theirs)  # type: ignore[assignment]
            today = basis.present_values(these.rate, these.start)
        value = yearly - these.woolhouse_term * alive
        if has_pro_rata:
            value += _at_death(these, theirs, yearly, alive, np.nan_to_num(a_year, nan=1))
        values[rows] = value * today
    return values


def _at_death(payments: Payments, lives: list[Lives], yearly: Array, alive: Array, a_year: Array) -> Array:
    """The part of its period that was lived, paid in the middle of the year of death. `a_year` discounts one year."""
    value = payments.pro_rata * (alive - (1 - a_year) * yearly) / np.sqrt(a_year)
    if payments.accruing.any():  # a death before the first of these payments is owed its share of that one
        period = 2 * payments.pro_rata
        length = np.minimum(period, payments.start) * payments.accruing
        dying = prod(one.survival(payments.start - length) for one in lives) - alive
        value += dying * (period - length / 2) * (1 + (1 - a_year) * length / 2)
    return np.asarray(value)
