"""The reserve of each model point as formulas.

This is a second engine. It works from the terms of a contract and not from its legs, so that it checks them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import parts
from mortlib.audit.workbook.discount import Curve, Discount, FlatRate, IndexPath, Rising, rate_used
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import (
    AND,
    BLANK,
    IF,
    INT,
    LONGEST,
    MAX,
    MIN,
    OR,
    SQRT,
    SUMPRODUCT,
    Formula,
    Named,
    as_formula,
    if_filled,
)
from mortlib.audit.workbook.sheets import FINE, RATE, SHARE, SUM, WHOLE, Columns, write_columns
from mortlib.audit.workbook.survivors import Survivors
from mortlib.memo.language import _
from mortlib.messages import N_
from mortlib.results import SEXES
from mortlib.valuation.legs import TERMS
from mortlib.valuation.survival import COEFFICIENT

POINTS = "Points"  # the name of their sheet in every language, as the formulas cite it often
_ROWS_AT_ONCE = 2000
# Each column of the model points, with its heading, its format and what may be typed in it.
INPUTS = {
    "sex": (N_("Sex"), "General", list(SEXES)),
    "age": (N_("Exact age"), FINE, (0.0, 130.0)),
    "amount": (N_("Yearly amount, with any loading"), SUM, ()),
    "rate": (N_("Discount rate"), SHARE, (-0.1, 0.25)),
    "forgone": (N_("Woolhouse's term"), FINE, (-1.0, 2.0)),
    "reversion_rate": (N_("Reversion rate"), "0%", (0.0, 2.0)),
    "spouse_sex": (N_("Spouse's sex"), "General", list(SEXES)),
    "spouse_age": (N_("Spouse's exact age"), FINE, (0.0, 130.0)),
    "deferral": (N_("Years deferred"), FINE, (0.0, 100.0)),
    "delay": (N_("Years to the next payment"), FINE, (0.0, 2.0)),
    "guarantee": (N_("Years guaranteed"), FINE, (0.0, 100.0)),
    "term": (N_("Years to the end, if any"), FINE, (0.0, 200.0)),
    "pro_rata": (N_("Mean payment at death"), FINE, (0.0, 0.5)),
    "indexation": (N_("Own yearly rise, if any"), SHARE, (-0.1, 0.25)),
    COEFFICIENT: (N_("Coefficient of its product, on our tables"), FINE, (0.1, 10.0)),
}
_BIRTH_YEARS = {"": N_("Year of birth"), "spouse_": N_("Spouse's year of birth")}


def inputs_of(points: pd.DataFrame, *, on_a_curve: bool) -> pd.DataFrame:
    """The model points as the sheet holds them. A term that no point has gets no column.

    A single life has a spouse of the other sex, ready for a reversion to be typed.
    """
    used = {name for name, term in TERMS.items() if name in points and (points[name] != term.absent).any()}
    if unknown := sorted(used - set(INPUTS)):
        raise NotImplementedError(f"The audit workbook has no formula for these terms: {', '.join(unknown)}.")
    unused = [name for name in TERMS if name not in used]
    if on_a_curve:
        unused.append("rate")
    inputs = points[[name for name in INPUTS if name in points and name not in unused]].replace(np.inf, np.nan)
    sex, spouse = (points[name].astype(object).fillna("") for name in ("sex", "spouse_sex"))
    spouse = spouse.where(points["reversion_rate"] > 0, sex.replace({"M": "F", "F": "M"}))
    return inputs.assign(sex=sex, spouse_sex=spouse).fillna({"age": 0, "spouse_age": 0})


def _total(*formulas: Formula | None) -> Formula:
    first, *others = [one for one in formulas if one] or [as_formula(0)]
    return sum(others, first)


@dataclass(frozen=True)
class Points:
    """The model points, and all that their valuation needs but a table."""

    points: pd.DataFrame
    survivors: Survivors
    for_all: Formula  # a rate that replaces every other, if it is not blank
    indexation: Formula
    curve: Curve | None
    now: float  # the end of the valuation day, as a decimal year
    path: IndexPath | None = None

    def _parts(self) -> Iterator[tuple[Columns, dict[str, Formula]]]:
        inputs = inputs_of(self.points, on_a_curve=bool(self.curve))
        # A mean age that was rounded may fall just outside its year of birth.
        shifts = {
            who: (self.points[f"{who}generation"] - np.floor(self.now - self.points[f"{who}age"])).fillna(0)
            for who in _BIRTH_YEARS
        }
        for rows in parts(len(self.points), _ROWS_AT_ONCE):
            columns, cells = Columns(), {}
            for name, values in inputs.iloc[rows].items():
                label, number, allowed = INPUTS[name]
                cells[name] = columns.input(_(label), values, number, allowed)
            for who, label in _BIRTH_YEARS.items():
                year = INT(self.now - cells[f"{who}age"])
                if shifts[who].any():
                    year = year + columns.fixed(_("Correction for a rounded age"), shifts[who].iloc[rows], WHOLE)
                cells[f"{who}generation"] = columns.computed(_(label), year, WHOLE)
            self._derive(columns, cells)
            yield columns, cells

    def _derive(self, columns: Columns, cells: dict[str, Formula]) -> None:
        first = _total(cells.get("deferral"), cells.get("delay"))
        start = _total(*map(cells.get, ("deferral", "delay", "guarantee")))
        if term := cells.get("term"):
            cells["end"] = columns.computed(_("Payments end"), IF(term.is_blank, BLANK, MAX(term, first)))
            start = MIN(start, cells["end"])
        needed = [cells[name] for name in ("age", "spouse_age", "amount", "rate", "forgone") if name in cells]
        cells["start"] = start = columns.computed(_("Payments depend on a life from"), if_filled(needed, start))
        own = cells.get("indexation")
        growth = IF(own.is_blank, self.indexation, own) if own else self.indexation
        if own and self.curve:  # which is net of the general indexation
            cells["further"] = columns.computed(_("Further rise in a year"), (1 + growth) / (1 + self.indexation), RATE)
        if not self.curve:
            a_year = (1 + growth) / (1 + rate_used(cells["rate"], self.for_all))
            cells["a_year"] = columns.computed(_("Discount factor for a year"), a_year, RATE)
        if "guarantee" in cells:
            certain = self._discount(cells).certain(first + cells["forgone"] - 0.5, start - first)
            cells["certain"] = columns.computed(_("Guaranteed payments of 1 a year"), certain)
        for who, label in (("", _("Holder's column in lx")), ("spouse_", _("Spouse's column in lx"))):
            column = self.survivors.column(cells[f"{who}sex"], cells[f"{who}generation"])
            cells[f"{who}column"] = columns.computed(label, IF(cells["sex"].equals(""), 1, column), WHOLE)
        youngest = INT(MIN(cells["age"], cells["spouse_age"]))
        cells["count"] = columns.computed(_("Years summed"), (LONGEST - 3) - youngest, WHOLE)

    def _discount(self, cells: dict[str, Formula]) -> Discount:
        discount: Discount = self.curve or FlatRate(cells["a_year"])
        if "further" in cells:
            discount = Rising(discount, FlatRate(cells["further"]))
        if self.path:
            own = cells.get("indexation")
            discount = Rising(discount, replace(self.path, follows=IF(own.is_blank, 1, 0) if own else None))
        return discount

    def write(self, book: Book) -> None:
        write_columns(book, POINTS, (columns for columns, _cells in self._parts()))

    def value(self, book: Book, sheet: str, lx: Named, *, is_ours: bool = False) -> np.ndarray:
        """Write their reserves on these survivors, in the first column of a sheet, and return them.

        The coefficients of the products bear only on a table that `is_ours`.
        """
        reserves = []

        def valued() -> Iterator[Columns]:
            for _columns, cells in self._parts():
                cells = {name: replace(cell, text=f"{POINTS}!{cell.text}") for name, cell in cells.items()}
                if not is_ours:
                    cells.pop(COEFFICIENT, None)
                columns = Columns()
                reserves.append(_Valuation(columns, cells, self._discount(cells), lx).reserve()[:, 0])
                yield columns

        write_columns(book, sheet, valued(), 16)
        return np.concatenate(reserves)


class _Valuation:
    """The valuation of some model points on one table. A row pays its holder, then the reversion to the spouse."""

    def __init__(self, columns: Columns, cells: dict[str, Formula], discount: Discount, lx: Named) -> None:
        self.columns, self.cells = columns, cells
        self.discount, self.lx = discount, lx
        columns.computed(_("Reserve"), BLANK, SUM)  # it takes its place once all else is known
        self.is_dead = cells["sex"].equals("")
        holder, spouse = (self._survivors(who, cells[f"{who}age"]) for who in ("", "spouse_"))
        self.today = {
            "": columns.computed(_("Holder's lx today"), IF(self.is_dead, 0, holder)),
            "spouse_": columns.computed(_("Spouse's lx today"), IF(cells["reversion_rate"] > 0, spouse, 1)),
        }
        self.is_followed = self.today[""] * self.today["spouse_"] > 0

    def _survivors(self, who: str, age: Formula, count: Formula | None = None) -> Formula:
        """A force times c gives lx^c."""
        return self.lx.between(age, self.cells[f"{who}column"], count, self.cells.get(COEFFICIENT))

    def _alive(self, who: str, time: Formula, count: Formula | None = None) -> Formula:
        return self._survivors(who, self.cells[f"{who}age"] + time, count) / self.today[who]

    def _share_paid(self, time: Formula, count: Formula | None, *, to_holder: bool) -> Formula:
        spouse = self.cells["reversion_rate"] * self._alive("spouse_", time, count)
        return 1 - (1 - self._alive("", time, count)) * (1 - spouse) if to_holder else spouse

    def _for_life(self, label: str, time: Formula, applies: Formula, *, to_holder: bool = True) -> Formula:
        """The value of 1 a year from that time on."""
        cells, worth, count = self.cells, self.discount.worth, self.cells["count"]

        def column(subject: str, formula: Formula) -> Formula:
            return self.columns.computed(_("{subject}: {value}", subject=label, value=subject), IF(applies, formula, 0))

        shares = self._share_paid(time, count, to_holder=to_holder)
        yearly = column(_("yearly payments in advance"), SUMPRODUCT(worth(time, count) * shares))
        first = column(_("the first of them"), worth(time) * self._share_paid(time, None, to_holder=to_holder))
        value = yearly - cells["forgone"] * first
        if "pro_rata" not in cells:
            return value
        if isinstance(self.discount, FlatRate):
            a_year = self.discount.a_year
        else:
            now, later = (SUMPRODUCT(worth(whole, count) * shares) for whole in (INT(time), INT(time) + 1))
            a_year = column(_("their discount for a year more"), IF(yearly > 0, later / now, 1))
        at_death = cells["pro_rata"] * (first - (1 - a_year) * yearly) / SQRT(a_year)
        if "delay" in cells:  # a death before the first of these payments is owed its share of that one
            period = 2 * cells["pro_rata"]
            length = MIN(period, time) * (cells["delay"] > 0)
            dying = worth(time) * self._share_paid(time - length, None, to_holder=to_holder) - first
            at_death = at_death + dying * (period - length / 2) * (1 + (1 - a_year) * length / 2)
        return value + column(_("payments at death"), at_death)

    def reserve(self) -> np.ndarray:
        cells, followed = self.cells, self.is_followed
        factor = self._for_life(_("For life"), cells["start"], followed)
        if end := cells.get("end"):
            factor = factor - self._for_life(_("After the end"), end, AND(~end.is_blank, followed))
        if "certain" in cells and "deferral" in cells:
            waits = AND(followed, cells["deferral"] * cells["guarantee"] > 0)
            label = _("Probability of reaching the guarantee")
            reaches = self.columns.computed(label, IF(waits, self._alive("", cells["deferral"]), 1))
            first = _total(cells["deferral"], cells.get("delay"))
            instead = self._for_life(_("Spouse, from the first payment"), first, waits, to_holder=False)
            instead = instead - self._for_life(_("Spouse, after the guarantee"), cells["start"], waits, to_holder=False)
            factor = factor + reaches * cells["certain"] + (1 - reaches) * instead
        elif "certain" in cells:
            factor = factor + cells["certain"]
        is_valued = OR(followed, AND(self.is_dead, cells["guarantee"] > 0)) if "guarantee" in cells else followed
        reserve = IF(is_valued, cells["amount"] * factor, BLANK)
        self.columns.columns[0] = replace(self.columns.columns[0], formula=reserve)
        return np.asarray(reserve.value)
