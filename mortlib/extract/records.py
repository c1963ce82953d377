"""Turn one sheet into typed records, one per row, and note what was recognised as what."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortlib.days import year_end
from mortlib.errors import InputError, suggestion
from mortlib.extract.cells import tell_failed_lookups, tell_group_labels
from mortlib.extract.chronology import Chronology, read_dates
from mortlib.extract.codes import decode, key, meaning_of, sex_named_in
from mortlib.extract.columns import Columns, assign_columns, find_column, refuse_lacking, says_the_same, tell_guesses
from mortlib.extract.content import holds_codes, holds_nirs
from mortlib.extract.currencies import tell_currencies
from mortlib.extract.fields import CODED, DATES, MONEY, RATE_CEILINGS, TEXTS
from mortlib.extract.frequencies import frequency_codes
from mortlib.extract.guaranteed_years import read_guarantees
from mortlib.extract.identifiers import marked_as_nirs, sex_from_nir, undamaged
from mortlib.extract.layout import Extract, Layout
from mortlib.extract.lines import SECTION, Lines, find_lines, with_sections
from mortlib.extract.money import PER_YEAR, read_amounts, read_rates, read_sums
from mortlib.extract.notes import tell_name_of_sheet, tell_notes, tell_sections
from mortlib.extract.repeats import repeated, tell_histories
from mortlib.extract.stakes import Stakes
from mortlib.extract.status import read_status
from mortlib.extract.totals import check_totals, mark_totals
from mortlib.extract.unused_columns import tell_unused
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.numbers import parse_numbers

Data = dict[str, Any]


def columns_and_lines(
    sheet: Sheet, layout: Layout, optional: Sequence[str] = (), keep: Sequence[str] = ()
) -> tuple[Sheet, Columns, Lines]:
    """The columns tell the records from the other lines, and those that head sections then make one more column."""
    of_sections = [name for name, header in layout.columns.items() if header and key(header) == key(SECTION)]
    columns = assign_columns(sheet, layout, [*optional, *of_sections], keep)
    used = columns.used
    if lacking := [name for name in ("birth_date", "start_date") if name not in used]:
        refuse_lacking(sheet, lacking if _gives_sex(sheet, columns) else ["sex", *lacking])
    lines = mark_totals(find_lines(sheet, [used["birth_date"], used["start_date"]], used, layout.ignore_lines))
    if of_sections or lines.of("section"):
        sheet = with_sections(sheet, lines)
        columns = assign_columns(sheet, layout, optional, keep)
    return sheet, columns if lines.is_record.all() else columns.select(lines.is_record), lines


def _gives_sex(sheet: Sheet, columns: Columns) -> bool:
    by_number = "id" in columns.used and holds_nirs(columns.used["id"])
    return bool({"sex", "title", "nir"} & set(columns.used) or by_number or _sex_in_name(sheet))


def read_records(
    sheet: Sheet, columns: Columns, lines: Lines, last_year: int, layout: Layout, keep: Sequence[str]
) -> Extract:
    refuse_lacking(sheet, [] if _gives_sex(sheet, columns) else ["sex"])
    used, rows = columns.used, columns.used["birth_date"].rows
    absent = Column("", pa.array([""]), np.zeros(len(rows), np.int8), rows, sheet.path)
    tell_guesses(sheet, columns)
    tell_failed_lookups(used.values(), sheet.name)
    tell_group_labels([used[name] for name in ("role", *RATE_CEILINGS) if name in used], sheet.name)

    dates = read_dates(used, layout, last_year, sheet.name)
    data: Data = {"file": np.zeros(len(rows), np.int16), "row": rows, "unreadable_date": dates.unreadable}
    data |= {name: dates.values.get(name, np.full(len(rows), np.datetime64("NaT", "s"))) for name in DATES}
    met = _read_codes(columns, absent, layout, sheet.name, data)
    identifiers = _read_identity(sheet, columns, data)
    for name in TEXTS:
        data[name] = _texts((used | identifiers).get(name, absent), as_category=name in ("product", "scheme"))
    stakes = Stakes(data, last_year)
    notes = [line.without_figures for line in (*lines.of("note"), *lines.of("total")[-3:])]
    forms = dates.forms | _read_numbers(sheet, columns, absent, layout, notes, data, stakes)
    read_status(columns, layout, last_year, sheet.name, data)
    for name in keep:
        data[f"source:{name}"] = _texts(_scope_column(columns, name), as_category=True)
    numbered = identifiers.get("id", identifiers.get("contract") if "order" in used else None)
    data["repeats_row"] = repeated(columns.all, numbered)
    if identifiers and layout.successive is not False:
        is_open = np.isnat(data["death_date"]) & ~(data["end_date"] <= year_end(last_year))
        tell_histories(columns, next(iter(identifiers.values())), is_open, sheet.name, stakes)

    flagged = "simulated" in used and used["simulated"].matches("^(1|y|yes|true|oui)$").any()
    fields = {*used, *identifiers, "sex"} | {name for name in ("role", "timing") if data[name].notna().any()}
    fields |= {"end_date"} if "status_date" in used else set()
    in_file = _account_for_lines(sheet, columns, lines, layout, stakes)
    if "amount" in used and (currency := tell_currencies(columns, notes, layout, sheet.name)):
        in_file["currency"] = currency
    return Extract(
        pd.DataFrame(data, copy=False),
        frozenset(fields - {"simulated"} | ({"simulated"} if flagged else set())),
        pd.DataFrame([{"file": sheet.path.name, **sheet.form, **in_file}]),
        describe_columns(columns, forms, dates, tell_unused(sheet, columns, layout, stakes)),
        pd.DataFrame(met, columns=["field", "code", "meaning", "rows"]),
        layout,
        lines=lines.table(sheet.name),
    )


def _account_for_lines(sheet: Sheet, columns: Columns, lines: Lines, layout: Layout, stakes: Stakes) -> dict[str, Any]:
    """Tell of the lines that are not explained. Returns the count of each kind, and the control totals."""
    if lines.of("section") and not _reads_sections(sheet, columns, lines):
        tell_sections(lines, sheet.name)
    given = {*columns.used, *(name for name in ("frequency", "timing") if stakes.records[name].notna().any())}
    tell_notes(lines, given, layout, sheet.name, stakes)
    if len(layout.sheet) > 1:
        tell_name_of_sheet(sheet, given, layout)
    if not lines.of("total"):
        return dict(lines.counts)
    by_letter = {column.letter: column for column in columns.all}
    # A date that was joined from its parts stands for the first of them alone.
    in_order = [by_letter.get(column.letter) or column.select(lines.is_record) for column in sheet.columns]
    known = {"yearly": stakes.records["amount"], "in_force": stakes.in_force}
    if number := columns.used.get("id", columns.used.get("contract")):
        known["person"] = number.codes
    return lines.counts | check_totals(sheet, lines, in_order, columns.used.get("amount"), known)


def _reads_sections(sheet: Sheet, columns: Columns, lines: Lines) -> bool:
    """Whether their titles serve, or only repeat a column. One that stands over the amounts may change their period."""
    titles = next(column for column in columns.all if column.label == SECTION)
    serves = any(says_the_same(titles, column) for column in columns.used.values())
    serves |= any(column.label == SECTION for column in (*columns.used.values(), *columns.grouped_by))
    amount = columns.used["amount"].letter if "amount" in columns.used else ""
    over = (
        cell for line in lines.of("section") for cell, one in zip(line.cells, sheet.columns) if one.letter == amount
    )
    return serves and not any(over)


def describe_columns(columns: Columns, forms: dict[str, str], dates: Chronology, kinds: dict[str, str]) -> pd.DataFrame:
    names = {column.letter: name for name, column in reversed(columns.used.items())}
    names |= {column.letter: "amount" for column in columns.added}
    others = {letter: "unused_dates" for letter, kind in kinds.items() if kind == "dates"}
    others |= {column.letter: "ignored" for column in columns.ignored}
    others |= dict.fromkeys(columns.grouping, "grouping")
    return pd.DataFrame(
        {
            "header": column.header,
            "field": (others | names).get(column.letter, "unused"),
            "form": forms.get(names.get(column.letter, ""), ""),
            "blank": int((~column.filled)[column.codes].sum()),
            "placeholders": dates.placeholders.get(names.get(column.letter, ""), 0),
        }
        for column in columns.all
        if column.letter in names or column.filled.any()
    )


def _read_codes(
    columns: Columns, absent: Column, layout: Layout, file: str, data: Data
) -> list[tuple[str, str, str, int]]:
    sources, met = dict(columns.used), []
    if "frequency" in sources and "timing" not in layout.columns and holds_codes(sources["frequency"], "timing"):
        sources.setdefault("timing", sources["frequency"])  # "trimestriel à terme échu"
    for name in CODED:
        field = name.removeprefix("spouse_")
        kind = columns.readings[name].naming.kind if name in columns.readings else ""
        own = layout.codes.get(field, {})
        if name == "end_reason":  # a status may be a role
            own = {**{code: "in_force" for code in layout.codes.get("role", {}) if not code.isdigit()}, **own}
        if name == "frequency" and name in sources:
            own = frequency_codes(columns, layout, file)
        data[name], found = decode(sources.get(name, absent), name, "death" if kind == "flag" else field, own)
        met += found
    if "end_reason" not in layout.columns:
        _merge_death_marks(columns, data)
    return met


def _merge_death_marks(columns: Columns, data: Data) -> None:
    """A second status column may be the one that shows a death."""
    for column, reading in columns.unused:
        if reading and reading.field == "end_reason":
            kind = "death" if reading.naming.kind == "flag" else "end_reason"
            marked = np.array([meaning_of(text, kind) == "death" for text in column.texts.to_pylist()])[column.codes]
            unseen = marked & np.isnat(data["death_date"]) & (data["end_reason"] != "death")
            if (clash := unseen & ~data["end_reason"].isna()).any():
                raise InputError(
                    f"{column.cite(clash)} marks a death, and the end reason of that row does not. Say which column "
                    "to follow with portfolio.columns.end_reason."
                )
            data["end_reason"][unseen] = "death"


def read_identifiers(sheet: Sheet, columns: Columns) -> dict[str, Column]:
    """The person's and the contract's. A social security number stands in for the first."""
    sources = {"id": columns.used.get("id", columns.used.get("nir")), "contract": columns.used.get("contract")}
    identifiers = {}
    for name, column in sources.items():
        if column is not None:
            secret = column is columns.used.get("nir") or holds_nirs(column)
            column = undamaged(column, sheet.name)
            identifiers[name] = marked_as_nirs(column) if secret else column
    return identifiers


def _read_identity(sheet: Sheet, columns: Columns, data: Data) -> dict[str, Column]:
    """Complete the sex from the social security number, the title or the sheet's name. Returns the identifiers."""
    if data["sex"].isna().any():
        sex = pd.Series(data["sex"])
        if number := columns.used.get("nir", columns.used.get("id")):
            sex = sex.fillna(pd.Series(sex_from_nir(number, data["birth_date"]))) if holds_nirs(number) else sex
        data["sex"] = sex.fillna(pd.Series(data["title"])).array
        if "sex" not in columns.used and (named := _sex_in_name(sheet)):
            data["sex"] = data["sex"].fillna(named)
        refuse_lacking(sheet, ["sex"] if "sex" not in columns.used and data["sex"].isna().mean() > 0.5 else [])
    return read_identifiers(sheet, columns)


