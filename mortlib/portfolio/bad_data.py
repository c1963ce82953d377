"""Signs of bad data that no single row shows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from mortlib.arrays import inclusive
from mortlib.checks import status
from mortlib.days import DAY, as_days, exact_age, year_end, year_of
from mortlib.doubts import Concern, doubt
from mortlib.messages import N_, Message, message
from mortlib.portfolio.clean import FAULTS, Cleaned

CHANCE = 0.001  # a sign must be rarer than this by chance, over all the days or months looked at
# Of each sign: what the memo says, and what the terminal advises.
_FOUND = {
    "heaped_births": N_("About {count:,} of {among:,} dates of birth are heaped on a few days of the calendar."),
    "heaped_deaths": N_("About {count:,} of {among:,} dates of death are heaped on a few days of the calendar."),
    "months_without_deaths": N_("No death is recorded in {count:,} of the {among:,} months observed."),
    "old_survivors": N_("Of {among:,|centenarian|centenarians}, {count:,} {count:|is|are} still alive at 106 or more."),
    "probable_duplicates": N_("Of {among:,} people, {count:,} {count:|seems|seem} to repeat another."),
    "repeated_deaths": N_("Of {among:,} deaths, {count:,} have the same sex and dates as another."),
    "exits_without_reason": N_("Of {among:,|exit|exits}, {count:,} {count:|has|have} no reason."),
    "deaths_just_after_exit": N_(
        "Of {among:,|death|deaths}, {count:,} came within three months of an exit, and {count:|is|are} not counted."
    ),
}
_TOLD = {
    "heaped_deaths": "{count:,} of {among:,} deaths are heaped on days such as {first}. Give their real dates.",
    "months_without_deaths": "{count:,} of {among:,} months have no death, from {first}. Check that none is missing.",
    "old_survivors": "{count:,} of {among:,} centenarians are alive past 106. Check for deaths never reported.",
    "probable_duplicates": "{count:,} of {among:,} people seem to repeat another. Name portfolio.columns.id.",
    "repeated_deaths": "{count:,} of {among:,} deaths repeat another's sex and dates. If they are one person with "
    "several annuities, name the person's identifier as portfolio.columns.id.",
    "exits_without_reason": "{count:,} of {among:,} exits have no reason, and may be deaths. Give their reasons.",
    "deaths_just_after_exit": "{count:,} of {among:,} deaths come just after an exit, and are not counted. If those "
    "exits are the deaths, set portfolio.columns.end_date to null.",
}

SIGNS_OF_BAD_DATA = Concern(
    "signs_of_bad_data",
    N_("Anomalies in the data"),
    "The data show a pattern that chance does not explain. The check of that name will find it too.",
    in_memo=False,
)


@dataclass(frozen=True)
class Sign:
    """One test for bad data, which `count` cases out of `among` show.

    `where` holds the days of the month, the months or the years concerned.
    """

    name: str
    raised: bool | None  # None when the columns to tell are absent
    count: int = 0
    among: int = 0
    where: tuple[str, ...] = ()

    def found(self, block: Mapping[str, Any] | None) -> Message:
        """The memo's sentence on this sign. `block` describes the block of entries, if there is one."""
        if self.name == "block_of_entries" and block:
            return message(
                "In {years}, {count:,} people entered, against about {usual:,} in other years; they account for "
                "{share:.0%} of the deaths.",
                **block,
            )
        return message(_FOUND[self.name], count=self.count, among=self.among)


def losses(funnel: pd.DataFrame) -> tuple[float, float]:
    """The shares of rows and of deaths lost to faults, among those that are faulty or kept."""
    faults = funnel[funnel["rule"].isin(FAULTS)]
    lost = faults[["rows_removed", "deaths_removed"]].sum().to_numpy(float)
    rows, deaths = lost / np.maximum(lost + funnel[["rows", "deaths"]].iloc[-1].to_numpy(float), 1)
    return float(rows), float(deaths)


