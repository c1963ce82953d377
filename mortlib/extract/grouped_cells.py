"""From grouped data to the cells of an experience, and to the specimen annuities that stand in for its lives."""

from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.days import DAY, build_dates, new_year
from mortlib.experience.lexis import KEYS, MEASURES, NO_BAND
from mortlib.reading.sheets import Sheet, sheet_of

SPECIMEN_TOTAL = 1000  # a year
MOST_SPECIMENS = 20_000  # with more lives, chance is too small to matter
OLDEST_SPECIMEN = 105
_SQUARE = ["sex", "product", "age", "year"]


def lexis_cells(rows: pd.DataFrame, *, by_amount: bool) -> pd.DataFrame:
    """A square of age and year holds two generations. Unless the file tells them apart, each takes half."""
    rows = rows[rows["exposure"] > 0]
    if not by_amount:
        rows = rows.assign(deaths_amount=rows["deaths"], exposure_amount=rows["exposure"])
    measures = ["deaths", "exposure", "deaths_amount", "exposure_amount"]
    in_triangles = "generation" in rows and (rows["year"] - rows["age"] != rows["generation"]).any()
    cells = rows.groupby([*_SQUARE, *["generation"] * bool(in_triangles)])[measures].sum().reset_index()
    mean = cells["exposure_amount"] / cells["exposure"]
    unequal = 1 + _spread_of_amounts(cells) if by_amount else 1.0
    if not in_triangles:
        cells, mean = pd.concat([_half(cells, older) for older in (0, 1)], ignore_index=True), np.tile(mean, 2)
    logs = np.log(np.maximum(mean, 1e-9))
    cells = cells.assign(
        band=NO_BAND,
        exposure_amount2=cells["exposure_amount"] * mean * unequal,
        exposure_log=cells["exposure"] * logs,
        exposure_amount_log=cells["exposure_amount"] * logs,
    )
    return cells.sort_values(KEYS, ascending=[False, *[True] * 5], ignore_index=True)[KEYS + MEASURES].astype(
        {"deaths": int}
    )


def _half(squares: pd.DataFrame, older: int) -> pd.DataFrame:
    """Deaths stay whole numbers: an odd one goes to each generation in turn."""
    deaths = squares["deaths"] // 2 + squares["deaths"] % 2 * ((squares["age"] + squares["year"]) % 2 == older)
    return squares.assign(
        generation=squares["year"] - squares["age"] - older,
        deaths=deaths,
        deaths_amount=squares["deaths_amount"] * np.nan_to_num(ratio(deaths, squares["deaths"])),
        exposure=squares["exposure"] / 2,
        exposure_amount=squares["exposure_amount"] / 2,
    )


def _spread_of_amounts(cells: pd.DataFrame) -> float:
    """The variance of one amount over its squared mean, from how the mean amount of the dead varies between cells."""
    dead = cells[(cells["deaths"] > 0) & (cells["exposure_amount"] > 0)]
    relative = dead["deaths_amount"] / dead["deaths"] / (dead["exposure_amount"] / dead["exposure"])
    level = np.average(relative, weights=dead["deaths"])
    return max(float((dead["deaths"] * (relative / level - 1) ** 2).mean()), 0.01)


def amounts_are_credible(rows: pd.DataFrame) -> bool:
    """The dead hold somewhat less than the living. A far larger gap means blank amounts, or two units."""
    expected = rows["deaths"] @ np.nan_to_num(ratio(rows["exposure_amount"], rows["exposure"]))
    unequal = not np.allclose(rows["exposure_amount"], rows["exposure"])
    return bool(unequal and 0.5 * expected < rows["deaths_amount"].sum() < 1.5 * expected)


def specimen_sheet(rows: pd.DataFrame, last_year: int, path: Path) -> Sheet:
    """Annuities of 1,000 a year in all, spread over the sexes and ages as the exposure of the last year is."""
    rows = rows[~rows["open_age"] & (rows["exposure"] > 0)]
    if rows.empty:
        rows = pd.DataFrame({"sex": ["M"], "age": 65, "year": last_year, "exposure": 1.0})
    year = rows["year"][rows["year"] <= max(last_year, rows["year"].min())].max()
    last = rows[rows["year"] == year].assign(age=rows["age"].clip(upper=OLDEST_SPECIMEN))
    has_amounts = "exposure_amount" in last and last["exposure_amount"].sum() > 0
    last = last.assign(weight=last["exposure_amount" if has_amounts else "exposure"])
    sums = last.groupby(["sex", "age"])[["exposure", "weight"]].sum().reset_index()
    counts = (sums["exposure"] * min(MOST_SPECIMENS / sums["exposure"].sum(), 1)).round().clip(lower=1).astype(int)
    births = build_dates((year - sums["age"]).to_numpy(), np.array(7), np.array(1))
    lives = pd.DataFrame(
        {
            "sex": sums["sex"],
            "birth_date": births.astype(str),
            "start_date": np.maximum(births + DAY, new_year(rows["year"].min())).astype(str),
            "death_date": "",
            "amount": (SPECIMEN_TOTAL * sums["weight"] / sums["weight"].sum() / counts).map("{:.12f}".format),
        }
    )
    return sheet_of(lives.loc[lives.index.repeat(counts)], path)
