"""The deaths that a table expects in the years to come, and the counts at which a follow-up would raise an alert."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.days import exact_age, year_end
from mortlib.experience.alerts import FAIL_BELOW, WARN_BELOW, alert_count
from mortlib.results import SEXES
from mortlib.tables.table import Pair


def deaths_to_come(
    spells: pd.DataFrame, last_year: int, years: int, by_lives: Pair, fitted_deaths: Mapping[str, float]
) -> pd.DataFrame:
    """The deaths expected by sex and year among those observed at the end of `last_year`, with no entry or exit.

    A count at or under `warn_at` warns, and at or under `fail_at` fails. The `_since` columns add up the years.
    """
    day = year_end(last_year)[()]
    present = spells[(spells["last_day"] == day) & ~spells["died"]]
    if present.empty or years < 1:
        return pd.DataFrame()
    generation = present["birth_date"].dt.year
    since_birthday = np.clip(exact_age(present["birth_date"], day) - (last_year - generation), 0, 1)
    cohorts = pd.Series(since_birthday, present.index).groupby([present["sex"], generation], observed=True)
    calendar = last_year + 1 + np.arange(years)
    expected = {sex: np.zeros(years) for sex in SEXES}
    weight = present["weight"].iloc[0] if "weight" in present else 1  # a specimen stands for several people
    for (sex, born), (count, part) in cohorts.agg(["size", "mean"]).iterrows():
        before, after = (by_lives[sex].force(calendar - born - step, calendar, born) for step in (1, 0))
        hazard = np.nan_to_num((1 - part) * before + part * after, nan=np.inf)
        expected[sex] += -count * weight * np.diff(np.exp(-np.cumsum([0, *hazard])))
    expected = {"all": expected["M"] + expected["F"]} | {
        sex: deaths for sex, deaths in expected.items() if deaths.any()
    }
    behind = {**fitted_deaths, "all": sum(fitted_deaths.values())}
    frames = []
    for sex, deaths in expected.items():
        frame = pd.DataFrame({"sex": sex, "year": calendar})
        for suffix, means in (("", deaths), ("_since", np.cumsum(deaths))):
            frame[f"deaths_expected{suffix}"] = means
            for name, level in (("warn_at", WARN_BELOW), ("fail_at", FAIL_BELOW)):
                frame[name + suffix] = [alert_count(mean, behind.get(sex, 0), level) for mean in means]
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
