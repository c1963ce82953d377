"""Discounting: each row's own rate, or one curve for all."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mortlib.arrays import Array
from mortlib.doubts import doubt
from mortlib.errors import InputError, suggestion
from mortlib.reading.numbers import number
from mortlib.reading.text import plain
from mortlib.reading.workbooks import Grid
from mortlib.tables.labels import unit_of
from mortlib.tables.layouts import read_small

FIRST_STEP_YEARS = 8
DEFAULT_CURVE = "Euro"
HIGHEST_RATE = 0.25
MAX_CELLS = 10**6
_FORM = "Give rising maturities in years, each with a spot rate such as 0.025 or 2.5%."
_MATURITY = r"(maturit\w+|tenors?|terms?|echeances?|durees?|laufzeit)\b"
_NOT_SPOT = r"\b(forwards?|fwd|factors?|facteurs?|deflateurs?|prices?|prix|df)\b"


@dataclass(frozen=True)
class Basis:
    """`curve` holds yearly spot rates by maturity, as two rows. Forward rates are flat between and beyond them."""

    curve: Array | None = None
    indexation: float = 0.0

    def present_values(self, rate: Array | float, times: Array) -> Array:
        """Of 1 indexed from today and paid at these times."""
        if self.curve is None:
            logs = times * np.log1p(rate)
        else:
            knots, values = (np.append(0, row) for row in (self.curve[0], self.curve[0] * np.log1p(self.curve[1])))
            forward = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
            logs = np.interp(times, knots, values) + forward * np.maximum(times - knots[-1], 0) + 0 * rate
        return np.asarray(np.exp(times * np.log1p(self.indexation) - logs))


def rates_from_tme(tme: float) -> tuple[float, float]:
    """The two rates of a scheme by points, under the rule of 2010."""
    return min(max(0.75 * tme, 0.015), 0.035), min(max(0.6 * tme, 0.015), 0.035)


def two_step_curve(first: float, then: float) -> Array:
    """One rate for eight years, chained to another afterwards."""
    n = FIRST_STEP_YEARS
    return np.array([[n, n + 1], [first, ((1 + first) ** n * (1 + then)) ** (1 / (n + 1)) - 1]])


def read_curve(path: Path, name: str = DEFAULT_CURVE, *, adjusted: bool = False) -> Array:
    """EIOPA's workbook as downloaded, or maturities in years with spot rates. `name` chooses among several curves."""
    wanted = "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA"
    grids = read_small(path, wanted.__eq__)
    if adjusted and wanted not in grids:
        raise InputError(
            f"{path} has no sheet {wanted}. Give EIOPA's workbook, or remove valuation.volatility_adjustment."
        )
    curves = [curve for sheet, grid in grids.items() for curve in _curves(grid, sheet, path)]
    if not curves:
        raise InputError(f"{path} is not a curve. {_FORM}")
    curve = _choose(curves, name, path)
    for row, maturity, rate in curve.points:
        if np.isnan(_maturity(maturity)) or not -1e4 < number(rate) < 1e4:
            raise InputError(f"{path}, row {row}: '{maturity[:40]}' and '{rate[:40]}' cannot be read. {_FORM}")
    maturities = np.array([_maturity(maturity, curve.in_months) for _, maturity, _ in curve.points])
    rates = np.array([number(rate) for _, _, rate in curve.points]) / _unit(curve, path)
    wrong = (np.diff(maturities, prepend=0) <= 0) | (maturities > 200) | (rates <= -0.1) | (rates >= HIGHEST_RATE)
    if wrong.any():
        row, maturity, rate = curve.points[wrong.argmax()]
        raise InputError(f"{path} is not a curve: row {row} has '{maturity[:40]}' and '{rate[:40]}'. {_FORM}")
    return np.array([maturities, rates])


@dataclass(frozen=True)
class _Curve:
    labels: tuple[str, ...]  # its name in the rows, its headers, its sheet
    captions: tuple[str, ...]
    points: list[tuple[int, str, str]]  # row, maturity and rate
    in_months: bool


def _maturity(cell: str, in_months: bool = False) -> float:
    """In years, from "10", "10Y", "10 ans" or "6M"."""
    found = re.fullmatch(r"(?i)(.{1,30}?) ?(?:(y|yrs?|years?|a|ans?)|(m|months?|mois))?", cell)
    if not found:
        return np.nan
    return number(found[1]) / (12 if found[3] or (in_months and not found[2]) else 1)


