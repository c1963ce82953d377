"""`mortlib check`: how the inputs were understood, in the terms that an actuary knows by heart."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Doubt, gather_doubts
from mortlib.errors import InputError
from mortlib.experience.factors import COLUMN
from mortlib.experience.result import name_of
from mortlib.extract.layout import Extract, form_in_words
from mortlib.extract.lines import left_out
from mortlib.grouped.read import GroupedFile
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.window import deaths_by_year
from mortlib.reference.past_table import fit_to_continue
from mortlib.reference.settings import ReferenceSettings
from mortlib.reference.sources import read_peers, read_populations, read_ready_made
from mortlib.risk.unisex import approved_unisex
from mortlib.settings import input_files, missing_files
from mortlib.study import schema
from mortlib.study.chapters import FOLLOW_UP, YEAR_END, chapters_of
from mortlib.study.memo_inputs import try_own_files
from mortlib.study.notebooks import find_notebook
from mortlib.study.parameters import Resolved, read_values, resolve, sound_part
from mortlib.valuation.checks import remarks_on
from mortlib.valuation.discount import valuation_basis
from mortlib.valuation.hindsight import tell_hindsight
from mortlib.valuation.reconciliation import Reconciliation
from mortlib.valuation.result import Valuation, value

_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}


@dataclass(frozen=True)
class Report:
    lines: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def check_study(path: Path, overrides: Sequence[str] = ()) -> Report:
    values = read_values(path)
    try:
        resolved = resolve(values, overrides, path.parent, str(path))
    except InputError as error:
        # Figures and doubts would rest on defaults that the user did not mean: only errors are worth showing.
        sound = sound_part(values, path.parent)
        return Report(errors=[str(error), *(check_inputs(Resolved(sound, [])).errors if sound else [])])
    report = check_inputs(resolved)
    try:
        report.doubts.extend(try_own_files(resolved.parameters))
    except InputError as error:
        report.errors.append(str(error))
    for chapter in [*chapters_of(resolved.parameters), FOLLOW_UP, YEAR_END]:
        try:
            find_notebook(chapter, path.parent)
        except InputError as error:
            report.errors.append(str(error))
    return report


def check_inputs(resolved: Resolved) -> Report:
    """Read every input, going on after an error, so that all are reported at once."""
    params = resolved.parameters
    readers: list[tuple[Any, Callable[[], Iterator[str]]]] = [
        ([params.portfolio, params.scope], partial(_portfolio, params)),
        *(([source], partial(_reference, source, params)) for source in params.references),
        (params.credibility, partial(_companion, params)),
        (params.valuation, partial(_discounting, params)),
        (params.prudence, partial(_unisex_floor, params)),
    ]
    report = Report(errors=missing_files(params))
    with gather_doubts() as doubts:
        for part, read in readers:
            try:
                if all(path.is_file() for _, path in input_files(part, "references")):
                    for line in read():  # what was understood before an error is still shown
                        report.lines.append(line)
            except InputError as error:
                report.errors.append(str(error))
    report.doubts.extend(found for found in doubts if found.name != "specimen_book")
    return report


def _reference(source: ReferenceSettings, params: schema.Parameters) -> Iterator[str]:
    if source.table:
        for sex, table in fit_to_continue(source.name, read_ready_made(source)).items():
            yield f"Reference {source.name}, {'men' if sex == 'M' else 'women'}: {table.name}; {table.extent()}."
    else:
        ages, years = read_populations(source, params.seed)["M"].deaths.axes
        tell_hindsight(source.name, int(years[-1]), params.valuation_date)
        yield f"Reference {source.name}: a population, ages {ages[0]}-{ages[-1]}, years {years[0]}-{years[-1]}."
        for peer, given in zip(read_peers(source, years[-1]), source.peers):
            yield f"  Its peer {given.label}: years to {peer['M'].deaths.columns[-1]}."


def _companion(params: schema.Parameters) -> Iterator[str]:
    if params.credibility.companion:
        from mortlib.positioning.position import read_companion  # slow to import

        spells = read_companion(params.credibility.companion, params.years, params.seed)
        yield f"Companion portfolio: {spells['person'].nunique():,} people and {spells['died'].sum():,} deaths."


def _discounting(params: schema.Parameters) -> Iterator[str]:
    curve = valuation_basis(params.valuation, params.valuation_date).curve
    if curve is not None:
        years, rates = curve
        yield f"Discount curve: {rates[0]:.3%} at {years[0]:g} year(s), to {rates[-1]:.3%} at {years[-1]:g}."


def _unisex_floor(params: schema.Parameters) -> Iterator[str]:
    if source := params.prudence.unisex_floor_table:
        table = approved_unisex(source, params.prudence.pick)
        yield f"Unisex floor: {table.name}; {table.extent()}."


def _portfolio(params: schema.Parameters) -> Iterator[str]:
    source = params.source().with_extract_prepared()
    read = source.read(params.years[1])
    yield from _columns(read)
    if isinstance(read, GroupedFile):
        yield from _grouped(GroupedPortfolio.of(read, source, params.years), params)
    else:
        yield from _lives(read, PortfolioOfLives.of(read, source, params.years), params)
    yield ""


def _lives(extract: Extract, portfolio: PortfolioOfLives, params: schema.Parameters) -> Iterator[str]:
    valuation = _first_valuation(portfolio, params)
    yield from _in_force(valuation)
    yield from _terms(extract, valuation)
    yield from remarks_on(valuation)
    yield from _scheme(valuation)
    for reconciliation in valuation.booked:
        yield from _booked(reconciliation)
    portfolio.quality.tell()
    kept = portfolio.funnel.iloc[-1]
    yield f"\nExperience: {kept['people']:,} people and {kept['deaths']:,} deaths"
    yield from _years(portfolio)
    yield from _faults(portfolio)
    yield from _factors(portfolio)


def _grouped(portfolio: GroupedPortfolio, params: schema.Parameters) -> Iterator[str]:
    _first_valuation(portfolio, params)  # which refuses the keys that need annuities
    kind = "initial, less half of the deaths" if "initial_exposure" in portfolio.fields else "central"
    measure = "by lives and by amounts" if portfolio.quality.amounts_trusted else "by lives"
    yield f"\nGrouped data, {measure}, by age last birthday. The exposure is {kind}."
    yield "The study will give specimen annuities, and no reserve."
    sums = portfolio.quality.cells.groupby("sex")[["deaths", "exposure"]].sum().reindex(["M", "F"], fill_value=0)
    yield from _grid(
        [["", *sums], *([name, *map(_number, row)] for name, row in zip(("men", "women"), sums.to_numpy()))]
    )
    for step in portfolio.funnel.query("rows_removed > 0").itertuples():
        yield f"  Set aside, {_words(step.rule)}: {step.rows_removed:,} row(s)."
    portfolio.quality.tell()
    yield f"\nExperience: {portfolio.funnel['deaths'].iloc[-1]:,.10g} deaths"
    yield from _years(portfolio)


def _first_valuation(portfolio: Portfolio, params: schema.Parameters) -> Valuation:
    """On TGH05/TGF05, and without a curve or a current table that cannot be read: those are reported on their own."""
    settings = {**params.valuation}
    try:
        valuation_basis(params.valuation, params.valuation_date)
    except (InputError, OSError):
        settings |= {"curve": None, "indexation": None}
        if points := params.valuation.points:
            settings["points"] = points.model_copy(update={"rates": (params.valuation.rate,) * 2})
    if not all(path.is_file() for _, path in input_files(params.valuation.current_table, "table")):
        settings.pop("current_table")
    return value(portfolio, "TG05", **settings)


def _grid(rows: Sequence[Sequence[str]], texts: int = 1) -> Iterator[str]:
    """Aligned columns: the first `texts` to the left, and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        cells = [
            cell.ljust(width) if i < texts else cell.rjust(width) for i, (cell, width) in enumerate(zip(row, widths))
        ]
        yield f"  {'   '.join(cells)}".rstrip()


