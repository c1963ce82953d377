"""The prudent table's margin, and its standing against the data."""

from collections.abc import Callable
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mortlib.arrays import ratio
from mortlib.errors import FitError
from mortlib.experience.alerts import alerts
from mortlib.experience.crude import as_lives, with_expected
from mortlib.experience.lexis import at_ages
from mortlib.positioning.brass import five_year_expectancy
from mortlib.positioning.estimate import Sample
from mortlib.positioning.result import Tables
from mortlib.results import SEXES, men_first
from mortlib.risk.alternatives import Setup
from mortlib.tables.table import MortalityTable, to_q

VALIDITY = 5  # years for which a table may serve


def valid_until(start: date) -> date:
    end: date = (pd.Timestamp(start) + pd.DateOffset(years=VALIDITY)).date()
    return end


def solve_margin(reserve: Callable[[float], float], central: float, target: float) -> float:
    """The cut in every force of mortality at which the `reserve` reaches `target`. It is never negative."""
    if target <= central:
        return 0.0

    # On the logarithms of both, the reserve is nearly a straight line: a few valuations find the root.
    @cache
    def gap(log_factor: float) -> float:
        return float(np.log((reserve(-np.expm1(log_factor)) if log_factor else central) / target))

    for lowest in np.log([0.8, 0.5, 0.01]):
        if gap(lowest) >= 0:
            return float(-np.expm1(brentq(gap, lowest, 0, xtol=1e-8)))
    raise FitError("No cut in mortality reaches that quantile of the liability. Lower prudence.quantile.")


def against_data(triangles: pd.DataFrame, table: MortalityTable, ages: tuple[int, int]) -> dict[str, float]:
    """How a table stands against one sex's deaths. Each figure is positive when the table is the more prudent.

    Deaths over those expected, on the fitted, young and old ages; the share of ages, and of years, at which the
    table's five-year expectancy is the longer; and that lead at the end of the table's validity, if the crude
    expectancy kept its straight trend.
    """
    cells = triangles[triangles["age"] < table.ages[-1]]
    age, year, generation, deaths, exposure = (
        cells[name].to_numpy() for name in ("age", "year", "generation", "deaths", "exposure")
    )
    everything = Sample(age, year, generation, deaths, exposure, [table.force(age, year, generation)], ages)
    fitted, young, old = (
        everything.where((age >= first) & (age <= last)) for first, last in (ages, (40, 65), (80, 96))
    )

    def q_gap(sample: Sample) -> float:
        crude, expected = (
            to_q(ratio(total, sample.exposure.sum()))
            for total in (sample.deaths.sum(), sample.exposure @ sample.forces[0])
        )
        return float(ratio(crude, expected) - 1)

    lead = pd.DataFrame(five_year_expectancy(fitted, fitted.forces[0]) - five_year_expectancy(fitted, fitted.crude))
    by_age, by_year = lead.mean(axis=1).dropna(), lead.mean().dropna()
    final = (
        np.polyval(np.polyfit(by_year.index, by_year, 1), by_year.index[-1] + VALIDITY) if len(by_year) > 2 else np.nan
    )
    return {
        "death_gap": float(ratio(fitted.deaths.sum(), fitted.exposure @ fitted.forces[0]) - 1),
        "young_gap": q_gap(young),
        "old_gap": q_gap(old),
        "ages_prudent": float((by_age >= 0).mean()),
        "years_prudent": float((by_year >= 0).mean()),
        "final_lead": float(final),
    }


def held_out(tables: Tables, margin: float) -> pd.DataFrame:
    """The alerts of a follow-up, as if the study had ended earlier. Empty if the earlier years cannot be fitted."""
    positioned = tables.positioned
    # A year that may be a shock would flatter any table.
    years = np.setdiff1d(positioned.cells["year"], list(positioned.year_weights))
    later = years[-max(len(years) // 4, 1) :]
    earlier = positioned.cells[positioned.cells["year"] < min(later, default=0)]
    setup = Setup(earlier, tables.recipes, positioned.completed, positioned.span)
    fitted = setup.tables() if earlier["deaths"].any() else None
    if not fitted:
        return pd.DataFrame()
    # The effect of amount is the earlier years' too: against that of all years, its error would pass for a gap.
    effects = {sex: recipe.amount_effect(earlier, positioned.completed[sex]) for sex, recipe in tables.recipes.items()}
    cells = pd.concat(as_lives(tables.recipes[sex].restated_for(positioned.cells, effects[sex]), sex) for sex in SEXES)
    cells = at_ages(cells[cells["year"].isin(later)], {sex: recipe.ages for sex, recipe in tables.recipes.items()})
    if cells.empty:
        return pd.DataFrame()
    cells = with_expected(cells, {sex: table.scaled(1 - margin) for sex, table in fitted.items()})
    found = men_first(alerts(cells, earlier.groupby("sex")["deaths"].sum().to_dict(), by_amount=False))
    return found.assign(years=[(int(later[0]), int(later[-1]))] * len(found))
