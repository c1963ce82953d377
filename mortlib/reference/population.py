"""Deaths and exposures of a population, from Human Mortality Database files or plain tables."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.errors import InputError
from mortlib.reading.numbers import number
from mortlib.reading.sheets import read_grids
from mortlib.reading.text import plain
from mortlib.reading.workbooks import Grid

_DOWNLOAD = (
    "Log in at mortality.org, open the country's page and save the period 1x1 files of deaths and of exposure to risk."
)
_SEXES = {
    "M": ("male", "males", "men", "m", "h", "homme", "hommes"),
    "F": ("female", "females", "women", "f", "femme", "femmes"),
}
_VALUES = {"deaths": ("deaths", "deces", "d"), "exposures": ("exposure", "exposures", "exposition", "ec", "e")}
_TITLES = {
    "death rates": "death rates (Mx_1x1)",
    "life tables?": "a life table",
    "population size": "population sizes",
    r"cohort \dx|lexis": "data by cohort",
    "deaths": "deaths",
    "exposure": "exposures",
}


@dataclass(frozen=True)
class Population:
    """Ages by years. A cell that is missing or empty has zero exposure, and so no weight in any fit."""

    deaths: pd.DataFrame
    exposure: pd.DataFrame
    sex: str
    simulated: bool = False

    def since(self, year: int) -> "Population":
        return replace(self, deaths=self.deaths.loc[:, year:], exposure=self.exposure.loc[:, year:])

    def until(self, year: int) -> "Population":
        return replace(self, deaths=self.deaths.loc[:, :year], exposure=self.exposure.loc[:, :year])


def read_hmd(
    deaths_path: str | Path,
    exposures_path: str | Path,
    sex: str,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
) -> Population:
    """Read one sex ("M" or "F") on a range of ages and years, by default all that the two files share.

    Besides HMD's layout, a file may be a grid of ages by years, or have the columns year, age and the value.
    """
    if sex not in _SEXES:
        raise InputError(f'sex is {sex!r}: give "M" or "F".')
    paths = {"deaths": Path(deaths_path), "exposures": Path(exposures_path)}
    (deaths, title), (exposure, other) = (_read(path, kind, sex) for kind, path in paths.items())
    both = f"{paths['deaths']} and {paths['exposures']}"
    if title and other and title.split(",")[0] != other.split(",")[0]:
        raise InputError(
            f"{both} are for different populations: {title.split(',')[0]}, and {other.split(',')[0]}. Give one "
            "country's pair."
        )
    labels = []
    for axis, (name, wanted) in enumerate({"age": ages, "year": years}.items()):
        shared = deaths.axes[axis].intersection(exposure.axes[axis])
        if shared.empty:
            raise InputError(f"{both} have no {name} in common. Give the two files of one download.")
        first, last = wanted or (shared.min(), shared.max())
        if not shared.min() <= first <= last <= shared.max():
            raise InputError(
                f"{both} cover {name}s {shared.min()}-{shared.max()}, not {first}-{last}. Change `{name}s`."
            )
        labels.append(pd.RangeIndex(first, last + 1, name=name))
    deaths, exposure = (frame.reindex(index=labels[0], columns=labels[1]) for frame in (deaths, exposure))
    usable = deaths.notna() & (exposure > 0)
    deaths, exposure = deaths.where(usable, 0.0), exposure.where(usable, 0.0)
    if not usable.any(axis=None):
        raise InputError(f"{both} have no value at these ages and years. Change `ages` or `years`.")
    crude = deaths.sum(axis=None) / exposure.sum(axis=None)
    if crude >= 1 and labels[0][0] < 100:
        raise InputError(
            f"{both} give as many deaths as person-years: deaths and exposures are swapped, or the same file. "
            "Exchange them."
        )
    if deaths.max(axis=None) < 7 and exposure.max(axis=None) > 1000 and (deaths % 1 > 0).any(axis=None):
        raise InputError(f"{paths['deaths']} holds death rates (Mx_1x1), not deaths. {_DOWNLOAD}")
    return Population(deaths, exposure, sex, "simulated" in title.lower())


def _read(path: Path, kind: str, sex: str) -> tuple[pd.DataFrame, str]:
    grids = read_grids(path, lambda sheet: plain(sheet) in _SEXES[sex])
    grid = next(iter(grids.values()))
    top = next((i for i, row in enumerate(grid[:30]) if {"age", "x"} & set(map(plain, row))), None)
    head = " ".join(" ".join(row) for row in grid[: 5 if top is None else top]).strip()
    if top is None or re.search(r"(?i)<(!doctype|html|head)", head):
        page = ": it is a web page, probably the log-in page" if "<" in head else ""
        raise InputError(f"{path} is not an HMD file{page}. {_DOWNLOAD}")
    header = [plain(cell) for cell in grid[top]]
    found = next((what for words, what in _TITLES.items() if re.search(words, plain(head))), None)
    found = "a life table" if "qx" in header else "data by cohort" if "cohort" in header else found
    if found not in (None, kind):
        swapped = "Deaths and exposures are swapped: exchange them." if found in _VALUES else _DOWNLOAD
        raise InputError(f"{path} holds {found}, not {kind}. {swapped}")
    cells = _cells(grid[top + 1 :], header, path, kind, sex).set_axis(["age", "year", "value"], axis=1)
    # In a year of territorial change, 1914- is the territory given up and 1914+ the one that goes on.
    cells = cells[(cells["age"] != "") & ~cells["year"].str.endswith("-")]
    for name in ("age", "year"):
        if (wrong := ~cells[name].str.fullmatch(r"\d{1,4}(\.0)?\+?")).any():
            text = cells[name][wrong].iloc[0]
            what = (
                f"is by groups of {name}s (5x1 or the like)"
                if re.fullmatch(r"\d+-\d+", text)
                else f"has an unreadable {name}"
            )
            raise InputError(f"{path} {what}: '{text}' in row {top + 2 + cells.index[wrong][0]}. {_DOWNLOAD}")
        cells[name] = cells[name].str.rstrip("+").astype(float).astype(int)
    values = cells["value"].map(number).astype(float)
    if (
        wrong := ~(values.between(0, 1e12) | cells["value"].isin([".", "", "NA"])) | cells.duplicated(["age", "year"])
    ).any():
        row = top + 2 + cells.index[wrong][0]
        raise InputError(
            f"{path}, row {row}: '{cells['value'][wrong].iloc[0]}' is not a count, or repeats an age and year. "
            "Download the file again."
        )
    frame = pd.Series(values.to_numpy(), [cells["age"], cells["year"]]).unstack()
    if frame.empty or (np.diff(frame.index) != 1).any():
        raise InputError(f"{path} is empty or by groups of ages; single ages are needed. {_DOWNLOAD}")
    return frame, head if "period 1x1" in head else ""


def _cells(rows: Grid, header: list[str], path: Path, kind: str, sex: str) -> pd.DataFrame:
    """Age, year and value as text, indexed by position under the header."""
    body = pd.DataFrame(rows, dtype="str").reindex(columns=range(len(header)))
    if (short := body.iloc[:, -1].isna() & body[0].notna() & (body[0] != "")).any():
        raise InputError(f"{path} is cut short at '{' '.join(rows[short.idxmax()])[:40]}'. Download it again.")
    body = body.fillna("").astype("str")

    def column(*names: str) -> pd.Series | None:
        return next((body[header.index(name)] for name in names if name in header), None)

    age, year = column("age", "x"), column("year", "annee")
    if year is None:
        years = {i: name for i, name in enumerate(header) if re.fullmatch(r"\d{4}", name)}
        if years:
            return pd.concat(pd.DataFrame({"age": age, "year": name, "value": body[i]}) for i, name in years.items())
    value = column(*_SEXES[sex], *_VALUES[kind])
    if year is None or value is None:
        raise InputError(f"{path} is not an HMD file: it lacks the year, or the {kind} of sex {sex}. {_DOWNLOAD}")
    cells, sexes = pd.concat([age, year, value], axis=1), column("sex", "sexe")
    return cells if sexes is None else cells[sexes.str.lower().isin(_SEXES[sex])]