def _number(value: float, form: str = ",.0f") -> str:
    return "-" if pd.isna(value) else format(value, form)


def _words(key: str) -> str:
    return key.replace("_", " ")


def _columns(read: Extract | GroupedFile) -> Iterator[str]:
    for file in read.files.to_dict("records"):
        sheet = f", sheet {file['sheet']}" if isinstance(file.get("sheet"), str) else ""
        stated = [f"{file[name]:,.0f}" for name in ("stated_rows", "stated_amount") if pd.notna(file.get(name))]
        agreed = f", which agree with its own totals ({' and '.join(stated)})" if stated else ""
        yield f"{file['file']}{sheet}: {file['rows']:,} rows{agreed}."
    yield from (f"  {line}" for line in left_out(read.lines))
    rows, met = [], list(read.codes.itertuples())
    for column in read.recognised.itertuples():
        form = ", ".join(form_in_words(form) for form in column.form.split(", "))
        codes = [row for row in met if row.field == column.field]
        coded = ", ".join(f"{row.code} = {_words(row.meaning)}" for row in codes[:8] if row.code != row.meaning)
        rows.append([column.header, "->", "not used" if "unused" in column.field else column.field, form or coded])
    yield from _grid(rows, 4)


def _scheme(valuation: Valuation) -> Iterator[str]:
    for year in valuation.special_reserve.tail(1).itertuples():
        yield f"\nSpecial technical reserve, rolled forward to the end of {year.year}: {_number(year.closing_reserve)}"


