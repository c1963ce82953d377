"""The first sheet of the audit workbook: how to use it."""

from typing import Any

from xlsxwriter.utility import quote_sheetname

from mortlib.audit.workbook.file import Book, put
from mortlib.memo.language import _

_LETTERS_A_LINE = 110


def _advice(*, has_points: bool) -> list[tuple[str, str]]:
    advice = [
        (
            _("What it is"),
            _(
                "One chain of formulas leads from the reference and the fitted parameters to the death probabilities, "
                "the survivors, the deaths expected, the annuities and the reserves. It has no macro. It holds no "
                "identifier, but a model point or a cell may be one annuity, so keep it confidential."
            ),
        ),
        (
            _("Inputs"),
            _(
                "A yellow cell is an input, and any of them can be changed. All that follows from it is recalculated, "
                "in some seconds if every model point moves. A parameter that is cleared counts as 0, or gives an "
                "error where 0 has no meaning. Save a copy first, as the run's fingerprint covers this file."
            ),
        ),
        (
            _("The table redone"),
            _(
                "Start with Three ages. It redoes the central table from the deaths, the exposure and the reference, "
                "through Restatement and Fit, with no Solver. Change the deaths in Cells by band, or a parameter in "
                "Inputs, and a gap opens between the two. If the reference is a blend, change a weight or the "
                "long-term rate in Other inputs, and the table and the reserves follow."
            ),
        ),
        (
            _("An annuity"),
            _("In Annuities, type a sex, an age, a year or a rate in any row, and read the result on each table."),
        ),
        (
            _("Another table"),
            _(
                "In Inputs, change the margin, the closure or a parameter. To lower mortality by 5% at every age "
                "before the closure, type 0.95 as the factor on every positioned force."
            ),
        ),
    ]
    if has_points:
        advice += [
            (
                _("Another rate"),
                _("In Inputs, give one discount rate for all the model points, and read the result in Reserves."),
            ),
            (
                _("A model point"),
                _(
                    "Its reserve is the amount times the sum of the discounted yearly payments in advance, less "
                    "Woolhouse's term times the first of them, plus any guaranteed payments and payments at death. "
                    "That term is (m + 1)/2m for m instalments a year in arrears, and (m − 1)/2m in advance or from a "
                    "known day of payment. At each date, the share paid is px + ρ py (1 − px), for a holder x, a "
                    "spouse y and a reversion rate ρ. Survivors are linear within each year of age."
                ),
            ),
            (
                _("The gap to the memo"),
                _(
                    "The memo values each annuity at its exact age. A model point has a mean age, which is rounded if "
                    "it stands for under five lives. The gap is a few thousandths of a percent on a large book, and "
                    "more on a very small one."
                ),
            ),
        ]
    else:
        absent = _(
            "This workbook has no reserves: nothing is in force, or a sheet could not hold all the model points."
        )
        advice.append((_("Reserves"), absent))
    limits = _(
        "The factor redone is a check: the table keeps the parameters of Inputs if you change the deaths or the "
        "reference, and the margin stays as it is. The parts of a blend, the effect of amount and its mix, the "
        "penalty and the slope of the closure are not fitted again. The table by lives has parameters of its own. "
        "A change of method, of the ages fitted or of the limit age needs a new run."
    )
    return [*advice, (_("Its limits"), limits)]


def write_guide(book: Book, sheet: Any, title: str, *, has_points: bool) -> None:
    bold, wrapped = book.style(bold=True, valign="top", text_wrap=True), book.style(text_wrap=True, valign="top")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, 1, _LETTERS_A_LINE)
    put(sheet, 0, 0, title, book.style(bold=True, font_size=14))
    put(sheet, 1, 0, _("Audit workbook"), book.style(italic=True))
    advice = _advice(has_points=has_points)
    for row, (subject, text) in enumerate(
        [*advice, ("", ""), (_("Sheet"), _("What it holds")), *book.notes.items()], 3
    ):
        sheet.set_row(row, 4 + 15 * (1 + len(text) // _LETTERS_A_LINE))
        is_heading = row == len(advice) + 4
        if row > len(advice) + 4:
            link = book.style(font_color="#0B5394", underline=1, valign="top")
            sheet.write_url(row, 0, f"internal:{quote_sheetname(subject)}!A1", link, subject)
        else:
            put(sheet, row, 0, subject, book.heading if is_heading else bold)
        put(sheet, row, 1, text, book.heading if is_heading else wrapped)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
