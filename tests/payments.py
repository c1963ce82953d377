"""An annuity summed payment by payment on the calendar, from lx alone. It shares no code with the valuation."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, pairwise

import numpy as np

from tests.plain import years_between

DAY = timedelta(1)


def months_on(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, last if (day + DAY).day == 1 else min(day.day, last))


@dataclass(frozen=True)
class Contract:
    """The columns of one row. A first payment long after the start makes a deferred annuity."""

    sex: str = "M"
    birth_date: date = date(1952, 1, 1)
    start_date: date = date(2021, 12, 31)
    death_date: date | None = None
    end_date: date | None = None
    role: str = "holder"
    amount: float = 1200
    frequency: int = 1
    timing: str = "arrears"
    first_payment_date: date | None = None
    guaranteed_years: int | None = None
    guarantee_end_date: date | None = None
    reversion_rate: float = 0
    spouse_birth_date: date | None = None
    technical_rate: float = 0.02

    def csv(self):
        return ",".join("" if value is None else str(value) for value in vars(self).values())


HEADER = ",".join(vars(Contract()))


def summed(one, on, lx, *, anniversary=False, pro_rata=False, discount=None):
    step, in_arrears = 12 // one.frequency, one.timing == "arrears"
    discount = discount or (lambda years: (1 + one.technical_rate) ** -years)

    def years(day):
        return years_between(on + DAY, day + DAY) if day > on else 0.0

    def survival(sex, birth):
        age = years_between(birth, on + DAY)
        survivors = [lx.get((sex, birth.year, whole), 0) for whole in range(int(age), 125)]
        return lambda ahead: float(
            np.interp(age % 1 + ahead, range(len(survivors)), survivors) / np.interp(age % 1, [0, 1], survivors[:2])
        )

    holder = (lambda ahead: 0.0) if one.death_date else survival(one.sex, one.birth_date)
    other = "F" if one.sex == "M" else "M"
    spouse = survival(other, one.spouse_birth_date) if one.reversion_rate else lambda ahead: 0.0

    def paid(ahead):
        return holder(ahead) + one.reversion_rate * spouse(ahead) * (1 - holder(ahead))

    first = one.first_payment_date
    deferred = first and first > on and (first - one.start_date).days > 400
    origin = first or (one.start_date if anniversary else on if in_arrears else on + DAY)
    last_certain = one.guarantee_end_date or on
    if one.guaranteed_years and not one.guarantee_end_date:
        last_certain = months_on(first if deferred else one.start_date, 12 * one.guaranteed_years)
        last_certain -= DAY * bool(deferred or not in_arrears)
    reaches = holder(years(first)) if deferred else 1.0

    total = 0.0
    for opens, day in pairwise(months_on(origin, step * number) for number in count(-1)):
        if day.year > on.year + 75 or (one.end_date and day > one.end_date):
            return total * one.amount / one.frequency
        if day <= on:
            continue
        ahead = years(day)
        if day <= last_certain:
            total += discount(ahead) * (reaches + (1 - reaches) * one.reversion_rate * spouse(ahead))
            continue
        total += discount(ahead) * paid(ahead)
        if pro_rata and in_arrears:  # what stops during the period is paid for the days that it ran
            length = (day - opens).days / 365.25
            edges = np.linspace(years(opens), ahead, step + 1)
            for before, after in pairwise(edges):
                middle = (before + after) / 2
                total += discount(middle) * (paid(before) - paid(after)) * (1 - (ahead - middle) / length)
    raise AssertionError
