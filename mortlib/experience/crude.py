"""Hoem rates, and actual over expected, by lives and by amounts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.experience.drift import along_slope, yearly_drift
from mortlib.experience.lexis import lowest_amounts, pool
from mortlib.poisson import IntervalKind, interval
from mortlib.results import men_first
from mortlib.tables.table import Rates, to_q


def hoem(cells: pd.DataFrame, kind: IntervalKind = "exact", *, by_amount: bool = False) -> pd.DataFrame:
    """Add mu = D/E, its 95% bounds `low` and `high`, and q = 1 - exp(-mu). An empty cell has no rate."""
    if by_amount:
        deaths, exposure = cells["deaths_amount"], cells["exposure_amount"]
        low, high = weighted_interval(deaths, ratio(cells["exposure_amount2"], exposure), kind)
    else:
        deaths, exposure = cells["deaths"], cells["exposure"]
        low, high = interval(deaths, kind=kind)
    mu = ratio(deaths, exposure)
    return cells.assign(mu=mu, low=ratio(low, exposure), high=ratio(high, exposure), q=to_q(mu))


def weighted_interval(amount: pd.Series, unit: Array, kind: IntervalKind) -> tuple[Array, Array]:
    """95% bounds for the mean amount released by deaths.

    Its variance is sum(b² E mu), not its mean. Counted in units of sum(b² E mu) / sum(b E mu), it has the mean
    and variance of a Poisson count. The unit comes from those at risk, as the largest annuities rarely die.
    """
    low, high = interval(ratio(amount, unit), kind=kind)
    return low * unit, high * unit


def force_in(cells: pd.DataFrame, table: Rates) -> Array:
    """The table's force of mortality in each of these Lexis triangles."""
    return table.force(*(cells[key].to_numpy() for key in ("age", "year", "generation")))


def with_expected(cells: pd.DataFrame, tables: Mapping[str, Rates]) -> pd.DataFrame:
    """Add the deaths that each sex's table expects, E * mu. They are missing where it has no finite rate."""
    mu = np.full(len(cells), np.nan)
    for sex, table in tables.items():
        rows = (cells["sex"] == sex).to_numpy()
        mu[rows] = force_in(cells.loc[rows, ["age", "year", "generation"]], table)
    mu[np.isinf(mu)] = np.nan
    return cells.assign(**{f"expected{s}": cells[f"exposure{s}"] * mu for s in ("", "_amount", "_amount2")})


def actual_to_expected(cells: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Actual over expected deaths in each group, with 95% bounds, by lives and by amounts.

    `cells` come from `with_expected`. Those that the table does not cover are left out.
    """
    sums = pool(cells.dropna(subset="expected"), by)
    table = sums[[*([by] if isinstance(by, str) else by), "deaths", "exposure", "expected"]].copy()
    unit = ratio(sums["expected_amount2"], sums["expected_amount"])
    bounds = {"": interval(sums["deaths"]), "_amount": weighted_interval(sums["deaths_amount"], unit, "jeffreys")}
    for suffix, (low, high) in bounds.items():
        for name, value in {"ratio": sums[f"deaths{suffix}"], "low": low, "high": high}.items():
            table[name + suffix] = ratio(value, sums[f"expected{suffix}"])
    return men_first(table) if "sex" in table else table


def rounded_sums(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The sums by group, with the exposure rounded to the quarter-year and the expected deaths to a tenth.

    The exact sums of one person give their dates, whether they are shown or left as the total less the other groups.
    """
    sums = pool(cells.dropna(subset="expected"), by)
    scale = ratio(sums["expected"].round(1).clip(lower=0.1), sums["expected"])
    expected = {name: sums[name] * scale for name in sums if str(name).startswith("expected")}
    return sums.assign(exposure=(sums["exposure"] * 4).round().clip(lower=1) / 4, **expected)


def like_with_like(cells: pd.DataFrame, by_lives: Mapping[str, Rates], by_amounts: Mapping[str, Rates]) -> pd.DataFrame:
    """Expected deaths on the table fitted by lives, and expected amounts on the table that reflects amounts."""
    return with_expected(cells, by_amounts).assign(expected=with_expected(cells, by_lives)["expected"])


def as_lives(triangles: pd.DataFrame, sex: str) -> pd.DataFrame:
    """Give bare deaths and exposure the columns of the cell table, with every amount equal to 1."""
    exposure = triangles["exposure"]
    return triangles.assign(
        sex=sex, deaths_amount=triangles["deaths"], exposure_amount=exposure, exposure_amount2=exposure
    )


def age_groups(ages: pd.Series, width: int = 5) -> pd.Series:
    """Label each age with its group: `width` years from 60 to 100, and one open group at each end."""
    edges = list(range(60, 101, width))
    names = ["< 60", *(f"{age}–{age + width - 1}" for age in edges[:-1]), "100 +"]
    return pd.cut(ages, [-np.inf, *edges, np.inf], right=False, labels=names)


def ratios_by_group(cells: pd.DataFrame, dimensions: Sequence[str], band_limits: Sequence[float] = ()) -> pd.DataFrame:
    """`actual_to_expected` of each sex in each group of each dimension. A band goes by its lowest amount."""
    cells = cells.assign(age_group=age_groups(cells["age"]))
    if "band" in dimensions:
        cells["band"] = lowest_amounts(cells["band"], band_limits)
    ratios = {
        name: actual_to_expected(cells if name == "year" else rounded_sums(cells, [name, "sex"]), [name, "sex"])
        for name in dimensions
    }
    if "year" in ratios:
        ratios["year"] = along_slope(ratios["year"], yearly_drift(ratios["year"]))
    table = by_dimension(ratios)
    # A ratio to a fraction of one expected death says nothing, and would give an exposure away.
    return table[(table["expected"] >= 0.5) | (table["deaths"] >= 3)]


def by_dimension(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack frames that are each grouped by the column of their name, under `dimension` and `group`."""
    parts = {name: frame.rename(columns={name: "group"}).astype({"group": str}) for name, frame in frames.items()}
    return pd.concat(parts, names=["dimension"]).reset_index(level=0).reset_index(drop=True)


def without_amounts(ratios: pd.DataFrame) -> pd.DataFrame:
    return ratios.drop(columns=["ratio_amount", "low_amount", "high_amount"])
