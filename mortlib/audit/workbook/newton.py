"""Newton's method in cells, for a factor that slopes with age or is smoothed by Whittaker-Henderson.

Each step solves (W + λ Δ'Δ) f = W f0 + D − F by elimination, in the level f and the slope s at each age. Unlike an
inverse of that matrix it needs no array formula, and it keeps its digits when λ is a billion. A line has λ infinite.
"""

from collections.abc import Sequence
from functools import partial

from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import EXP, SUMPRODUCT, Formula, as_formula
from mortlib.audit.workbook.sheets import FINE, RATE, TEXT, WHOLE, Worksheet
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _

STEPS = 6


class Newton:
    def __init__(self, book: Book) -> None:
        note = _(
            "The workings of Fit: {steps} Newton steps from the flat factor. Each solves (W + λ Δ'Δ) f = r, where W "
            "holds the deaths F fitted at the step before, r = F f + D − F, and Δ takes second differences. A, B, C, p "
            "and q eliminate the ages from the oldest down, with k = 1/(λ + C), or 0 for a line. The level f and its "
            "slope s then follow from the youngest up, and at the last step their covariance V. The scores in Fit "
            "show that the result is the solution.",
            steps=STEPS,
        )
        columns = {"shape": (heading("method"), TEXT), "sex": (heading("sex"), TEXT)}
        columns |= {"step": (_("Step"), WHOLE), "age": (heading("age"), WHOLE)}
        columns |= {key: (key, FINE) for key in "FrABCpq"} | {
            key: (key, RATE) for key in ("k", "f", "s", "Vff", "Vfs", "Vss")
        }
        self.sheet = Worksheet(book, "Newton", note, columns)

    def solve(
        self, fit: Worksheet, rows: Sequence[int], shape: str, start: Formula, penalty: Formula | None
    ) -> tuple[list[Formula], Formula]:
        """Newton's steps for these `rows`. Returns ln of the factor at each age, and its degrees of freedom."""
        sheet, logs = self.sheet, [start] * len(rows)
        for step in range(1, STEPS + 1):
            own = []
            for row, log in zip(rows, logs):
                keys = {key: fit.at(row, key).value for key in ("sex", "age")}
                own.append(sheet.add(shape=term(shape), step=step, **keys))
                fitted = sheet.put(own[-1], "F", fit.at(row, "restated") * EXP(log))
                sheet.put(own[-1], "r", fitted * log + fit.at(row, "deaths") - fitted)
            self._eliminate(own, penalty)
            logs = self._substitute(own)
        if penalty is None:
            return logs, as_formula(2)
        self._covariances(own)
        return logs, SUMPRODUCT(sheet.over(own, "F") * sheet.over(own, "Vff"))

    def _at(self, row: int, keys: Sequence[str]) -> list[Formula]:
        return [self.sheet.at(row, key) for key in keys]

    def _eliminate(self, rows: Sequence[int], penalty: Formula | None) -> None:
        for row in reversed(rows):
            fitted, right = self._at(row, "Fr")
            terms = [fitted, as_formula(0), as_formula(0), right, as_formula(0)]
            if row != rows[-1]:
                a, b, c, p, q, k = self._at(row + 1, "ABCpqk")
                terms = [
                    fitted + a - k * b**2,
                    a + b - k * b * (b + c),
                    a + 2 * b + c - k * (b + c) ** 2,
                    right + p - k * b * q,
                    p + q - k * (b + c) * q,
                ]
            for key, formula in zip("ABCpq", terms):
                self.sheet.put(row, key, formula)
            self.sheet.put(row, "k", 0 if penalty is None else 1 / (penalty + self.sheet.at(row, "C")))

    def _substitute(self, rows: Sequence[int]) -> list[Formula]:
        a, b, c, p, q = self._at(rows[0], "ABCpq")
        levels = [self.sheet.put(rows[0], "f", (c * p - b * q) / (a * c - b**2))]
        slope = self.sheet.put(rows[0], "s", (a * q - b * p) / (a * c - b**2))
        for row in rows[1:]:
            b, c, q, k = self._at(row, "BCqk")
            levels.append(self.sheet.put(row, "f", levels[-1] + slope))
            slope = self.sheet.put(row, "s", slope + k * (q - b * levels[-1] - c * slope))
        return levels

    def _covariances(self, rows: Sequence[int]) -> None:
        a, b, c = self._at(rows[0], "ABC")
        for key, top in (("Vff", c), ("Vfs", -b), ("Vss", a)):
            self.sheet.put(rows[0], key, top / (a * c - b**2))
        for row in rows[1:]:
            ff, fs, ss = self._at(row - 1, ("Vff", "Vfs", "Vss"))
            b, c, k = self._at(row, "BCk")
            put, kept, pull = partial(self.sheet.put, row), 1 - k * c, k * b
            level = put("Vff", ff + 2 * fs + ss)
            put("Vfs", kept * (fs + ss) - pull * level)
            put("Vss", kept**2 * ss - 2 * kept * pull * (fs + ss) + pull**2 * level + k)
