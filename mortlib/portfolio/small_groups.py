"""No exact figure is published for a group of a few people, or left as a total less the other groups.

A reserve falls a little with each day of age, so that of one person gives their day of birth. Small groups are pooled
in a frame that adds up to a total, and rounded in any other.
"""

import numpy as np
import pandas as pd

from mortlib.experience.factors import ALL_OTHERS, NOT_GIVEN
from mortlib.portfolio.traits import SMALLEST_GROUP

_MANY_ROWS = 1000  # are taken for as many people, who would take long to count
_BY_THE_DAY = ["reserve", "guarantee_cost", "booked", "regulatory", "current", "released", "missed"]


def owners(rows: pd.DataFrame) -> pd.Series:
    """The person of each annuity. It is missing for an annuity of nil, which adds to no sum and so hides no one."""
    return rows["person"].where(rows["amount"] > 0)


def headcounts(groups: pd.Series, people: pd.Series) -> pd.Series:
    """The number of people in each group that has any of these."""
    groups = groups.reindex(people.index).where(people.notna())
    sizes = groups.value_counts(sort=False).loc[lambda sizes: sizes > 0]
    few = groups.isin(sizes.index[sizes < _MANY_ROWS])
    counted = people[few].groupby(groups[few], observed=True).nunique()
    return counted.reindex(sizes.index).fillna(sizes)


def pool_small(groups: pd.Series, people: pd.Series) -> pd.Series:
    """The groups, with the small ones pooled as "All others". If that is still small, the next smallest joins it."""
    groups = groups.astype("category")
    if groups.hasnans:
        groups = groups.cat.set_categories(groups.cat.categories.union([NOT_GIVEN], sort=False)).fillna(NOT_GIVEN)
    sizes = headcounts(groups, people).drop(ALL_OTHERS, errors="ignore")
    named = sizes[sizes >= SMALLEST_GROUP]
    if len(named) and 0 < people[~groups.isin(named.index)].nunique() < SMALLEST_GROUP:
        named = named.drop(named.idxmin())
    names = [name for name in groups.cat.categories if name in named.index]
    return groups.cat.set_categories([*names, ALL_OTHERS]).fillna(ALL_OTHERS)


def without_idle_dimensions(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop each dimension whose groups were all pooled, as it only repeats the total."""
    return frame[frame["dimension"].isin(frame["dimension"][frame["group"] != ALL_OTHERS])].reset_index(drop=True)


def to_digits(values: pd.Series, digits: int) -> pd.Series:
    return values.map(lambda value: float(f"{value:.{digits}g}")).astype(float)


def rounded(frame: pd.DataFrame) -> pd.DataFrame:
    """Round the money of a frame by the `people_behind` it, and drop that column. A small group keeps two digits.

    The groups of a `dimension` keep three, or they could be taken from the total to leave a small one.
    """
    names = [name for name in _BY_THE_DAY if name in frame]
    if "people_behind" not in frame or not names:
        return frame
    few = frame["people_behind"] < SMALLEST_GROUP
    frame = frame.drop(columns="people_behind")
    for name in names:
        others = to_digits(frame[name], 3) if "dimension" in frame else frame[name]
        frame[name] = np.where(few, to_digits(frame[name], 2), others)
    # These would give the exact figures back.
    if "gain" in frame:
        frame["gain"] = frame["released"] - frame["expected_release"]
    return frame.round({"booked_ratio": 3, "missed_share": 3})