def _factors(portfolio: Portfolio) -> Iterator[str]:
    if not portfolio.source.factors:
        return
    yield "\nFactors, in numbers of rows"
    rows, levels = [], portfolio.experience().traits[portfolio.records["rule"].isna()]
    for name in portfolio.source.factors:
        counts = levels[COLUMN + name].value_counts()
        shown = ", ".join(f"{level} {count:,}" for level, count in counts[counts > 0][:6].items())
        if len(counts) > 6:
            shown += f", and {len(counts) - 6:,} more"
        rows.append([name, shown])
    yield from _grid(rows, 2)


def _in_force(valuation: Valuation) -> Iterator[str]:
    book = valuation.annuities.dropna(subset="reserve")
    yield f"\nIn force on {valuation.date}, with a first reserve on TGH05/TGF05"
    rows = [["", "people", "annuities", "yearly total", "mean annuity", "mean age", "reserve"]]
    groups = {"men": book[book["sex"] == "M"], "women": book[book["sex"] == "F"]}
    if book["sex"].hasnans:
        groups["sex not given"] = book[book["sex"].isna()]
    for name, group in (groups | {"all": book}).items():
        amount, living = group["amount"], group[~group["dead"]]
        figures = [living["person"].nunique(), len(group), amount.sum(), amount.mean()]
        rows.append(
            [name, *map(_number, figures), _number(living["age"].mean(), ".1f"), _number(group["reserve"].sum())]
        )
    yield from _grid(rows)
    if current := valuation.current_tables:
        yield f"  On the table in use, {name_of(current)}: {_number(valuation.current)}"
    yield "\nEvery row of the extract"
    fates = valuation.by_status
    rows = [[_words(row.fate), _number(row.rows), _number(row.amount)] for row in fates.itertuples()]
    yield from _grid(
        [["", "rows", "yearly amount"], *rows, ["all", _number(fates["rows"].sum()), _number(fates["amount"].sum())]]
    )


