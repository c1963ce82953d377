"""What `init` understood of an extract, as the lines of `portfolio` in a parameter file.

To name a column is to answer the doubts on it. So a line that would answer one is written as a comment, for the user.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from textwrap import wrap

import numpy as np
import pandas as pd

from mortlib.doubts import Doubt, gather_doubts
from mortlib.errors import InputError
from mortlib.extract.codes import meaning_of, meanings
from mortlib.extract.columns import Columns, assign_columns
from mortlib.extract.content import holds_numbers, holds_written_dates
from mortlib.extract.currencies import USUAL
from mortlib.extract.fields import CODED, DATES
from mortlib.extract.layout import Extract, form_in_words
from mortlib.extract.lines import SECTION
from mortlib.extract.money import PER_YEAR
from mortlib.extract.unlisted import is_in_doubt
from mortlib.extract.words import words_of
from mortlib.grouped.read import GroupedFile
from mortlib.messages import in_english
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.source import Source
from mortlib.portfolio.window import propose_window
from mortlib.reading.columns import Column, quotable
from mortlib.valuation.assumptions import LEFT_BEFORE_PAYMENT
from mortlib.valuation.result import value

_PERSONAL_FIELDS = {"id", "nir", "contract", "name"}
_PERSONAL_IDEAS = {"name", "forename", "address", "id", "nir", "number", "file", "contract"}
_MOST_CODES, _SHOWN = 30, 3
_UNNAMED = ", which no key can name: it is guessed at each reading"


@dataclass(frozen=True)
class Proposal:
    """`read` is missing if the files cannot be read. `unknown` holds the codes that have no meaning yet, by field."""

    source: Source
    read: Extract | GroupedFile | None
    doubts: list[Doubt]
    unknown: dict[str, list[str]]
    years: tuple[int, int] | None
    problem: str | None

    @property
    def fields(self) -> frozenset[str]:
        return self.read.fields if self.read else frozenset()

    @property
    def currency(self) -> str:
        found = self.read.files.get("currency", [None])[0] if self.read else None
        return found if found in USUAL else "EUR"

    def lines(self) -> Iterator[str]:
        findings = [f"{in_english(one.finding, **one.values)} {one.stake or ''}" for one in self.doubts]
        for text in [*filter(None, [self.problem]), *findings]:
            yield from (f"# {line}" for line in wrap(f"TO SETTLE: {text}", 114, subsequent_indent="  "))
        if findings:
            yield "# `mortlib check` gives the way out of each."
        if self.read is None:
            yield from _unread(self.source)
            return
        columns = list(self._columns(self.read))
        if isinstance(self.read, Extract) and not any(line.endswith(_UNNAMED) for line in columns):
            yield "exhaustive: true   # a column or a code that is not listed below raises a warning"
        yield from columns
        yield from self._codes(self.read)
        if isinstance(self.read, Extract):
            yield from self._forms(self.read)
        for line in self.read.lines.query("fate == 'note'")[:_SHOWN].itertuples():
            yield f"# Row {line.row} is no record, and is left out: {_text(line.text)}"

    def _is_open(self, header: str, field: str = "") -> bool:
        is_asked = field == "end_date" and any(one.concern is LEFT_BEFORE_PAYMENT for one in self.doubts)
        return is_asked or is_in_doubt(header, self.doubts)

    def _columns(self, read: Extract | GroupedFile) -> Iterator[str]:
        found, cells = read.recognised.drop_duplicates(["header", "field"]), _by_header(self.source)
        unused = found["field"].str.contains("unused")
        has_two_statuses = any(_marks_deaths(cells.get(header)) for header in found["header"][unused])
        yield "columns:"
        for field, rows in found[~unused].groupby("field", sort=False):
            header, shown = rows["header"].iloc[0], _values(cells.get(rows["header"].iloc[0]), field, rows.iloc[0])
            name = self._name(header)
            if len(rows) > 1 or name is None or (field == "end_reason" and has_two_statuses):
                yield f"  # {field} is read from {', '.join(map(_text, rows['header']))}{_UNNAMED}"
            elif self._is_open(header, field):
                yield f"  # {field}: {name}   # TO SETTLE, as above: {shown}"
            else:
                yield f"  {field}: {name}   # {shown}"
        yield "ignore:   # not used"
        for row in found[unused & (found["header"] != SECTION)].itertuples():
            shown = _values(cells.get(row.header), "", row)
            if self._is_open(row.header) or self._name(row.header) is None or _marks_deaths(cells.get(row.header)):
                yield f"  # - {_text(row.header)}   # TO SETTLE: {shown}"
            else:
                yield f"  - {_text(row.header)}   # {shown}"

    def _name(self, header: str) -> str | None:
        """How a key can name that column in every sheet: by its header or, if that is repeated, not at all."""
        counts = {sum(column.header == header for column in sheet.columns) for sheet in self.source.sheets}
        return _text(header) if counts == {1} else None

    def _codes(self, read: Extract | GroupedFile) -> Iterator[str]:
        headers = dict(zip(read.recognised["field"], read.recognised["header"]))
        codes = read.codes.assign(key=read.codes["field"].str.removeprefix("spouse_"))
        yield "codes:"
        for field, rows in codes.drop_duplicates(["key", "code"]).groupby("key", sort=False):
            unknown = self.unknown.get(field, [])
            is_open = self._is_open(headers.get(field, "")) and rows["code"].str.isdigit().any()
            yield f"  {'# ' if is_open and not unknown else ''}{field}:"
            for row in rows.itertuples():
                if row.code in unknown:
                    choices = ", ".join(meanings(field))
                    yield f"    # {_text(row.code)}:   # TO SETTLE, for {row.rows:,} row(s): {choices}"
                else:
                    yield f"    {'# ' if is_open else ''}{_text(row.code)}: {row.meaning}   # {row.rows:,} row(s)"

    def _forms(self, read: Extract) -> Iterator[str]:
        amounts = read.recognised.query("field == 'amount'")
        if len(periods := {form.partition(",")[0].removeprefix("per_") for form in amounts["form"]}) == 1:
            period, is_open = periods.pop(), self._is_open(amounts["header"].iloc[0])
            mark = "# " if is_open else ""
            yield f"{mark}amount_per: {period}   # or year, half-year, quarter, month, instalment"
            if "frequency" not in read.fields and PER_YEAR.get(period, 1) > 1:
                yield f"{mark}defaults: {{frequency: {PER_YEAR[period]}}}   # paid as often as the amount is given"
        orders = {order for form in read.recognised["form"] for order in form.split(", ")} & {"dmy", "mdy"}
        if len(orders) == 1:
            yield f"date_order: {orders.pop()}"


def propose(source: Source) -> Proposal:
    """Unknown codes are given any meaning for the while, so that all else can be proposed."""
    unknown: dict[str, list[str]] = {}
    problem = None
    for _attempt in range(2):
        codes = {field: dict.fromkeys(texts, meanings(field)[-1]) for field, texts in unknown.items()}
        try:
            with gather_doubts() as doubts:
                source = source if source.sheets else source.opened()
                trial = replace(source, portfolio=source.portfolio.model_copy(update={"codes": codes}))
                read, years = _try(trial)
            if unknown:
                return Proposal(source, read, _of_reading(doubts), unknown, None, problem)
            return Proposal(source, read, doubts, unknown, years, problem)
        except InputError as error:
            problem = problem or str(error)
            if unknown or not (unknown := _unknown_codes(source)):
                break
    return Proposal(source, None, [], {}, None, problem)


def _of_reading(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Those that hold whatever the codes mean."""
    return [found for found in doubts if "file" in found.values or found.concern is LEFT_BEFORE_PAYMENT]


