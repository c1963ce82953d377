"""Contracts with every term, and their sum payment by payment from lx alone. No code is shared with the valuation.

A new term goes in `Contract` and `summed`, and is drawn by `random_contract` and `points_with_every_term`.
"""

import calendar
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from itertools import count, pairwise

import numpy as np
import pandas as pd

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


def summed(one, on, lx, *, anniversary=False, pro_rata=False, discount=None, to_reach=None):
    """A deferred guarantee needs the holder alive on the day `to_reach`, by default that of the first payment."""
    step, in_arrears = 12 // one.frequency, one.timing == "arrears"
    discount = discount or (lambda years: (1 + one.technical_rate) ** -years)

    def years(day):
        return years_between(on + DAY, day + DAY) if day > on else 0.0

    def survival(sex, birth):
        age = years_between(birth, on + DAY)
        survivors = [lx.get((sex, birth.year, whole), 0) for whole in range(int(age), 125)]

        def alive(years):
            whole, part = divmod(years, 1)
            here, following = (survivors[min(int(whole) + step, len(survivors) - 1)] for step in (0, 1))
            return here + part * (following - here)

        return cache(lambda ahead: alive(age % 1 + ahead) / alive(age % 1))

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
    reaches = holder(years(to_reach or first)) if deferred else 1.0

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


def random_contract(rng, on, lx, *, oldest=85, dated=False):
    """Each term is present or not, whatever the others are. Only an annuity with days of payment may be temporary."""

    def days(low, high):
        return timedelta(int(rng.uniform(low, high) * 365.25))

    def maybe(chance):
        return rng.random() < chance

    frequency, timing = int(rng.choice([1, 2, 4, 12])), str(rng.choice(["arrears", "advance"]))
    start = on - days(0, 14)
    one = Contract(str(rng.choice(["M", "F"])), on - days(55, oldest), start, frequency=frequency, timing=timing)
    one = replace(one, technical_rate=float(rng.choice([0, 0.01, 0.035])), amount=round(rng.lognormal(7, 1), 2))
    deferred = maybe(0.15) and one.birth_date.year > on.year - 65
    if deferred:
        one = replace(one, first_payment_date=on + days(1.2, 10))
    elif maybe(0.5):
        one = replace(one, first_payment_date=months_on(start, 12 // frequency * (timing == "arrears")))
    if maybe(0.35):
        one = replace(one, guaranteed_years=int(rng.choice([5, 10, 15, 20])))
    elif maybe(0.4):
        one = replace(one, guarantee_end_date=on + days(-2, 20))
    if (one.first_payment_date or dated) and maybe(0.15):
        return replace(one, role="temporary", end_date=max(on, one.first_payment_date or on) + days(3, 15))
    if maybe(0.5):
        spouse = max(one.birth_date + days(-6, 9), on - days(oldest, oldest))
        one = replace(one, reversion_rate=float(rng.choice([0.5, 0.6, 1])), spouse_birth_date=spouse)
    certain = summed(replace(one, death_date=on, reversion_rate=0), on, lx, anniversary=dated)
    # The reversion of a dead holder is valued only after a guarantee, and so at an older age.
    if not deferred and certain and maybe(0.3) and (one.spouse_birth_date or on).year > on.year - 68:
        one = replace(one, death_date=start + (on - start) / 2 + timedelta(0))
    return one


def points_with_every_term(count=150):
    rng = np.random.default_rng(1)

    def sometimes(values, otherwise=0.0):
        return np.where(rng.random(count) < 0.4, values, otherwise)

    ages = rng.uniform(45, 104, (2, count))
    points = pd.DataFrame(
        {
            "amount": rng.uniform(100, 9000, count),
            "loading": 0.0,
            "rate": rng.choice([0, 0.01, 0.035, -0.005], count),
            "woolhouse_term": rng.choice([0, 11 / 24, 13 / 24, 1], count),
            "reversion_rate": rng.choice([0, 0.6, 1], count),
            "deferral": sometimes(rng.uniform(0, 12, count)),
            "delay": sometimes(rng.uniform(0, 1, count)),
            "guarantee": sometimes(rng.uniform(0, 15, count)),
            "term": sometimes(rng.uniform(0, 25, count), np.inf),
            "pro_rata": sometimes(rng.choice([1 / 24, 0.5], count)),
        }
    )
    for who, age in zip(("", "spouse_"), ages):
        points[f"{who}sex"] = pd.Categorical(rng.choice(["M", "F"], count), ["M", "F"])
        points[f"{who}age"], points[f"{who}generation"] = age, 2021 - age.astype(int)
    single = points["reversion_rate"] == 0
    for name in ("sex", "age", "generation"):
        points[f"spouse_{name}"] = points[f"spouse_{name}"].mask(single, points[name])
    points.loc[2, "generation"] += 1  # as when its age was rounded
    of_the_dead = {"sex": np.nan, "spouse_sex": np.nan, "age": np.nan, "spouse_age": np.nan, "generation": 0}
    of_the_dead |= {"spouse_generation": 0, "reversion_rate": 0, "deferral": 0, "delay": 0, "guarantee": 4, "term": 4}
    too_old = {"age": 122.5, "generation": 1899, "term": np.inf}
    for row, changes in enumerate([of_the_dead, too_old]):
        points.loc[row, list(changes)] = list(changes.values())
    return points
