"""Lives at whole ages: annuity factors and life expectancies."""

from typing import Any

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.tables.table import MortalityTable, whole_numbers

HORIZON = 133  # payments considered: more than any table's span


def woolhouse(frequency: Array | int, in_advance: Array | bool) -> Array:
    """Woolhouse's term: what m instalments a year take off a yearly annuity in advance.

    It is (m - 1) / 2m if they are in advance, and (m + 1) / 2m if in arrears.
    """
    return np.asarray((frequency + np.where(in_advance, -1, 1)) / (2 * frequency))


def survival_curve(table: MortalityTable, age: Any, year: Any) -> Array:
    """Along a last axis, the probabilities of living 0, 1, 2... more years for generation `year - age`."""
    age, year = whole_numbers(age=age, year=year)
    ages, generations = age.ravel(), (year - age).ravel()
    curves = table.survival(ages, generations, HORIZON)
    if (unfinished := curves[:, -1] != 0).any():
        row = unfinished.argmax()
        raise InputError(
            f"{table.name} has no rate at age {ages[row] + np.isfinite(curves[row]).sum() - 1} for generation "
            f"{generations[row]}, so the sum would be cut short: {table.extent()}. Use a table that is closed for "
            "that generation."
        )
    return curves.reshape(*age.shape, HORIZON)


def annuity(
    table: MortalityTable,
    age: Any,
    year: Any,
    rate: Any,
    timing: str = "advance",
    frequency: int = 1,
    deferral: Any = 0,
) -> Any:
    """Present value of 1 a year for life, paid in `frequency` instalments, for a life of `age` in `year`.

    `timing` is "advance" or "arrears", and `deferral` whole years. Instalments follow Woolhouse's formula.
    `age`, `year`, `rate` and `deferral` may be arrays, and the result is then one.
    """
    if not isinstance(table, MortalityTable):
        raise InputError('Give the table of one sex, as tables["M"] or read_table("TGH05").')
    if timing not in ("advance", "arrears"):
        raise InputError(f'timing is {timing!r}: give "advance" or "arrears".')
    if frequency not in (1, 2, 4, 12):
        raise InputError(f"frequency is {frequency!r}: give 1, 2, 4 or 12 payments a year.")
    if np.any(np.less(deferral, 0) | (np.round(deferral) != deferral)):
        raise InputError(f"deferral is {deferral!r}: give a whole number of years, zero or more.")
    if np.asarray(rate).dtype.kind not in "fiu" or not np.all(np.abs(rate) < 1):
        raise InputError(f"rate is {rate!r}: give a fraction, such as 0.02 for 2%.")
    age, year, deferral, _ = whole_numbers(age=age, year=year, deferral=deferral, rate=np.zeros(np.shape(rate)))
    times, first = np.arange(HORIZON), deferral[..., None]
    payments = (times >= first) - woolhouse(frequency, timing == "advance") * (times == first)
    discount = (1.0 + np.asarray(rate)[..., None]) ** -times
    values = (survival_curve(table, age, year) * discount * payments).sum(axis=-1)
    return values if values.ndim else float(values)


def life_expectancy(table: MortalityTable, age: Any, year: Any) -> Any:
    """The curtate expectancy along the generation, about half a year below the complete one. It takes arrays too."""
    return annuity(table, age, year, 0.0, "arrears")


def instalment_sum(table: MortalityTable, age: int, year: int, rate: float, frequency: int) -> float:
    """An annuity in arrears summed payment by payment, lx linear within the year: the check on Woolhouse."""
    times = np.arange(1, frequency * (HORIZON - 1)) / frequency
    return float(
        np.interp(times, np.arange(HORIZON), survival_curve(table, age, year)) @ (1 + rate) ** -times / frequency
    )
