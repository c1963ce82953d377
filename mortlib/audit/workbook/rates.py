"""From the references to a table's death probabilities: positioned, closed, and laid out by generation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortlib.arrays import Array, inclusive
from mortlib.audit.workbook.closure import BASIS, Closing
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import COLUMN
from mortlib.audit.workbook.positioned import Positioned, References, has_formula, method_note
from mortlib.audit.workbook.sheets import RATE, Cell, Grid, Inputs, known
from mortlib.memo.labels import term
from mortlib.memo.language import _
from mortlib.positioning.closure import JUNCTION, Span, share_within_men
from mortlib.results import SEXES
from mortlib.study.handover import Fits
from mortlib.tables.table import Pair, generation_force


@dataclass(frozen=True)
class Rates:
    """The three sheets of one table, for the cells of `span` that begin by `last_year`.

    The first two are laid out by line: the calendar year in which a cell begins, or its generation, as the closure is.
    """

    table: Pair
    fits: Fits
    closings: Mapping[str, Closing]
    span: Span
    last_year: float = np.inf

    @property
    def _slant(self) -> int:
        return int(self.closings["M"].recipe.closure.along == "year")

    @property
    def _closed_ages(self) -> range:
        earliest = min(closing.starts[0] for closing in self.closings.values())
        return range(earliest - 2 * JUNCTION, self.closings["M"].recipe.closure.limit + 1)

    def _within(self, age: Array, generation: Array, margin: int = 0) -> Array:
        year, (oldest, youngest) = age + generation, self.span.generations
        in_years = (year >= self.span.first_year - 1 - margin) & (year <= self.last_year + margin)
        return np.asarray(in_years & (generation >= oldest) & (generation <= youngest))

    @cached_property
    def _needed(self) -> tuple[range, Array, Array]:
        """The lines; by age and line, the forces to position; and the lines to close."""
        ages, (oldest, youngest) = np.arange(self._closed_ages.stop)[:, None], self.span.generations
        lines = inclusive((oldest, youngest + self._slant * len(ages)))
        wanted = self._within(ages, lines - self._slant * ages, JUNCTION)
        lines, wanted = lines[wanted.any(axis=0)], wanted[:, wanted.any(axis=0)]
        to_close, first = wanted[self._closed_ages[0] :].any(axis=0), self._closed_ages[0] + 2 * JUNCTION - BASIS
        positioned = np.zeros((max(closing.last_read for closing in self.closings.values()) + 1, len(lines)), bool)
        positioned[:first], positioned[first:] = wanted[:first], to_close
        positioned[first : self._closed_ages[0]] |= wanted[first : self._closed_ages[0]]
        return range(lines[0], lines[-1] + 1), positioned, np.asarray(to_close)

    @property
    def cells(self) -> tuple[Array, Array]:
        """The age and the generation of each force to position."""
        lines, positioned, _to_close = self._needed
        age, place = np.nonzero(positioned)
        return age, lines[0] + place - self._slant * age

    def write(
        self, book: Book, inputs: Inputs, references: References, levels: Mapping[str, str], *, by_lives: bool
    ) -> Grid:
        """Write the positioned, closed and final rates. Returns the grid of the death probabilities."""
        (lines, needed, to_close), (age, generation) = self._needed, self.cells
        names = [_("Positioned"), _("Closure"), _("q central")]
        names = [_("Positioned, lives"), _("Closure, lives"), _("q by lives")] if by_lives else names
        notes = [
            _(
                "The positioned force μ, from the reference and the parameters. Outside the ages fitted, it keeps the "
                "ratio to the reference that it has at the nearest of them. Above them, the part c of the allowance "
                "for amounts halves with every ten years of age."
            ),
            _(
                "The death probability at the oldest ages: the positioned one until the closure starts, and then that "
                "of the closure."
            ),
            _(
                "The death probabilities of the table by lives, in the years observed. They serve for the deaths "
                "expected."
            )
            if by_lives
            else _("The central table: the probability of dying before the next birthday."),
        ]
        if self.closings["F"].recipe.closure.coherent:
            notes[2] += " " + _(
                "Below their first fitted age and from 100, and partly from 95, women's rates are lowered to men's if "
                "they pass them. There, they follow the men's inputs."
            )
        for name, note in zip(names, notes):
            book.add(name, note)
        along = _("by the calendar year of that birthday") if self._slant else _("by year of birth")

        forces, formulas = {}, {}
        subject = _("Positioning by lives: {name}") if by_lives else _("Positioning: {name}")
        for sex, fit in self.fits.items():
            forces[sex] = np.full(needed.shape, np.nan)
            forces[sex][needed] = generation_force(fit, age, generation)
            estimates = fit.parameters.set_index("parameter")["estimate"] if has_formula(fit) else {}
            at = {name: inputs.add(subject.format(name=name), sex, value).text for name, value in estimates.items()}
            cut = at.pop("c", "")
            formulas[sex] = Positioned(sex, fit, references, at, levels.get(sex, ""), cut)
        positioned = Grid(names[0], range(len(needed)), lines)
        positioned.write(
            book,
            {sex: f"{along}. {term(fit.method)}, {method_note(fit)}" for sex, fit in self.fits.items()},
            lambda sex, age: formulas[sex].cells(age, known(lines, forces[sex][age]), self._slant),
            RATE,
        )

        closed = Grid(names[1], self._closed_ages, lines, self.closings["M"].labels)
        rows = {sex: closing.rows(positioned, forces[sex].T, closed) for sex, closing in self.closings.items()}

        def closure_cells(sex: str, age: int) -> Iterator[Cell]:
            formula = rows[sex][age]
            for line, value in known(lines, np.where(to_close, np.ravel(formula.value), np.nan)):
                yield line, value, formula.text.replace(COLUMN, closed.letters[sex, line])

        methods = {sex: f"{along}. {term(closing.recipe.closure.method)}" for sex, closing in self.closings.items()}
        closed.write(book, methods, closure_cells, RATE)

        oldest, youngest = self.span.generations
        grid = Grid(names[2], range(self._closed_ages.stop), range(oldest, youngest + 1))
        grid.write(
            book,
            dict.fromkeys(SEXES, _("by year of birth")),
            lambda sex, age: self._q_cells(sex, age, positioned, closed, grid),
            RATE,
        )
        return grid

    def _q_cells(self, sex: str, age: int, positioned: Grid, closed: Grid, grid: Grid) -> Iterator[Cell]:
        closing, slant, generations = self.closings[sex], self._slant, np.array(grid.columns)
        closure, recipe = closing.recipe.closure, closing.recipe
        joins = closure.method == "regressed" and closing.starts[0] - JUNCTION <= age <= closing.starts[1] + JUNCTION
        lowered = float(share_within_men(np.array(age), recipe.ages[0])) if sex == "F" and closure.coherent else 0
        rates = np.where(self._within(np.array(age), generations), self.table[sex].cohort_q(age, generations), np.nan)
        for generation, q in known(grid.columns, rates):
            if age in closed.ages:
                text = closed.cell(sex, age, generation + slant * age)
            else:
                text = f"1-EXP(-{positioned.cell(sex, age, generation + slant * age)})"
            if joins:
                around = range(age - JUNCTION, age + JUNCTION + 1)
                mean = f"GEOMEAN({','.join(closed.cell(sex, x, generation + slant * x) for x in around)})"
                text = f"IF(ABS({age}-{closing.start.text})<={JUNCTION},{mean},{text})"
            if lowered:  # to men's rate, if it is above it
                men = grid.local("M", age, generation)
                text = f"MIN({text},{men})" if lowered == 1 else f"{text}-{lowered:g}*MAX({text}-{men},0)"
            yield generation, q, text
