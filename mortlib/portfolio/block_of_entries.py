"""A block of entries, as when a book is taken over: is it the same risk as the rest?"""

from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.days import year_of
from mortlib.experience.lexis import pool, split
from mortlib.portfolio.flows import roll_forward

_SQUARE = ["sex", "age", "year"]


def describe_block(
    spells: pd.DataFrame, cells: pd.DataFrame, window: tuple[int, int], years: list[int]
) -> dict[str, Any]:
    """The size of the block that entered in these `years`, and the `ratio` of its mortality to the others'.

    The ratio is Mantel and Haenszel's, at equal sex, age and year, with its 95% interval.
    """
    entries = roll_forward(spells, window).set_index("year")["entries"]
    entrants = spells["person"][spells["enters"] & np.isin(year_of(spells["first_day"]), years)]
    whole, block = (
        pool(rows, _SQUARE).set_index(_SQUARE)[["deaths", "exposure"]]
        for rows in (cells, split(spells[spells["person"].isin(entrants)], window))
    )
    whole = whole.loc[block.index]
    share = block["exposure"] / whole["exposure"]
    own, others = block["deaths"] @ (1 - share), (whole["deaths"] - block["deaths"]) @ share
    relative = float(ratio(own, others))
    error = np.nan
    if min(own, others) > 1e-6:
        error = np.sqrt(whole["deaths"] @ (share * (1 - share)) / (own * others))
    return {
        "years": years,
        "count": int(entries[years].sum()),
        "usual": float(entries.drop(years).median()),
        "share": float(ratio(block["deaths"].sum(), cells["deaths"].sum())),
        "ratio": relative,
        "low": relative * np.exp(-1.96 * error),
        "high": relative * np.exp(1.96 * error),
    }
