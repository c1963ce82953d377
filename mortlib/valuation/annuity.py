"""One life at a whole age: annuity factors and life expectancies."""

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.tables.table import MortalityTable

HORIZON = 133  # payments considered: more than any table's span


def woolhouse(frequency: Array | int, in_advance: Array | bool) -> Array:
    """The share of the first yearly payment in advance that m instalments a year forgo, to two terms."""
    return np.asarray((frequency + np.where(in_advance, -1, 1)) / (2 * frequency))


def survival_curve(table: MortalityTable, age: int, year: int) -> Array:
    """Probabilities of living 0, 1, 2... more years for generation `year - age`, down to extinction."""
    if age != int(age) or year != int(year):
        raise InputError(f"age is {age} and year is {year}: give whole numbers.")
    curve = table.survival(np.array([int(age)]), np.array([int(year - age)]), HORIZON)[0]
    if curve[-1] != 0:
        raise InputError(
            f"{table.name} has no rate at age {age + np.isfinite(curve).sum() - 1} for generation {year - age}, "
            f"so the sum would be cut short: {table.extent()}. Use a table that is closed for that generation."
        )
    return np.asarray(curve)


def annuity(
    table: MortalityTable,
    age: int,
    year: int,
    rate: float,
    timing: str = "advance",
    frequency: int = 1,
    deferral: int = 0,
) -> float:
    """Present value of 1 a year for life, paid in `frequency` instalments, for a life of `age` in `year`.

    `timing` is "advance" or "arrears", and `deferral` whole years. Instalments follow Woolhouse's formula.
    """
    if timing not in ("advance", "arrears"):
        raise InputError(f'timing is {timing!r}: give "advance" or "arrears".')
    if frequency not in (1, 2, 4, 12):
        raise InputError(f"frequency is {frequency!r}: give 1, 2, 4 or 12 payments a year.")
    if deferral < 0 or deferral != int(deferral):
        raise InputError(f"deferral is {deferral!r}: give a whole number of years, zero or more.")
    if not -1 < rate < 1:
        raise InputError(f"rate is {rate!r}: give a fraction, such as 0.02 for 2%.")
    values = (survival_curve(table, age, year) * (1.0 + rate) ** -np.arange(HORIZON))[int(deferral) :]
    return float(values.sum() - woolhouse(frequency, timing == "advance") * values[:1].sum())


def life_expectancy(table: MortalityTable, age: int, year: int) -> float:
    """Curtate, along the generation: about half a year below the complete expectancy."""
    return float(survival_curve(table, age, year)[1:].sum())


def instalment_sum(table: MortalityTable, age: int, year: int, rate: float, frequency: int) -> float:
    """An annuity in arrears summed payment by payment, lx linear within the year: the check on Woolhouse."""
    times = np.arange(1, frequency * (HORIZON - 1)) / frequency
    return float(
        np.interp(times, np.arange(HORIZON), survival_curve(table, age, year)) @ (1 + rate) ** -times / frequency
    )