def _terms(extract: Extract, valuation: Valuation) -> Iterator[str]:
    book = valuation.valued
    if book.empty:
        return

    def shares(values: pd.Series, name: Callable[[Any], str]) -> str:
        counts = values.value_counts()
        shown = ", ".join(f"{name(value)} {count:,}" for value, count in counts[:5].items())
        return f"{shown}, others {counts[5:].sum():,}" if len(counts) > 5 else shown

    def assumed(field: str, key: str) -> str:
        blank = int(extract.records[field][book.index].isna().sum())
        return f"assumed for {blank:,}: {key}" if blank else ""

    def rate(value: float) -> str:
        return f"{100 * value:.4g}% for"

    own_rates = valuation.settings.technical_rates
    rows = [
        ["frequency", shares(book["frequency"], _FREQUENCIES.__getitem__), assumed("frequency", "portfolio.defaults")],
        [
            "timing",
            shares(book["in_advance"], lambda advance: "in advance" if advance else "in arrears"),
            assumed("timing", "portfolio.defaults"),
        ],
        ["reversion", shares(book["reversion_rate"].round(4), rate), assumed("reversion_rate", "portfolio.defaults")],
        ["loading", shares(book["loading"], rate), assumed("loading", "portfolio.defaults")],
        [
            "rate",
            shares(book["rate"], rate),
            assumed("technical_rate", "valuation.rate") if own_rates else "valuation.rate",
        ],
    ]
    if valuation.basis.curve is not None:
        rows[-1] = ["rate", "the curve", ""]
    counts = {"survivors": book["survivor"], "deferred": book["deferral"] > 0, "temporary": np.isfinite(book["term"])}
    counts |= {"still guaranteed": book["guarantee"] > 0, "of which holder dead": book["dead"]}
    counts |= {"paid pro rata at death": book["pro_rata"] > 0}
    dated = valuation.portfolio.records["payments_dated"][book.index].sum()
    undated = len(book) - dated
    days = [f"from the first payment for {dated:,}"] if dated else []
    if undated:
        days.append(f"{valuation.settings.payment_dates} for {undated:,}")
    rows.append(["days of payment", ", ".join(days), "valuation.payment_dates" if undated else ""])
    rows += [[name, f"{found.sum():,}", ""] for name, found in counts.items() if found.any()]
    yield "\nTerms, in numbers of annuities"
    yield from _grid([[name, f"{text} ({note})" if note else text] for name, text, note in rows], 2)


def _booked(found: Reconciliation) -> Iterator[str]:
    yield f"\nBooked reserve {found.booked:,.0f}, against ours of {found.ours:,.0f}: a ratio of {found.ratio:.3f}"
    if found.spread:
        yield "  ratio by row: " + ", ".join(f"{level:.0%} under {value:.3f}" for level, value in found.spread.items())
    rows = [
        [name, *map(_number, (row.rows, row.booked, row.regulatory)), _number(row.booked_ratio, ".3f")]
        for name, row in zip(found.names, found.groups[:8].itertuples())
    ]
    if rows:
        yield from _grid([["groups that differ", "rows", "booked", "ours", "ratio"], *rows])


def _years(portfolio: Portfolio) -> Iterator[str]:
    by_year = deaths_by_year(portfolio.quality.cells, portfolio.quality.years)
    rows = [
        [str(row.Index), _number(row.deaths), _number(row.exposure), _number(row.rate, ".2%")]
        for row in by_year.itertuples()
    ]
    yield from _grid([["year", "deaths", "exposure", "crude rate"], *rows])


def _faults(portfolio: PortfolioOfLives) -> Iterator[str]:
    if len(aside := portfolio.set_aside[["rule", "row", "amount"]]):
        yield "\nRows set aside from the experience, which the valuation may still take"
        rows = [
            [_words(str(rule)), _number(len(group)), _number(group["amount"].sum()), str(group["row"].iloc[0])]
            for rule, group in aside.groupby("rule", observed=True)
        ]
        yield from _grid([["", "rows", "yearly amount", "first row"], *rows])
    if raised := [_words(sign.sign) for sign in portfolio.quality.signs.itertuples() if sign.raised]:
        yield f"\nThe memo will point out: {', '.join(raised)}."
