"""Read a mortality table: a regulatory name, a workbook, a CSV file or XTbML."""

import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.reading.text import read_bytes
from mortlib.tables.labels import sex_of, words
from mortlib.tables.layouts import MAX_BYTES, find_series, read_small
from mortlib.tables.rates import contrary_axis, one_generation, starts_at_radix, to_table
from mortlib.tables.series import Series, check_sex, for_sex, left_aside, names, one_table, thousands_mark, to_frame
from mortlib.tables.table import MortalityTable
from mortlib.tables.xtbml import is_xtbml, read_xtbml

# The numbers under which pymort ships the French tables.
NAMED = {"TGH05": 1578, "TGF05": 1577, "TH00-02": 1580, "TF00-02": 1579, "TPRV93": 955}
REGULATORY = {"M": "TGH05", "F": "TGF05"}
# The best first. None is a column that the file does not name.
_QUANTITIES = ("q", "lx", "px", "mx", "Lx", "rate", None)


def table_name(source: str | Path) -> str | None:
    """The regulatory table that `source` names, if it does."""
    return next((name for name in NAMED if re.sub(r"\W", "", str(source)).upper() == name.replace("-", "")), None)


def read_table(source: str | Path, sex: str | None = None, *, by: str | None = None) -> MortalityTable:
    """Read TGH05, TGF05, TH00-02, TF00-02, TPRV93 or a file.

    `sex`, "M" or "F", chooses in a file that holds both, and is checked against one that does not. `by`, "year" or
    "generation", says what the table's years are. What is doubtful is told by an `InputWarning`.
    """
    if sex not in (None, "M", "F") or by not in (None, "year", "generation"):
        raise InputError(f'sex is {sex!r} and by is {by!r}: give "M" or "F", and "year" or "generation".')
    if name := table_name(source):
        table = _named(name)
        check_sex(name, name, sex)
        if by == "year" and table.basis == "generation":
            contrary_axis(name, table.basis, by, read=table.basis)
        if name == "TPRV93":
            one_generation(name, 1950)
        return table
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path} does not exist, and is none of the tables {', '.join(NAMED)}. Check the path.")
    data = read_bytes(path, MAX_BYTES)
    if is_xtbml(data):
        return read_xtbml(data, path, sex, by)
    # INSEE's workbooks hold many other sheets by age.
    grids = read_small(path, lambda sheet: sex_of(sheet) is not None and "hyp mortalite" in words(sheet))
    series = _choose(find_series(grids, path), path, sex)
    table = to_table(series, series[0].quantity, by)
    check_sex(path.name, series[0].sex_label, sex)
    return table


def regulatory_tables() -> dict[str, MortalityTable]:
    return {sex: _named(name) for sex, name in REGULATORY.items()}


@cache
def _named(name: str) -> MortalityTable:
    data = (files("pymort") / "table_xml" / f"t{NAMED[name]}.xml").read_bytes()
    with gather_doubts():  # read_table tells them, at every call
        table = read_xtbml(data, Path(name), None, None)
    table.values.flags.writeable = False  # it is cached
    return replace(table, name=name, later_generations_use_last=name in REGULATORY.values())


def _choose(found: list[Series], path: Path, sex: str | None) -> list[Series]:
    """The columns of the one table meant, among those of a file."""
    if not found:
        raise InputError(
            f"{path} is not a mortality table. Give consecutive ages in the first column and years across, "
            "or the columns age and q (or lx), with sex and year or generation if they vary."
        )
    usable = [one for one in found if one.quantity in _QUANTITIES]
    select = [one for one in found if one.quantity == "select"]
    by_duration = any(words(one.header) in ("duration", "duree", "anciennete") for one in select)
    if select and (by_duration or not any(one.own_quantity for one in usable)):
        raise InputError(
            f"{path} is a select table, by age and duration ({names(select)}). Give its ultimate rates alone, "
            "by attained age, as the columns age and q."
        )
    if not usable:
        raise InputError(f"{path} holds {names(found)}, which is not a mortality table. Give qx, lx, px or mx.")
    series = for_sex(usable, sex)
    # In a sheet that names some columns, the others are workings.
    naming = {one.sheet for one in series if one.own_quantity}
    series = [one for one in series if one.own_quantity or one.year or one.sheet not in naming]
    by_sheet = [
        _best([one for one in series if one.sheet == sheet]) for sheet in dict.fromkeys(s.sheet for s in series)
    ]
    series = [one for sheet in by_sheet for one in sheet]
    if len({one.quantity for one in series}) > 1:
        if any(one.quantity is None for one in series):
            raise InputError(f"{path} holds several tables: {names(series)}. Keep one for each sex.")
        series = _best(series)
    series = one_table(series)
    if select:
        left_aside(series[0], select)
    return series


def _best(series: list[Series]) -> list[Series]:
    """Those of the quantity that says the most."""
    by_quantity: dict[str | None, list[Series]] = {}
    for one in series:
        by_quantity.setdefault(one.quantity, []).append(one)
    # In a period table survivors are the published figures, and a q beside them is often rounded.
    if not any(one.dated for one in series):
        if "lx" in by_quantity:
            return by_quantity["lx"]
        capital = by_quantity.get("Lx", [])[:1]
        if capital and starts_at_radix(to_frame(capital, thousands_mark(capital)[0])[0]):
            return by_quantity["Lx"]
    return next(by_quantity[quantity] for quantity in _QUANTITIES if quantity in by_quantity)
