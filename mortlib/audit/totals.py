"""What each result file adds up to. The dictionary states it, and `verify` holds the file to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.messages import N_
from mortlib.results import SEXES
from mortlib.study.finished_run import Run
from mortlib.study.upgrade import Format

FIGURES = {
    "rows_read": N_("the rows read"),
    "rows_set_aside": N_("the rows set aside"),
    "deaths": N_("the deaths observed"),
    "deaths_M": N_("men's deaths"),
    "deaths_F": N_("women's deaths"),
    "best_estimate": N_("the central reserve"),
    "prudent": N_("the prudent reserve"),
    "regulatory": N_("the reserve on TGH05/TGF05"),
    "current": N_("the reserve on the table in use"),
    "guarantees": N_("the cost of the guarantees"),
    "margin": N_("the margin"),
}
_RESERVES = ("best_estimate", "regulatory", "current")
_LEVELS = {"central_reserve": "best_estimate", "prudent_reserve": "prudent", "regulatory_reserve": "regulatory"}
LAST = object()  # as a value to select: that of the last year


@dataclass(frozen=True)
class Total:
    """Over the rows that have the value `where` in a column, and `within` each value of another, one adds up."""

    file: str
    column: str
    figure: str
    where: tuple[str, object] | None = None
    within: str = ""

    def selected(self, frame: pd.DataFrame) -> object:
        assert self.where
        return frame[self.where[0]].max() if self.where[1] is LAST else self.where[1]

    @staticmethod
    def is_total(frame: pd.DataFrame) -> pd.Series:
        return frame.iloc[:, 0] == "all"

    def sums(self, frame: pd.DataFrame) -> pd.Series:
        rows = frame[frame[self.where[0]] == self.selected(frame)] if self.where else frame
        rows = rows if self.within else rows[~self.is_total(rows)]
        keys = rows[self.within] if self.within else pd.Series("all", rows.index, name="rows")
        return rows[self.column].astype(float).groupby(keys).sum()


TOTALS = [
    Total("01_all_rules", "rows_removed", "rows_set_aside"),
    Total("01_removals", "rows", "rows_read", ("rule", "extract")),
    *(Total(name, "deaths", "deaths") for name in ("03_rates", "03_deaths")),
    *(
        Total(name, f"deaths_{sex}", f"deaths_{sex}")
        for name in ("03_age_groups", "03_ages", "03_years")
        for sex in SEXES
    ),
    Total("08_rows_accounted", "rows", "rows_read"),
    Total("08_rows_accounted", "reserve", "best_estimate"),
    Total("08_cash_flows", "present_value", "best_estimate"),
    Total("08_guarantees", "guarantee_cost", "guarantees"),
    *(Total("08_reserves", name, name, within="dimension") for name in _RESERVES),
    *(
        Total(file, name, name, ("year", LAST), "dimension")
        for file in ("08_past_totals", "08_past_reserves", "08_year_ends")
        for name in _RESERVES
    ),
    *(Total("09_prudent_reserves", name, name, within="dimension") for name in ("prudent", *_RESERVES[1:])),
    Total("09_sources", "mean", "best_estimate", ("source", "estimation")),
    Total("09_margins", "reserve", "prudent", ("chosen", True)),
    Total("09_margins", "margin", "margin", ("chosen", True)),
    *(
        Total(file, "reserve", name, ("movement", level))
        for file in ("09_bridge", "10_steps")
        for level, name in _LEVELS.items()
    ),
    *(Total("10_reserves", "reserve", name, ("table", name)) for name in ("prudent", *_RESERVES)),
]


def totals_of(run: Run) -> Iterator[tuple[Total, pd.DataFrame, float]]:
    """The totals that apply to a run, each with its file's frame and the figure that the summary states."""
    deaths = {f"deaths_{sex}": counts["deaths"] for sex, counts in run.summary["experience"].items()}
    figures = run.summary["portfolio"] | run.stated_reserves | deaths | {"deaths": sum(deaths.values())}
    for total in TOTALS:
        frame = run.exhibit(total.file, total.column, *filter(None, [total.where and total.where[0], total.within]))
        is_cut = total.file == "08_cash_flows" and not Format(run.summary["format"]).has_whole_cash_flows
        if frame is not None and not is_cut and len(total.sums(frame)):
            yield total, frame, float(np.nan_to_num(figures.get(total.figure) or 0))
