"""From the rows of grouped data to the cells of an experience."""

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.experience.lexis import KEYS, MEASURES, NO_BAND

_SQUARE = ["sex", "product", "age", "year"]


def lexis_cells(rows: pd.DataFrame, *, by_amount: bool) -> pd.DataFrame:
    """A square of age and year holds two generations. Unless the file tells them apart, each takes half."""
    rows = rows[rows["exposure"] > 0]
    if not by_amount:
        rows = rows.assign(deaths_amount=rows["deaths"], exposure_amount=rows["exposure"])
    measures = ["deaths", "exposure", "deaths_amount", "exposure_amount"]
    in_triangles = "generation" in rows and (rows["year"] - rows["age"] != rows["generation"]).any()
    keys = [*_SQUARE, "generation"] if in_triangles else _SQUARE
    cells = rows.groupby(keys)[measures].sum().reset_index()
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
    cells = cells.sort_values(KEYS, ascending=[key != "sex" for key in KEYS], ignore_index=True)  # men first
    return cells[KEYS + MEASURES].assign(deaths=whole_if_they_are(cells["deaths"]))


def whole_if_they_are(deaths: pd.Series) -> pd.Series:
    """Integers, unless some deaths are fractions, as after an allowance for late reports."""
    return deaths if (deaths % 1).any() else deaths.astype(int)


def _half(squares: pd.DataFrame, older: int) -> pd.DataFrame:
    """The half of each square that goes to its younger generation (`older` is 0) or to its older one (1)."""
    # Whole deaths stay whole: an odd one, with any fraction, goes to each generation in turn.
    takes_odd_death = (squares["age"] + squares["year"]) % 2 == older
    deaths = squares["deaths"] // 2 + (squares["deaths"] % 2).where(takes_odd_death, 0)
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
    """Whether amounts vary, and the dead hold 50% to 150% of the mean. A wider gap means blanks, or two units."""
    expected = rows["deaths"] @ np.nan_to_num(ratio(rows["exposure_amount"], rows["exposure"]))
    unequal = not np.allclose(rows["exposure_amount"], rows["exposure"])
    return bool(unequal and 0.5 * expected < rows["deaths_amount"].sum() < 1.5 * expected)
