"""Read a mortality table: a regulatory name, a workbook, a CSV file or XTbML."""

import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from mortlib.errors import InputError
from mortlib.reading.numbers import number
from mortlib.reading.sheets import read_grids
from mortlib.reading.text import plain, read_bytes
from mortlib.reading.workbooks import MAX_WORKBOOK_BYTES, Grid
from mortlib.tables.table import Basis, MortalityTable, q_from_survivors, to_mu, to_q

# The numbers under which pymort ships the French tables.
NAMED = {"TGH05": 1578, "TGF05": 1577, "TH00-02": 1580, "TF00-02": 1579, "TPRV93": 955}
REGULATORY = {"M": "TGH05", "F": "TGF05"}
_SEX_WORDS = {
    "M": r"\b(m|h|men|males?|hommes?|tgh ?\d*|th ?\d*|hyp mortaliteh)\b",
    "F": r"\b(f|women|females?|femmes?|tgf ?\d*|tf ?\d*|hyp mortalitef)\b",
}
_COLUMNS = {
    "age": r"age|x|ages|age .*",
    "sex": r"sex|sexe|gender",
    "generation": r"generation|cohort|cohorte|birth year|annee de naissance",
    "year": r"year|annee|calendar year",
    "q": r"q|qx|q x",
    "lx": r"lx|l x|survivors|survivants",
}


def table_name(source: str | Path) -> str | None:
    """The regulatory table that `source` names, if it does."""
    return next((name for name in NAMED if re.sub(r"\W", "", str(source)).upper() == name.replace("-", "")), None)


def read_table(source: str | Path, sex: str | None = None, *, by: str | None = None) -> MortalityTable:
    """Read TGH05, TGF05, TH00-02, TF00-02, TPRV93 or a file.

    A file that holds both sexes takes `sex`, "M" or "F". In a grid of ages by years, survivors are taken
    to be by generation and probabilities by calendar year, unless a caption or `by` says otherwise.
    """
    if sex not in (None, "M", "F") or by not in (None, "year", "generation"):
        raise InputError(f'sex is {sex!r} and by is {by!r}: give "M" or "F", and "year" or "generation".')
    if name := table_name(source):
        return _named(name)
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path} does not exist, and is none of the tables {', '.join(NAMED)}. Check the path.")
    data = read_bytes(path, MAX_WORKBOOK_BYTES)
    if b"<XTbML" in data[:1000]:
        return _xtbml(data, path, sex, by)
    grids = read_grids(path, lambda sheet: _sex_of(sheet) is not None and "mortalite" in sheet)
    grids = {sheet: grid for sheet, grid in grids.items() if _age_rows(grid)} or grids
    sheet = _choose({sheet: _sex_of(sheet) for sheet in grids}, sex, path)
    return _from_grid(grids[sheet], path, sex, by)


def regulatory_tables() -> dict[str, MortalityTable]:
    return {sex: _named(name) for sex, name in REGULATORY.items()}


@cache
def _named(name: str) -> MortalityTable:
    data = (files("pymort") / "table_xml" / f"t{NAMED[name]}.xml").read_bytes()
    table = _xtbml(data, Path(name), None, None)
    table.values.flags.writeable = False  # it is cached
    return replace(table, name=name, later_generations_use_last=name in REGULATORY.values())


def _sex_of(text: str) -> str | None:
    found = [sex for sex, words in _SEX_WORDS.items() if re.search(words, plain(text))]
    return found[0] if len(found) == 1 else None


def _choose(sexes: dict[str, str | None], sex: str | None, path: Path) -> str:
    """The one sheet or table meant, among those of a file."""
    names = [name for name, found in sexes.items() if sex and found == sex]
    names = names or [name for name, found in sexes.items() if not (sex and found)]
    if len(names) != 1:
        found = ", ".join(repr(name) for name in sexes)
        raise InputError(
            f'{path} holds {found}: no single table is for sex={sex!r}. Give sex="M" or "F", or one table to a file.'
        )
    return names[0]


