"""Find the curves in a file: in columns, in sheets, stacked, or named on each row."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mortlib.errors import InputError
from mortlib.reading.numbers import number
from mortlib.reading.text import plain
from mortlib.reading.workbooks import Grid

MAX_CELLS = 10**6
_MATURITY = r"(maturit\w+|tenors?|terms?|echeances?|durees?|laufzeit)\b"

Rows = dict[int, list[str]]  # by their number in the sheet


@dataclass(frozen=True)
class Curve:
    labels: tuple[str, ...]  # its name in the rows, its headers, its sheet
    captions: tuple[str, ...]
    points: list[tuple[int, str, str]]  # row, maturity and rate
    in_months: bool
    notes: tuple[str, ...]


def maturity_of(cell: str, in_months: bool = False) -> float:
    """A maturity in years, from "10", "10Y", "10 ans" or "6M"."""
    found = re.fullmatch(r"(?i)(.{1,30}?) ?(?:(y|yrs?|years?|a|ans?)|(m|months?|mois))?", cell)
    if not found:
        return np.nan
    return number(found[1]) / (12 if found[3] or (in_months and not found[2]) else 1)


def find_curves(grids: dict[str, Grid], path: Path) -> list[Curve]:
    found = {
        sheet: [curve for panel in _panels(grid, path) for curve in _curves(panel, sheet, path)]
        for sheet, grid in grids.items()
    }
    prefaces = tuple(" ".join(row) for sheet, grid in grids.items() if not found[sheet] for row in grid[:50])
    return [replace(curve, notes=curve.notes + prefaces) for curves in found.values() for curve in curves]


def _heads_maturities(row: list[str]) -> list[int]:
    return [column for column, cell in enumerate(row) if re.match(_MATURITY, plain(cell))]


def _panels(grid: Grid, path: Path) -> Iterator[Rows]:
    """The parts of a sheet that each have their own column of maturities, stacked or side by side."""
    rows = {i: row for i, row in enumerate(grid, 1) if any(row)}
    if max(map(len, rows.values()), default=0) * len(rows) > MAX_CELLS:
        raise InputError(f"{path} is too large for a curve. Keep the curve that is meant.")
    stacked: list[Rows] = [{}]
    pending: Rows = {}  # the text since the last row of numbers
    for i, row in rows.items():
        pending[i] = row
        if _has_number(row):
            if any(map(_heads_maturities, pending.values())) and any(map(_heads_maturities, stacked[-1].values())):
                stacked.append({})
            stacked[-1] |= pending
            pending = {}
    stacked[-1] |= pending
    for part in stacked:
        starts = max(map(_heads_maturities, part.values()), key=len, default=[])[1:]
        for start, end in zip([0, *starts], [*starts, None]):
            yield {i: row[start:end] for i, row in part.items() if any(row[start:end])}


def _curves(panel: Rows, sheet: str, path: Path) -> Iterator[Curve]:
    """The curves of a panel: one for each column of numbers, and for each name in a column of text."""
    width = max(map(len, panel.values()), default=0)
    rows = {i: row + [""] * (width - len(row)) for i, row in panel.items()}
    timed = {i: [c for c, cell in enumerate(row[:5]) if maturity_of(cell) <= 1800] for i, row in rows.items()}
    headed = [c for row in list(rows.values())[:20] for c in _heads_maturities(row)]
    used = sorted({c for columns in timed.values() for c in columns})
    column = next((c for c in headed + used if c in used), None)
    if column is None:
        return
    top = next(i for i in rows if column in timed[i])
    head = [row for i, row in rows.items() if i < top][-20:]
    # Under the header, only a row without any number is a note.
    body = {i: row for i, row in rows.items() if i >= top and (column in timed[i] or _has_number(row))}
    fields = max((len(row) for i, row in panel.items() if i < top), default=width)
    for i in body:
        if any(panel[i][fields:]):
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
    notes = tuple(" ".join(row) for i, row in panel.items() if i > top and i not in body)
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
                yield Curve(tuple(filter(None, (*group, *headers, sheet))), captions, points, in_months, notes)


def _has_number(cells: list[str]) -> bool:
    return any(np.isfinite(number(cell)) for cell in cells)
