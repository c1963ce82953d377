"""Eurostat's deaths (demo_magec) and populations on 1 January (demo_pjan), as TSV or SDMX-CSV."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reading.numbers import number
from mortlib.reading.workbooks import Grid
from mortlib.results import SEXES
from mortlib.tables.labels import sex_of, words
from mortlib.tables.series import Line, Series

EUROSTAT = "Eurostat"
_DATA_SETS = {"deaths": "demo_magec", "populations": "demo_pjan"}
_DIMENSIONS = ("geo", "sex", "age")
_UNKNOWN_AGE = ("unk", "unknown")
# Where the open group starts changes from year to year. The single ages that it holds are missing in that year.
_NO_SINGLE_AGE = ("total", "y open", "open ended age class", *_UNKNOWN_AGE)
_NEGLIGIBLE = 0.001

UNKNOWN_AGES = Concern(
    "unknown_ages",
    N_("Unknown ages"),
    "In some year of Eurostat's file, over 0.1% of a sex's deaths or population are of unknown age, and are left out.",
    who=STUDY_ACTUARY,
)


class _Observation(NamedTuple):
    row: int
    geo: str
    sex: str
    age: str
    year: str
    value: str


def is_eurostat(grid: Grid) -> bool:
    return bool(grid and grid[0]) and ("OBS_VALUE" in grid[0] or "\\time" in grid[0][0].lower())


def misplaced(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path} is a file of Eurostat's that does not serve as `{kind}`, by its name or its content. Give demo_magec "
        "as `deaths`, and demo_pjan as `populations`."
    )


def eurostat_series(grid: Grid, path: Path, kind: str, country: str | None) -> list[Series]:
    """One country's deaths or populations, as a series for each sex."""
    named = re.search(r"demo_[a-z]+", " ".join([*(cell for row in grid[1:2] for cell in row), path.name]).lower())
    if kind not in _DATA_SETS or (named and named[0] != _DATA_SETS[kind]):
        raise misplaced(path, kind)
    by_country = defaultdict(list)
    for one in _observations(grid, path):
        by_country[one.geo].append(one)
    geo = _country(list(by_country), path, country)
    _tell_unknown_ages(by_country[geo], path)
    lines = defaultdict(list)
    for one in by_country[geo]:
        if words(_code(one.age)) not in _NO_SINGLE_AGE:
            age = _code(one.age).replace("Y_LT1", "0")
            lines[_code(one.sex)].append(Line(one.row, age, one.year, [one.value]))
    title = f"{geo.rpartition(':')[2].strip()}, {EUROSTAT}"
    series = [
        Series(path, "", "", (sex, kind.replace("populations", "population")), (title,), (), own, column=0)
        for sex, own in lines.items()
    ]
    if by_sex := [one for one in series if sex_of(one.own[0]) in SEXES]:
        return by_sex
    raise InputError(f"{path} has no single ages by sex for {geo}. Download it again, with every age and both sexes.")


def _code(cell: str) -> str:
    """The code in "FR:France", or the whole of a cell that has only a code or a label."""
    return cell.partition(":")[0].strip()


def _observations(grid: Grid, path: Path) -> Iterator[_Observation]:
    """Every value that is not missing, without its flags."""
    header = grid[0]
    is_tsv = "OBS_VALUE" not in header
    names = header[0].partition("\\")[0].split(",") if is_tsv else list(map(_code, header))
    if lacking := [name for name in (*_DIMENSIONS, *([] if is_tsv else ["TIME_PERIOD"])) if name not in names]:
        raise InputError(f"{path} has no '{lacking[0]}'. Download demo_magec or demo_pjan, as TSV or SDMX-CSV.")
    for row_number, row in enumerate(grid[1:], 2):
        if not any(row):
            continue
        cells = row[0].split(",") if is_tsv else row
        if len(row) != len(header) or len(cells) != len(names):
            raise InputError(f"{path}, row {row_number} does not have the fields of its header. Download it again.")
        keys = dict(zip(names, cells))
        for year, cell in zip(header[1:], row[1:]) if is_tsv else [(keys["TIME_PERIOD"], keys["OBS_VALUE"])]:
            if (value := re.sub(r" [a-zA-Z@]+$", "", cell)) not in ("", ":"):
                yield _Observation(row_number, keys["geo"], keys["sex"], keys["age"], year, value)


def _country(held: list[str], path: Path, country: str | None) -> str:
    """The one that `country` names. In a file of one country it may be a name for the memo, but not another code."""
    if not held:
        raise InputError(f"{path} holds no value. Download it again.")
    named = [geo for geo in held if words(country or "") in map(words, geo.split(":"))]
    if named or (len(held) == 1 and not (country or "").isupper()):
        return (named or held)[0]
    raise InputError(f"{path} holds the figures of {', '.join(held[:70])}. Give one of them as `country`.")


def _tell_unknown_ages(observations: list[_Observation], path: Path) -> None:
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for one in observations:
        if words(_code(one.age)) != "total":
            totals[one.sex, one.year] += number(one.value)
    unknown = [one for one in observations if words(_code(one.age)) in _UNKNOWN_AGE and number(one.value) > 0]
    share, year = max(((number(one.value) / totals[one.sex, one.year], one.year) for one in unknown), default=(0, ""))
    if share > _NEGLIGIBLE:
        doubt(
            UNKNOWN_AGES,
            "In {file}, those of unknown age are left out. Their share is highest in {year}, at {share:.1%}.",
            "Spread them over the ages, or keep such years out of `years`.",
            file=path.name, year=year, share=share,
        )  # fmt: skip