def _xtbml(data: bytes, path: Path, sex: str | None, by: str | None) -> MortalityTable:
    try:
        root = ElementTree.fromstring(data)
        tables = {
            f"{i + 1}: {t.findtext('MetaData/TableDescription', '')}": t for i, t in enumerate(root.findall("Table"))
        }
        sexes = {name: _sex_of(name) if len(tables) > 1 else None for name in tables}
        table = tables[_choose(sexes, sex, path)]
        axes = [plain(axis.findtext("AxisName", "")) for axis in table.findall("MetaData/AxisDef")]
        scale = 10 ** float(table.findtext("MetaData/ScalingFactor") or 0)
        cells = {
            (int(outer.get("t", y.attrib["t"])), int(y.attrib["t"]) if "t" in outer.attrib else 0): float(y.text or "")
            for outer in table.findall("Values/Axis")
            for y in outer.iter("Y")
            if (y.text or "").strip()
        }
        values = pd.Series(cells).unstack() / scale
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not valid XTbML ({error}). Download it again.") from None
    values = values.T if values.index.min() > 1000 else values
    if len(axes) > 1 and values.columns.min() < 1000:
        raise InputError(f"{path} is a select table, by duration. Give a table by year or by generation.")
    generational = "generation" in axes or "generation" in plain(root.findtext("ContentClassification/ContentType", ""))
    basis: Basis = (
        "period" if len(axes) < 2 else "generation" if by == "generation" or (generational and not by) else "year"
    )
    # The French generational tables hold survivors, whatever their axes are called.
    return _build(path, basis, values, is_lx=_falls(values))


def _age_rows(grid: Grid) -> tuple[int, int, int] | None:
    """Column, first row and end of the first block of consecutive ages under a header."""
    for top, row in enumerate(grid[:60]):
        for column, cell in enumerate(row[:4]):
            if top and 0 <= (first := number(cell.rstrip("+"))) <= 130 and first.is_integer():
                end = top
                while (
                    end < len(grid)
                    and grid[end][column:]
                    and number(grid[end][column].rstrip("+")) == first + end - top
                ):
                    end += 1
                if end - top >= 2:
                    return column, top, end
    return None


def _from_grid(grid: Grid, path: Path, sex: str | None, by: str | None) -> MortalityTable:
    for top, row in enumerate(grid[:60]):
        fields = {
            n: i
            for i, cell in reversed(list(enumerate(row)))
            for n, p in _COLUMNS.items()
            if re.fullmatch(p, plain(cell))
        }
        if "age" in fields and {"q", "lx"} & set(fields):
            return _from_columns(grid[top + 1 :], fields, path, sex)
    block = _age_rows(grid)
    header = [row for row in grid[: block[1]] if any(row)][-1:] if block else []
    labels = header[0] if header else []
    if block and len(labels) == len(grid[block[1]]) - 1:  # R writes no header over its row names
        labels = ["", *labels]
    years = {i: int(found[0]) for i, cell in enumerate(labels) if (found := re.search(r"(?<!\d)[12]\d{3}(?!\d)", cell))}
    if not block or not years:
        raise InputError(
            f"{path} is not a mortality table. Give consecutive ages in the first column and years across, "
            "or the columns age and q (or lx), with sex and year or generation if they vary."
        )
    column, top, end = block
    if grid[end:] and grid[end][column:] and number(grid[end][column]) > number(grid[end - 1][column]):
        raise InputError(
            f"{path}, row {end + 1}: age {grid[end][column]} follows {grid[end - 1][column]}. Give every age."
        )
    cells = [[_number(row, i, path, top + r) for i in years] for r, row in enumerate(grid[top:end])]
    values = pd.DataFrame(cells, int(number(grid[top][column])) + np.arange(end - top), list(years.values()))
    if values.columns.has_duplicates:
        raise InputError(
            f"{path}: the year {values.columns[values.columns.duplicated()][0]} heads two columns. Keep one."
        )
    caption = plain(" ".join(cell for row in grid[:top] for cell in row))
    if unit := re.search(r"\b(?:pour|per) (1 ?0(?: ?0)+)\b", caption):
        values /= int(unit[1].replace(" ", ""))
    if "age atteint" in caption:
        return _build(path, "year", _from_age_reached(values), is_lx=False)
    is_lx = _falls(values)
    guess = "generation" if is_lx or re.search(r"naissance|generation|birth|cohort", caption) else "year"
    return _build(path, "generation" if (by or guess) == "generation" else "year", values, is_lx=is_lx)


