"""The experience by any column of the extract, and by years since settlement.

A factor may have thousands of levels, so its cells are never all in memory: they come part by part, to be summed.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, parts
from mortlib.days import DAY, as_days, birthday, year_of
from mortlib.experience.lexis import split

COLUMN = "column:"  # before the name of a column of the extract, which could be that of anything of ours
DURATION = "duration"
NOT_GIVEN, ALL_OTHERS = "Not given", "All others"
# The first year of each group. Selection wears off within a few.
DURATIONS = {0: "0", 1: "1", 2: "2", 3: "3–4", 5: "5–9", 10: "10 +"}
_LEVELS = pd.CategoricalDtype([*DURATIONS.values(), NOT_GIVEN], ordered=True)
_MOST_SPELLS, _MOST_GROUPS = 250_000, 1000  # in one part


def duration_groups(years: pd.Series) -> pd.Series:
    """Label each number of years since settlement with its group in DURATIONS."""
    codes = np.where(years.isna(), len(DURATIONS), np.searchsorted(list(DURATIONS), years.clip(lower=0), "right") - 1)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=_LEVELS), years.index)


def by_duration(spells: pd.DataFrame) -> pd.DataFrame:
    """Cut the spells at the anniversaries of their `settlement_date` that open a group."""
    undated = spells["settlement_date"].isna()
    settled, first, last = (as_days(spells[name][~undated]) for name in ("settlement_date", "first_day", "last_day"))
    spells = spells.drop(columns="settlement_date")
    dated = spells[~undated]
    pieces = [spells[undated].assign(duration=np.int8(len(DURATIONS)))]
    cuts = [birthday(settled, year_of(settled) + years) for years in list(DURATIONS)[1:]]
    for code, (opens, next_opens) in enumerate(zip([first, *cuts], [*cuts, last + DAY])):
        since, until = np.maximum(first, opens), np.minimum(last, next_opens - DAY)
        rows = since <= until
        piece = dated[rows].assign(first_day=since[rows], last_day=until[rows])
        pieces.append(piece.assign(died=piece["died"] & (until == last)[rows], duration=np.int8(code)))
    cut = pd.concat(pieces, ignore_index=True)
    return cut.assign(duration=pd.Categorical.from_codes(cut["duration"], dtype=_LEVELS))


def cells_in_parts(
    spells: pd.DataFrame, names: Sequence[str], years: tuple[int, int], band_limits: Sequence[float] | None
) -> Iterator[pd.DataFrame]:
    """The cells of `split`, with a column for each of these categories of the spells, or for their `duration`."""
    for part in parts(len(spells)):
        rows = by_duration(spells.iloc[part]) if DURATION in names else spells.iloc[part]
        yield from _cells_by_levels(rows, names, years, band_limits)


def _cells_by_levels(
    spells: pd.DataFrame, names: Sequence[str], years: tuple[int, int], band_limits: Sequence[float] | None
) -> Iterator[pd.DataFrame]:
    """Split the spells with each combination of levels standing in for the product, a few groups at a time."""
    keys = ["product", *names]
    numbers, examples = group(*(spells[key].cat.codes.to_numpy() for key in keys))
    levels = spells[keys].iloc[examples].reset_index(drop=True)
    spells = spells[["sex", "birth_date", "amount", "died", "first_day", "last_day"]]
    order = np.argsort(numbers, kind="stable")
    ends = np.flatnonzero(np.diff(numbers[order] // _MOST_GROUPS) + np.diff(np.arange(len(order)) // _MOST_SPELLS)) + 1

    def cells_of(rows: Array) -> pd.DataFrame:
        cells = split(spells.iloc[rows].assign(product=pd.Categorical(numbers[rows])), years, band_limits)
        return cells.assign(**levels.iloc[cells["product"].astype(int)].set_axis(cells.index))

    pieces = np.split(order, ends)
    with ThreadPoolExecutor(2) as threads:
        for pair in parts(len(pieces), 2):
            yield from threads.map(cells_of, pieces[pair])
