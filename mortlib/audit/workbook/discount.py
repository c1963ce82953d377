"""Discounting as formulas: at each model point's own rate or on one curve, and net of indexation."""

from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import (
    ABS,
    EXP,
    IF,
    INT,
    LN,
    MAX,
    MIN,
    SINH,
    SUMPRODUCT,
    Formula,
    Named,
    as_formula,
)
from mortlib.audit.workbook.sheets import HEADER_ROW, RATE, SHARE, WHOLE, Columns, write_columns
from mortlib.audit.workbook.survivors import AGES, ROWS
from mortlib.memo.labels import heading
from mortlib.memo.language import _
from mortlib.valuation.discount import Basis


def spot_rates(basis: Basis) -> Array:
    """The curve's spot rate at each whole year of the sheet."""
    years = np.arange(ROWS + 1)
    return np.asarray(Basis(basis.curve).present_values(0, years) ** (-1 / np.maximum(years, 1)) - 1)


def first_rises(basis: Basis) -> Array:
    """The path's rise in the year up to each whole year of the sheet; missing where the indexation holds."""
    return np.pad(np.array(basis.first_rises), (1, ROWS - len(basis.first_rises)), constant_values=np.nan)


def rate_used(own: Formula, for_all: Formula) -> Formula:
    return IF(for_all.is_blank, own, for_all)


@dataclass(frozen=True)
class FlatRate:
    a_year: Formula  # what 1 in a year is worth, net of indexation

    def worth(self, time: Formula, count: Formula | None = None) -> Formula:
        """The present value of 1 paid at that time; or those of `count` such payments, a year apart."""
        return self.a_year ** (time if count is None else time + AGES.down(0, count))

    def certain(self, begins: Formula, years: Formula) -> Formula:
        """The present value of 1 a year, certain, in monthly instalments that fall in the middle of each month."""
        paid = self.a_year**begins * (self.a_year**years - 1) / (24 * SINH(LN(self.a_year) / 24))
        return IF(ABS(self.a_year - 1) < 1e-9, years, paid)


@dataclass(frozen=True)
class Curve:
    logs: Named  # of what 1 is worth after each whole year, net of indexation
    sums: Named  # what 1 a year, paid all the time, is worth until then

    @classmethod
    def write(cls, book: Book, basis: Basis, for_all: Formula, indexation: Formula) -> "Curve":
        name, columns, years = _("Discount"), Columns(), np.arange(ROWS + 1)
        book.add(name, _("The spot rate at each maturity. Between two whole years, the forward rate is flat."))
        spot = spot_rates(basis)
        time, rate = columns.fixed(heading("ahead"), years, WHOLE), columns.input(_("Spot rate"), spot, SHARE)
        log = time * LN((1 + indexation) / (1 + rate_used(rate, for_all)))
        logs = Named("log_discount", columns.computed(_("Logarithm of the discount factor"), log, RATE).value)
        top, sums = HEADER_ROW + 2, np.append(0, np.cumsum(np.exp((logs.values[1:] + logs.values[:-1]) / 2)))
        earlier, later = (f"INDEX({logs.name},{first}):INDEX({logs.name},{time.text}+{first - 1})" for first in (1, 2))
        total = Formula(f"IF({time.text}=0,0,SUMPRODUCT(EXP(({earlier}+{later})/2)))", sums[:, None])
        columns.computed(_("Value of 1 a year until then"), total)
        write_columns(book, name, [columns], 16)
        curve = cls(logs, Named("annuity_certain", sums[:, None]))
        for named, letter in ((curve.logs, "C"), (curve.sums, "D")):
            book.name(named.name, name, f"${letter}${top}:${letter}${top + ROWS}")
        return curve

    def worth(self, time: Formula, count: Formula | None = None) -> Formula:
        return EXP(self.logs.between(time, count=count))

    def certain(self, begins: Formula, years: Formula) -> Formula:
        def until(time: Formula) -> Formula:
            whole = MAX(INT(time), 0)  # before today, the curve keeps its first rate
            here, following = self.logs.at(whole + 1), self.logs.at(whole + 2)
            return self.sums.at(whole + 1) + (time - whole) * EXP(here + (time - whole) / 2 * (following - here))

        return until(begins + years) - until(begins)


@dataclass(frozen=True)
class IndexPath:
    """What a path of indexation adds to its last rate."""

    logs: Named  # after each whole year
    follows: Formula | None = None  # 0 for a model point that has a rise of its own, and 1 for the others

    @classmethod
    def write(cls, book: Book, basis: Basis, indexation: Formula) -> "IndexPath":
        name, columns, years = _("Indexation"), Columns(), np.arange(ROWS + 1)
        book.add(name, _("The rise in the year that ends then. Where it is blank, the indexation of Inputs holds."))
        rises = first_rises(basis)
        time, _rise = columns.fixed(heading("ahead"), years, WHOLE), columns.input(heading("indexation"), rises, SHARE)
        top = HEADER_ROW + 2
        so_far = f"$B${top}:INDEX($B${top}:$B${top + ROWS},{time.text}+1)"
        logs = (basis.log_index(years) - years * np.log1p(basis.indexation))[:, None]
        total = Formula(f"SUMPRODUCT(LN(1+{so_far}))-COUNT({so_far})*LN(1+{indexation.text})", logs)
        columns.computed(_("Logarithm of what the path has added"), total, RATE)
        write_columns(book, name, [columns], 16)
        book.name("log_path", name, f"$C${top}:$C${top + ROWS}")
        return cls(Named("log_path", logs))

    def worth(self, time: Formula, count: Formula | None = None) -> Formula:
        logs = self.logs.between(time, count=count)
        return EXP(self.follows * logs if self.follows else logs)


@dataclass(frozen=True)
class Rising:
    """Payments that rise by more than their discounting allows for."""

    discount: "Discount"
    further: FlatRate | IndexPath

    def worth(self, time: Formula, count: Formula | None = None) -> Formula:
        return self.discount.worth(time, count) * self.further.worth(time, count)

    def certain(self, begins: Formula, years: Formula) -> Formula:
        """The first year and the last part of one each take their mean rise. The years between are sampled twice."""

        def part(start: Formula, length: Formula) -> Formula:
            middle = start + length / 2
            rise = self.further.worth(middle if isinstance(self.further, FlatRate) else MAX(middle, 0))
            return self.discount.certain(start, length) * rise

        first, between = MIN(years, 1), MAX(INT(years) - 1, 0)
        count = MAX(between, 1)
        is_paid = AGES.down(as_formula(1), count) > 0  # true of each, but the stored values are padded to the longest
        sampled = SUMPRODUCT(is_paid * (self.worth(begins + 1.25, count) + self.worth(begins + 1.75, count))) / 2
        rest = part(begins + first + between, years - first - between)
        return part(begins, first) + IF(between > 0, sampled, 0) + rest


Discount = FlatRate | Curve | Rising