def _from_age_reached(quotients: pd.DataFrame) -> pd.DataFrame:
    """INSEE's rates run from 1 January to 31 December of the year in which age x is reached.

    The square of age x holds the half of row x that follows the birthday, and the half of row x + 1 that
    precedes it. Row 0 covers half a year only.
    """
    mu = to_mu(quotients.to_numpy()) * np.where(quotients.index == 0, 2, 1)[:, None]
    return pd.DataFrame(to_q((mu[:-1] + mu[1:]) / 2), quotients.index[:-1], quotients.columns)


def _from_columns(rows: Grid, fields: dict[str, int], path: Path, sex: str | None) -> MortalityTable:
    text = pd.DataFrame(rows).reindex(columns=fields.values()).set_axis(list(fields), axis=1).fillna("")
    if "sex" in fields:
        sexes = {code: _sex_of(code) or {"1": "M", "2": "F"}.get(code) for code in text["sex"].unique() if code}
        text = text[text["sex"] == _choose(sexes, sex, path)]
    basis: Basis = "generation" if "generation" in fields else "year" if "year" in fields else "period"
    # Survivors are the published figures; a q beside them is often rounded.
    measure = "lx" if "lx" in fields and (basis == "period" or "q" not in fields) else "q"
    data = text.drop(columns="sex", errors="ignore").map(lambda cell: number(cell.rstrip("+"))).dropna(subset="age")
    keys = data.assign(period=0)[["age", basis]]
    if (
        data.empty
        or keys.isna().any(axis=None)
        or (keys % 1 != 0).any(axis=None)
        or not keys["age"].between(0, 150).all()
        or keys[basis].max() > 3000
    ):
        raise InputError(f"{path}: every row needs a whole age from 0 to 150, and its {basis} if that column is there.")
    if keys.duplicated().any():
        raise InputError(
            f"{path}: age {keys['age'][keys.duplicated()].iloc[0]:.0f} appears twice. Keep one table to a file."
        )
    values = pd.Series(data[measure].to_numpy(), pd.MultiIndex.from_frame(keys.astype(int))).unstack()
    return _build(path, basis, values, is_lx=measure == "lx")


def _number(row: list[str], i: int, path: Path, line: int) -> float:
    cell = row[i] if i < len(row) else ""
    if np.isnan(value := number(cell)) and plain(cell) not in ("", "na", "nan"):
        raise InputError(f"{path}, row {line + 1}, column {i + 1}: '{cell[:40]}' is not a number. Correct or empty it.")
    return value


def _falls(values: pd.DataFrame) -> bool:
    """Survivors fall with age; probabilities of death rise."""
    steps = values.where(values > 0).diff()
    return bool((steps < 0).sum(axis=None) > 10 * (steps > 0).sum(axis=None))


def _build(path: Path, basis: Basis, values: pd.DataFrame, *, is_lx: bool) -> MortalityTable:
    q = q_from_survivors(values) if is_lx else values.reindex(range(values.index.min(), values.index.max() + 1))
    if (absurd := ((q < 0) | (q > 1)).stack()).any():
        age, column = absurd.idxmax()
        raise InputError(
            f"{path}: at age {age}{f' in column {column}' if basis != 'period' else ''}, "
            + ("the survivors rise with age." if is_lx else f"{q.loc[age, column]:g} is not a probability.")
            + " Give survivors, or probabilities as fractions."
        )
    if basis != "year":
        q = q.mask((q == 1).cummax().shift(fill_value=False))
    known = q.notna()
    if not known.any(axis=None):
        raise InputError(f"{path} holds no rate. Check that it is the right file.")
    if (hole := (~known & known.cummax() & known[::-1].cummax()[::-1]).stack()).any():
        raise InputError(f"{path} has no value at age {hole.idxmax()[0]}, between two that it has. Give every age.")
    return MortalityTable.from_frame(path.name, basis, q.loc[known.any(axis=1), known.any()])
