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
from mortlib.experience.lexis import split
from mortlib.portfolio.clean import Portfolio, clean
from mortlib.portfolio.layout import Extract
from mortlib.portfolio.signs import find_signs
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.window import deaths_by_year, tell_window
from mortlib.study import inputs, schema
from mortlib.study.accounting import Accounts, tell_quality, value_extract
from mortlib.study.parameters import Resolved, read_values, resolve, sound_part
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.account import by_status
from mortlib.valuation.booked import Reconciliation
from mortlib.valuation.discount import Basis

_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_FORMS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "iso": "year first", "sas": "SAS days"}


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
    return check_inputs(resolved)


def check_inputs(resolved: Resolved) -> Report:
    """Read every input, going on after an error, so that all are reported at once."""
    params = resolved.parameters
    readers: list[tuple[Any, Callable[[], Iterator[str]]]] = [
        ([params.portfolio, params.scope], partial(_portfolio, resolved)),
        *(([source], partial(_reference, source, params.seed)) for source in params.references),
        (params.credibility, partial(_companion, params)),
        (params.valuation, partial(_discounting, params)),
    ]
    report = Report(errors=inputs.missing_files(params))
    with gather_doubts() as doubts:
        for part, read in readers:
            try:
                if all(path.is_file() for _, path in inputs.input_files(part, "references")):
                    for line in read():  # what was understood before an error is still shown
                        report.lines.append(line)
            except InputError as error:
                report.errors.append(str(error))
    report.doubts.extend(doubts)
    return report


def _reference(source: schema.ReferenceSettings, seed: int) -> Iterator[str]:
    if source.table:
        for sex, table in inputs.read_ready_made(source).items():
            yield f"Reference {source.name}, {'men' if sex == 'M' else 'women'}: {table.name}; {table.extent()}."
    else:
        inputs.population_fitter(source)
        ages, years = inputs.read_populations(source, seed)["M"].deaths.axes
        yield f"Reference {source.name}: a population, ages {ages[0]}-{ages[-1]}, years {years[0]}-{years[-1]}."


def _companion(params: schema.Parameters) -> Iterator[str]:
    if params.credibility.companion:
        spells = inputs.companion_spells(params)
        yield f"Companion portfolio: {spells['person'].nunique():,} people and {spells['died'].sum():,} deaths."


def _discounting(params: schema.Parameters) -> Iterator[str]:
    curve = inputs.valuation_basis(params).curve
    if curve is not None:
        years, rates = curve
        yield f"Discount curve: {rates[0]:.3%} at {years[0]:g} year(s), to {rates[-1]:.3%} at {years[-1]:g}."


def _portfolio(resolved: Resolved) -> Iterator[str]:
    params = resolved.parameters
    extract = inputs.read_extract(params)
    yield from _columns(extract)
    portfolio = clean(extract, params.years, inputs.cleaning_rules(params))
    try:
        basis = inputs.valuation_basis(params)
    except InputError:  # reported on its own
        basis = Basis()
    accounts = value_extract(portfolio, params, resolved.pinned, regulatory_tables(), basis)
    yield from _in_force(accounts, params)
    yield from _terms(extract, portfolio, accounts, params, basis)
    for reconciliation in accounts.booked:
        yield from _booked(reconciliation)
    inputs.require_experience(portfolio, params.years)
    yield from _experience(portfolio, params)
    yield ""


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


def _columns(extract: Extract) -> Iterator[str]:
    for file in extract.files.to_dict("records"):
        sheet = f", sheet {file['sheet']}" if isinstance(file.get("sheet"), str) else ""
        skipped = f"; {file['other_lines']:,} line(s) of totals, notes or headers skipped" * bool(file["other_lines"])
        yield f"{file['file']}{sheet}: {file['rows']:,} rows{skipped}."
    rows, met = [], list(extract.codes.itertuples())
    for column in extract.recognised.itertuples():
        form = ", ".join(_FORMS.get(form, _words(form)) for form in column.form.split(", "))
        codes = [row for row in met if row.field == column.field]
        coded = ", ".join(f"{row.code} = {_words(row.meaning)}" for row in codes[:8] if row.code != row.meaning)
        rows.append([column.header, "->", "not used" if "unused" in column.field else column.field, form or coded])
    yield from _grid(rows, 4)


