"""The totals and counts that a file states, held against its rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt, stake_of
from mortlib.errors import InputError
from mortlib.extract.content import holds_numbers, holds_written_dates
from mortlib.extract.lines import TOTAL, Line, Lines, quote
from mortlib.messages import N_
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.headings import PAGE
from mortlib.reading.numbers import number, parse_numbers

_NUMBER = r"\d{1,3}(?:[ \xa0\u202f'’.,]\d{3})+(?:[.,]\d+)?(?!\d)|\d+(?:[.,]\d+)?"
_COUNTED = (
    r"lignes?|rentes|rentiers|contrats|polices|dossiers|enregistrements?|"
    r"rows?|records?|policies|annuit[ia]\w+s|pension\w*s"
)
_UNIT = r"€|£|eur|chf"
# Within a text, a number is a figure if it comes after a colon or the word total, or before what it counts.
_FIGURE = re.compile(
    rf"(?i)(?:[:=(]|total|\d (?:sur|of))\s*({_NUMBER})(?![\d/%-]| ?%)|(?<![\w/.,])({_NUMBER})\s*(?:{_COUNTED}|{_UNIT})"
)
_ANNOUNCES = (
    rf"(?i)\b(tota(l|ux)|nombre|nb|number of|count|effectif)\b|\d\s*({_COUNTED})\b|\d ?(à|to|-) ?\d+ (sur|of) \d"
)
_NEAR_LINES = 50  # above and below, from which a subtotal may run
_MOST_GROUPS = 50

TOTALS_DISAGREE = Concern(
    "totals_disagree",
    N_("Totals of the file"),
    "A total or a count that the file states is not that of its rows, so some may be missing or repeated.",
    weight=94,
)


def _readings(text: str) -> list[float]:
    """A lone mark may be a decimal one, or that of the thousands."""
    bare = re.sub(rf"(?i){_UNIT}o?s?|\$", "", text)
    thousands = [number(re.sub(r"[.,]", "", bare))] if re.fullmatch(r"\s*\d{1,3}[.,]\d{3}\s*", bare) else []
    return [value for value in (*thousands, number(bare)) if np.isfinite(value)]


def _figures(line: Line) -> Iterator[tuple[int, list[float]]]:
    """Each figure that the line states: the place of its cell, and what it may be."""
    announces = re.search(_ANNOUNCES, line.text) or any(re.match(TOTAL, cell, re.IGNORECASE) for cell in line.cells)
    is_bare = not re.search(r"[^\W\d]{2}", line.text)
    for place, cell in enumerate(line.cells):
        if whole := _readings(cell):
            is_year = re.fullmatch(r"(19|20)\d\d|(19|20)\d{6}", cell)
            if "%" not in cell and (announces or ((is_bare or not line.is_title) and not is_year)):
                yield place, whole
        elif announces:
            yield from ((place, _readings(one or other)) for one, other in _FIGURE.findall(re.sub(PAGE, "", cell)))


def mark_totals(lines: Lines) -> Lines:
    """The lines that state a figure are totals. If sections remain, the last title heads the first of them."""
    others = [
        replace(line, fate="total") if line.fate in ("note", "section") and any(_figures(line)) else line
        for line in lines.others
    ]
    titles = [line for line in others if line.fate == "note" and not line.after]
    if titles and any(line.fate == "section" for line in others):
        first = titles[-1]
        comes_again = not re.search(PAGE, first.text)  # as a section, and not as the top of a page
        others = [
            replace(line, fate="section") if line is first or (comes_again and line.text == first.text) else line
            for line in others
        ]
    return replace(lines, others=others)


@dataclass(frozen=True, eq=False)
class _Measure:
    """Something that can be added up over the records, and over the groups that each of some codes make."""

    name: str  # "rows", "amount", or anything else
    values: Array
    groupings: Sequence[Array]

    @cached_property
    def running(self) -> Array:
        """Its sums from the first record, starting with 0."""
        return np.append(0, np.nancumsum(self.values))

    @cached_property
    def _by_group(self) -> Array:
        return np.concatenate([[], *(np.bincount(codes, np.nan_to_num(self.values)) for codes in self.groupings)])

    @cached_property
    def slack(self) -> float:
        """For the rounding of the total, and of the rows."""
        return 0.5 if self.is_count else 0.5 + 0.005 * float(np.sqrt(len(self.values)))

    @cached_property
    def is_count(self) -> bool:
        return bool(np.isin(self.values, (0, 1)).all())

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return np.fmin.reduce(self.values), np.fmax.reduce(self.values)

    def sums(self, here: int, edges: Array) -> Array:
        """Over the records between this place and each of these edges, and over each group."""
        return np.concatenate([np.abs(self.running[edges] - self.running[here]), self._by_group])


def check_totals(
    sheet: Sheet, lines: Lines, columns: Sequence[Column], amount: Column | None, known: Mapping[str, Array]
) -> dict[str, float]:
    """Warn of the totals that the rows do not give. Returns those of the whole file that they do.

    `columns` are the sheet's, with the records alone. `known` may give the `yearly` amounts, the rows `in_force`, and
    a number for each `person`.
    """
    totals, count = lines.of("total"), len(columns[0].codes)
    if not totals:
        return {}
    groupings = [column.codes for column in columns if len(column.texts) <= _MOST_GROUPS and len(column.texts) < count]
    groupings += [known["in_force"].astype(int)] if "in_force" in known else []
    rows = _Measure("rows", np.ones(count), groupings)

    @cache
    def of_column(place: int) -> list[_Measure]:
        column = columns[place]
        if not holds_numbers(column) or holds_written_dates(column):
            return []
        try:
            name = "amount" if amount and column.letter == amount.letter else ""
            return [_Measure(name, parse_numbers(column), groupings)]
        except InputError:
            return []

    usual = [rows]
    for place, column in enumerate(columns):
        if column is amount:
            usual += of_column(place)
    if "yearly" in known:
        usual.append(_Measure("amount", known["yearly"], groupings))
    if "person" in known:
        usual.append(_Measure("", ~pd.Series(known["person"]).duplicated().to_numpy(), groupings))

    @cache
    def in_force(measure: _Measure) -> _Measure:
        return _Measure("", measure.values * known.get("in_force", 1), groupings)

    edges = np.unique([0, count, *(line.after for line in lines.others)])
    controls: dict[str, float] = {}
    wrong: dict[Line, list[tuple[_Measure, float, float]]] = {}
    for line in totals:
        at = int(np.searchsorted(edges, line.after))
        near = np.append(edges[max(at - _NEAR_LINES, 0) : at + _NEAR_LINES], [0, count])
        for place, stated in _figures(line):
            own = of_column(place) if place < len(columns) else []
            if _names_its_group(line, place, columns, amount):
                continue
            candidates = [*own, *usual, *map(in_force, [*own, *usual])]
            if (agreed := _agreement(stated, candidates, rows, line.after, near)) is not None:
                controls |= agreed
                continue
            measures = [one for one in own if one.name] or [*own, *usual[:2]]
            wrong.setdefault(line, []).append(_nearest(stated[0], measures, line, totals))
    if wrong:
        _tell(sheet, wrong)
        return {}
    return {f"stated_{name}": value for name, value in controls.items()}


def _names_its_group(line: Line, place: int, columns: Sequence[Column], amount: Column | None) -> bool:
    """Whether the cell only repeats that of the record above, as the number of a contract does in its subtotal."""
    if not line.after or place >= len(columns) or columns[place] is amount:
        return False
    return columns[place].text_at(line.after - 1) == line.cells[place]


def _agreement(
    stated: list[float], measures: list[_Measure], rows: _Measure, here: int, edges: Array
) -> dict[str, float] | None:
    """None unless the figure is a sum, a mean or an extreme of some records. A sum of them all is a control total."""
    for measure, value in product(measures, stated):
        if abs(measure.running[-1] - value) <= measure.slack:
            return {measure.name: value} if measure.name else {}
    counts = np.maximum(rows.sums(here, edges), 1)
    for measure, value in product(measures, stated):
        sums = measure.sums(here, edges)
        is_mean = not measure.is_count and (np.abs(sums / counts - value) <= 0.5).any()
        is_extreme = not measure.is_count and value in measure.extremes
        if is_mean or is_extreme or (np.abs(sums - value) <= measure.slack).any():
            return {}
    return None


def _nearest(stated: float, measures: list[_Measure], line: Line, totals: list[Line]) -> tuple[_Measure, float, float]:
    """The measure that the figure seems meant for, the figure, and the sum of the records that it seems to cover."""
    before = max((other.after for other in totals if other.after < line.after), default=0)
    found = [
        (one, sum_) for one in measures for sum_ in (one.running[-1], one.running[line.after] - one.running[before])
    ]
    measure, nearest = min(found, key=lambda pair: abs(np.log((abs(pair[1]) + 1e-9) / (abs(stated) + 1e-9))))
    return measure, stated, float(nearest)


def _tell(sheet: Sheet, wrong: Mapping[Line, list[tuple[_Measure, float, float]]]) -> None:
    line, figures = next(iter(wrong.items()))
    found = " and ".join(f"{sum_:,.2f}".removesuffix(".00") for _, _, sum_ in figures)
    gaps = [gap for some in wrong.values() for gap in some if gap[0].name and gap[1] < 10 * gap[0].running[-1]]
    by_amount = [gap for gap in gaps if gap[0].name == "amount"]
    stake = None
    if gaps:
        measure, stated, sum_ = max(by_amount or gaps, key=lambda gap: abs(gap[1] - gap[2]))
        stake = stake_of(N_("Going by that figure"), stated - sum_, measure.running[-1])
    others = list(wrong)[1:]
    doubt(
        TOTALS_DISAGREE,
        "In {file}, {count:,|line states|lines state} a total or a count that the rows do not give, from row {row}. "
        "Rows may be missing, or repeated.",
        "Ask for the whole extract. If the line counts something else, copy it under portfolio.ignore_lines.",
        at_stake=stake,
        quoted=f"{quote([line])} The rows give {found}. {quote(others)}".strip(),
        file=sheet.name, count=len(wrong), row=line.row,
    )  # fmt: skip
