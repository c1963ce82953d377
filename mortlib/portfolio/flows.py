"""Headcounts through the years, their reconciliation, and the delay in reporting deaths."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import inclusive, ratio
from mortlib.days import DAY, decimal_year, year_end, year_of

RECENT_YEARS = 3  # of reports, from which the delays are measured
LEFT_ALIVE = ("transfer", "surrender", "option_change")  # the reasons that close a row whose holder lives on


def in_force(records: pd.DataFrame, on: date) -> pd.Series:
    """Whether each record has started by that day, is alive at the end of it, and has no end date before it."""
    return ~(records["start_date"] > pd.Timestamp(on)) & ~has_ended(records, on)


def has_died(records: pd.DataFrame, on: date) -> pd.Series:
    undated = (records["end_reason"] == "death") & records["death_date"].isna()
    return (records["death_date"] <= pd.Timestamp(on)) | undated


def is_temporary(records: pd.DataFrame) -> pd.Series:
    return (records["end_reason"] == "temporary") | (records["role"] == "temporary")


def has_ended(records: pd.DataFrame, on: date) -> pd.Series:
    return has_died(records, on) | (records["end_date"] < pd.Timestamp(on))


def roll_forward(spells: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """People by year: opening count, entries, deaths, exits and closing count.

    The closing count is taken on 31 December, apart from the flows, so `gap` is a test. A person whose last day is
    31 December is still in force that night, and leaves in the next year.
    """
    index = pd.Index(inclusive(years), name="year")
    first, last, died = (spells[name].to_numpy() for name in ("first_day", "last_day", "died"))

    def count(days: np.ndarray, rows: pd.Series) -> pd.Series:
        return pd.Series(year_of(days[rows.to_numpy()])).value_counts().reindex(index, fill_value=0)

    closing = [int(((first <= day) & (last >= day) & ~(died & (last == day))).sum()) for day in year_end(index)]
    opening = int(((first == year_end(years[0] - 1) + DAY) & ~spells["enters"]).sum())
    table = pd.DataFrame(
        {
            "opening": [opening, *closing[:-1]],
            "entries": count(first, spells["enters"]),
            "deaths": count(last, spells["died"]),
            "exits": count(last + DAY, spells["leaves"]),
            "closing": closing,
        }
    )
    return table.assign(gap=table.eval("opening + entries - deaths - exits - closing")).reset_index()


def reconcile(records: pd.DataFrame, published: Mapping[int, int]) -> pd.DataFrame:
    """People in force on 31 December against the user's counts: with hindsight, and as that year's extract knew."""
    rows = []
    for year, count in sorted(published.items()):
        present = in_force(records, date(year, 12, 31))
        views = {"hindsight": records["liability"]}
        then = records["extract_date"] == year_end(year)[()]
        if then.any() and records["extract_date"].nunique() > 1:
            views["as_known"] = then & (records["liability"] | (records["rule"] == "superseded"))
        for view, rows_seen in views.items():
            found = records["person"][present & rows_seen].nunique()
            rows.append({"year": year, "view": view, "on_file": found, "published": count, "gap": found - count})
    table = pd.DataFrame(rows, columns=["year", "view", "on_file", "published", "gap"])
    return table.assign(relative_gap=ratio(table["gap"], table["on_file"]))


def delay_triangle(records: pd.DataFrame, known_by: date) -> pd.DataFrame:
    """Deaths of each calendar year known 0, 1, 2... years later; missing, not zero, where that is still to come.

    They are counted on each anniversary of `known_by`, so that the last diagonal is as complete as the others.
    Old diagonals are missing too: they may tell of slower ways, or of the day on which a system was migrated.
    """
    deaths = records[records["died"] & (records["report_date"] <= pd.Timestamp(known_by))].drop_duplicates("person")
    reported = np.maximum(deaths["report_date"], deaths["death_date"])
    too_late = 100 * reported.dt.month + reported.dt.day > 100 * known_by.month + known_by.day
    year = year_of(deaths["death_date"])
    known = year_of(reported) + np.where(too_late, 1, 0)
    last = known_by.year
    origins = np.arange(year.min() if len(year) else last, last + 1)
    counts = np.zeros((len(origins), len(origins)))
    np.add.at(counts, (year - origins[0], known - year), 1)
    counted_in = np.add.outer(origins, np.arange(len(origins)))
    triangle = np.where((counted_in <= last) & (counted_in >= last - RECENT_YEARS), counts.cumsum(axis=1), np.nan)
    return pd.DataFrame(triangle, pd.Index(origins, name="year"))


@dataclass(frozen=True)
class ChainLadder:
    factors: pd.Series  # from each delay to the next
    known: pd.Series  # share of the final deaths known at each delay


def chain_ladder(triangle: pd.DataFrame) -> ChainLadder:
    """Develop cumulative counts, summing only over the years in which both cells are observed.

    A last factor that rests on a single year is discarded, unless it is the only one.
    """
    values = triangle.to_numpy(float)
    both = ~np.isnan(values[:, :-1] + values[:, 1:])
    later, sooner = np.sum(values[:, 1:], 0, where=both), np.sum(values[:, :-1], 0, where=both)
    factors = np.where(sooner > 0, ratio(later, sooner), np.where(later > 0, np.inf, 1))  # inf: none is known so soon
    if len(factors) > 1 and both[:, -1].sum() < 2:
        factors = factors[:-1]
    known = 1 / np.append(np.cumprod(factors[::-1])[::-1], 1)
    return ChainLadder(pd.Series(factors), pd.Series(known))


def completeness(
    records: pd.DataFrame, known_by: date, years: tuple[int, int], *, until_then: bool = False
) -> pd.Series:
    """The share of each calendar year's deaths that is on file, by chain-ladder on the report dates.

    `until_then`, the year of `known_by` has only the deaths up to that day, as its exposure stops there.
    """
    known = chain_ladder(delay_triangle(records, known_by)).known
    elapsed = float(decimal_year(np.datetime64(known_by) + DAY)) - known_by.year
    known[0] = min(known[0], elapsed) / (elapsed if until_then else 1)
    delays = known_by.year - inclusive(years)
    shares = np.where(delays < 0, 0.0, known.reindex(delays, fill_value=1.0))
    return pd.Series(shares, pd.Index(inclusive(years), name="year"), name="completeness")
