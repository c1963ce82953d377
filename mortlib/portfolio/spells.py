"""From records to spells: stretches of days in which one person is observed with one total amount."""

import numpy as np
import pandas as pd

from mortlib.days import DAY, as_days, new_year, year_end

_COLUMNS = ["person", "sex", "birth_date", "product", "amount", "died", "observed_from", "last_day"]


def build_spells(records: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """Unite the kept records of each person, so that a person counts once and their amounts add up.

    `first_day` and `last_day` are both observed and lie in the window. `enters` and `leaves` mark the
    spells with which a person joins or quits the portfolio alive within it. A person's product is that
    of their first record: a later one would tell that they survived.
    """
    first, last = new_year(years[0]), year_end(years[1])
    rows = records.loc[records["rule"].isna(), _COLUMNS]
    spells = rows[_COLUMNS[:4]].assign(
        amount=rows["amount"].fillna(0),
        died=rows["died"] & (rows["last_day"] <= last[()]),
        first_day=np.maximum(as_days(rows["observed_from"]), first),
        last_day=np.fmin(as_days(rows["last_day"]), last),
        enters=True,
        leaves=True,
    )
    spells = spells[spells["first_day"] <= spells["last_day"]]
    person = spells["person"].to_numpy()
    shared = np.bincount(person)[person] > 1
    if shared.any():
        spells = pd.concat([spells[~shared], _cut(spells[shared])])
    spells["enters"] &= spells["first_day"] > first[()]  # an extract often starts everyone on the first day
    spells["leaves"] &= ~spells["died"] & (spells["last_day"] < last[()])
    return spells.reset_index(drop=True)


def _cut(records: pd.DataFrame) -> pd.DataFrame:
    """Cut overlapping records at every day on which one of them starts or stops."""
    starts = records[["person", "amount"]].assign(first_day=records["first_day"], open=1)
    stops = starts.assign(first_day=records["last_day"] + DAY, amount=-starts["amount"], open=-1)
    changes = pd.concat([starts, stops]).groupby(["person", "first_day"]).sum()
    state = changes.groupby("person").cumsum().reset_index()
    present = state["open"] > 0
    spells = state.assign(
        amount=state["amount"].round(6).clip(lower=0),
        last_day=state["first_day"].shift(-1) - DAY,
        enters=~present.shift(fill_value=False),
        leaves=~present.shift(-1, fill_value=False),
    )[present]
    people = records.sort_values("first_day", kind="stable").drop_duplicates("person").set_index("person")
    spells = spells.join(people[["sex", "birth_date", "product"]], on="person")
    death = records["last_day"].where(records["died"]).groupby(records["person"]).min()
    spells["died"] = spells["last_day"].to_numpy() == death.reindex(spells["person"]).to_numpy()
    return spells[records.columns]
