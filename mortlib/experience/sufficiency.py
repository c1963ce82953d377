"""Whether the data can carry a table, and at which ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.experience.lexis import pool

HISTORY_NEEDED = 5  # years, for a prospective table that borrows its trend
COCHRAN_SHARE = 0.8
LAST_FITTED_AGE = 105  # leaves the closure room to reach its limit


def cochran(cells: pd.DataFrame) -> pd.Series:
    """Cells where the normal approximation holds: E >= 30, D >= 5 and E - D >= 5."""
    return (cells["exposure"] >= 30) & (cells["deaths"] >= 5) & (cells["exposure"] - cells["deaths"] >= 5)


def full_credibility(tolerance: float, probability: float) -> float:
    """The deaths needed to know one ratio within `tolerance` with that probability: (z / tolerance)²."""
    return float((ndtri((1 + probability) / 2) / tolerance) ** 2)


def propose_ages(cells: pd.DataFrame) -> tuple[int, int]:
    """The longest run of ages that meets Cochran's criterion with the years pooled; on a tie, the most deaths.

    If that run holds under 80% of the deaths, the data are too thin for the rule, and the range is the ages
    that hold the central 99% of the exposure, stretched to the oldest death.
    """
    ages = pool(cells, "age")
    good = ages[cochran(ages) & (ages["age"] <= LAST_FITTED_AGE)]
    runs = good.groupby(good["age"] - np.arange(len(good))).agg(
        size=("age", "size"), deaths=("deaths", "sum"), first=("age", "min")
    )
    best = runs.sort_values(["size", "deaths"]).tail(1)
    if best["deaths"].sum() > 0.8 * ages["deaths"].sum() and best["size"].sum() >= 10:
        first, last = best["first"].iloc[0], best["first"].iloc[0] + best["size"].iloc[0] - 1
    else:
        share = ages["exposure"].cumsum() / ages["exposure"].sum()
        first = ages["age"][share >= 0.005].min()
        last = ages["age"][(share.shift(fill_value=0) < 0.995) | (ages["deaths"] > 0)].max()
    return int(min(first, LAST_FITTED_AGE)), int(min(last, LAST_FITTED_AGE))


@dataclass(frozen=True)
class Sufficiency:
    first_age: int
    last_age: int
    deaths: float
    share_of_deaths: float  # of those at all ages
    history: int  # calendar years with exposure
    cochran_ages: float  # share of ages that meet the criterion, years pooled
    cochran_cells: float  # the same by age and year
    deaths_needed: float

    @property
    def failures(self) -> list[str]:
        """The tests that a positioned table needs and these data miss. Only a stand-alone one needs every cell."""
        passed = {
            "history": self.history >= HISTORY_NEEDED,
            "cochran_ages": self.cochran_ages >= COCHRAN_SHARE,
            "full_credibility": self.deaths >= self.deaths_needed,
        }
        return [name for name, passes in passed.items() if not passes]


def assess_sufficiency(cells: pd.DataFrame, ages: tuple[int, int], deaths_needed: float) -> Sufficiency:
    """The tests of sufficient data for one sex on a range of ages."""
    inside = cells[cells["age"].between(*ages)]
    width = ages[1] - ages[0] + 1
    history = inside["year"].nunique()
    deaths = inside["deaths"].sum().item()
    return Sufficiency(
        *ages,
        deaths=deaths,
        share_of_deaths=deaths / cells["deaths"].sum() if deaths else np.nan,
        history=history,
        cochran_ages=float(cochran(pool(inside, "age")).sum() / width),
        cochran_cells=float(cochran(pool(inside, ["age", "year"])).sum() / (width * max(history, 1))),
        deaths_needed=deaths_needed,
    )
