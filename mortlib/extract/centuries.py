"""Two-digit years, settled by the chronology of each record."""

from collections.abc import Mapping

import numpy as np

from mortlib.arrays import Array
from mortlib.days import birthday, exact_age, year_end, year_of
from mortlib.errors import InputError
from mortlib.extract.fields import FIELDS
from mortlib.reading.columns import Column
from mortlib.reading.dates import Dates

OLDEST_AGE = 120
YEARS_AHEAD = 30  # how long after the study an event may be dated


def settle_centuries(parsed: Mapping[str, Dates], columns: Mapping[str, Column], last_year: int) -> dict[str, Array]:
    """Each field's dates, with a century given to every two-digit year.

    Events fall in the century around the study, and none before its record starts. Births follow from them.
    """
    values = {name: dates.values for name, dates in parsed.items()}
    short = {name: dates.two_digit & ~np.isnat(dates.values) for name, dates in parsed.items()}

    def place(name: str, latest: Array | int) -> None:
        """Move the two-digit years of a field into the hundred years that end with `latest`."""
        if name in short and short[name].any():
            dates = values[name][short[name]]
            limit = np.broadcast_to(latest, short[name].shape)[short[name]]
            values[name][short[name]] = birthday(dates, limit - (limit - year_of(dates)) % 100)

    def years(name: str) -> Array:
        return np.where(np.isnat(values[name]), last_year, year_of(values[name]))

    if not any(rows.any() for rows in short.values()):
        return values
    for name in set(values) - {"birth_date", "spouse_birth_date"}:
        place(name, last_year + YEARS_AHEAD)
    if not {"birth_date", "start_date"} <= set(values):  # a list of deaths
        place("birth_date", last_year - 15)
        return values
    far_ahead = years("start_date") + 98  # as 31/12/99 may lie. The year before the start stays an anomaly.
    for name in {"end_date", "first_payment_date"} & set(values):
        place(name, far_ahead)
    place("birth_date", years("start_date"))
    births, starts = values["birth_date"], values["start_date"]
    place("birth_date", np.where(births >= starts, years("start_date") - 1, years("start_date")))
    # A date of the contract may lie far ahead too, or before the start of a block that was taken over.
    within_the_life = np.minimum(years("birth_date") + OLDEST_AGE, far_ahead)
    for name in values:
        if FIELDS[name].set_by_contract:
            place(name, np.maximum(within_the_life, last_year + YEARS_AHEAD))

    last_seen = np.maximum(starts, year_end(last_year))
    for name in {"end_date", "death_date"} & set(values):
        last_seen = np.fmin(last_seen, values[name])
    twofold = short["birth_date"] & (exact_age(births, last_seen) + 100 < OLDEST_AGE + 1)
    if twofold.any():
        raise InputError(
            f"{columns['birth_date'].cite(twofold)} has a two-digit year, and the record fits a child as well "
            "as a centenarian. Export the dates with four-digit years."
        )
    place("spouse_birth_date", years("birth_date") + 50)
    return values
