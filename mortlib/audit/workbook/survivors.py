"""The survivors of each table, in one layout, so that one formula values an annuity on any of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import AND, IF, LONGEST, NOT_AVAILABLE, OR, Formula, Named
from mortlib.audit.workbook.sheets import Grid, known
from mortlib.memo.language import _
from mortlib.messages import N_
from mortlib.results import SEXES
from mortlib.tables.table import RADIX, Pair
from mortlib.valuation.survival import survivors

ROWS = 400  # of a named range, so that a run of years from any age stays within it
AGES = Named("ages", np.arange(LONGEST, dtype=float)[:, None])
# For each table: the sheet of its survivors, and their name in the formulas.
SHEETS = {
    "best_estimate": (N_("lx central"), "lx_central"),
    "prudent": (N_("lx prudent"), "lx_prudent"),
    "regulatory": ("lx TGH05 TGF05", "lx_regulatory"),
    "current": (N_("lx in use"), "lx_current"),
}


@dataclass(frozen=True)
class Survivors:
    generations: range

    def grid(self, table: str) -> Grid:
        return Grid(_(SHEETS[table][0]), range(LONGEST), self.generations)

    def column(self, sex: Formula, generation: Formula) -> Formula:
        """A life's column in any of the grids, or #N/A for one that they lack."""
        first, last = self.generations[0], self.generations[-1]
        is_there = AND(OR(sex.equals("M"), sex.equals("F")), generation >= first, generation <= last)
        return IF(is_there, generation - (first - 1) + len(self.generations) * sex.equals("F"), NOT_AVAILABLE)

    def named(self, table: str, pair: Pair) -> Named:
        """A table's survivors as a named range. A generation that it does not follow to extinction is blank."""
        cohorts = np.add.outer([0, 1], 2 * np.array(self.generations)).ravel()
        lx = RADIX * survivors(pair, cohorts).reshape(len(cohorts), -1).T
        return Named(SHEETS[table][1], np.nan_to_num(np.where(lx[-1] == 0, lx, 0)))

    def write(self, book: Book, table: str, lx: Named, formula: Callable[[str, int, int], str] | None = None) -> None:
        """Write a table's survivors: by the `formula` of a sex, age and generation, or else as inputs."""
        grid, values = self.grid(table), dict(zip(SEXES, np.hsplit(np.where(lx.values > 0, lx.values, np.nan), 2)))
        grid.write(
            book,
            dict.fromkeys(SEXES, _("by year of birth")),
            lambda sex, age: (
                (generation, alive, formula(sex, age, generation) if formula else "")
                for generation, alive in known(self.generations, values[sex][age])
            ),
            "#,##0.0",
        )
        top, last = grid.number(0), grid.letters["F", self.generations[-1]]
        book.name(lx.name, grid.sheet, f"$B${top}:${last}${top + ROWS}")
        if table == "best_estimate":
            book.name(AGES.name, grid.sheet, f"$A${top}:$A${top + LONGEST - 1}")

    def from_rates(self, rates: Grid, first_year: int) -> Callable[[str, int, int], str]:
        grid = self.grid("best_estimate")

        def formula(sex: str, age: int, generation: int) -> str:
            if age == 0 or age + generation < first_year:
                return str(RADIX)
            return f"{grid.local(sex, age - 1, generation)}*(1-{rates.cell(sex, age - 1, generation)})"

        return formula

    def with_margin(self) -> Callable[[str, int, int], str]:
        """The formula of the prudent survivors: cutting every force by the margin m gives lx = l0 (lx / l0)^(1 - m)."""
        central = self.grid("best_estimate")
        return lambda sex, age, generation: f"{RADIX}*({central.cell(sex, age, generation)}/{RADIX})^(1-margin)"
