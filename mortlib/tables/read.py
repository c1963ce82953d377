"""Read a mortality table: a regulatory name, a workbook, a CSV file or XTbML."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt, gather_doubts, note_doubts
from mortlib.errors import InputError, require_kind
from mortlib.messages import N_
from mortlib.reading.text import read_bytes
from mortlib.reading.workbooks import Grid
from mortlib.results import PairResult
from mortlib.tables.choice import AGREEMENT, chosen_table, median_ratio
from mortlib.tables.labels import sex_of, speaks_of_age_shifts, words
from mortlib.tables.layouts import MAX_BYTES, find_series, read_small
from mortlib.tables.rates import contrary_axis, one_generation
from mortlib.tables.series import check_sex
from mortlib.tables.table import MortalityTable, q_from_survivors
from mortlib.tables.xtbml import is_xtbml, known_grid, read_xtbml

# The numbers under which pymort ships the French tables.
NAMED = {"TGH05": 1578, "TGF05": 1577, "TH00-02": 1580, "TF00-02": 1579, "TPRV93": 955}
REGULATORY = {"M": "TGH05", "F": "TGF05"}
PAIR = "TG05"

SEXES_SWAPPED = Concern(
    "sexes_swapped",
    N_("Sex of a table"),
    "Women's rates exceed men's by 3%, in the median of ages 50 to 90.",
    who=STUDY_ACTUARY,
)
AGE_SHIFTS = Concern(
    "age_shifts", N_("Age shifts"), "The table comes with age shifts, which are not applied.", who=STUDY_ACTUARY
)


def table_name(source: str | Path) -> str | None:
    """The regulatory table, or pair of tables, that `source` names, if it does."""
    spelling = re.sub(r"\W", "", str(source)).upper().replace("TGH05TGF05", PAIR)
    return next((name for name in (*NAMED, PAIR) if spelling == name.replace("-", "")), None)


def read_table(
    source: str | Path,
    sex: str | None = None,
    *,
    by: str | None = None,
    age_basis: str | None = None,
    pick: str | int | None = None,
) -> MortalityTable:
    """Read TGH05, TGF05, TG05 (the pair), TH00-02, TF00-02, TPRV93 or a file.

    `sex`, "M" or "F", chooses in a file that holds both, and is checked against one that does not. `by`, "year" or
    "generation", says what the table's years are. `age_basis` says which birthday a file's ages are at: "last", or
    "nearest", which is converted. `pick` names one of several tables in a file, by its sheet, caption or header.
    What is doubtful is told by an `InputWarning`.
    """
    if sex not in (None, "M", "F") or by not in (None, "year", "generation"):
        raise InputError(f'sex is {sex!r} and by is {by!r}: give "M" or "F", and "year" or "generation".')
    if age_basis not in (None, "last", "nearest"):
        raise InputError(f'age_basis is {age_basis!r}: give "last" or "nearest".')
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A table is read from its name or its file, not from a {type(source).__name__}. Save it first."
        )
    if name := table_name(source):
        if age_basis == "nearest":
            raise InputError(f"{name} is used with its ages as published. Remove `age_basis`.")
        return _read_named(name, sex, by)
    path = Path(source)
    if (delivered := path / "tables" / "best_estimate.csv").is_file():
        raise InputError(f"{path} is the folder of a run. Name one of its tables, such as {delivered}.")
    if not path.exists():
        raise InputError(
            f"{path} does not exist, and is none of the tables {', '.join([PAIR, *NAMED])}. Check the path."
        )
    data = read_bytes(path, MAX_BYTES)
    if is_xtbml(data):
        return read_xtbml(data, path, sex, by, age_basis)
    # INSEE's workbooks hold many other sheets by age.
    grids = read_small(path, lambda sheet: sex_of(sheet) is not None and "hyp mortalite" in words(sheet))
    table = chosen_table(find_series(grids, path), path, sex, by, age_basis, None if pick is None else str(pick))
    if table.basis == "period":
        _check_age_shifts(grids, path)
    return table


def read_pair(
    sources: str | Path | Mapping[str, str | Path],
    *,
    by: str | None = None,
    age_basis: str | None = None,
    pick: Mapping[str, str] | None = None,
) -> dict[str, MortalityTable]:
    """The tables of men and of women, from one source or from {"M": ..., "F": ...}."""
    if not isinstance(sources, Mapping):
        sources = dict.fromkeys(REGULATORY, sources)
    if set(sources) != set(REGULATORY):
        raise InputError(f"The tables are given for {list(sources)}. Give one for M and one for F.")
    men, women = (
        read_table(sources[sex], sex, by=by, age_basis=age_basis, pick=(pick or {}).get(sex)) for sex in REGULATORY
    )
    tell_if_swapped(men, women)
    return {"M": men, "F": women}


def tell_if_swapped(men: MortalityTable, women: MortalityTable) -> None:
    """Warn if women die faster than men: tables that name no sex can only be checked against each other."""
    ratio = median_ratio(women, men) if men.basis == women.basis else np.nan
    if ratio > 1 + AGREEMENT:
        doubt(
            SEXES_SWAPPED,
            "Women's rates in {women} are {ratio:.2f} times men's in {men}: the sexes are probably swapped.",
            "Check which table is given under M, and which under F.",
            women=women.name, men=men.name, ratio=ratio,
        )  # fmt: skip


def as_pair(tables: Any) -> Mapping[str, Any]:
    """Rates by sex from whatever stands for tables: a name, a path, a pair, or a result."""
    if isinstance(tables, str | Path):
        return read_pair(tables)
    if isinstance(tables, MortalityTable):
        raise InputError(f'{tables.name} is the table of one sex. To use it for both, give {{"M": table, "F": table}}.')
    if isinstance(tables, tuple) and len(tables) == 2:
        tables = dict(zip(REGULATORY, tables))
    if not hasattr(tables, "keys"):
        raise InputError('Give the tables as "TG05", a path, {"M": ..., "F": ...}, or the result of a step.')
    if set(tables.keys()) != set(REGULATORY) or all(isinstance(tables[sex], str | Path) for sex in REGULATORY):
        return read_pair(dict(tables))
    pair = {sex: tables[sex][sex] if isinstance(tables[sex], PairResult) else tables[sex] for sex in REGULATORY}
    return {sex: one if hasattr(one, "force") else read_table(one, sex) for sex, one in pair.items()}


def closed_tables(tables: Any) -> Any:
    """Tables that run to the end of life, to value or to position on.

    The result of a step stays a result, closed if it was not. Anything else becomes a pair of tables.
    """
    if isinstance(tables, PairResult):
        return tables.close() if hasattr(tables, "close") else tables
    with note_doubts():  # which tells each once
        pair = as_pair(tables)
        for table in pair.values():
            require_kind(table, MortalityTable, "positioned.close()")
        tell_if_swapped(pair["M"], pair["F"])
    return pair


def regulatory_tables() -> dict[str, MortalityTable]:
    return {sex: _named(name) for sex, name in REGULATORY.items()}


def _read_named(name: str, sex: str | None, by: str | None) -> MortalityTable:
    if name == PAIR:
        if sex is None:
            raise InputError(f'{PAIR} is a pair of tables. Give sex="M" or "F", or name TGH05 or TGF05.')
        name = REGULATORY[sex]
    table = _named(name)
    check_sex(name, name, sex)
    if by == "year" and table.basis == "generation":
        contrary_axis(name, table.basis, by, read=table.basis)
    if name == "TPRV93":
        one_generation(name, 1950)
    return table


@cache
def _named(name: str) -> MortalityTable:
    data = (files("pymort") / "table_xml" / f"t{NAMED[name]}.xml").read_bytes()
    if name in REGULATORY.values():  # every command reads these two, so they skip the checks of an unknown file
        table = MortalityTable.from_frame(name, "generation", q_from_survivors(known_grid(data)).dropna(how="all"))
    else:
        with gather_doubts():  # read_table tells them, at every call
            table = read_xtbml(data, Path(name), None, None, None)
    table.values.flags.writeable = False  # it is cached
    return replace(table, name=name, later_generations_use_last=name in REGULATORY.values())


def _check_age_shifts(grids: dict[str, Grid], path: Path) -> None:
    if speaks_of_age_shifts(" ".join([*grids, *(cell for grid in grids.values() for row in grid for cell in row)])):
        doubt(
            AGE_SHIFTS,
            "{file} speaks of age shifts, which are not applied: the same rates serve every generation.",
            "Give the shifted rates as a grid of ages by generations, or remove the shifts from the file.",
            file=path.name,
        )