def judge_losses(rows: float, deaths: float, max_rows: float, max_deaths: float) -> str:
    excess = max(rows / max(max_rows, 1e-9), deaths / max(max_deaths, 1e-9))
    return status(fail=excess > 1, warn=excess > 0.5)


def heaping(name: str, dates: pd.Series) -> Sign:
    """Test for dates piled on one day of the month or of the year, as when an unknown day is keyed as the 1st."""
    days = pd.DatetimeIndex(dates)
    cycle = pd.date_range("2000-01-01", "2003-12-31")
    excess, where = 0.0, []
    by_day_of_month = cycle.day, days.day
    by_day_of_year = 100 * cycle.month + cycle.day, 100 * days.month + days.day
    for calendar, given in (by_day_of_month, by_day_of_year):
        expected = calendar.value_counts(normalize=True) * len(days)
        seen = given.value_counts().reindex(expected.index, fill_value=0)
        rare = (seen > 0) & (pdtrc((seen - 1).clip(lower=0), expected) < CHANCE / len(seen))
        heaped = rare & (seen > np.where(expected.index > 100, 2, 1.3) * expected)
        extra = float((seen - expected)[heaped].sum())
        if extra > excess:
            excess = extra
            where = [f"{k % 100:02}/{k // 100:02}" if k > 100 else str(k) for k in sorted(seen.index[heaped])]
    return Sign(name, excess > 0, round(excess), len(days), tuple(where))


def deaths_by_month(spells: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """Deaths in each month, and those expected from the people present if the crude rate were constant."""
    origin = np.datetime64(f"{years[0]}-01")
    size = 12 * len(inclusive(years))
    first, last = (
        (spells[c].to_numpy().astype("datetime64[M]") - origin).astype(int) for c in ("first_day", "last_day")
    )
    deaths = np.bincount(last[spells["died"]], minlength=size)
    present = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size + 1)[:size])
    expected = deaths.sum() * present / max(present.sum(), 1)
    return pd.DataFrame({"month": (origin + np.arange(size)).astype(str), "deaths": deaths, "expected": expected})


def _twins(people: pd.DataFrame) -> int:
    """How many people repeat another in every column, beyond chance.

    Chance would give as many pairs among births one day apart.
    """
    keys = pd.util.hash_pandas_object(people, index=False)
    twins = int(keys.duplicated().sum())
    if twins < 0.001 * len(people) or not twins:
        return twins
    counts = keys.value_counts()
    neighbours = people.assign(birth_date=people["birth_date"] + DAY)
    by_chance = counts.reindex(pd.util.hash_pandas_object(neighbours, index=False)).sum()
    pairs = (counts * (counts - 1)).sum()
    return round(twins * (1 - by_chance / pairs)) if pairs - by_chance > 3 * np.sqrt(3 * by_chance) else 0


def repeated_deaths(spells: pd.DataFrame) -> Sign:
    """Test for deaths with another's sex and dates of birth and death. Among the living, chance would hide them.

    Chance is measured on the deaths themselves, so that heaped dates raise nothing.
    """
    dead = spells.loc[spells["died"], ["sex", "birth_date", "last_day"]]
    dates = {name: pd.DatetimeIndex(dead[name]) for name in ("birth_date", "last_day")}

    def pairs(*keys: object) -> float:
        sizes = dead.groupby(list(keys), observed=True).size()
        return float((sizes * (sizes - 1)).sum() / 2)

    expected = pairs("sex", *(days.year for days in dates.values()))
    for days in dates.values():
        expected *= max(pairs(days.month, days.day) / max(len(dead) * (len(dead) - 1) / 2, 1), 1 / 365)
    repeats = int(dead.duplicated(["sex", *dates]).sum())
    rare = repeats > max(1, 2 * expected, 0.005 * len(dead)) and pdtrc(repeats - 1, expected) < CHANCE
    return Sign("repeated_deaths", bool(rare), repeats, len(dead))


