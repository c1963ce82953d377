"""Actual over expected deaths, and specimen annuities, as formulas on the workbook's tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from xlsxwriter.utility import quote_sheetname

from mortlib.audit.published_cells import SQUARE, respread
from mortlib.audit.workbook.file import Book
from mortlib.audit.workbook.formulas import (
    IF,
    INT,
    LN,
    LONGEST,
    NOT_AVAILABLE,
    ROW,
    SUMPRODUCT,
    Formula,
    Named,
    if_filled,
)
from mortlib.audit.workbook.sheets import FINE, HEADER_ROW, RATE, SHARE, SUM, WHOLE, Columns, Grid, write_columns
from mortlib.audit.workbook.survivors import AGES, Survivors
from mortlib.experience.crude import like_with_like
from mortlib.experience.lexis import at_ages, pool, weighted
from mortlib.memo.labels import heading, term
from mortlib.memo.language import _
from mortlib.results import SEXES, men_first
from mortlib.risk.side_by_side import SPECIMEN_AGES
from mortlib.study.finished_run import Run
from mortlib.tables.table import Pair


def named_rates(book: Book, name: str, grid: Grid, pair: Pair) -> Named:
    book.name(
        name, grid.sheet, f"$B${grid.number(0)}:${grid.letters['F', grid.columns[-1]]}${grid.number(grid.ages[-1])}"
    )
    return Named(name, np.hstack([pair[sex].cohort_q(np.array(grid.ages)[:, None], grid.columns) for sex in SEXES]))


def cells_by_band(run: Run) -> pd.DataFrame:
    """The published cells at the ages fitted, weighted as in the fit."""
    recipes = run.recipes()
    cells = respread(run.published(7, "fitted_cells"), run.published(3, "rates")[[*SQUARE, "exposure"]])
    cells = weighted(cells, dict(recipes["M"].year_weights))
    return at_ages(cells, {sex: one.ages for sex, one in recipes.items()})


def fitted_cells(run: Run) -> pd.DataFrame:
    """The published cells with the bands pooled, and their expected deaths."""
    cells = pool(cells_by_band(run), ["sex", "age", "year", "generation"])
    return men_first(
        like_with_like(cells, run.tables_by_lives(), run.delivered("best_estimate")).dropna(subset="expected")
    )


def write_cells(
    book: Book, sheet: str, cells: pd.DataFrame, survivors: Survivors, by_lives: Named, central: Named
) -> None:
    columns = Columns()
    sex, age, _year, generation = (
        columns.fixed(heading(name), cells[name].to_numpy(), WHOLE) for name in ("sex", "age", "year", "generation")
    )
    place = columns.computed(_("Column in q"), survivors.column(sex, generation), WHOLE)
    for suffix, rates, number, labels in (
        ("", by_lives, "#,##0.00", (heading("deaths"), heading("exposure"), _("Expected deaths"))),
        ("_amount", central, SUM, (_("Amounts of the dead"), _("Exposure by amounts"), _("Expected amounts"))),
    ):
        columns.input(labels[0], cells[f"deaths{suffix}"], number)
        exposure = columns.input(labels[1], cells[f"exposure{suffix}"], number)
        columns.computed(labels[2], exposure * -LN(1 - rates.at(age + 1, place)), number)
    write_columns(book, sheet, [columns])


def write_ratios(
    book: Book, sheet: str, cells_sheet: str, cells: pd.DataFrame, stated: Mapping[str, Mapping[str, float | None]]
) -> None:
    """Write actual over expected for each sex: at all ages fitted, beside the memo's figure, and by ten years."""
    rows = []
    for sex in SEXES:
        own = cells[cells["sex"] == sex]
        if own.empty:
            continue
        first, last = own["age"].min(), own["age"].max()
        decades = [(max(age, first), min(age + 9, last)) for age in range(first // 10 * 10, last + 1, 10)]
        for rank, (low, high) in enumerate([(first, last), *decades]):
            sums = own[own["age"].between(low, high)].sum(numeric_only=True)
            rows.append({"sex": sex, "low": low, "high": high, **sums, **({} if rank else stated[sex])})
    if not rows:
        return
    frame, columns = pd.DataFrame(rows), Columns()
    columns.input(heading("sex"), frame["sex"], allowed=list(SEXES))
    for name, label in (("low", "first_age"), ("high", "last_age")):
        columns.input(heading(label), frame[name], WHOLE, (0, 130))

    def cited(letter: str) -> str:
        return f"{quote_sheetname(cells_sheet)}!${letter}${HEADER_ROW + 2}:${letter}${HEADER_ROW + 1 + len(cells)}"

    def total(letter: str, name: str) -> Formula:
        where = f'{cited("A")},A{ROW},{cited("B")},">="&B{ROW},{cited("B")},"<="&C{ROW}'
        return Formula(f"SUMIFS({cited(letter)},{where})", frame[[name]].to_numpy(float))

    for suffix, letters, labels, key in (
        ("", "FH", (heading("deaths"), _("Expected deaths"), _("By lives")), "actual_to_expected"),
        (
            "_amount",
            "IK",
            (_("Amounts of the dead"), _("Expected amounts"), _("By amounts")),
            "actual_to_expected_by_amount",
        ),
    ):
        actual = columns.computed(labels[0], total(letters[0], f"deaths{suffix}"), SUM)
        expected = columns.computed(labels[1], total(letters[1], f"expected{suffix}"), SUM)
        columns.computed(labels[2], _or_else(actual / expected, ""), "0.0%")
        columns.fixed(_("In the memo, at the ages fitted"), frame[key].to_numpy(float), "0.0%")
    write_columns(book, sheet, [columns], 15)
    book.name("ratios", sheet, f"$A${HEADER_ROW + 2}")


def _or_else(formula: Formula, text: str) -> Formula:
    value = np.where(np.isfinite(formula.value), formula.value.astype(object), text)
    return replace(formula, text=f'IFERROR({formula.text},"{text}")', value=value)


def write_annuities(
    book: Book, sheet: str, survivors: Survivors, tables: Mapping[str, Named], year: int, rate: float
) -> None:
    """Write the specimen annuities. Until an input is changed, they are the memo's."""
    columns, sexes, ages = Columns(), np.repeat(SEXES, len(SPECIMEN_AGES)), np.tile(SPECIMEN_AGES, len(SEXES))

    def alike(label: str, value: float, number: str, allowed: tuple[float, float] | list[int]) -> Formula:
        return columns.input(label, np.full(len(ages), value), number, allowed)

    sex = columns.input(heading("sex"), sexes, allowed=list(SEXES))
    age = columns.input(heading("age"), ages, WHOLE, (0, 130))
    born = alike(heading("year"), year, WHOLE, (1700, 2250)) - age
    interest = alike(_("Discount rate"), rate, SHARE, (-0.1, 0.25))
    frequency = alike(_("Payments a year"), 1, WHOLE, [1, 2, 4, 12])
    in_advance = alike(_("In advance (1) or in arrears (0)"), 1, WHOLE, [0, 1])
    reversion = alike(_("Reversion rate"), 0, "0%", (0.0, 2.0))
    age_gap = alike(_("Spouse's age less the holder's"), 0, WHOLE, (-80, 80))
    older = age_gap * (reversion > 0)

    # The results come next to the inputs, and cite the workings that are written after them.
    workings = Columns(columns.columns + [columns.columns[0]] * (3 * len(tables)))
    is_whole = (INT(age) + INT(born) + INT(older)).equals(age + born + older)
    needed = [age, interest, frequency, in_advance, reversion, age_gap]
    own = if_filled(needed, IF(is_whole, survivors.column(sex, born), NOT_AVAILABLE))
    own = workings.computed(_("Holder's column in lx"), own, WHOLE)
    other = survivors.column(IF((reversion > 0).equals(sex.equals("M")), "F", "M"), born - older)
    other = workings.computed(_("Spouse's column in lx"), other, WHOLE)
    count = workings.computed(_("Years summed"), (LONGEST - 1) - age - older * (older < 0), WHOLE)

    results: dict[str, list[tuple[str, Formula]]] = {}
    for table, lx in tables.items():
        alive = lx.down(age, count, own) / lx.at(age + 1, own)
        spouse = lx.down(age + older, count, other) / lx.at(age + older + 1, other)
        yearly = SUMPRODUCT((1 - (1 - alive) * (1 - reversion * spouse)) / (1 + interest) ** AGES.down(0, count))
        for label, formula in (
            (_("Annuity of 1 a year"), yearly - (frequency + 1 - 2 * in_advance) / (2 * frequency)),
            (_("Life expectancy"), SUMPRODUCT(alive) - 1),
            (heading("q"), 1 - lx.at(age + 2, own) / lx.at(age + 1, own)),
        ):
            results.setdefault(label, []).append((term(table), formula))
    for label, formulas in results.items():
        for name, formula in formulas:
            number = RATE if label == heading("q") else FINE
            subject = _("{subject}: {value}", subject=label, value=name)
            columns.computed(subject, _or_else(formula, _("Not valued")), number)
    columns.columns += workings.columns[len(columns.columns) :]
    write_columns(book, sheet, [columns], 14)
    book.name("specimens", sheet, f"$A${HEADER_ROW + 2}")
