"""The years in which an extract records its deaths, against the years that a study asks of it."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import pdtr

from mortlib.arrays import Array, inclusive
from mortlib.days import DAY, exact_age
from mortlib.doubts import Concern, doubt
from mortlib.experience.lexis import split
from mortlib.messages import N_
from mortlib.portfolio.clean import Cleaned
from mortlib.portfolio.spells import build_spells

LONGEST_WINDOW = 15
_CHANCE = 0.001
_FAR_TOO_FEW = 2 / 3  # of the other years' level: improvement over a window does not explain so much

FEW_DEATHS = Concern(
    "few_deaths",
    N_("Too few deaths"),
    "The window has under a third of the deaths that even long-lived annuitants would show, which chance would "
    "explain less than once in a thousand. The dead may have been purged, which makes the table too light.",
)
THIN_YEARS = Concern(
    "thin_years",
    N_("Years with too few deaths"),
    "A year has under two thirds of the mortality of the others, which chance would explain less than once in a "
    "thousand. Ask whether the system has always kept its dead.",
)
EMPTY_YEARS = Concern("empty_years", N_("Years without exposure"), "No one is observed in some years of the window.")
WINDOW_AFTER_EXTRACTION = Concern(
    "window_after_extraction", N_("Window past the extraction"), "The window goes on past the extraction."
)
VALUATION_AFTER_EXTRACTION = Concern(
    "valuation_after_extraction",
    N_("Valuation after the extraction"),
    "The valuation follows the extraction, or comes long after the last death or entry. Whoever died since is valued "
    "as alive.",
)


def light_mortality(ages: Array | pd.Series) -> Array:
    """A Gompertz law near that of the longest-lived annuitants, to weigh years of different ages together."""
    return np.asarray(0.008 * np.exp(0.11 * (np.minimum(ages, 105) - 70)))


def deaths_by_year(cells: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """Deaths, exposure and the crude rate; and `weight`, the deaths that `light_mortality` expects."""
    cells = cells.assign(weight=cells["exposure"] * light_mortality(cells["age"] + 0.5))
    sums = cells.groupby("year")[["deaths", "exposure", "weight"]].sum().reindex(inclusive(years), fill_value=0)
    return sums.assign(rate=sums["deaths"] / sums["exposure"].where(sums["exposure"] > 0)).rename_axis("year")


def thin_years(by_year: pd.DataFrame) -> list[int]:
    """Years with far too few deaths beside the others, alone or in a run at either end."""
    sound = by_year[by_year["weight"] > 0]
    while len(sound) > 1:
        deaths, weight = sound["deaths"].to_numpy(float), sound["weight"].to_numpy(float)
        count = len(sound)
        runs = np.vstack([np.eye(count), np.tri(count)[:-1], np.tri(count).T[1:]]).astype(bool)
        level = (~runs @ deaths) / (~runs @ weight)
        # The level of the other years is itself an estimate: take it a standard error low.
        low = level * (1 - 1 / np.sqrt(np.maximum(~runs @ deaths, 1)))
        chances = pdtr(runs @ deaths, _FAR_TOO_FEW * low * (runs @ weight))
        if chances.min() >= _CHANCE:
            break
        worst = np.lexsort([(runs @ deaths) / (runs @ weight), chances])[0]
        sound = sound[~(runs[worst] & (deaths < _FAR_TOO_FEW * level[worst] * weight))]
    return [int(year) for year in by_year.index[by_year["weight"] > 0] if year not in sound.index]


def thin_for_any(cells: pd.DataFrame, years: tuple[int, int]) -> set[int]:
    """The years that are thin for the whole book or for one sex, as each may come from a system of its own."""
    groups = [cells, *(group for _, group in cells.groupby("sex", observed=True))]
    return {year for group in groups for year in thin_years(deaths_by_year(group, years))}


def tell_window(portfolio: Cleaned, cells: pd.DataFrame, years: tuple[int, int]) -> None:
    """Warn of the years that an extract does not cover well."""
    last = years[1]
    tell_lacking_deaths(cells, years, _after_the_last_event(portfolio, deaths_by_year(cells, years)))
    if portfolio.extracted and portfolio.extracted < date(last, 12, 31):
        doubt(
            WINDOW_AFTER_EXTRACTION,
            "The window runs to the end of {last}, past the extraction on {day}. Exposure stops on that day.",
            "End `years` with the last whole year before portfolio.extraction_date.",
            last=last,
            day=portfolio.extracted,
        )


def tell_lacking_deaths(cells: pd.DataFrame, years: tuple[int, int], known_thin: Sequence[int] = ()) -> None:
    """Warn of too few deaths, in all or in some years. `known_thin` are years found thin on other evidence."""
    by_year = deaths_by_year(cells, years)
    first, last = years
    deaths, expected = round(by_year["deaths"].sum()), float(by_year["weight"].sum())
    way_out = "Check that the extract holds the dead of every year, and narrow `years` to those in which it does."
    if not deaths:
        doubt(FEW_DEATHS, "No death falls in {first}-{last}.", way_out, first=first, last=last)
    elif pdtr(deaths, expected / 3) < _CHANCE:
        doubt(
            FEW_DEATHS,
            "{deaths:,} deaths fall in {first}-{last}, where even long-lived annuitants would have about "
            "{expected:,.0f}.",
            way_out,
            deaths=deaths,
            expected=expected,
            first=first,
            last=last,
        )
    thin = sorted({*thin_for_any(cells, years), *known_thin}) if deaths else []
    if thin:
        doubt(
            THIN_YEARS,
            "These years have no deaths, or far too few beside the others, for one sex or both: {years}. The dead may "
            "have been purged or not yet recorded, and mortality is then understated.",
            way_out,
            years=", ".join(map(str, thin)),
        )
    if empty := [str(year) for year in by_year.index[by_year["exposure"] == 0]]:
        doubt(EMPTY_YEARS, "No one is observed in {years}.", "Narrow `years`.", years=", ".join(empty))


def _after_the_last_event(portfolio: Cleaned, by_year: pd.DataFrame) -> list[int]:
    """The years that the extract seems not to reach, judged by its last event.

    A small book has too few deaths for a test, but its dates all stop when the extract was taken.
    """
    if portfolio.extracted:
        return []
    last = last_event(portfolio.records)
    later = by_year[(by_year.index > last.year) & (by_year["weight"] > 0)]
    silence = 1 - last.day_of_year / 366
    years = [last.year] if _too_quiet(silence, silence * by_year["weight"].get(last.year, 0)) else []
    if later["weight"].sum() >= 3:
        years += map(int, later.index)
    return years


def _too_quiet(years: float, unseen: float) -> bool:
    """Whether so many `years` without a death are too long, when at least `unseen` deaths were due.

    Two months allow for those not yet reported.
    """
    return bool(years > 1 / 6 and unseen > 14)


def last_event(records: pd.DataFrame) -> pd.Timestamp:
    """The date of the last entry, death or exit that the extract shows, up to today."""
    today = pd.Timestamp(date.today())
    exits = records["end_date"].where(records["end_reason"] != "temporary")
    dates = [records["start_date"], records["death_date"], exits]
    return pd.Series([days[days <= today].max() for days in dates], dtype="datetime64[s]").max()


def every_year(records: pd.DataFrame) -> tuple[int, int]:
    """A window of all years, to stand in until one is chosen, so that no one is too old for it."""
    last = last_event(records)
    return 1700, date.today().year if pd.isna(last) else last.year


def tell_late_valuation(records: pd.DataFrame, extracted: date | None, living: pd.Series, on: date) -> None:
    """Warn of a valuation after the extraction, as whoever has died since is valued as alive."""
    way_out = "Value on or before the day of the extract, or give that day as portfolio.extraction_date."
    if extracted:
        if on > extracted:
            doubt(
                VALUATION_AFTER_EXTRACTION,
                "The valuation on {on} follows the extraction on {day}. Whoever died in between is valued as alive.",
                way_out,
                on=on,
                day=extracted,
            )
        return
    last = records["death_date"][records["death_date"] <= pd.Timestamp(date.today())].max()
    silence = (pd.Timestamp(on) - last) / (365.25 * DAY)
    ages = exact_age(records["birth_date"][living], np.datetime64(on))
    unseen = np.nansum(light_mortality(ages)) * silence  # the deaths since the last on file, at the least
    # A small book, or a list of the living, shows its age by its last entry too.
    stale = on.year > last_event(records).year + 2 and (unseen > 3 or living.sum() >= 100)
    if on > date.today() or _too_quiet(silence, unseen) or stale:
        doubt(
            VALUATION_AFTER_EXTRACTION,
            "The valuation on {on} comes well after the last death or entry on file. If the extract is older, whoever "
            "died since is valued as alive.",
            way_out,
            on=on,
        )


def propose_window(portfolio: Cleaned) -> tuple[int, int] | None:
    """The last run of whole years in which deaths are recorded, less the latest if report dates show it still filling.

    `portfolio` is cleaned for a window that takes in every year.
    """
    records = portfolio.records
    this_year = date.today().year
    deaths = records["death_date"][records["died"] & (records["death_date"].dt.year <= this_year)]
    if len(deaths) < 20:
        last = last_event(records)
        if pd.isna(last):
            return None
        end = min(last.year, this_year - 1)
        return min(max(records["start_date"].min().year, end - LONGEST_WINDOW + 1), end), end
    early, late = deaths.quantile([0.002, 0.999])  # a stray date sets nothing
    # A year is whole if its deaths begin by March and go on into November.
    first_whole = early.year if early.month <= 3 else early.year + 1
    ends = [late.year if late.month >= 11 else late.year - 1]
    if records["report_date"].notna().any():
        ends.append(records["report_date"].max().year - 1)
    if taken := portfolio.extracted:
        ends.append(taken.year if (taken.month, taken.day) == (12, 31) else taken.year - 1)
    last_year = max(min(ends), early.year)
    years = min(max(first_whole, last_year - LONGEST_WINDOW + 1), last_year), last_year
    cells = split(build_spells(records, years), years)
    sound = np.array(sorted(set(cells["year"][cells["exposure"] > 0]) - thin_for_any(cells, years)))
    runs = np.split(sound, np.flatnonzero(np.diff(sound) > 1) + 1)
    longest = max(reversed(runs), key=len)
    return (int(longest[0]), int(longest[-1])) if len(longest) else years
