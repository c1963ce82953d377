"""Calendar arithmetic on whole days.

Age changes at the start of the birthday, and in a common year a 29 February birthday falls on 28 February.
"""

from functools import cache
from typing import Any

import numpy as np

from mortlib.arrays import Array

DAY = np.timedelta64(1, "D")


_FIRST_YEAR, _LAST_YEAR = 1500, 2400
_SECONDS = 86_400
_MANY = 50_000


@cache
def _calendar() -> tuple[Array, Array, Array, Array]:
    """Look-up tables, far quicker than NumPy's calendar: each year's first day and whether it is a leap year;
    then each day's year, and where its anniversary falls in a common and in a leap year."""
    opens = (
        np.arange(str(_FIRST_YEAR), str(_LAST_YEAR + 1), dtype="datetime64[Y]").astype("datetime64[D]").view(np.int64)
    )
    leap = (np.diff(opens) == 366).astype(np.int8)
    year = np.repeat(np.arange(len(leap)), np.diff(opens))
    gone = np.arange(opens[0], opens[-1]) - opens[year]
    late = gone >= 59  # from 29 February, or 1 March
    anniversary = np.array([gone - late * leap[year], gone + late * (1 - leap[year])], np.int16)
    return opens, leap, year + _FIRST_YEAR, anniversary


@cache
def _months() -> tuple[Array, Array, Array]:
    """Each month's first day; then each day's month, and its number in that month, the last counting as the 31st."""
    months = np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR}-02", dtype="datetime64[M]")
    opens = months.astype("datetime64[D]").view(np.int64)
    month = np.repeat(np.arange(len(opens) - 1), np.diff(opens))
    number = np.arange(opens[0], opens[-1]) - opens[month] + 1
    number[opens[1:] - opens[0] - 1] = 31
    return opens, month, number


def _position(dates: Any) -> Array:
    """In the tables by day. A missing date gets the first."""
    opens = _calendar()[0]
    return np.asarray(np.clip(as_days(dates).view(np.int64), opens[0], opens[-1] - 1) - opens[0])


def as_days(dates: Any) -> Array:
    values = np.asarray(dates)
    if values.dtype != "datetime64[s]" or values.ndim == 0:
        return values.astype("datetime64[D]", copy=False)
    days = (values.view(np.int64) // _SECONDS).view("datetime64[D]")
    days[np.isnat(values)] = np.datetime64("NaT", "D")
    return np.asarray(days)


def new_year(years: Any) -> Array:
    return (np.asarray(years, dtype=np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def year_end(years: Any) -> Array:
    return np.asarray(new_year(np.asarray(years) + 1) - DAY)


def year_of(dates: Any) -> Array:
    """Meaningless for a missing date."""
    return np.asarray(_calendar()[2].take(_position(dates)))


def build_dates(years: Array, months: Array, days: Array) -> Array:
    """Dates from their parts; missing where there is no such day."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = as_days(month) + (days - 1) * DAY
    exists = (months >= 1) & (months <= 12) & (days >= 1) & (dates < as_days(month + np.timedelta64(1, "M")))
    return np.where(exists, dates, np.datetime64("NaT", "D"))


def birthday(births: Any, years: Any) -> Array:
    """The day of each of these years on which the age changes."""
    return _birthday(_position(births), years)


def _birthday(born: Array, years: Any) -> Array:
    opens, leap, _, anniversary = _calendar()
    year = np.clip(np.asarray(years) - _FIRST_YEAR, 0, len(leap) - 1)
    day = anniversary.take(born + leap.take(year) * np.int64(anniversary.shape[1]))
    return np.asarray(opens.take(year) + day).view("datetime64[D]")


def months_between(first: Any, last: Any) -> Array:
    """Whole months. One that starts on the last day of a month ends on the last day of the next."""
    (_, month, number), first, last = _months(), _position(first), _position(last)
    return np.asarray(month[last] - month[first] - (number[last] < number[first]))


def months_after(dates: Any, months: Any) -> Array:
    """The same day of that later month, or its last."""
    (opens, month, number), at = _months(), _position(dates)
    later = np.clip(month[at] + months, 0, len(opens) - 2)
    return np.asarray(np.minimum(opens[later] + number[at], opens[later + 1]) - 1).view("datetime64[D]")


def exact_age(births: Any, on: Any) -> Array:
    """Age at the start of a day: completed years, plus the elapsed share of the current year of age."""
    births, on = as_days(births), as_days(on)
    if births.ndim != 1 or births.size < _MANY:
        return _exact_age(births, on)
    # There are more lives than days of birth, and most are often wanted on one day: their ages are looked up.
    day, born = on.min(), _position(births)
    others = np.flatnonzero(np.broadcast_to(on != day, births.shape))
    if len(others) > len(births) / 2:
        return _exact_age(births, on)
    first = born.min(where=born > 0, initial=born.max())
    by_birth = _exact_age((np.arange(first, born.max() + 1) + _calendar()[0][0]).view("datetime64[D]"), day)
    ages = np.where(born > 0, by_birth.take(born - first, mode="clip"), np.nan)
    ages[others] = _exact_age(births[others], np.broadcast_to(on, births.shape)[others])
    return ages


def _exact_age(births: Array, on: Array) -> Array:
    year, born = year_of(on), _position(births)
    this_year = _birthday(born, year)
    to_come = this_year > on
    other = _birthday(born, year + 1 - 2 * to_come)
    length = np.maximum(np.abs((other - this_year).view(np.int64)), 1)
    age = year - _calendar()[2].take(born) + (on - this_year).view(np.int64) / length
    return np.where(np.isnat(births) | np.isnat(on), np.nan, age)


def decimal_year(dates: Any) -> Array:
    return exact_age(new_year(2000), dates) + 2000
