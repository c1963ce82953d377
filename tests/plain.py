"""A reserve as a certifier would redo it: one annuity, one payment at a time, from lx alone."""

import calendar
from datetime import date, timedelta
from functools import lru_cache

import pandas as pd


@lru_cache(64)
def years_between(first, day):
    def anniversary(year):
        return date(year, first.month, min(first.day, calendar.monthrange(year, first.month)[1]))

    year = day.year - (anniversary(day.year) > day)
    return year - first.year + (day - anniversary(year)).days / (anniversary(year + 1) - anniversary(year)).days


def plain_reserve(row, on, lx, rate=0.02):
    day_after = on + timedelta(1)

    def given(value, otherwise):
        return otherwise if pd.isna(value) else value

    def survival(sex, birth):
        age, generation = years_between(birth.date(), day_after), birth.year

        def survivors(age):
            low, high = lx.get((sex, generation, int(age)), 0), lx.get((sex, generation, int(age) + 1), 0)
            return low + (age % 1) * (high - low)

        now = survivors(age)
        return lambda ahead: survivors(age + ahead) / now

    deferred = pd.notna(row.first_payment_date) and row.first_payment_date.date() > on
    wait = years_between(day_after, row.first_payment_date.date() + timedelta(1)) if deferred else 0
    married = given(row.reversion_rate, 0) > 0 and not (
        pd.notna(row.spouse_death_date) and row.spouse_death_date.date() <= on
    )
    m, total = int(given(row.frequency, 1)), 0.0
    holder, spouse = survival(row.sex, row.birth_date), married and survival(row.spouse_sex, row.spouse_birth_date)
    rate = given(row.technical_rate, rate)
    for k in range(125):
        paid = holder(wait + k)
        if married:
            paid += row.reversion_rate * spouse(wait + k) * (1 - paid)
        if k == 0:
            paid *= 1 - (m - 1) / (2 * m) - (0 if deferred or row.timing == "advance" else 1 / m)
        elif paid == 0:
            break
        total += paid / (1 + rate) ** (wait + k)
    return total * row.amount * (1 + given(row.loading, 0))