def find_signs(portfolio: Cleaned, spells: pd.DataFrame, years: tuple[int, int]) -> list[Sign]:
    likeness = ["sex", "birth_date", *(["name"] if "name" in portfolio.fields else ["start_date", "amount"])]
    people = portfolio.kept_columns("person", *likeness).drop_duplicates("person")
    months = deaths_by_month(spells, years)
    # Half the average rate allows for summer and for a portfolio that was younger then.
    empty = months[(months["deaths"] == 0) & (np.exp(-months["expected"] / 2) < 10 * CHANCE / len(months))]

    last = year_end(years[1])
    ages = exact_age(spells["birth_date"], spells["last_day"])
    alive = ~spells["died"] & (spells["last_day"] == last[()])
    # About one life in thirty passes from 100 to 106 or more.
    aged, centenarians = int((alive & (ages >= 106)).sum()), int((ages >= 100).sum())
    too_old = bool((alive & (ages >= 112)).any() or (aged and pdtrc(aged - 1, centenarians / 30) < CHANCE))

    twins = _twins(people[likeness])

    entries = (
        pd.Series(year_of(spells["first_day"][spells["enters"]])).value_counts().reindex(inclusive(years), fill_value=0)
    )
    usual = np.fmax(entries.shift(), entries.shift(-1))  # the busier of the two neighbouring years
    block = (entries > 2.5 * usual + 10) & (entries - usual > 0.02 * len(people))

    return [
        heaping("heaped_births", people["birth_date"]),
        heaping("heaped_deaths", spells["last_day"][spells["died"]]),
        Sign("months_without_deaths", len(empty) > 0, len(empty), len(months), tuple(empty["month"])),
        Sign("old_survivors", too_old, aged, centenarians),
        Sign("probable_duplicates", twins > 0.01 * len(people), twins, len(people)),
        repeated_deaths(spells),
        Sign(
            "block_of_entries",
            bool(block.any()),
            int(entries[block].sum()),
            int(entries.sum()),
            tuple(map(str, entries.index[block])),
        ),
        *exits_like_deaths(portfolio, spells, years),
    ]


def exits_like_deaths(portfolio: Cleaned, spells: pd.DataFrame, years: tuple[int, int]) -> list[Sign]:
    """Test for exits that may be deaths: those with no reason, and those that a death follows within 92 days."""
    last = year_end(years[1])
    kept = portfolio.kept_columns("end_date", "end_reason", "death_date", "died")
    ends = kept["end_date"].notna() & (kept["end_date"] < last[()])
    unexplained = int((ends & kept["end_reason"].isna() & kept["death_date"].isna()).sum())
    dead = int(spells["died"].sum())
    just_after = int((~kept["died"] & (as_days(kept["death_date"]) - as_days(kept["end_date"]) <= 92 * DAY)).sum())
    return [
        Sign(
            "exits_without_reason",
            unexplained > 0.01 * dead if {"end_reason", "end_date"} <= portfolio.fields else None,
            unexplained,
            int(ends.sum()),
        ),
        Sign(
            "deaths_just_after_exit",
            just_after > 0.01 * dead if {"death_date", "end_date"} <= portfolio.fields else None,
            just_after,
            dead + just_after,
        ),
    ]


def tell_signs(signs: list[Sign]) -> None:
    for sign in signs:
        # Deaths dated at the end of their month move little; at the end of their year, they do.
        slight = sign.name == "heaped_deaths" and (sign.count < sign.among / 4 or "/" not in "".join(sign.where))
        if sign.raised and sign.name in _TOLD and not slight:
            values: dict[str, Any] = {"count": sign.count, "among": sign.among, "first": "".join(sign.where[:1])}
            doubt(SIGNS_OF_BAD_DATA, "There is a sign of bad data.", _TOLD[sign.name], **values)
