"""The published cells, brought back as near as the public files allow to those that were fitted."""

import numpy as np
import pandas as pd

from mortlib.experience.lexis import THIN_EXPOSURE

SQUARE = ["sex", "age", "year"]
_ROUNDS = 30


def respread(cells: pd.DataFrame, squares: pd.DataFrame) -> pd.DataFrame:
    """Put the exposure of thin cells back in its years, from the totals by sex, age and year in `squares`.

    Thin cells are published with equal shares across the years, which a method that fits a trend would mistake
    for one. They are scaled in turn to the totals of their years and of their bands, until both hold.
    """
    thin = (cells["exposure"] > 0) & (cells["exposure"] < THIN_EXPOSURE)
    exact = cells["exposure"].mask(thin, 0).groupby([cells[key] for key in SQUARE]).transform("sum")
    left = cells[SQUARE].merge(squares, how="left", validate="many_to_one")["exposure"].to_numpy() - exact
    square, band = (cells[thin].groupby(keys).ngroup().to_numpy() for keys in (SQUARE, ["sex", "band", "age"]))
    shared = exposure = cells["exposure"][thin].to_numpy()
    # The bands come last, as their totals were rounded once, and those of the years once a year.
    totals = [(square, np.fmax(left[thin].to_numpy(), 1e-3)), (band, np.bincount(band, shared)[band])]
    for _ in range(_ROUNDS):
        for group, total in totals:
            exposure = exposure * total / np.bincount(group, exposure)[group]
    scale = pd.Series(exposure / shared, cells.index[thin]).reindex(cells.index, fill_value=1)
    return cells.assign(**{name: cells[name] * scale for name in cells if str(name).startswith("exposure")})
