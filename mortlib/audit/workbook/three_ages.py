"""The central table at three ages, from the deaths to the rate delivered."""

import numpy as np

from mortlib.audit.workbook.file import Book, limit
from mortlib.audit.workbook.fit import Redone, verdict
from mortlib.audit.workbook.formulas import ABS, EXP, MAX, Formula
from mortlib.audit.workbook.positioned import References
from mortlib.audit.workbook.restatement import COUNTS
from mortlib.audit.workbook.sheets import FINE, HEADER_ROW, RATE, SHARE, TEXT, WHOLE, Grid, Worksheet
from mortlib.memo.labels import heading
from mortlib.memo.language import _
from mortlib.positioning.closure import JUNCTION, ORDERED_AGES
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.recipe import Recipe
from mortlib.tables.table import MortalityTable, generation_force

AGES = (65, 80, 95)


def _last_age(recipe: Recipe) -> int:
    """The last fitted one whose rate owes nothing to the closure, or to the other sex."""
    closure = recipe.closure
    last = min(recipe.ages[1], closure.start - JUNCTION - 1 if closure.method == "regressed" else closure.start)
    return min(last, ORDERED_AGES[0]) if recipe.sex == "F" and closure.coherent else last


class ThreeAges:
    def __init__(self, book: Book, year: int) -> None:
        self.year = year
        note = _(
            "The central table for those who reach these ages in {year}, redone without the study's factors. Deaths "
            "and expected deaths come from Restatement, and the factor from Fit, which smooths their ratio over all "
            "ages. The force is the factor times the reference's, which is the mean of {year} and the next year, and "
            "q = 1 − exp(−μ). Thin cells are blurred, so a small gap remains. Type any fitted age before the closure.",
            year=year,
        )
        columns = {
            "sex": (heading("sex"), TEXT),
            "age": (heading("age"), WHOLE),
            "deaths": (heading("deaths"), COUNTS),
            "expected": (_("Expected on the reference"), COUNTS),
            "restated": (_("Expected, restated"), COUNTS),
            "factor": (_("Factor redone"), FINE),
            "reference": (_("Force of the reference"), RATE),
            "force": (_("Force redone"), RATE),
            "q": (_("q redone"), RATE),
            "central": (_("q in this workbook"), RATE),
            "delivered": (_("q delivered"), RATE),
            "gap": (_("Gap to q delivered"), SHARE),
            "verdict": (_("Verdict"), TEXT),
        }
        self.sheet = Worksheet(book, _("Three ages"), note, columns)

    def add(
        self,
        recipe: Recipe,
        fit: Positioning,
        redone: Redone | None,
        references: References,
        rates: Grid,
        table: MortalityTable,
    ) -> None:
        sex, sheet, first = recipe.sex, self.sheet, fit.ages[0]
        # A fitted age may be too young for the last generation of the table.
        ages = range(max(first, self.year - rates.columns[-1]), _last_age(recipe) + 1)
        if redone is None or not ages:
            sheet.add(sex=sex, age=_("Not redone here: see Fit, results."))
            return
        source, reference = redone.sheet, fit.references[0]
        rows = redone.rows[ages[0] - first : ages[-1] - first + 1]
        for row, age in zip(rows, ages):
            born = self.year - age
            halves = [references.force(reference, sex, age, self.year + step, born) for step in (0, 1)]
            source.put(row, "reference", Formula(f"({'+'.join(halves)})/2", generation_force(reference, age, born)))
            source.put(row, "central", Formula(rates.cell(sex, age, born), table.q(age, born)))
            source.put(row, "delivered", table.q(age, born))
        for age in sorted(set(np.clip(AGES, ages[0], ages[-1]).tolist())):
            row = sheet.add(sex=sex)
            typed = sheet.put(row, "age", age, is_input=True)
            limit(sheet.book.sheet(sheet.name), (HEADER_ROW + 1 + row, 1) * 2, (ages[0], ages[-1]))
            found = {}
            for key in ("deaths", "expected", "restated", "factor", "reference", "central", "delivered"):
                column = source.over(rows, key)
                picked = Formula(f"INDEX({column.text},{(typed - (ages[0] - 1)).text})", column.value[0, age - ages[0]])
                found[key] = sheet.put(row, key, picked)
            q = sheet.put(row, "q", 1 - EXP(-sheet.put(row, "force", found["factor"] * found["reference"])))
            gap = sheet.put(row, "gap", q / found["delivered"] - 1)
            sheet.put(row, "verdict", verdict(MAX(ABS(gap), ABS(q / found["central"] - 1)), redone.allowed))

    def write(self) -> None:
        self.sheet.write()
