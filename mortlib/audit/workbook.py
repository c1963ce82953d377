"""The audit workbook: the cells and tables, with the main figures as live formulas beside ours."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import at_ages, pool, weighted
from mortlib.memo.labels import heading, memo_title, term
from mortlib.memo.language import N_, _, use_language
from mortlib.positioning.estimate import Positioning
from mortlib.results import stack_sexes
from mortlib.study.handover import Handover
from mortlib.study.run import Run
from mortlib.tables.table import MortalityTable, Pair
from mortlib.tables.write import survivors_sheet
from mortlib.valuation.annuity import annuity, life_expectancy, survival_curve

_CELLS, _PARAMETERS = N_("Cells"), N_("Parameters")  # each is one word in every language, as formulas name them


def audit_run(folder: Path) -> None:
    """Write the workbook of a run whose reserves have just been valued."""
    run = Run(folder, before=9)
    tables, params = Handover(folder).load(7)[0], run.params
    use_language(params.language)
    title = memo_title(params.title)
    title = _("{text} (simulated data)", text=title) if run.notes[-1]["simulated"] else title
    path, year = folder / "results" / "audit.xlsx", params.valuation_date.year + 1
    fits, rate = tables.positioned.fits, params.valuation.rate
    cells = weighted(tables.published_cells, tables.positioned.year_weights)
    write_audit(path, title, cells, fits, dict(tables), tables.by_lives, year, rate)


def write_audit(
    path: Path,
    title: str,
    cells: pd.DataFrame,
    fits: Mapping[str, Positioning],
    tables: Pair,
    by_lives: Pair,
    year: int,
    rate: float,
) -> None:
    """`cells` are the published ones, weighted by year. `year` and `rate` are those of the specimen annuities."""
    about = [
        title,
        _(
            "Blue cells are live formulas. Each has the value that mortlib computed beside it, and the two should "
            "agree."
        ),
        _(
            "Cells: deaths and exposures by Lexis triangle on the fitted ages, thin cells coarsened; the positioning "
            "formula; expected deaths."
        ),
        _(
            "The sheets named lx hold survivors by age and year of birth: the central table, and the table fitted "
            "by lives."
        ),
    ]
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(path, options) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        book.add_worksheet(_("Read me")).write_column(0, 0, about)
        cells = at_ages(cells, {sex: fit.ages for sex, fit in fits.items()})
        cells = like_with_like(pool(cells, ["sex", "age", "year", "generation"]), by_lives, tables)
        _sheet(book, _("Actual over expected"), _ratios(cells))
        _sheet(book, _("Annuities"), _annuities(tables, year, rate))
        parameters = stack_sexes({sex: fit.parameters for sex, fit in fits.items()})
        _sheet(book, _(_CELLS), _cells(cells, fits, parameters, tables))
        named = parameters.assign(method=parameters["sex"].map(lambda sex: term(fits[sex].method)))
        _sheet(book, _(_PARAMETERS), named.rename(columns=heading).to_dict("records"))
        for suffix, source in (("", tables), ("_lives", by_lives)):
            for sex, table in source.items():
                survivors_sheet(book, f"lx_{sex}{suffix}", table, title)


def _sheet(book: Any, name: str, rows: list[dict[str, Any]]) -> None:
    sheet, live = book.add_worksheet(name.replace("/", "-")[:31]), book.add_format({"font_color": "#0050A0"})
    sheet.write_row(0, 0, list(rows[0]) if rows else [], book.add_format({"bold": True, "text_wrap": True}))
    for line, row in enumerate(rows, 1):
        for column, item in enumerate(row.values()):
            if isinstance(item, tuple):
                sheet.write_formula(line, column, item[0], live, item[1])
            else:
                sheet.write(line, column, item)
    sheet.set_column(0, 20, 15)
    sheet.freeze_panes(1, 0)


def _pair(label: str, formula: str | None, ours: float) -> dict[str, Any]:
    """A formula carries our value too, for a viewer that does not recalculate."""
    return {label: formula and (f"={formula}", ours), _("{label}, mortlib", label=label): ours}


def _lx(table: MortalityTable, sheet: str, age: int, generation: int, length: int = 1) -> str:
    """Where `survivors_sheet` puts these survivors."""
    row, column = 2 + age - table.first_age, 1 + generation - table.first_column
    return f"{sheet}!{xl_range_abs(row, column, row + length - 1, column)}"


def _positioned(fit: Positioning, at: Mapping[str, str], age: int, row: int) -> str | None:
    """The positioning as a formula on that row; `at` gives the address of each parameter. The blend has none."""
    ref, second = f"I{row}", f"J{row}"
    if "smr" in at:
        return f"{at['smr']}*{ref}"
    if f"f({age})" in at:
        return f"EXP({at[f'f({age})']})*{ref}"
    if a := at.get("a", at.get(f"a({age})")):
        slopes = [(at["b1"], ref), (at["b2"], second)] if "b1" in at else [(at.get("b") or at[f"b({age})"], ref)]
        return f"LN(1+EXP({a}+{'+'.join(f'{b}*LN(EXP({mu})-1)' for b, mu in slopes)}))"
    if "b0" not in at:
        return None
    age_term, year_term = (f"({column}{row}-{centre})/10" for column, centre in zip("BC", fit.estimate.centre))
    log = f"LN(1-EXP(-{ref}))" if fit.method == "glm-q" else f"LN({ref})"
    regressors = {"b0": "1", "b1": log, "b2": age_term, "b3": year_term, "b4": f"{age_term}*{year_term}"}
    terms = [log] * ("b1" not in at) + [f"{address}*{regressors[name[:2]]}" for name, address in at.items()]
    return f"EXP({'+'.join(terms)})"


def _cells(
    cells: pd.DataFrame, fits: Mapping[str, Positioning], parameters: pd.DataFrame, tables: Pair
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for sex, own in cells.groupby("sex"):
        fit, keys = fits[sex], [own[name].to_numpy() for name in ("age", "year", "generation")]
        at = {
            name: f"{_(_PARAMETERS)}!{xl_rowcol_to_cell(i + 1, 2, True, True)}"
            for i, name in parameters["parameter"][parameters["sex"] == sex].items()
        }
        forces = [reference.force(*keys) for reference in fit.references]
        for i, (cell, positioned) in enumerate(zip(own.itertuples(), fit.force(*keys))):
            row = len(rows) + 2
            lives, amounts = (
                "LN({}/{})".format(*(_lx(tables[sex], sheet, cell.age + step, cell.generation) for step in (0, 1)))
                for sheet in (f"lx_{sex}_lives", f"lx_{sex}")
            )
            rows.append(
                {
                    heading(name): getattr(cell, name)
                    for name in ("sex", "age", "year", "generation", "deaths", "exposure")
                }
                | {_("Amounts of the dead"): cell.deaths_amount, _("Exposure by amounts"): cell.exposure_amount}
                | {
                    _("Force of the reference"): forces[0][i],
                    _("Of the second reference"): forces[1][i] if forces[1:] else None,
                }
                | _pair(_("Positioned force"), _positioned(fit, at, cell.age, row), positioned)
                | _pair(_("Expected deaths"), f"F{row}*{lives}", cell.expected)
                | _pair(_("Expected amounts"), f"H{row}*{amounts}", cell.expected_amount)
            )
    return rows


def _ratios(cells: pd.DataFrame) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for sex, own in cells.groupby("sex"):
        first, last = own["age"].min(), own["age"].max()
        decades = [(max(age, first), min(age + 9, last)) for age in range(first // 10 * 10, last + 1, 10)]
        for low, high in [(first, last), *decades]:
            row, sums = len(rows) + 2, own[own["age"].between(low, high)].sum(numeric_only=True)
            where = f'{_(_CELLS)}!A:A,A{row},{_(_CELLS)}!B:B,">="&B{row},{_(_CELLS)}!B:B,"<="&C{row}'
            lives, amounts = (
                "/".join(f"SUMIFS({_(_CELLS)}!{c}:{c},{where})" for c in columns) for columns in ("EM", "GO")
            )
            if sums["expected_amount"] > 0:
                rows.append(
                    {heading("sex"): sex, heading("first_age"): low, heading("last_age"): high}
                    | _pair(_("By lives"), lives, sums["deaths"] / sums["expected"])
                    | _pair(_("By amounts"), amounts, sums["deaths_amount"] / sums["expected_amount"])
                )
    return rows


def _annuities(tables: Pair, year: int, rate: float) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for sex, table in tables.items():
        other = "F" if sex == "M" else "M"
        for age in (60, 65, 70, 80, 90):
            row, length = len(rows) + 2, int(table.ages[-1]) - age + 1
            alive, spouse = (
                f"({_lx(tables[s], f'lx_{s}', age, year - age, length)}/{_lx(tables[s], f'lx_{s}', age, year - age)})"
                for s in (sex, other)
            )
            discount = f"(1+D{row})^(B{row}-{_lx(table, f'lx_{sex}', age, table.first_column - 1, length)})"
            holder_alive, spouse_alive = (survival_curve(tables[s], age, year) for s in (sex, other))
            rows.append(
                {heading("sex"): sex, heading("age"): age, heading("year"): year, _("Discount rate"): rate}
                | _pair(_("Yearly, in advance"), f"SUMPRODUCT({alive}*{discount})", annuity(table, age, year, rate))
                | _pair(_("Monthly, in arrears"), f"E{row}-13/24", annuity(table, age, year, rate, "arrears", 12))
                | _pair(
                    _("Reversion to a spouse of the same age"),
                    f"SUMPRODUCT({spouse}*(1-{alive})*{discount})",
                    float(spouse_alive * (1 - holder_alive) @ (1 + rate) ** -np.arange(len(holder_alive), dtype=float)),
                )
                | _pair(heading("cohort_expectancy"), f"SUMPRODUCT({alive})-1", life_expectancy(table, age, year))
            )
    return rows
