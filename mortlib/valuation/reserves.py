"""The reserve of each annuity: the sum of the present values of its legs."""

from dataclasses import replace
from typing import assert_never

import numpy as np
import pandas as pd

from mortlib.arrays import Array, by_parts, group, parts
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import Leg, Paid, is_dead, legs_of
from mortlib.valuation.survival import Lives, Rows, YearlySums

_BLOCK = 16_384  # rows, whose arrays stay in the processor's cache
_MOST_SUMS = 20_000_000  # held at once
_TO_THE_SPOUSE = (Paid.WHILE_SPOUSE_SURVIVES, Paid.TO_SPOUSE_IF_NOT_REACHED)


def value_book(book: pd.DataFrame, tables: Pair, basis: Basis | None = None) -> pd.DataFrame:
    """`holder`, `reversion` and total `reserve` of each annuity. The first holds any guaranteed payments.

    They are missing where a life or its amount is unknown, or the tables do not follow it to extinction.
    """
    holder, reversion = np.zeros((2, 0))
    if len(book):
        found = by_parts(lambda part: _reserves(book.iloc[part], tables, basis or Basis()), len(book))
        holder, reversion = np.hstack(found)
    if "valuable" in book:
        holder[~book["valuable"] | book["awaits_a_date"]] = np.nan
    return pd.DataFrame(
        {"holder": holder, "reversion": reversion, "reserve": holder + reversion}, book.index, copy=False
    )


def _reserves(book: pd.DataFrame, tables: Pair, basis: Basis) -> Array:
    """The present value of the holder's legs, and that of the spouse's.

    The order of the sums and products is not free: reserves weigh the amounts in the fit of a table, whose searches
    turn a change in their last digit into one of 1e-8 in the table.
    """
    holders, dead = Lives.of(book, tables), is_dead(book)

    def reaches(leg: Leg) -> Array:
        return np.where(dead[leg.rows], 0, holders[leg.rows].survival(leg.to_reach))

    def present_value(leg: Leg, rows: Rows) -> Array:
        match leg.paid:
            case Paid.WHILE_HOLDER_LIVES:
                (a_x,) = _life_annuities(leg, basis, holders[rows])
                return np.asarray(a_x)
            case Paid.WHILE_SPOUSE_SURVIVES:
                a_y, a_xy = _life_annuities(leg, basis, holders[rows], Lives.of(book, tables, "spouse_", rows))
                return np.asarray(a_y - np.where(dead[rows], 0, a_xy))
            case Paid.WHATEVER_HAPPENS:
                return _annuity_certain(leg, basis)
            case Paid.IF_HOLDER_REACHES:
                return np.asarray(reaches(leg) * _annuity_certain(leg, basis))
            case Paid.TO_SPOUSE_IF_NOT_REACHED:
                (a_y,) = _life_annuities(leg, basis, Lives.of(book, tables, "spouse_", rows))
                return np.asarray((1 - reaches(leg)) * a_y)
            case _:
                assert_never(leg.paid)

    amount = book["amount"].to_numpy() * (1 + book["loading"].to_numpy())
    holders_factor, reversion = np.zeros(len(book)), np.where(np.isnan(amount), np.nan, 0)
    for leg in legs_of(book):
        rows = slice(None) if len(leg.rows) == len(book) else leg.rows  # a slice copies nothing
        if leg.paid in _TO_THE_SPOUSE:
            reversion[rows] += present_value(leg, rows) * amount[rows] * leg.share
        else:
            holders_factor[rows] += present_value(leg, rows) * leg.share
        del leg, rows  # before the next leg's rows are copied
    return np.array([holders_factor * amount, reversion])


def _annuity_certain(leg: Leg, basis: Basis) -> Array:
    begins = leg.start + leg.woolhouse_term - 0.5  # half a period before the first payment
    return basis.annuity_certain(leg.rate, begins, leg.end - leg.start, leg.frequency, leg.growth)


