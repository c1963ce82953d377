"""Deaths and exposures of a population, from the files of HMD, INSEE or Eurostat, or from plain tables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reading.formats import WEB_PAGE
from mortlib.reading.text import read_bytes
from mortlib.reference.eurostat import EUROSTAT, eurostat_series, is_eurostat
from mortlib.results import SEXES, known_sex
from mortlib.tables.labels import axis_of, first, in_thousands, words
from mortlib.tables.layouts import find_series, read_small
from mortlib.tables.rates import ENOUGH_AGES, UNLIKE_MORTALITY, check_age_basis, mortality_level
from mortlib.tables.series import Series, check_sex, for_sex, one_table, thousands_mark, to_frame

Bounds = tuple[int, int] | None

HMD = "HMD"
_DOWNLOAD = (
    "Log in at mortality.org, open the country's page and save the period 1x1 files of deaths and of exposure to risk."
)
_INITIAL = r"\binitial expos|\bexpositions? initiales?"
_LEVELS = 0.12, 8  # times the usual mortality: no nation is under a quarter of it, and person-months give a twelfth
_CONTENTS = {
    "deaths": "deaths",
    "exposures": "exposures",
    "mx": "death rates (Mx_1x1)",
    "rate": "death rates (Mx_1x1)",
    "q": "a life table",
    "lx": "a life table",
    "populations": "population sizes",
}
_WAYS_OUT = {
    "deaths": "Give it as `deaths`.",
    "exposures": "Give it as `exposures`, with `deaths`.",
    "populations": "Give it as `populations`.",
    "rates": "Give it as `rates`, with `populations`.",
}

SEX_ASSUMED = Concern(
    "sex_assumed",
    N_("Sex of a table"),
    "One file of a population does not name its sex, when its fellow holds both.",
    who=STUDY_ACTUARY,
)
THOUSANDS_ASSUMED = Concern(
    "thousands_assumed",
    N_("Thousands separator"),
    "Nothing says whether `1,234` has a decimal mark or a thousands separator.",
    who=STUDY_ACTUARY,
)


@dataclass(frozen=True)
class Figures:
    """One sex's figures from one file, by age and year."""

    frame: pd.DataFrame
    path: Path
    kind: str  # "deaths" or "rates"; "exposures", "initial exposures" or "populations"
    country: str
    publisher: str
    simulated: bool


@dataclass(frozen=True)
class Population:
    """One sex's deaths and exposure, as frames of ages by years.

    A cell that is missing or empty has zero exposure, and so no weight in any fit.
    """

    deaths: pd.DataFrame
    exposure: pd.DataFrame
    sex: str
    simulated: bool = False
    country: str = ""  # as its files give it
    limit: pd.Series | None = None  # by age, the force of mortality that a reference's rates never fall below
    publisher: str = ""  # HMD, INSEE or Eurostat, if its files say so

    def since(self, year: int) -> "Population":
        return replace(self, deaths=self.deaths.loc[:, year:], exposure=self.exposure.loc[:, year:])

    def until(self, year: int) -> "Population":
        return replace(self, deaths=self.deaths.loc[:, :year], exposure=self.exposure.loc[:, :year])

    def without(self, year_weights: Mapping[int, float]) -> "Population":
        """A copy with no deaths or exposure in the years of weight zero."""
        kept = [year_weights.get(year, 1) > 0 for year in self.deaths]
        return replace(self, deaths=self.deaths * kept, exposure=self.exposure * kept)


def read_hmd(
    deaths_path: str | Path,
    exposures_path: str | Path,
    sex: str,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
) -> Population:
    """Read one sex ("M" or "F") on a range of ages and years, by default all that the two files share.

    Besides HMD's layout, a file may be a grid of ages by years, or have the columns year, age and the value.
    The sexes may be in sheets, side by side or stacked.
    """
    paths = {"deaths": Path(deaths_path), "exposures": Path(exposures_path)}
    return read_population(paths, known_sex(sex), ages, years, find_counts)


def read_both_sexes(
    deaths: Mapping[str, Path], exposures: Mapping[str, Path], ages: Bounds, years: Bounds = None
) -> dict[str, Population]:
    """Read the population of each sex. A file that holds both is read once."""
    find = cache(find_counts)
    return {
        sex: read_population({"deaths": deaths[sex], "exposures": exposures[sex]}, sex, ages, years, find)
        for sex in SEXES
    }


def read_population(
    paths: dict[str, Path], sex: str, ages: Bounds, years: Bounds, find: Callable[[Path, str], list[Series]]
) -> Population:
    """From the paths of the "deaths", and then of the "exposures" or the "populations"."""
    found = {kind: find(path, kind) for kind, path in paths.items()}
    deaths, exposure = (read_counts(series, kind, sex) for kind, series in found.items())
    if exposure.kind == "initial exposures":
        exposure = replace(exposure, frame=exposure.frame - deaths.frame / 2)
    _check_both_by_sex(found["deaths"], found.get("exposures") or found["populations"], sex)
    return population_of(deaths, exposure, sex, ages, years)