def _try(source: Source) -> tuple[Extract | GroupedFile, tuple[int, int] | None]:
    read = source.read(date.today().year)
    if isinstance(read, GroupedFile):
        return read, read.years
    portfolio = PortfolioOfLives.of(read, source, None)
    years = propose_window(portfolio)
    if years:
        with suppress(InputError):  # `check` will say why
            value(replace(portfolio, years=years), "TG05")
    return read, years


def _assigned(source: Source) -> list[Columns]:
    try:
        with gather_doubts():
            return [assign_columns(sheet, source.layout) for sheet in source.sheets]
    except InputError:
        return []


def _unknown_codes(source: Source) -> dict[str, list[str]]:
    unknown: dict[str, list[str]] = {}
    for columns in _assigned(source):
        for field, column in columns.used.items():
            if field in CODED and field not in ("title", "spouse_sex") and len(column.texts) <= _MOST_CODES:
                kind = "death" if columns.readings[field].naming.kind == "flag" else field
                if texts := [text for text in column.sample() if meaning_of(text, kind) is None]:
                    unknown.setdefault(field, []).extend(texts)
    return unknown


def _unread(source: Source) -> Iterator[str]:
    """The columns of a file that cannot be read yet, each with the field that its header suggests."""
    assigned = _assigned(source)
    fields = {column.letter: field for columns in assigned[:1] for field, column in columns.used.items()}
    yield "columns:   # once you have checked a line, give it its field and remove its first #"
    for column in source.sheets[0].columns[:200] if source.sheets else ():
        field = fields.get(column.letter, "")
        yield f"  # {field or 'FIELD'}: {_text(column.header)}   # {_values(column, field, None)}"


def _by_header(source: Source) -> dict[str, Column]:
    return {column.header: column for sheet in source.sheets for column in sheet.columns}


def _marks_deaths(column: Column | None) -> bool:
    """A second status is read for its deaths, unless either column is named."""
    return bool(column and words_of(column.header).ideas & {"death", "status", "reason"} and len(column.texts) <= 6)


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _values(column: Column | None, field: str, found: pd.Series | None) -> str:
    """A few values, and how they were read. A parameter file is passed around, so none may point to a person."""
    if column is None:
        return "made from other columns or lines"
    if not column.filled.any():
        return "empty"
    forms = found.form.split(", ") if found is not None and found.form else []
    read_as = "".join(f"; {form_in_words(form)}" for form in forms)
    counts = np.bincount(column.codes, minlength=len(column.texts)) * column.filled
    commonest = column.texts.take(np.argsort(-counts, kind="stable")[: min(_SHOWN, column.filled.sum())]).to_pylist()
    if field in DATES or holds_written_dates(column):
        years = sorted(set(pd.Series(column.sample()).str.extract(r"((?:18|19|20)\d\d)")[0].dropna()))
        return (f"dates, such as in {years[0]} and {years[-1]}" if years else "dates") + read_as
    is_label = field in ("product", "scheme") and column.filled.sum() > counts.sum() / 2
    is_personal = field in _PERSONAL_FIELDS or (
        (is_label or not field) and words_of(column.header).ideas & _PERSONAL_IDEAS
    )
    is_free_text = (
        field not in CODED and not holds_numbers(column) and column.filled.sum() > min(counts.sum() / 2, _MOST_CODES)
    )
    if is_personal or is_free_text:
        return "not shown"
    return ", ".join(_text(quotable(text, 30)) for text in commonest) + read_as
