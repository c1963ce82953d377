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
    reversion: Any = 0,
    spouse_table: MortalityTable | None = None,
    spouse_age: Any = None,
    guaranteed_years: Any = 0,
) -> Any:
    """Present value of 1 a year for life, paid in `frequency` instalments, for a life of `age` in `year`.

    `timing` is "advance" or "arrears", and `deferral` whole years. Instalments follow Woolhouse's formula.
    The first `guaranteed_years` are paid whatever happens, if the holder reaches the end of the deferral. After them,
    the share `reversion` goes to a spouse of `spouse_age` who survives, on `spouse_table`.
    All the numbers but `frequency` may be arrays, and the result is then one.
    """
    share = np.asarray(reversion)
    if share.dtype.kind not in "fiu" or not np.all((share >= 0) & (share < 2)):
        raise InputError(f"reversion is {reversion!r}: give a fraction, such as 0.6 for 60%.")
    if np.any(reversion) and (spouse_table is None or spouse_age is None):
        raise InputError("A reversion needs the spouse: give spouse_table and spouse_age.")
    if not (isinstance(table, MortalityTable) and isinstance(spouse_table, MortalityTable | None)):
        raise InputError('Give the table of one sex, as tables["M"] or read_table("TGH05").')
    if timing not in ("advance", "arrears"):
        raise InputError(f'timing is {timing!r}: give "advance" or "arrears".')
    if frequency not in (1, 2, 4, 12):
        raise InputError(f"frequency is {frequency!r}: give 1, 2, 4 or 12 payments a year.")
    for name, years in (("deferral", deferral), ("guaranteed_years", guaranteed_years)):
        if np.any(np.less(years, 0) | (np.round(years) != years)):
            raise InputError(f"{name} is {years!r}: give a whole number of years, zero or more.")
    if np.asarray(rate).dtype.kind not in "fiu" or not np.all(np.abs(rate) < 1):
        raise InputError(f"rate is {rate!r}: give a fraction, such as 0.02 for 2%.")
    age, year, deferral, guaranteed, spouse_age, _ = whole_numbers(
        age=age,
        year=year,
        deferral=deferral,
        guaranteed_years=guaranteed_years,
        spouse_age=age if spouse_age is None else spouse_age,
        rate=np.zeros(np.broadcast(rate, reversion).shape),
    )
    times, term = np.arange(HORIZON), woolhouse(frequency, timing == "advance")
    interest = 1.0 + np.asarray(rate)[..., None]

    def for_life(due: Array, start: Array) -> Array:
        """The value of 1 a year from `start`, of which the share `due` is paid in each year."""
        payments = (times >= start[..., None]) - term * (times == start[..., None])
        return np.asarray((due * interest**-times * payments).sum(axis=-1))

    holder = survival_curve(table, age, year)
    spouse = survival_curve(spouse_table, spouse_age, year) if np.any(reversion) and spouse_table else 0
    reverting = share[..., None] * spouse
    values = for_life(holder + reverting * (1 - holder), deferral + guaranteed)
    if guaranteed.any():
        instalments = (np.arange(frequency) + (0 if timing == "advance" else 1)) / frequency
        one_year = (interest**-instalments).mean(axis=-1)
        certain = (times >= deferral[..., None]) & (times < (deferral + guaranteed)[..., None])
        reaches = (holder * (times == deferral[..., None])).sum(axis=-1)
        instead = for_life(reverting, deferral) - for_life(reverting, deferral + guaranteed)
        values = values + reaches * one_year * (certain * interest**-times).sum(axis=-1) + (1 - reaches) * instead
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
