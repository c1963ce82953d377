"""The sheets of the central table, in their order: how it is made, and then how its fit is redone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.fit import FitSheets
from mortlib.audit.workbook.positioned import References
from mortlib.audit.workbook.rates import Rates
from mortlib.audit.workbook.restatement import Restatement
from mortlib.audit.workbook.sheets import Grid, Inputs
from mortlib.audit.workbook.three_ages import ThreeAges
from mortlib.memo.language import _
from mortlib.positioning.amounts import AmountEffect
from mortlib.study.handover import Trend


def write_central(
    book: Book,
    inputs: Inputs,
    central: Rates,
    levels: Mapping[str, str],
    *,
    cells: pd.DataFrame,
    effects: Mapping[str, AmountEffect],
    trends: Mapping[str, Trend],
    year: int,
) -> tuple[References, Grid]:
    """Write the sheets of the central table, and return the grid of its rates.

    `cells` are the published ones by band, and `year` is that of the three ages.
    """
    three_ages, others = ThreeAges(book, year), Inputs(_("Other inputs"))
    ages, generations = np.hstack([central.cells, cells[["age", "generation"]].to_numpy(int).T])
    references = References.write(book, inputs, central.fits, (ages, generations), trends, others)
    grid = central.write(book, inputs, references, levels, by_lives=False)
    book.add(others.sheet, _("What the blend, the restatement for amounts and the fit take as given."))
    restatement = Restatement(book, others, references)
    fit_sheets = FitSheets(book, inputs, others, restatement)
    for sex, fit in central.fits.items():
        recipe = central.closings[sex].recipe
        by_age = restatement.add(sex, cells[cells["sex"] == sex], fit, effects.get(sex))
        three_ages.add(recipe, fit, fit_sheets.add(recipe, fit, by_age), references, grid, central.table[sex])
    for sheets in (three_ages, restatement, fit_sheets):
        sheets.write()
    others.write(book)
    return references, grid
