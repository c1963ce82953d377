"""What the user says of an extract, and what reading one gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mortlib.reading.frames import GivenFrame

_FORMS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "iso": "year first", "sas": "SAS days"}


@dataclass(frozen=True)
class Layout:
    """What to say about a file where its content does not settle the reading: the keys of `portfolio`."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    added: Sequence[str] = ()  # the columns that add up with that of the amount
    ignore: Sequence[str] = ()
    ignore_lines: Sequence[str] = ()
    exhaustive: bool = False
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    amount_per: str | None = None
    defaults: Mapping[str, str | float] = field(default_factory=dict)
    date_order: str | None = None
    date_origin: str | None = None
    swapped_dates: bool | None = None
    decimal: str | None = None
    sheet: Sequence[str] = ()
    successive: bool | None = None
    deaths: Sequence[Path | GivenFrame] = ()
    deaths_sheet: str | None = None
    exposure: str | None = None  # of grouped data, as is `sex`
    sex: str | None = None
    currency: str | None = None  # of the memo, if there is one
    by_points: bool = False  # the valuation is that of a scheme by points
    defers: bool = False  # it has a retirement age
    needs_deaths: bool = True  # a valuation alone can do with a list of the living


@dataclass(frozen=True)
class Extract:
    """`records` has every field, blank where `fields` lacks it, and `file` and `row` to trace each one.

    Its amounts are yearly. `retired` marks the rows that show payments to have begun.
    """

    records: pd.DataFrame
    fields: frozenset[str]
    files: pd.DataFrame  # one row per file or sheet: format, rows, and lines that are not records
    recognised: pd.DataFrame  # one row per header: field, form, blanks, placeholders
    codes: pd.DataFrame  # each code met, its meaning and its count
    layout: Layout = field(default_factory=Layout)
    parts: Sequence[str] = ()  # the names of the files or sheets that were stacked
    lines: pd.DataFrame = field(default_factory=pd.DataFrame)  # each that is no record: file, row, fate and text


def form_in_words(form: str) -> str:
    """For the user, one of the forms of `Extract.recognised`."""
    return _FORMS.get(form, form.replace("_", " "))