def _sex_in_name(sheet: Sheet) -> str | None:
    return sex_named_in(sheet.form.get("sheet", ""))


def _read_numbers(
    sheet: Sheet, columns: Columns, absent: Column, layout: Layout, notes: Sequence[str], data: Data, stakes: Stakes
) -> dict[str, str]:
    """Fill in the amounts and rates, and return the form of each."""
    forms = {}
    data["order"] = parse_numbers(columns.used.get("order", absent), layout.decimal)
    data |= {name: np.full(len(absent.codes), np.nan) for name in (*MONEY, *RATE_CEILINGS, "guaranteed_years")}
    factors = columns.used.get("coefficient", absent)
    data["has_coefficient"] = factors.filled[factors.codes]
    if "amount" in columns.used:
        data["amount"], period, forms["amount"] = read_amounts(
            columns, data["frequency"], layout, notes, sheet.name, stakes
        )
        unsaid = "frequency" not in {*columns.used, *layout.columns, *layout.defaults} and not layout.amount_per
        if unsaid and PER_YEAR.get(period, 1) > 1:  # a "monthly pension" is paid monthly
            data["frequency"] = data["frequency"].fillna(str(PER_YEAR[period]))
    for name in MONEY:
        if name != "amount" and name in columns.used:
            data[name], scale = read_sums(columns, name, layout, sheet.name)
            forms[name] = scale.removeprefix("units")
    if "guaranteed_years" in columns.used:
        data["guaranteed_years"], forms["guaranteed_years"] = read_guarantees(
            columns, data["frequency"], layout, sheet.name
        )
    for name in RATE_CEILINGS:
        if name in columns.used:
            data[name], forms[name] = read_rates(columns, name, layout)
    return forms


def _scope_column(columns: Columns, name: str) -> Column:
    column = columns.used.get(name) or find_column(columns.all, name)
    if column is None:
        headers = [column.header for column in columns.all]
        raise InputError(
            f"{columns.all[0].path} has no column '{name}', which `scope` or experience.factors names. "
            + suggestion(name, headers)
        )
    return column


def _texts(column: Column, *, as_category: bool) -> object:
    if as_category or len(column.texts) < len(column.codes) / 20:
        labels, numbers = np.unique(np.array(column.texts.to_pylist(), dtype=object), return_inverse=True)
        return pd.Categorical.from_codes(numbers[column.codes], labels.tolist())
    return pd.array(column.texts.take(column.codes), dtype="str")