def _in_force(accounts: Accounts, params: schema.Parameters) -> Iterator[str]:
    book = accounts.book.assign(reserve=accounts.lines["reserve"]).dropna(subset="reserve")
    yield f"\nIn force on {params.valuation_date}, with a first reserve on TGH05/TGF05"
    rows = [["", "people", "annuities", "yearly total", "mean annuity", "mean age", "reserve"]]
    for name, group in {"men": book[book["sex"] == "M"], "women": book[book["sex"] == "F"], "all": book}.items():
        amount = group["amount"]
        figures = [group["person"].nunique(), len(group), amount.sum(), amount.mean()]
        rows.append(
            [name, *map(_number, figures), _number(group["age"].mean(), ".1f"), _number(group["reserve"].sum())]
        )
    yield from _grid(rows)
    yield "\nEvery row of the extract"
    fates = by_status(accounts.lines)
    rows = [[_words(row.fate), _number(row.rows), _number(row.amount)] for row in fates.itertuples()]
    yield from _grid(
        [["", "rows", "yearly amount"], *rows, ["all", _number(fates["rows"].sum()), _number(fates["amount"].sum())]]
    )


def _terms(
    extract: Extract, portfolio: Portfolio, accounts: Accounts, params: schema.Parameters, basis: Basis
) -> Iterator[str]:
    book = accounts.book[accounts.lines["reserve"][accounts.book.index].notna()]
    if book.empty:
        return

    def shares(values: pd.Series, name: Callable[[Any], str]) -> str:
        counts = values.value_counts()
        shown = ", ".join(f"{name(value)} {count:,}" for value, count in counts[:5].items())
        return shown + f", others {counts[5:].sum():,}" * (len(counts) > 5)

    def assumed(field: str, key: str) -> str:
        blank = int(extract.records[field][book.index].isna().sum())
        return f"assumed for {blank:,}: {key}" if blank else ""

    def rate(value: float) -> str:
        return f"{100 * value:.4g}% for"

    own_rates = params.valuation.technical_rates
    rows = [
        ["frequency", shares(book["frequency"], _FREQUENCIES.__getitem__), assumed("frequency", "portfolio.defaults")],
        [
            "timing",
            shares(book["in_advance"], lambda advance: "in advance" if advance else "in arrears"),
            assumed("timing", "portfolio.defaults"),
        ],
        ["reversion", shares(book["reversion_rate"].round(4), rate), assumed("reversion_rate", "portfolio.defaults")],
        ["loading", shares(book["loading"], rate), assumed("loading", "portfolio.defaults")],
        ["rate", "the curve", ""]
        if basis.curve is not None
        else [
            "rate",
            shares(book["rate"], rate),
            assumed("technical_rate", "valuation.rate") if own_rates else "valuation.rate",
        ],
    ]
    counts = {"survivors": book["survivor"], "deferred": book["deferral"] > 0, "temporary": np.isfinite(book["term"])}
    rows += [[name, f"{found.sum():,}", ""] for name, found in counts.items() if found.any()]
    yield "\nTerms, in numbers of annuities"
    yield from _grid([[name, text + f" ({note})" * bool(note)] for name, text, note in rows], 2)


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


def _experience(portfolio: Portfolio, params: schema.Parameters) -> Iterator[str]:
    spells = build_spells(portfolio.records, params.years)
    cells = split(spells, params.years)
    by_year = deaths_by_year(cells, params.years)
    signs = find_signs(portfolio, spells, params.years)
    tell_window(portfolio, cells, params.years)
    tell_quality(portfolio, signs, params)
    kept = portfolio.funnel.iloc[-1]
    yield f"\nExperience: {kept['people']:,} people and {kept['deaths']:,} deaths"
    rows = [
        [str(row.Index), _number(row.deaths), _number(row.exposure), _number(row.rate, ".2%")]
        for row in by_year.itertuples()
    ]
    yield from _grid([["year", "deaths", "exposure", "crude rate"], *rows])
    if len(aside := portfolio.set_aside[["rule", "row", "amount"]]):
        yield "\nRows set aside from the experience, which the valuation may still take"
        rows = [
            [_words(str(rule)), _number(len(group)), _number(group["amount"].sum()), str(group["row"].iloc[0])]
            for rule, group in aside.groupby("rule", observed=True)
        ]
        yield from _grid([["", "rows", "yearly amount", "first row"], *rows])
    if raised := [_words(sign.name) for sign in signs if sign.raised]:
        yield f"\nThe memo will point out: {', '.join(raised)}."
