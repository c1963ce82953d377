"""Find the years from 2020 on whose deaths are in excess, in a population and in a portfolio.

Both tests take deaths and expected deaths by year. They give a row for each year tested: its `excess`, the
`excess_limit` that it may reach by chance, and whether it is a `shock`.
"""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

PANDEMIC = (2020, 2021)
FIRST_YEAR = PANDEMIC[0]
COLUMNS = ["year", "excess", "excess_limit", "shock"]

TREND_YEARS, SHORTEST_TREND = 10, 4
BASE_YEARS = 5
# A trend may bend, and a portfolio drift from its reference, by this much a year without any shock.
BEND, DRIFT = 0.005, 0.003
# In standard errors. Many runs of a portfolio's years are tried, so the first shock needs more evidence.
EVIDENCE, FIRST_EVIDENCE = 1.645, 2.0


def population_shocks(deaths: pd.Series, expected: pd.Series) -> pd.DataFrame:
    """Each year against the line of the ten ordinary years before it. With too few, 2020 and 2021 are shocks."""
    logs = np.log(deaths[deaths > 0] / expected[deaths > 0])
    ordinary, rows = logs.loc[: FIRST_YEAR - 1], []
    for year, observed in logs.loc[FIRST_YEAR:].items():
        before = ordinary.tail(TREND_YEARS)
        if len(before) < SHORTEST_TREND:
            rows.append((year, np.nan, np.nan, year in PANDEMIC))
        else:
            time, ahead = before.index.to_numpy() - np.mean(before.index), year - np.mean(before.index)
            slope = time @ before / (time @ time)
            noise = ((before - before.mean() - slope * time) ** 2).sum() / (len(before) - 2)
            variance = noise * (1 + 1 / len(before) + ahead**2 / (time @ time))
            limit = EVIDENCE * np.sqrt(variance + (BEND * (year - before.index[-1])) ** 2)
            gap = observed - before.mean() - slope * ahead
            rows.append((year, np.expm1(gap), np.expm1(limit), gap > limit))
        if not rows[-1][-1]:
            ordinary = pd.concat([ordinary, logs[[year]]])
    return pd.DataFrame(rows, columns=COLUMNS).astype({"shock": bool})


def portfolio_shocks(deaths: pd.Series, expected: pd.Series) -> pd.DataFrame:
    """Each run of years against the ordinary ones from 2015 on. The most significant goes first, until none is left.

    So a year can be a shock with its neighbour, although it is within its limit alone.
    """
    years = [year for year in expected.index if year >= FIRST_YEAR - BASE_YEARS and expected[year] > 0]
    recent, shocks = [year for year in years if year >= FIRST_YEAR], set[int]()

    def against_the_rest(run: list[int]) -> tuple[float, float]:
        """The logarithm of the excess, and its standard error."""
        rest = [year for year in years if year not in {*run, *shocks}]
        counts = np.array([deaths[run].sum(), deaths[rest].sum()])
        if not counts.all():
            return np.nan, np.nan
        gap = np.log(counts[0] / expected[run].sum() / (counts[1] / expected[rest].sum()))
        return gap, np.sqrt((1 / counts).sum() + (DRIFT * (np.mean(run) - np.mean(rest))) ** 2)

    while True:
        runs = [recent[first : last + 1] for first, last in combinations_with_replacement(range(len(recent)), 2)]
        runs = [run for run in runs if shocks.isdisjoint(run)]
        scores = np.nan_to_num([np.divide(*against_the_rest(run)) for run in runs])
        needed = EVIDENCE if shocks else FIRST_EVIDENCE
        if scores.max(initial=0) <= needed:
            break
        shocks |= set(runs[scores.argmax()])
    tests = {year: against_the_rest([year]) for year in recent}
    rows = [(year, np.expm1(gap), np.expm1(needed * error), year in shocks) for year, (gap, error) in tests.items()]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"shock": bool})


def shock_years(tests: pd.DataFrame) -> list[int]:
    return [int(year) for year in tests["year"][tests["shock"]]]


def years_in_question(tests: pd.DataFrame) -> list[int]:
    """Those on which a reserve is shown both ways: the shocks, or else 2020 and 2021."""
    return shock_years(tests) or [int(year) for year in tests["year"] if year in PANDEMIC]
