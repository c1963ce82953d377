"""The closure as formulas, down each calendar year or generation of the positioned forces."""

from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.audit.workbook.formulas import ABS, COLUMN, EXP, IF, LN, MAX, MIN, SUMPRODUCT, Formula, as_formula
from mortlib.audit.workbook.sheets import WHOLE, Grid, Inputs
from mortlib.memo.language import _
from mortlib.messages import N_
from mortlib.positioning.closure import FORCE_AT_110, JUNCTION
from mortlib.positioning.recipe import Recipe

EARLIEST_START, LATEST_START = 80, 105  # between which the start may be moved, unless the study's own lies outside
BASIS = 9  # ages before the start, from which a closure takes its slope
_AT_START = N_("Force at the start")
_COEFFICIENTS = {
    "anchored": (_AT_START, N_("Coefficient c")),
    "regressed": (N_("Coefficient c"),),
    "kannisto": (_AT_START, N_("Its logit"), N_("Slope")),
    "coale-kisker": (_AT_START, N_("Yearly rise of ln μ"), N_("Change in that rise")),
}


@dataclass(frozen=True)
class Closing:
    """The formulas of one sex's closure. Its start may be set within `starts`, so it reads ages up to `last_read`."""

    recipe: Recipe
    start: Formula
    setting: Formula | None  # Kannisto's slope if it is one for all years, or Coale and Kisker's force at 110
    starts: tuple[int, int]

    @classmethod
    def of(cls, recipe: Recipe, inputs: Inputs) -> "Closing":
        closure, sex, setting = recipe.closure, recipe.sex, None
        latest = min(LATEST_START, closure.limit - 2 * JUNCTION)
        starts = min(closure.start, EARLIEST_START), max(closure.start, latest)
        start = inputs.add(_("Closure: age at which it starts"), sex, closure.start, WHOLE, starts)
        if closure.method == "coale-kisker":
            setting = inputs.add(_("Closure: force of mortality at 110"), sex, FORCE_AT_110[sex], allowed=(0.1, 10.0))
        elif closure.method == "kannisto" and closure.slope is not None:
            setting = inputs.add(_("Closure: slope of Kannisto's law"), sex, closure.slope, allowed=(0.0, 1.0))
        return cls(recipe, start, setting, starts)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(_, _COEFFICIENTS[self.recipe.closure.method]))

    @property
    def last_read(self) -> int:
        return max(self.starts[1] + 5, self.recipe.last_regressed)

    def rows(self, positioned: Grid, forces: Array, grid: Grid) -> dict[int, Formula]:
        """The formula of each age of the closure's `grid`. `forces` has a row for each column of `positioned`."""
        first, last, rows = self.starts[0] - BASIS, self.last_read, dict[int, Formula]()
        top, bottom = positioned.number(first), positioned.number(last)
        ages = Formula(f"{positioned.prefix}$A${top}:$A${bottom}", np.arange(first, last + 1)[None])
        mu = Formula(f"{positioned.prefix}{COLUMN}${top}:{COLUMN}${bottom}", forces[:, first : last + 1])

        def above(formula: Formula) -> Formula:
            rows[age := grid.ages[0] - len(grid.above) + len(rows)] = formula
            return Formula(f"{COLUMN}${grid.number(age)}", formula.value)

        def force_at(age: Formula) -> Formula:
            return Formula(f"INDEX({mu.text},{(age - (first - 1)).text})", forces[:, [age.value]])

        start, limit, method = self.start, self.recipe.closure.limit, self.recipe.closure.method
        if method == "regressed":
            within = (ages >= start) * (ages <= MAX(self.recipe.last_regressed, start + 5))
            squares = (limit - ages) ** 2
            c = above(SUMPRODUCT(within * squares * LN(1 - EXP(-mu))) / SUMPRODUCT(within * (limit - ages) ** 4))
        else:
            force = above(force_at(start))
        if method == "anchored":
            c = above(LN(1 - EXP(-force)) / (limit - start) ** 2)
        elif method == "kannisto":
            logit, capped = above(LN(MIN(force, 0.95) / (1 - MIN(force, 0.95)))), (mu + 0.95 - ABS(mu - 0.95)) / 2
            centred = (ages >= start - BASIS) * (ages <= start) * (ages - start + BASIS / 2)
            slope = above(self.setting or MAX(0, SUMPRODUCT(centred * LN(capped / (1 - capped))) / 82.5))
        elif method == "coale-kisker":
            rise = above(LN(force / force_at(start - 5)) / 5)
            bend = above((LN(self.setting / force) - (110 - start) * rise) / ((110 - start) * (111 - start)))

        for number in grid.ages[:-1]:
            age = Formula(f"$A{grid.number(number)}", number)
            if method == "kannisto":
                law = 1 / (1 + EXP(-logit - slope * (age - start)))
                tail = 1 - EXP(-(MAX(law, force) if self.setting else law))
            elif method == "coale-kisker":
                tail = 1 - EXP(-EXP(MIN(3, LN(force) + (age - start) * (rise + (age - start + 1) * bend))))
                if number > grid.ages[0]:  # it never falls
                    before = Formula(f"{COLUMN}{grid.number(number - 1)}", rows[number - 1].value)
                    tail = MAX(tail, IF(age > start, before, 0))
            else:
                tail = EXP(c * (limit - age) ** 2)
            if number < self.starts[1]:
                own = Formula(f"{positioned.prefix}{COLUMN}{positioned.number(number)}", forces[:, [number]])
                tail = IF(age < start, 1 - EXP(-own), tail)
            rows[number] = tail
        return rows | {limit: as_formula(1)}
