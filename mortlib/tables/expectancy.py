"""Life expectancies and other summaries of a closed table by generation."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.tables.table import MortalityTable, Rates, generation_force


def survival(table: MortalityTable, age: int, year: int, *, period: bool) -> Array:
    """Probabilities of living 0, 1, 2... more years: along the generation, or at the rates of one year."""
    ages = np.arange(age, table.ages[-1] + 1)
    q = table.cohort_q(ages, np.maximum(year - ages, table.columns[0]) if period else year - age)
    return np.append(1, np.cumprod(1 - np.where(np.logical_or.accumulate(q == 1), 1, q)))


def summarise(table: MortalityTable, age: int, year: int) -> dict[str, float]:
    """Curtate expectancies; and along the generation, the median remaining life and the entropy."""
    period, cohort = (survival(table, age, year, period=flag) for flag in (True, False))
    alive = cohort[cohort > 0]
    return {
        "period_expectancy": float(period[1:].sum()),
        "cohort_expectancy": float(cohort[1:].sum()),
        "median_life": float(np.interp(-0.5, -cohort, np.arange(len(cohort)))),
        "entropy": float(-alive @ np.log(alive) / alive.sum()),
    }


def by_year(table: MortalityTable, ages: Array, years: Array) -> Array:
    """q by age and by the year in which that age is reached."""
    return table.cohort_q(ages[:, None], years - ages[:, None])


def order_faults(table: MortalityTable, year: int, other: MortalityTable | None = None) -> dict[str, float]:
    """Over ages 60-100 and the next forty years, the share of rates that are lower five years of age later,
    higher ten years on, and (given the men's table as `other`) higher than men's."""
    ages, years = np.arange(60, 101), np.arange(year, year + 41)
    q = by_year(table, ages, years)
    shares = {
        "falls_with_age": np.mean(q[5:] < q[:-5]),
        "rises_with_time": np.mean(q[:, 10:] > q[:, :-10] * (1 + 1e-9)),
    }
    return {name: float(share) for name, share in shares.items()} | (
        {"sexes_cross": float(np.mean(q > by_year(other, ages, years)))} if other else {}
    )


def yearly_improvement(rates: Rates, year: int, years: int = 30) -> pd.Series:
    """The mean yearly fall of ln mu at each age, from `year` on."""
    ages = np.arange(101)
    falls = np.log(generation_force(rates, ages, year - ages) / generation_force(rates, ages, year + years - ages))
    return pd.Series(falls / years, pd.Index(ages, name="age"))
