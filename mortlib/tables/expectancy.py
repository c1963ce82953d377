"""Life expectancies and other summaries of a closed table by generation."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.results import SEXES, stack_sexes
from mortlib.tables.table import MortalityTable, Pair, Rates, generation_force


def survival(table: MortalityTable, age: int, year: int, *, period: bool) -> Array:
    """Probabilities of living 0, 1, 2... more years: along the generation, or at the rates of one year."""
    ages = np.arange(age, table.ages[-1] + 1)
    q = table.cohort_q(ages, np.maximum(year - ages, table.columns[0]) if period else year - age)
    return np.append(1, np.cumprod(1 - np.where(np.logical_or.accumulate(q == 1), 1, q)))


def summarise(table: MortalityTable, age: int, year: int) -> dict[str, float]:
    """Curtate expectancies, e = Σ kpx for k ≥ 1, and two summaries along the generation.

    They are the median remaining life, and the entropy -Σ kpx ln kpx / Σ kpx.
    """
    period, cohort = survival(table, age, year, period=True), survival(table, age, year, period=False)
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


def order_faults(table: MortalityTable, year: int, ages: tuple[int, int] = (60, 100)) -> dict[str, float]:
    """Over forty years, the share of rates that are lower five years of age later, and 1% higher ten years on."""
    q = by_year(table, np.arange(ages[0], min(ages[1] + 1, table.ages[-1])), np.arange(year, year + 41))
    return {
        "falls_with_age": _share_below(q[5:] / q[:-5], 1),
        "rises_with_time": _share_below(q[:, :-10] / q[:, 10:], 1 / 1.01),
    }


def _share_below(ratios: Array, least: float) -> float:
    return float(np.mean(ratios[np.isfinite(ratios)] < least))


def sexes_cross(tables: Pair, year: int) -> dict[str, float]:
    """At all ages over the next forty years: the share of women's rates that pass men's, the `worst`, and its `age`."""
    ages, years = tables["F"].ages[:-1], np.arange(year, year + 41)
    excess = by_year(tables["F"], ages, years) / by_year(tables["M"], ages, years) - 1
    age = ages[np.nanargmax(excess) // len(years)]
    share = np.mean(excess[np.isfinite(excess)] > 1e-9)
    return {"sexes_cross": float(share), "worst": max(float(np.nanmax(excess)), 0.0), "age": int(age)}


def yearly_improvement(rates: Rates, year: int, years: int = 30) -> pd.Series:
    """The mean yearly fall of ln mu at each age, from `year` on."""
    ages = np.arange(101)
    falls = np.log(generation_force(rates, ages, year - ages) / generation_force(rates, ages, year + years - ages))
    return pd.Series(falls / years, pd.Index(ages, name="age"))


def rates_in(tables: Pair, years: list[int], ages: range) -> pd.DataFrame:
    """q by sex, calendar year and age."""
    grid = pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(index=False)
    age, generation = grid["age"], grid["year"] - grid["age"]
    return stack_sexes({sex: grid.assign(q=tables[sex].cohort_q(age, generation)) for sex in SEXES})
