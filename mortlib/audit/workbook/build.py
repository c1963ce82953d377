"""The audit workbook: one chain of live formulas, from the references to the reserves."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from xlsxwriter.utility import quote_sheetname

from mortlib.audit.workbook.central import write_central
from mortlib.audit.workbook.closure import Closing
from mortlib.audit.workbook.discount import Curve, IndexPath
from mortlib.audit.workbook.file import Book, put
from mortlib.audit.workbook.formulas import Formula, Named
from mortlib.audit.workbook.guide import write_guide
from mortlib.audit.workbook.positioned import has_formula
from mortlib.audit.workbook.rates import Rates
from mortlib.audit.workbook.reserves import POINTS, Points
from mortlib.audit.workbook.sheets import FINE, HEADER_ROW, SHARE, SUM, Inputs
from mortlib.audit.workbook.specimens import (
    cells_by_band,
    fitted_cells,
    named_rates,
    write_annuities,
    write_cells,
    write_ratios,
)
from mortlib.audit.workbook.survivors import Survivors
from mortlib.days import DAY, decimal_year
from mortlib.memo.labels import heading, memo_title, term
from mortlib.memo.language import _, day
from mortlib.messages import N_
from mortlib.results import SEXES
from mortlib.study.finished_run import Run
from mortlib.study.folder import WORKBOOK
from mortlib.study.handover import Handover
from mortlib.tables.read import regulatory_tables

MOST_POINTS = 1_000_000  # a sheet has few more rows
_RESERVES, _INPUTS, _ANNUITIES = N_("Reserves"), N_("Inputs"), N_("Annuities")
_RATIOS, _CELLS = N_("Actual and expected"), N_("Cells")
_VALUED = {
    "best_estimate": N_("Points, central"),
    "prudent": N_("Points, prudent"),
    "regulatory": "Points, TGH05 TGF05",
    "current": N_("Points, in use"),
}


def begin_workbook(folder: Path) -> Callable[[], None]:
    """Most of it is written once the reserves are valued. What is returned adds the rest, once the margin is known."""
    workbook = _Workbook(Run(folder, before=9))

    def finish() -> None:
        workbook.finish(Run(folder, before=10))
        workbook.book.save(folder / WORKBOOK)

    return finish


class _Workbook:
    def __init__(self, run: Run) -> None:
        self.title = memo_title(run.params.title, simulated=run.notes[-1]["simulated"])
        self.book, self.inputs = Book(self.title), Inputs(_(_INPUTS))
        self.guide = self.book.file.add_worksheet(_("Read me"))
        self.survivors = Survivors(range(run.span.generations[0], run.span.generations[1] + 1))
        self.central, self.stated = run.delivered("best_estimate"), run.stated_reserves
        self.tables = {"best_estimate": self.central, "regulatory": regulatory_tables()}
        self.tables |= {"current": run.current_tables()} if self.stated.get("current") is not None else {}
        self.lx = {name: self.survivors.named(name, pair) for name, pair in self.tables.items()}
        self.names = ["best_estimate", "prudent", *list(self.tables)[1:]]
        self.reserves: dict[str, np.ndarray] = {}
        points = run.published(8, "model_points") if self.stated["best_estimate"] else pd.DataFrame()
        has_points = 0 < len(points) <= MOST_POINTS

        self._add_front_sheets(has_points=has_points)
        for_all, indexation = self._general_inputs(run)
        self._write_tables(run)
        self.points = None
        if has_points:
            curve = None if run.basis.curve is None else Curve.write(self.book, run.basis, for_all, indexation)
            now = float(decimal_year(np.datetime64(run.params.valuation_date) + DAY))
            path = IndexPath.write(self.book, run.basis, indexation) if run.basis.first_rises else None
            self.points = Points(points, self.survivors, for_all, indexation, curve, now, path)
            self._write_points(self.points)

    def _add_front_sheets(self, *, has_points: bool) -> None:
        if has_points:
            self.book.add(_(_RESERVES), _("The sum of the model points on each table, beside the memo's figure."))
        notes = {
            _INPUTS: _("The margin, the discounting, the closure, and the parameters that the study fitted."),
            _ANNUITIES: _(
                "Specimens at whole ages, along the generation. As given, they are those of the memo. A row is not "
                "valued if an input is blank, or if the table lacks that life."
            ),
            _RATIOS: _(
                "Deaths against the table by lives, and amounts against the central table. The thin cells are blurred, "
                "so the ratios can differ slightly from the memo's."
            ),
        }
        for name, note in notes.items():
            self.book.add(_(name), note)

    def _general_inputs(self, run: Run) -> tuple[Formula, Formula]:
        """The margin comes first, and is filled in later. Returns the one rate and the indexation."""
        given = {
            "margin": (_("Margin: cut in every force of mortality"), 0.0, (-1.0, 0.99)),
            "rate_for_all": (
                _("One discount rate for all the model points (blank for those of the study)"),
                np.nan,
                (-0.1, 0.25),
            ),
            "indexation": (_("Yearly indexation of the model points"), run.basis.indexation, (-0.1, 0.25)),
        }
        for name, (subject, value, allowed) in given.items():
            cell = self.inputs.add(subject, "", value, SHARE, allowed)
            self.book.name(name, self.inputs.sheet, cell.text.rpartition("!")[2])
        return Formula("rate_for_all", np.nan), Formula("indexation", run.basis.indexation)

    def _write_tables(self, run: Run) -> None:
        book, inputs, recipes = self.book, self.inputs, run.recipes()
        fits, fits_by_lives, effects, trends = Handover(run.folder).load_fits()
        subject, fitted = _("Factor on every positioned force"), [sex for sex in SEXES if has_formula(fits[sex])]
        levels = {sex: inputs.add(subject, sex, 1.0, FINE, (0.01, 10.0)).text for sex in fitted}
        closings = {sex: Closing.of(recipes[sex], inputs) for sex in SEXES}
        central = Rates(self.central, fits, closings, run.span)
        references, grid = write_central(
            book, inputs, central, levels,
            cells=cells_by_band(run), effects=effects, trends=trends, year=run.params.years[1] + 1,
        )  # fmt: skip
        by_lives = rates = named_rates(book, "q_central", grid, self.central)

        notes = {
            "best_estimate": _("The survivors of the central table, from 100,000 at the first age of each generation."),
            "prudent": _(
                "The survivors of the prudent table: those of the central one, with every force cut by the margin."
            ),
            "regulatory": _(
                "The survivors of TGH05 for men and TGF05 for women. The last generation serves for later ones."
            ),
            "current": _("The survivors of the table in use."),
        }
        for name in self.names:
            book.add(self.survivors.grid(name).sheet, notes[name])
        for name, lx in self.lx.items():
            formula = self.survivors.from_rates(grid, run.span.first_year) if name == "best_estimate" else None
            self.survivors.write(book, name, lx, formula)

        cells, tables = fitted_cells(run), run.tables_by_lives()
        if any(recipe.by_amount for recipe in recipes.values()):
            observed = Rates(tables, fits_by_lives, closings, run.span, cells["year"].max())
            by_lives = named_rates(
                book, "q_lives", observed.write(book, inputs, references, levels, by_lives=True), tables
            )
        book.add(
            _(_CELLS),
            _(
                "The deaths and exposure of results/07_fitted_cells.csv. Thin cells are blurred there, and are scaled "
                "here to the yearly totals of results/03_rates.csv. Any year that counts in part is weighted."
            ),
        )
        book.name("cells", _(_CELLS), f"$A${HEADER_ROW + 2}")
        write_cells(book, _(_CELLS), cells, self.survivors, by_lives, rates)
        write_ratios(book, _(_RATIOS), _(_CELLS), cells, run.notes_of(7)["summary"]["table"])

    def _write_points(self, points: Points) -> None:
        self.book.add(
            POINTS,
            _(
                "The model points of results/08_model_points.csv. Times are in years from the valuation. A point with "
                "no sex is the guarantee of a holder who has died. Rows added below the last are not counted. A blank "
                "age, amount, rate or Woolhouse's term gives an error."
            ),
        )
        for name in self.names:
            self.book.add(
                _(_VALUED[name]),
                _("Each row values the same row of Points. A reserve is blank if the table does not cover its lives."),
            )
        points.write(self.book)
        for name, lx in self.lx.items():
            self.reserves[name] = points.value(self.book, _(_VALUED[name]), lx, is_ours=name == "best_estimate")

    def finish(self, run: Run) -> None:
        self.stated = run.stated_reserves
        subject, sex, _margin, *form = self.inputs.rows[0]
        self.inputs.rows[0] = (subject, sex, run.recall("margin"), *form)  # type: ignore[assignment]
        self.inputs.write(self.book)
        prudent = self.survivors.named("prudent", run.delivered("prudent"))
        self.survivors.write(self.book, "prudent", prudent, self.survivors.with_margin())
        tables: dict[str, Named] = {name: self.lx.get(name, prudent) for name in self.names}
        write_annuities(self.book, _(_ANNUITIES), self.survivors, tables, *run.specimen_terms)
        if self.points:
            self.reserves["prudent"] = self.points.value(self.book, _(_VALUED["prudent"]), prudent, is_ours=True)
            self._write_reserves(self.points.points["sex"], run)
        write_guide(self.book, self.guide, self.title, has_points=bool(self.points))

    def _write_reserves(self, sexes: pd.Series, run: Run) -> None:
        book, sheet = self.book, self.book.sheet(_(_RESERVES))
        first, last = HEADER_ROW + 2, HEADER_ROW + 1 + len(sexes)
        subject = (
            _("Value of the specimen book, which is no reserve")
            if run.is_specimen
            else _("Reserve on {day}", day=day(run.params.valuation_date))
        )
        labels = [heading("table"), subject, _("In the memo"), _("Gap"), _("Holders: men"), _("Holders: women")]
        sheet.set_row(HEADER_ROW, 48)
        for place, label in enumerate([*labels, _("Guarantees of the dead"), _("Model points not covered")]):
            put(sheet, HEADER_ROW, place, label, book.over_numbers if place else book.heading)
        for row, name in enumerate(self.names, HEADER_ROW + 1):
            cells, reserves = f"{quote_sheetname(_(_VALUED[name]))}!$A${first}:$A${last}", self.reserves[name]
            total, stated, number = float(np.nansum(reserves)), self.stated[name] or np.nan, row + 1
            put(sheet, row, 0, term(name))
            put(sheet, row, 1, total, book.style(SUM, bold=True), f"SUM({cells})")
            put(sheet, row, 2, stated, book.style(SUM))
            put(sheet, row, 3, total / stated - 1, book.style(SHARE), f'IF(C{number}>0,B{number}/C{number}-1,"")')
            for place, sex in enumerate(SEXES, 4):
                formula = f'SUMIF({POINTS}!$A${first}:$A${last},"{sex}",{cells})'
                put(sheet, row, place, float(np.nansum(reserves[sexes == sex])), book.style(SUM), formula)
            put(
                sheet,
                row,
                6,
                round(float(np.nansum(reserves[sexes.isna()])), 2),
                book.style(SUM),
                f"ROUND(B{number}-E{number}-F{number},2)",
            )
            put(sheet, row, 7, int(np.isnan(reserves).sum()), book.style(SUM), f"{len(sexes)}-COUNT({cells})")
            book.name(f"reserve_{name}", _(_RESERVES), f"$B${number}")
        sheet.set_column(0, 7, 19)
