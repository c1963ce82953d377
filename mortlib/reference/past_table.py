"""A ready-made table that holds observed rates, with no projection or one of a few years only."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.experience.shocks import EXCESS_YEARS, population_shocks, shock_years
from mortlib.messages import N_
from mortlib.tables.extend import TREND_YEARS
from mortlib.tables.table import MortalityTable, Pair

TESTED_AGES = (60, 89)

REFERENCE_NOT_PROJECTED = Concern(
    "reference_not_projected",
    N_("Reference with no projection"),
    "The reference's table holds only past years, or a projection of under ten. Its trend is then the pace of its "
    "last ten ordinary years, carried on for ever.",
    who=STUDY_ACTUARY,
    weight=72,
)


def _years(table: MortalityTable) -> Array:
    """The calendar year in which each rate ends."""
    if table.basis == "generation":
        return np.asarray(np.add.outer(table.ages + 1, table.columns))
    return np.broadcast_to(table.columns, table.values.shape)


def trend_years(pair: Pair) -> tuple[int, int] | None:
    """The years whose pace is carried on. None if the tables reach well into the future, or have no years."""
    years = [_years(table)[~np.isnan(table.values)] for table in pair.values() if table.basis != "period"]
    if not years:
        return None
    last = min(map(np.max, years))
    if last >= date.today().year + TREND_YEARS:
        return None
    return int(max(last - TREND_YEARS, *map(np.min, years))), int(last)


def _level(table: MortalityTable) -> pd.Series:
    """The geometric mean of the rates, in each year that has them at all the ages tested."""
    cells = pd.DataFrame(
        {"year": _years(table).ravel(), "q": table.values.ravel()}, table.ages.repeat(len(table.columns))
    )
    logs = np.log(cells.loc[TESTED_AGES[0] : TESTED_AGES[1]].query("q > 0").set_index("year")["q"]).groupby("year")
    return np.exp(logs.mean()[logs.size() == logs.size().max()])


def _without(table: MortalityTable, years: list[int]) -> MortalityTable:
    rates = table.frame.mask(np.isin(_years(table), years)).dropna(axis="columns", how="all")
    return MortalityTable.from_frame(table.name, table.basis, rates)


def fit_to_continue(name: str, pair: Pair) -> Pair:
    """The tables, ready to be carried on from their last years.

    Those with no projection of their own raise a warning, and lose their shock years, which would become the trend.
    """
    if trend_years(pair) is None:
        return pair
    level = pd.concat(map(_level, pair.values()), axis=1).dropna().mean(axis=1).loc[: date.today().year]
    tests = population_shocks(level, pd.Series(1.0, level.index))
    untested = tests["year"][tests["excess"].isna() & tests["year"].isin(EXCESS_YEARS)]
    shocks = [*shock_years(tests), *untested]
    if shocks and len(level.drop(shocks)):
        pair = {sex: _without(table, shocks) for sex, table in pair.items()}
    first, last = trend_years(pair) or (None, None)
    doubt(
        REFERENCE_NOT_PROJECTED,
        "The reference {reference} has no projection of its own for the decades ahead. Its trend is only its pace from "
        "{first} to {last}, carried on for ever.",
        "Give a prospective table; or give this one as `rates`, with `populations`, to have it projected.",
        reference=name,
        first=first,
        last=last,
    )
    return pair