def population_of(dying: Figures, exposed: Figures, sex: str, ages: Bounds, years: Bounds) -> Population:
    """Join deaths or rates with exposures or populations, on the ages and years wanted."""
    deaths, exposure = dying.frame, _years_lived(exposed.frame) if exposed.kind == "populations" else exposed.frame
    both = f"{dying.path} and {exposed.path}"
    if dying.country and exposed.country and dying.publisher == exposed.publisher and dying.country != exposed.country:
        raise InputError(
            f"{both} are for different populations: {dying.country}, and {exposed.country}. Give one country's pair."
        )
    labels = []
    for axis, (name, wanted) in enumerate({"age": ages, "year": years}.items()):
        shared = deaths.axes[axis].intersection(exposure.axes[axis])
        if shared.empty:
            raise InputError(f"{both} have no {name} in common. Give the two files of one download.")
        if wanted is not None and np.shape(wanted) != (2,):
            raise InputError(
                f"{name}s is {wanted!r}. Give the first and the last, as ({shared.min()}, {shared.max()})."
            )
        low, high = wanted or (shared.min(), shared.max())
        if not shared.min() <= low <= high <= shared.max():
            raise InputError(f"{both} cover {name}s {shared.min()}-{shared.max()}, not {low}-{high}. Change `{name}s`.")
        labels.append(pd.RangeIndex(low, high + 1, name=name))
    deaths, exposure = (frame.reindex(index=labels[0], columns=labels[1]) for frame in (deaths, exposure))
    if dying.kind == "rates":
        deaths = deaths * exposure
    usable = deaths.notna() & (exposure > 0)
    deaths, exposure = deaths.where(usable, 0.0), exposure.where(usable, 0.0)
    if not usable.any(axis=None):
        raise InputError(f"{both} have no value at these ages and years. Change `ages` or `years`.")
    crude = deaths.sum(axis=None) / exposure.sum(axis=None)
    if crude >= 1 and labels[0][0] < 100:
        raise InputError(
            f"{both} give as many deaths as person-years: deaths and exposures are swapped, the same, or in "
            "different units. Exchange them, or write 'in thousands' in the header of those that are."
        )
    if deaths.max(axis=None) < 7 and exposure.max(axis=None) > 1000 and (deaths % 1 > 0).any(axis=None):
        raise InputError(f"{dying.path} holds death rates (Mx_1x1), not deaths. {_WAYS_OUT['rates']}")
    _check_level(deaths, exposure, dying.path, exposed.path)
    return Population(deaths, exposure, sex, dying.simulated, dying.country, publisher=dying.publisher)


def _years_lived(populations: pd.DataFrame) -> pd.DataFrame:
    """The central exposure: at each age, the mean of the populations on 1 January of the year and of the next.

    Each year's last age is left out, since it may hold all the older ones without saying so, as INSEE's 99 does.
    """
    single = populations.where(populations.bfill().shift(-1).notna())
    lived = (single + single.rename(columns=lambda year: year - 1)) / 2
    return lived.dropna(how="all").dropna(how="all", axis="columns")


def _check_level(deaths: pd.DataFrame, exposure: pd.DataFrame, of_deaths: Path, of_exposures: Path) -> None:
    """Warn if adult mortality is too far from the usual for the units to be right."""
    adult = (deaths.sum(axis=1) / exposure.sum(axis=1)).loc[50:95].to_frame()
    if len(adult) < ENOUGH_AGES:
        return
    level = mortality_level(adult)
    if not _LEVELS[0] < level < _LEVELS[1]:
        doubt(
            UNLIKE_MORTALITY,
            "The deaths of {deaths} over the exposures of {exposures} give {level:.2g} times the usual mortality.",
            "Give the deaths in units, and the exposures in person-years.",
            deaths=of_deaths.name, exposures=of_exposures.name, level=level,
        )  # fmt: skip


def _check_both_by_sex(deaths: list[Series], exposures: list[Series], sex: str) -> None:
    """Warn if one file holds both sexes and the other names none."""
    for silent, other in ((deaths, exposures), (exposures, deaths)):
        if {one.sex for one in silent} == {None} and {one.sex for one in other} >= {"M", "F"}:
            doubt(
                SEX_ASSUMED,
                "{other} holds both sexes and {file} names none: it is taken to be for sex {sex}.",
                "Write the sex in its name or in a caption, and give each sex its own: {{M: ..., F: ...}}.",
                file=silent[0].path.name, other=other[0].path.name, sex=sex,
            )  # fmt: skip


