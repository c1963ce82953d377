"""The closures to compare, and the rule that chooses among them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.arrays import inclusive, ratio
from mortlib.poisson import deviance
from mortlib.positioning.closure import Closure, start_age_scores
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.settings import ClosureSettings
from mortlib.tables.extend import logistic_slopes
from mortlib.tables.table import MortalityTable, generation_force

ClosurePair = dict[str, Closure]

STARTS = (100, 105)  # in order of preference
CLOSURE_TIE = 4.0  # of deviance, both sexes together


def default_closure(last_age: int) -> Closure:
    """For one sex, before the two are closed together."""
    return Closure("kannisto", max(last_age, STARTS[0]))


def common_slope(fits: Mapping[str, Positioning], start: int, years: tuple[int, int]) -> float:
    """Of the logit of mu over the ten ages up to `start`: the mean of both sexes in the years of the experience."""
    ages = inclusive((start - 9, start))
    forces = [generation_force(fit, ages[:, None], inclusive(years) - ages[:, None]) for fit in fits.values()]
    return float(logistic_slopes(np.hstack(forces), ages).mean())


def closure_candidates(
    fits: Mapping[str, Positioning], years: tuple[int, int], settings: ClosureSettings
) -> tuple[list[ClosurePair], int]:
    """The closures of both sexes, the default first, and how many the rule may take. The others are cross-checks."""
    top, limit = max(fit.ages[1] for fit in fits.values()), settings.limit
    starts = dict.fromkeys(min(max(top, age), limit - 5) for age in STARTS)
    rivals = [(method, dict.fromkeys(fits, age)) for method in ("kannisto", "anchored") for age in starts]
    regressed = {
        sex: int(start_age_scores(fit, max(fit.ages[1], 90), inclusive(years), limit).idxmax())
        for sex, fit in fits.items()
    }
    others = [
        ("anchored", dict.fromkeys(fits, 95)),
        ("regressed", regressed),
        ("coale-kisker", dict.fromkeys(fits, 85)),
    ]
    return [closure_pair(fits, years, settings, *one) for one in (*rivals, *others)], len(rivals)


def closure_pair(
    fits: Mapping[str, Positioning],
    years: tuple[int, int],
    settings: ClosureSettings,
    method: str,
    starts: Mapping[str, int],
) -> ClosurePair:
    shared = method == "kannisto" and settings.coherent
    slope = common_slope(fits, max(starts.values()), years) if shared else None
    return {
        sex: Closure(method, age, settings.limit, settings.along, slope, settings.coherent)
        for sex, age in starts.items()
    }


def against_oldest_deaths(cells: pd.DataFrame, table: MortalityTable, limit: int) -> dict[str, float]:
    """The deviance of one sex's deaths from age 75, and their ratio to those expected from 95."""
    old = cells[cells["age"].between(75, min(limit, 120) - 1)]
    age, year, generation, deaths, exposure = (
        old[name].to_numpy() for name in ("age", "year", "generation", "deaths", "exposure")
    )
    expected, oldest = exposure * table.force(age, year, generation), age >= 95
    return {
        "deviance": deviance(deaths, expected),
        "ratio_oldest": float(ratio(deaths[oldest].sum(), expected[oldest].sum())),
    }


def best_closure(deviances: Sequence[float]) -> int:
    """The first stands unless another fits the deaths clearly better."""
    return int(np.argmin(deviances)) if min(deviances) < deviances[0] - CLOSURE_TIE else 0