def _life_annuities(leg: Leg, basis: Basis, *lives: Lives) -> Array:
    """The value of 1 a year while a life lasts; or, given two, while the second lasts and while both do.

    Each is an annuity from the leg's start, less one from its end.
    """
    values = _for_life(leg, basis, *lives)
    if len(rows := np.flatnonzero(np.isfinite(leg.end))):
        after_the_end = replace(leg, start=leg.end)[rows]
        values[:, rows] -= _for_life(after_the_end, basis, *(life[rows] for life in lives))
    return values


def _for_life(leg: Leg, basis: Basis, *lives: Lives) -> Array:
    """The value of 1 a year from the leg's start s, with no end, by Woolhouse's formula with its term w:

    v(s) × [Σ_k v(s + k) / v(s) × p(s + k) - w × p(s)], where p is the probability of survival.
    """
    count = len(leg.rows)
    rate = leg.rate if basis.curve is None else np.zeros(count)
    schedule, examples = group(rate) if np.isnan(leg.growth).all() else group(rate, leg.growth)
    discount = basis.present_values(rate[examples, None], np.arange(HORIZON + 1), leg.growth[examples, None])
    statuses = [lives] if len(lives) == 1 else [lives[1:], lives]
    sums = [YearlySums(discount, schedule, status, leg.start) for status in statuses]
    if sums[-1].size > _MOST_SUMS:
        halves = parts(count, count // 2 + 1)
        return np.hstack([_for_life(leg[rows], basis, *(life[rows] for life in lives)) for rows in halves])
    has_pro_rata, starts_later = leg.pro_rata.any(), leg.start.any()
    # A payment between two whole years is discounted between the two. Flat rates need only one.
    two_years = not basis.is_flat and (has_pro_rata or starts_later)
    tables = [[one.table(), one.table(later=1)] if two_years else [one.table()] for one in sums]

    values = np.empty((len(sums), count))
    for rows in parts(count, _BLOCK):
        block, theirs = leg[rows], [life[rows] for life in lives]
        found = np.array([one.look_up(own, rows, block.start) for one, own in zip(sums, tables)])
        yearly, delayed = found[:, 0], found[:, -1]
        a_year = delayed / np.maximum(yearly, 1e-300) if two_years else discount[:, 1].take(schedule[rows])
        alive, today = np.ones(1), np.ones(1)
        if starts_later:
            whole = np.minimum(block.start, HORIZON - 1).astype(np.int64)
            place = schedule[rows] * discount.shape[1] + whole
            yearly = yearly / discount.take(place)
            if two_years:
                yearly += (block.start - whole) * (delayed / discount.take(place + 1) - yearly)
            alive, today = _survival(theirs, block.start), basis.present_values(rate[rows], block.start, block.growth)
        value = yearly - block.woolhouse_term * alive
        if has_pro_rata:
            value += _at_death(block, theirs, yearly, alive, np.where(a_year > 0, a_year, 1))
        values[:, rows] = value * today
    return values


def _survival(lives: list[Lives], ahead: Array) -> Array:
    """The probability that a life lasts that many years; or, given two, that the second does and that both do."""
    each = [life.survival(ahead) for life in lives]
    return np.array(each if len(each) == 1 else [each[1], each[0] * each[1]])


def _at_death(leg: Leg, lives: list[Lives], yearly: Array, alive: Array, a_year: Array) -> Array:
    """The value of the part of its period that was lived, paid in the middle of the year of death.

    It is pro_rata × (p - d × ä) / √v, where v is `a_year`, the discount for one year, and d = 1 - v.
    """
    interest = 1 - a_year
    value = (alive - interest * yearly) * (leg.pro_rata / np.sqrt(a_year))
    if leg.accruing.any():  # a death before the first of these payments is owed its share of that one
        period = 2 * leg.pro_rata
        length = np.where(leg.accruing, np.minimum(period, leg.start), 0)
        dying = _survival(lives, leg.start - length) - alive
        value += dying * ((period - length / 2) * (1 + interest * (length / 2)))
    return np.asarray(value)
