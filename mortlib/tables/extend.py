"""Complete a reference table over every age and year that a study needs, by stated rules."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array, fill_gaps, inclusive, ratio
from mortlib.errors import InputError
from mortlib.tables.read import read_table
from mortlib.tables.table import MortalityTable, to_mu, to_q

OLDEST_AGE = 130
LAST_CREDIBLE_AGE = 105  # beyond it, published rates are rounding noise or a convention
TREND_YEARS = 10
_HIGHEST_FORCE = 2.0


@dataclass(frozen=True)
class CompletedTable:
    """A reference as given (`source`) and as completed (`table`)."""

    name: str
    source: MortalityTable
    table: MortalityTable

    @property
    def ages(self) -> tuple[int, int]:
        """The ages at which its rates are its own."""
        return int(self.source.ages[0]), min(int(self.source.ages[-1]), LAST_CREDIBLE_AGE)

    def force(self, age: Array, year: Array, generation: Array) -> Array:
        return self.table.force(age, year, generation)


def _logit(mu: Array) -> Array:
    mu = np.minimum(mu, 0.95)
    return np.asarray(np.log(mu / (1 - mu)))


def logistic_slopes(mu: Array, ages: Array) -> Array:
    """For each column, the least-squares slope of ln(mu / (1 - mu)) against age, or zero if it is negative."""
    centred = ages - ages.mean()
    return np.asarray(np.maximum(centred @ _logit(mu) / (centred @ centred), 0))


def logistic_tail(mu: Array, ages: Array, beyond: Array, slope: float | None = None) -> Array:
    """Kannisto's law: each column's logit of mu, continued from the last of these ages at their slope or at `slope`."""
    slopes = logistic_slopes(mu, ages) if slope is None else slope
    return np.asarray(1 / (1 + np.exp(-_logit(mu[-1]) - slopes * (beyond - ages[-1])[:, None])))


def complete(name: str, source: MortalityTable, sex: str, years: tuple[int, int]) -> CompletedTable:
    """Give rates at ages 0 to 130 in all these years.

    Before and after its own years, each age goes on at the table's pace of improvement in its nearest ten,
    averaged over neighbouring ages. Above its ages the table follows Kannisto's law, and below them the shape
    of TH/TF 00-02. A period table has no trend, and gets none.
    """
    frame = source.frame.loc[:LAST_CREDIBLE_AGE]
    frame = frame.where((frame > 0) & (frame < 1)).dropna(how="all")
    if len(frame) < 10:
        raise InputError(f"The reference {name} has rates at {len(frame)} ages. Give a table of ten ages or more.")
    frame = frame.reindex(inclusive((frame.index[0], frame.index[-1])))
    columns = source.columns
    if source.basis != "period":
        first = years[0] - (OLDEST_AGE + 1) if source.basis == "generation" else years[0]
        columns = inclusive((min(first, columns[0]), max(years[1], columns[-1])))
    forwards = _continue(fill_gaps(np.log(to_mu(frame.reindex(columns=columns)))))
    both_ways = _continue(forwards[:, ::-1])[:, ::-1]
    logs = fill_gaps(both_ways.T).T  # at the ages that have no rate in any year

    ages, mu = frame.index.to_numpy(), np.exp(np.minimum(logs, np.log(_HIGHEST_FORCE)))
    shape = to_mu(read_table("TH00-02" if sex == "M" else "TF00-02").values[: ages[0] + 1])
    older = np.maximum(logistic_tail(mu[-10:], ages[-10:], np.arange(ages[-1] + 1, OLDEST_AGE + 1)), mu[-1])
    q = to_q(np.vstack([mu[0] * shape[:-1] / shape[-1], mu, older]))
    return CompletedTable(name, source, MortalityTable(name, source.basis, q, 0, int(columns[0])))


def with_trend_shifted(reference: CompletedTable, shift: float, last_year: int) -> CompletedTable:
    """The reference with its forces falling by `shift` more in each year after `last_year`."""
    if not shift:
        return reference
    table = reference.table
    if table.basis == "period":
        table = replace(table, basis="year", values=table.values.repeat(500, axis=1), first_column=last_year - 250)
    years_on = table.columns - last_year
    if table.basis == "generation":  # a year of age lies astride two calendar years
        years_on = table.ages[:, None] + years_on
        years_on = np.where(years_on > 0, years_on + 0.5, 0)
    forces = to_mu(table.values) * (1 - shift) ** np.maximum(years_on, 0)
    return replace(reference, table=replace(table, values=to_q(np.minimum(forces, _HIGHEST_FORCE))))


def to_extinction(name: str, source: MortalityTable, sex: str) -> MortalityTable:
    """The table completed for any year that may be asked of it, with q = 1 at the oldest age."""
    table = complete(name, source, sex, (1900, 2250)).table
    return replace(table, values=np.vstack([table.values[:-1], np.ones(len(table.columns))]))


def _continue(logs: Array) -> Array:
    """Continue each age's ln mu after its last value, at its slope over the last ten years, averaged over 11 ages."""
    known, rows = ~np.isnan(logs), np.arange(len(logs))
    last = logs.shape[1] - 1 - np.argmax(known[:, ::-1], axis=1)
    earlier = np.maximum(last - TREND_YEARS, np.argmax(known, axis=1))
    slope = pd.Series((logs[rows, last] - logs[rows, earlier]) / np.maximum(last - earlier, 1))
    slope = slope.rolling(11, center=True, min_periods=1).mean().to_numpy()
    ahead = np.arange(logs.shape[1]) - last[:, None]
    return np.where(ahead > 0, logs[rows, last][:, None] + slope[:, None] * ahead, logs)


def share_extended(cells: pd.DataFrame, reference: CompletedTable) -> float:
    """The share of the expected deaths that lies where the reference has no rate of its own."""
    keys = [cells[name].to_numpy() for name in ("age", "year", "generation")]
    expected = cells["exposure"].to_numpy() * reference.force(*keys)
    return float(ratio(expected[np.isnan(reference.source.force(*keys))].sum(), expected.sum()))