def read_counts(found: list[Series], kind: str, sex: str) -> Figures:
    """One sex's deaths, exposures or populations."""
    series = _choose(found, kind, sex)
    lead = series[0]
    if short := next((line for line in lead.lines if len(line.cells) < lead.width), None):
        raise InputError(f"{lead.cite(short)} is cut short at '{' '.join(short.cells)[:40]}'. Download it again.")
    mark, twofold = thousands_mark(series)
    frame, open_age = to_frame(series, mark)
    if twofold:
        doubt(
            THOUSANDS_ASSUMED,
            "In {file}, '{cell}' may hold a decimal mark or a thousands separator: it is read as {value:g}.",
            "Write the numbers without a thousands separator, or with other than three decimals.",
            file=lead.path.name, cell=twofold, value=float(twofold.replace(mark or " ", "").replace(",", ".")),
        )  # fmt: skip
    check_age_basis(lead, f"Give the {kind} by age last birthday.")
    if open_age is not None:
        frame = frame.loc[: open_age - 1]  # a group such as 90+ is no single age
    if any(in_thousands(label) and _speaks_for(label, kind) for label in lead.statements):
        frame = frame * 1000
    if kind == "exposures" and any(re.search(_INITIAL, words(label)) for label in lead.statements):
        kind = "initial exposures"
    return Figures(frame, lead.path, kind, *origin_of(lead))


def origin_of(series: Series) -> tuple[str, str, bool]:
    """The country and the publisher, as a file of HMD, Eurostat or INSEE gives them, and whether it is simulated."""
    for title in series.captions:
        if "period 1x1" in title or title.endswith(f", {EUROSTAT}"):
            return title.split(",")[0].strip(), HMD if "period 1x1" in title else EUROSTAT, "simulated" in title.lower()
    text = "\n".join((*series.captions, *series.notes))
    scope = re.search(r"(?im)^champ\W*: *([^,\n]+)", text)
    return scope[1].strip(" .") if scope else "", "INSEE" if re.search(r"(?im)^sources?\W+insee", text) else "", False


def _speaks_for(label: str, kind: str) -> bool:
    """Whether a label that says "in thousands" applies to this `kind` of figure.

    A caption over deaths and exposures may give the unit of the exposures alone.
    """
    text = words(label)
    deaths, exposures = re.search(r"\b(deaths?|deces)\b", text), re.search(r"\b(expos|popul|person)", text)
    if kind != "deaths":
        return bool(exposures or not deaths)
    deaths_in_units = re.search(r"\b(deaths?|deces) (in |en )?(numbers?|nombres?|unit)", text)
    return not exposures or bool(deaths and not deaths_in_units)


def find_counts(path: Path, kind: str, country: str | None = None) -> list[Series]:
    """The columns of deaths, exposures or populations, of every sex. `country` chooses in a file of Eurostat's."""
    if re.match(WEB_PAGE, read_bytes(path)[:8000]):
        raise InputError(f"{path} is not an HMD file: it is a web page, probably the log-in page. {_DOWNLOAD}")
    grids = read_small(path)
    if is_eurostat(grids.get("", [])):
        found = eurostat_series(grids[""], path, kind, country)
    else:
        found = [one for one in find_series(grids, path) if one.dated]
    if not found:
        raise InputError(
            f"{path} is not an HMD file, nor has it ages down and years across, nor the columns year, age and "
            f"{kind}. {_DOWNLOAD}"
        )
    # Beside survivors, dx and Lx are those of an imaginary generation.
    in_life_table = any(one.own_quantity in ("q", "lx") for one in found)
    contents = [_content(one, in_life_table) for one in found]
    wanted = kind if kind in contents else None
    series = [one for one, content in zip(found, contents) if content == wanted]
    if not series or (wanted is None and in_life_table):
        held = "populations" if "populations" in contents else contents[0]
        content = "a life table" if in_life_table else _CONTENTS.get(held or "", f"'{found[0].name}'")
        way_out = _WAYS_OUT.get("rates" if in_life_table or held in ("mx", "rate", "q") else held or "", _DOWNLOAD)
        raise InputError(f"{path} holds {content}, not {kind}. {way_out}")
    return series


def _choose(series: list[Series], kind: str, sex: str) -> list[Series]:
    """The columns of one sex, which must be by calendar year."""
    path = series[0].path
    series = for_sex(series, sex)
    series = one_table([one for one in series if one.own_quantity] or series)
    lead = series[0]
    if first(axis_of, lead.labels) == "generation" or any("lexis" in words(label) for label in lead.captions):
        raise InputError(f"{path} holds data by cohort, not {kind} by calendar year. {_DOWNLOAD}")
    if lead.sex not in (None, sex, "each") and lead.sex_label in (*lead.own, lead.sheet):
        raise InputError(f"{path} lacks the {kind} of sex {sex}: it holds '{lead.name}'. Give each sex its own file.")
    check_sex(path.name, lead.sex_label, sex)
    return series


def _content(series: Series, in_life_table: bool) -> str | None:
    """What a column holds. Outside a life table, Dx and Ex are the usual symbols of deaths and exposures."""
    quantity = series.quantity
    if quantity == "dx" and not in_life_table:
        return "deaths"
    if quantity == "ex" and not in_life_table and series.header.startswith("E") and len(series.header) <= 4:
        return "exposures"
    return "populations" if quantity == "sizes" else quantity
