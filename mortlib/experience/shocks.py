"""Find the years from 2020 on whose deaths are in excess, from the deaths and the expected deaths of each year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from mortlib.messages import Message, message
from mortlib.poisson import unit_deviance

PANDEMIC = (2020, 2021)
EXCESS_YEARS = {*PANDEMIC, 2022}  # in most countries
FIRST_YEAR = PANDEMIC[0]
COLUMNS = ["year", "excess", "excess_limit", "shock"]
LASTING_EXCESS = 4  # last years in a row, after which an excess may be no shock

TREND_YEARS, SHORTEST_TREND = 10, 4
EVIDENCE = 1.645  # standard errors
BEND = 0.005  # a population's trend may bend by this much a year without any shock

BASE_YEARS = 5
DRIFT, YEARLY_NOISE = 0.003, 0.015  # of an ordinary portfolio around its reference: each year more, and in any one year
USUAL_EXCESS = 0.15  # the mean of a shock's, which is taken as exponential
WEIGHED = (0.4, 0.9)  # the probabilities of a shock between which a year's weight goes from 1 to 0


def population_shocks(deaths: pd.Series, expected: pd.Series) -> pd.DataFrame:
    """Test each year from 2020 for excess deaths, against the line through the ten ordinary years before it.

    A year is a shock if ln(deaths / expected) passes the line's one-sided 95% prediction limit, widened by BEND. With
    too few years for a line, 2020 and 2021 are shocks.
    """
    logs = np.log(deaths[deaths > 0] / expected[deaths > 0])
    ordinary = logs.loc[: FIRST_YEAR - 1]
    rows = []
    for year, observed in logs.loc[FIRST_YEAR:].items():
        before = ordinary.tail(TREND_YEARS)
        if len(before) < SHORTEST_TREND:
            gap = limit = np.nan
            shock = year in PANDEMIC
        else:
            time, ahead = before.index.to_numpy() - np.mean(before.index), year - np.mean(before.index)
            slope = time @ before / (time @ time)
            noise = ((before - before.mean() - slope * time) ** 2).sum() / (len(before) - 2)
            variance = noise * (1 + 1 / len(before) + ahead**2 / (time @ time))
            limit = EVIDENCE * np.sqrt(variance + (BEND * (year - before.index[-1])) ** 2)
            gap = observed - before.mean() - slope * ahead
            shock = gap > limit
        rows.append((year, np.expm1(gap), np.expm1(limit), shock))
        if not shock:
            ordinary = pd.concat([ordinary, logs[[year]]])
    return pd.DataFrame(rows, columns=COLUMNS).astype({"shock": bool})


def portfolio_shocks(deaths: pd.Series, expected: pd.Series) -> pd.DataFrame:
    """Each year's `excess` over the ordinary level, the `probability` that it is a shock, and the `weight` it deserves.

    A portfolio has too few deaths for a yes or no, which one death would tip. Before the deaths are seen, it is even
    odds that there is no shock at all, and otherwise even odds for each year. The years from 2015 give the level.
    """
    years = expected.index[(expected.index >= FIRST_YEAR - BASE_YEARS) & (expected > 0)].to_numpy(int)
    died, due = deaths[years].to_numpy(float), expected[years].to_numpy()
    recent = years >= FIRST_YEAR
    if len(years) < 2 or not recent.any() or not died.any():
        return pd.DataFrame({"year": years[recent], "excess": np.nan, "probability": np.nan, "weight": 1.0})
    # The axes are the ordinary level, its drift, the year, and the size of a shock.
    overall = np.log(died.sum() / due.sum())
    error = 1 / np.sqrt(died.sum()) + YEARLY_NOISE
    levels = overall + np.linspace(-1 - 4 * error, 4 * error, 250)
    drifts = np.linspace(-3, 3, 7)
    ordinary = due * np.exp(levels[:, None, None] + DRIFT * drifts[:, None] * (years - years.mean()))
    sizes = np.arange(0.005, 1.5, 0.01)
    dispersion = 1 + died * YEARLY_NOISE**2
    calm = -unit_deviance(died, ordinary) / dispersion / 2
    raised = (
        -unit_deviance(died[recent, None], ordinary[..., recent, None] * np.exp(sizes)) / dispersion[recent, None] / 2
    )
    shocked = logsumexp(raised, axis=-1, b=softmax(-sizes / USUAL_EXCESS))
    either = np.logaddexp(calm[..., recent], shocked)
    before = calm[..., ~recent].sum(axis=-1) - drifts**2 / 2
    no_shock, some = softmax([before + calm[..., recent].sum(axis=-1), before + (either - np.log(2)).sum(axis=-1)])
    probability = np.tensordot(some, np.exp(shocked - either), 2)
    excess = died[recent] / np.tensordot(no_shock + some, ordinary[..., recent], 2) - 1
    weight = np.interp(probability, WEIGHED, (1, 0))
    return pd.DataFrame({"year": years[recent], "excess": excess, "probability": probability, "weight": weight})


def shock_years(tests: pd.DataFrame) -> list[int]:
    """The years that a population's tests call shocks, or that a portfolio's find likely enough to lose weight."""
    found = tests["shock"] if "shock" in tests else tests["probability"] > WEIGHED[0]
    return [int(year) for year in tests["year"][found]]


def years_in_question(tests: pd.DataFrame) -> list[int]:
    """The years that a reserve is shown with and without: the shocks, or else 2020 and 2021."""
    return shock_years(tests) or [int(year) for year in tests["year"] if year in PANDEMIC]


def is_lasting(tests: pd.DataFrame) -> bool:
    """Whether each of the last LASTING_EXCESS years is a shock."""
    last = tests["year"].tail(LASTING_EXCESS)
    return len(last) == LASTING_EXCESS and bool(last.isin(shock_years(tests)).all())


def with_their_weights(years: Mapping[int, float]) -> list[Message]:
    return [message("{year} ({weight:.0%})", year=year, weight=weight) for year, weight in years.items()]
