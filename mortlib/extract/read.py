"""Read an extract, in one file or sheet or in several, into one frame of records."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.doubts import Concern, doubt, note_doubts
from mortlib.errors import InputError
from mortlib.extract.columns import is_called, refuse_lacking
from mortlib.extract.deaths_file import join_deaths, open_deaths
from mortlib.extract.fields import GROUPED_FIELDS
from mortlib.extract.file_names import date_in_name
from mortlib.extract.headers import HeaderWords
from mortlib.extract.identifiers import without_nirs
from mortlib.extract.layout import Extract, Layout
from mortlib.extract.records import columns_and_lines, read_records
from mortlib.extract.unlisted import tell_unlisted
from mortlib.messages import N_
from mortlib.reading.columns import Sheet
from mortlib.reading.frames import GivenFrame
from mortlib.reading.sheets import read_sheets

# A sheet of the living lacks these, and a file of deaths may hold them instead of the extract.
_ENDINGS = ("death_date", "end_date", "end_reason", "status_date", "report_date")
_INCIDENTAL = {*_ENDINGS, "extract_date", "simulated", "name", "title", "nir", "role"}

DEATHS_ABSENT = Concern(
    "deaths_absent", N_("No column of deaths"), "No column shows deaths, so everyone is taken to be alive."
)
AMOUNTS_ABSENT = Concern(
    "amounts_absent",
    N_("No amounts"),
    "No column gives the amounts, so every annuity counts as 1 a year.",
    on_money=True,
)
NOTHING_TO_IGNORE = Concern(
    "nothing_to_ignore", N_("Columns to ignore not found"), "`portfolio.ignore` names a column that the extract lacks."
)
COLUMNS_DIFFER = Concern(
    "columns_differ",
    N_("Files with different columns"),
    "One of several files lacks a field that the others have, so that field is blank in its rows.",
)


def open_sheets(paths: Sequence[Path | GivenFrame], layout: Layout) -> Iterator[Sheet]:
    for path in paths:
        yield from read_sheets(path, HeaderWords(layout.columns.values()), layout.sheet, apart=layout.deaths_sheet)


def read_extract(
    paths: Sequence[Path | GivenFrame],
    last_year: int,
    layout: Layout | None = None,
    keep: Sequence[str] = (),
    sheets: Iterable[Sheet] = (),
    deaths: Sequence[Sheet] = (),
) -> Extract:
    """Read and stack extracts, oldest first.

    `last_year`, the end of the study, anchors two-digit years. The columns named in `keep` are
    carried along as text, under "source:" and their name. `sheets` and `deaths` are the files, if already open.
    """
    with note_doubts() as doubts:
        extract = _read_parts(paths, last_year, layout or Layout(), keep, sheets, deaths)
    if extract.layout.exhaustive:
        tell_unlisted(extract, doubts)
    records = extract.records
    identifiers = {
        name: without_nirs(records[name], records["birth_date"]) for name in {"id", "contract"} & extract.fields
    }
    return replace(extract, records=records.assign(**identifiers))


def _read_parts(
    paths: Sequence[Path | GivenFrame],
    last_year: int,
    layout: Layout,
    keep: Sequence[str],
    sheets: Iterable[Sheet],
    deaths: Sequence[Sheet],
) -> Extract:
    several = len(paths) > 1 or len(layout.sheet) > 1 or bool(layout.deaths)
    parts: list[Extract] = []
    names, unmatched = [], set(layout.ignore)
    for sheet in sheets or open_sheets(paths, layout):
        _refuse_keys_of_grouped_data(sheet, layout)
        several |= sheet.is_block
        sheet, columns, lines = columns_and_lines(sheet, layout, _ENDINGS if several else (), keep)
        if not several:
            _require_deaths(sheet, frozenset(columns.used), layout)
        parts.append(read_records(sheet, columns, lines, last_year, layout, keep))
        names.append(sheet.name)
        unmatched -= {name for name in unmatched for column in sheet.columns if is_called(column, name)}
    extract = parts[0] if len(parts) == 1 else _stack(parts, names)
    for listed in deaths or open_deaths(layout):
        extract = join_deaths(extract, listed, last_year)
    if several:
        _require_deaths(sheet, extract.fields, layout)
    _tell_absences(extract, unmatched - set(extract.recognised["header"]))
    return extract


def _refuse_keys_of_grouped_data(sheet: Sheet, layout: Layout) -> None:
    if named := [name for name in GROUPED_FIELDS if name in layout.columns]:
        raise InputError(
            f"portfolio.columns.{named[0]} is for grouped data, and {sheet.path} is read as a list of lives. Remove "
            "that key, or name age, year, deaths and exposure."
        )


def _shows_deaths(fields: frozenset[str]) -> bool:
    return "death_date" in fields or ("end_reason" in fields and bool(fields & {"end_date", "status_date"}))


def _require_deaths(sheet: Sheet, fields: frozenset[str], layout: Layout) -> None:
    if layout.needs_deaths and not _shows_deaths(fields):
        others = [name for name in ("birth_date", "start_date") if name not in fields]
        refuse_lacking(sheet, [*others, "death_date (or end_reason with end_date or status_date, or portfolio.deaths)"])


def _tell_absences(extract: Extract, unmatched: set[str]) -> None:
    named = extract.layout.columns
    if not extract.fields & {"death_date", "end_reason"} and "death_date" not in named:
        doubt(
            DEATHS_ABSENT,
            "No column shows deaths, so everyone is taken to be alive.",
            "Name it with portfolio.columns.death_date, or set that key to null for a list of the living.",
        )
    if "amount" not in extract.fields and "amount" not in named:
        doubt(
            AMOUNTS_ABSENT,
            "No column is taken for the amount: every annuity counts as 1 a year.",
            "Name it with portfolio.columns.amount, or set that key to null if there is none.",
        )
    if unmatched:
        doubt(
            NOTHING_TO_IGNORE,
            "These columns are to be ignored, and the extract has none of that name: {headers}.",
            "Correct portfolio.ignore.",
            headers=", ".join(f"'{name}'" for name in sorted(unmatched)),
        )


def _stack(parts: list[Extract], names: list[str]) -> Extract:
    fields = frozenset().union(*(part.fields for part in parts))
    for number, (part, name) in enumerate(zip(parts, names)):
        living = part.records["death_date"].isna() & part.records["end_date"].isna()
        if (lacking := fields - part.fields - _INCIDENTAL) and (living.any() or "amount" in lacking):
            doubt(
                COLUMNS_DIFFER,
                "{file} lacks fields that the other files or sheets have, and they are left blank: {fields}.",
                "Give every file the same headers, or leave a field out with portfolio.columns.NAME: null.",
                file=name,
                fields=", ".join(sorted(lacking)),
            )
        part.records["file"] = np.int16(number)
        if "extract_date" not in part.fields and (day := date_in_name(name)):
            part.records["extract_date"] = np.datetime64(day, "s")
    records = pd.concat([part.records for part in parts], ignore_index=True)
    categories = [name for name, kind in parts[0].records.dtypes.items() if kind == "category"]
    recognised = pd.concat([part.recognised for part in parts])
    codes = pd.concat([part.codes for part in parts])
    return Extract(
        records.astype(dict.fromkeys(categories, "category")),
        fields,
        pd.concat([part.files for part in parts], ignore_index=True),
        recognised.groupby(["header", "field", "form"], sort=False, as_index=False).sum(),
        codes.groupby(["field", "code", "meaning"], sort=False, as_index=False).sum(),
        parts[0].layout,
        names,
        pd.concat([part.lines for part in parts], ignore_index=True),
    )