def _curves(grid: Grid, sheet: str, path: Path) -> Iterator[_Curve]:
    """One for each column of numbers, and for each name in a column of text."""
    rows = {i: row for i, row in enumerate(grid, 1) if any(row)}
    width = max(map(len, rows.values()), default=0)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{path} is too large for a curve. Keep the curve that is meant.")
    rows = {i: row + [""] * (width - len(row)) for i, row in rows.items()}
    timed = {i: [c for c, cell in enumerate(row[:5]) if _maturity(cell) <= 1800] for i, row in rows.items()}
    headed = [c for row in list(rows.values())[:20] for c, cell in enumerate(row) if re.match(_MATURITY, plain(cell))]
    used = sorted({c for columns in timed.values() for c in columns})
    column = next((c for c in headed + used if c in used), None)
    if column is None:
        return
    top = next(i for i in rows if column in timed[i])
    head = [row for i, row in rows.items() if i < top][-20:]
    # Under the header, only a row without any number is a note.
    body = {i: row for i, row in rows.items() if i >= top and (column in timed[i] or _has_number(row))}
    fields = max(map(len, grid[: top - 1])) if head else width
    for i in body:
        if any(grid[i - 1][fields:]):
            raise InputError(f"{path}, row {i} has more fields than its header. Quote the decimal commas.")
    others = [c for c in range(width) if c != column and any(row[c] for row in body.values())]
    numeric = [c for c in others if _has_number([row[c] for row in body.values()])]
    naming = [c for c in others if c not in numeric and all(row[c] for row in body.values())]
    groups = defaultdict(list)
    for i, row in body.items():
        groups[tuple(row[c] for c in naming)].append(i)
    if len(groups) == len(body) > 1:  # a text that differs on every row names no curve
        groups = defaultdict(list, {(): list(body)})
    captions = tuple(cell for row in head if sum(map(bool, row)) == 1 for cell in row if cell)
    in_months = any(re.search(r"\b(months?|mois)\b", plain(row[column])) for row in head[-1:])
    for c in numeric:
        headers = [row[c] for row in head if row[c]]
        if c < column and not headers:  # row numbers
            continue
        for group, lines in groups.items():
            points = [(i, body[i][column], body[i][c]) for i in lines]
            while points and not points[-1][2]:  # a curve may be shorter than its neighbours
                points.pop()
            if points:
                yield _Curve(tuple(filter(None, (*group, *headers, sheet))), captions, points, in_months)


def _has_number(cells: list[str]) -> bool:
    return any(np.isfinite(number(cell)) for cell in cells)


def _choose(curves: list[_Curve], name: str, path: Path) -> _Curve:
    spot = [curve for curve in curves if not any(re.search(_NOT_SPOT, plain(label)) for label in curve.labels)]
    if not spot:
        raise InputError(f"{path} holds '{curves[0].labels[0][:60]}', not spot rates. {_FORM}")
    spellings = {"euro", "eur"} if plain(name) in ("euro", "eur") else {plain(name)}
    named = [curve for curve in spot if spellings & set(map(plain, curve.labels))]
    named = named or [
        curve
        for curve in spot
        if any(f" {word} " in f" {plain(label)} " for word in spellings for label in (*curve.labels, *curve.captions))
    ]
    if len(named or spot) > 1:
        known = dict.fromkeys(curve.labels[0][:60] for curve in named or spot if curve.labels)
        way_out = suggestion(name, known) if len(known) > 1 else "Keep one curve, or head each with its name."
        raise InputError(f"{path} has no {'single ' if named else ''}curve '{name}' (valuation.curve_name). {way_out}")
    if not named and name != DEFAULT_CURVE:
        doubt(
            "curve_name_unused",
            "{file} holds one curve, which is used although it does not bear the name asked for.",
            "Remove valuation.curve_name, or give the file that holds that curve.",
            file=path.name,
        )
    return (named or spot)[0]


def _unit(curve: _Curve, path: Path) -> float:
    """A header's unit applies to bare numbers, unless they are small enough to be fractions already."""
    labels, cells = (*curve.labels, *curve.captions), [rate for _, _, rate in curve.points]
    if any(re.search(r"^(bps?|basis points)$|\b(in|en) (bps?|basis points|points de base)$", plain(x)) for x in labels):
        return 1e4
    if 100 not in map(unit_of, labels) or any("%" in cell for cell in cells):
        return 1
    highest = max(abs(number(cell)) for cell in cells)
    if highest >= HIGHEST_RATE:
        return 100
    doubt(
        "curve_unit",
        "{file} announces percentages, but its highest rate is {rate:g}: the rates are read as fractions.",
        "Remove the % from the header, or write it in every cell.",
        file=path.name, rate=highest,
    )  # fmt: skip
    return 1
