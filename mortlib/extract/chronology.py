"""The date columns of an extract, read together: what one cannot show, the others do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.extract.centuries import settle_centuries
from mortlib.extract.codes import MAX_UNREADABLE
from mortlib.extract.fields import DATES, FIELDS
from mortlib.extract.layout import Layout
from mortlib.messages import N_
from mortlib.reading.columns import Column
from mortlib.reading.dates import Dates, half_swapped, parse_dates, swap_back, with_middle_days

_BIRTHS = ("birth_date", "spouse_birth_date")
_ESSENTIAL = ("birth_date", "start_date", "end_date", "status_date", "death_date")
# Day zero of spreadsheets and databases, then that of SAS and of Unix.
_OLD_ZEROS = np.array(["1899-12-30", "1899-12-31", "1900-01-01"], "datetime64[s]")
_LATE_ZEROS = np.array(["1904-01-01", "1960-01-01", "1970-01-01"], "datetime64[s]")

DATE_ORIGIN = Concern(
    "date_origin",
    N_("Origin of the dates"),
    "The dates are numbers of days, too small to be Excel's, and are counted from 1960.",
)
SWAPPED_DATES = Concern(
    "swapped_dates",
    N_("Day and month exchanged"),
    "A spreadsheet seems to have exchanged the day and the month in some dates.",
)
PARTIAL_DATES = Concern(
    "partial_dates", N_("Incomplete dates"), "A column gives only years or months, and the middle of each is taken."
)


@dataclass(frozen=True)
class Chronology:
    values: dict[str, Array]  # for the fields that the file has
    unreadable: Array  # rows with an essential date that cannot be read
    forms: dict[str, str]
    placeholders: dict[str, int]


def read_dates(columns: Mapping[str, Column], layout: Layout, last_year: int, file: str) -> Chronology:
    dated = _mended({name: columns[name] for name in DATES if name in columns}, layout, file)
    origin = layout.date_origin or "excel"
    parsed = parse_dates(dated, layout.date_order, origin)
    if layout.date_origin is None and _counted_from_1960(parsed, last_year):
        origin = "sas"
        parsed = parse_dates(dated, layout.date_order, origin)
        doubt(
            DATE_ORIGIN,
            "In {file}, dates are numbers of days, too small to be Excel's. They are counted from 1960, as SAS does.",
            "Set portfolio.date_origin to sas, to unix (from 1970, as R does) or to excel. If one of {headers} holds "
            "no dates, list it under portfolio.ignore.",
            headers=", ".join(f"'{dated[name].header}'" for name, dates in parsed.items() if dates.counted.any()),
            file=file,
        )
    for name, dates in parsed.items():
        # An essential date that cannot be read sets its row aside. Any other would be lost in silence.
        allowed = MAX_UNREADABLE * len(dates.values) if name in _ESSENTIAL else 0
        if dates.unreadable.sum() > allowed:
            raise InputError(
                f"{dated[name].cite(dates.unreadable)} is not a date, like {dates.unreadable.sum():,} row(s) of "
                f"this column in all, which is taken for {name}. Write dates as 1950-12-31, or check "
                "portfolio.date_order and portfolio.columns."
            )
    values = settle_centuries(parsed, dated, last_year)
    for name, dates_read in values.items():
        if name in layout.columns or not _all_in_early_january(dates_read):
            continue
        doubt(
            SWAPPED_DATES,
            "In {file}, the dates of '{header}' all fall from 1 to 12 January. They may be firsts of the month, with "
            "day and month exchanged. They are read as they stand.",
            "Export them again, or accept them by naming the column under portfolio.columns.{field}.",
            file=file,
            header=dated[name].header,
            field=name,
        )
    placeholders = {}
    for name, dates in parsed.items():
        zero = _stands_for_none(name, dates, values)
        values[name][zero] = np.datetime64("NaT", "D")
        placeholders[name] = int(dates.placeholder.sum() + zero.sum())
    unreadable = np.any([dates.unreadable for dates in parsed.values()], axis=0)
    if {"death_date", "birth_date"} <= set(values):  # a death before birth is no death, and no proof of life either
        absurd = values["death_date"] < values["birth_date"]
        values["death_date"][absurd] = np.datetime64("NaT", "D")
        unreadable |= absurd
    counted = "serial" if origin == "excel" else origin
    forms = {name: dates.form.replace("serial", counted) for name, dates in parsed.items()}
    return Chronology(values, np.asarray(unreadable), forms, placeholders)


def _mended(dated: dict[str, Column], layout: Layout, file: str) -> dict[str, Column]:
    """The columns, with partial dates completed, and the days and months that a spreadsheet exchanged put back."""
    if layout.swapped_dates:
        dated = {name: swap_back(column) for name, column in dated.items()}
    elif layout.swapped_dates is None and (swapped := half_swapped(dated)):
        doubt(
            SWAPPED_DATES,
            "In {file}, {count:,} dates are true dates and all fall on days 1 to 12, while the others are text. A "
            "spreadsheet has probably exchanged their day and month. They are read as they stand.",
            "Export the file again, or set portfolio.swapped_dates to true to exchange them back (false if they are "
            "right).",
            file=file,
            count=sum(int(rows.sum()) for rows in swapped.values()),
        )
    if stamp := dated.get("extract_date"):  # a bare year is its 31 December
        dated["extract_date"] = replace(stamp, texts=pc.replace_substring_regex(stamp.texts, r"^(\d{4})$", r"\1-12-31"))
    for name in list(dated):
        dated[name], count = with_middle_days(dated[name], years=name in _BIRTHS)
        if count and name not in layout.columns:
            doubt(
                PARTIAL_DATES,
                "In {file}, '{header}' gives {count:,|date|dates} by year or month only. The middle of it is taken: 1 "
                "July, or the 15th.",
                "Give whole dates, or accept this by naming the column under portfolio.columns.{field}.",
                file=file,
                header=dated[name].header,
                count=count,
                field=name,
            )
    return dated


def _all_in_early_january(dates: Array) -> bool:
    known = dates[~np.isnat(dates)][:5000]
    days = np.unique((known - known.astype("datetime64[Y]")).astype("timedelta64[D]").astype(int))
    return len(days) >= 4 and bool(days.max() < 12)


def _counted_from_1960(parsed: Mapping[str, Dates], last_year: int) -> bool:
    """Whether dates given as numbers of days count from 1960.

    Read as Excel's, such counts put every event sixty years early, and many births before 1900.
    """
    counted = {name: dates.values[dates.counted] for name, dates in parsed.items() if dates.counted.any()}
    events = [counted[name] for name in ("start_date", "settlement_date", "death_date") if name in counted]
    if events:
        return bool(np.concatenate(events).max() < np.datetime64(str(min(last_year - 30, 1985))))
    births = counted.get("birth_date")
    return births is not None and last_year > 2000 and bool(np.mean(births < np.datetime64("1900")) > 0.25)


def _stands_for_none(name: str, dates: Dates, values: Mapping[str, Array]) -> Array:
    """The rows whose date is a placeholder for no date: a system's day zero, or 31/12/99."""
    start = values.get("start_date", np.datetime64("1971", "s"))
    old = np.isin(values[name], _OLD_ZEROS)
    if not FIELDS[name].may_never_come:
        modern = values.get("birth_date", start) > np.datetime64("1920")
        return np.asarray(old & modern & (name not in ("birth_date", "extract_date")))
    # One such date before its record starts shows that the whole column uses it for "none".
    none = old & (values[name] < start)
    for zero in _LATE_ZEROS:
        same = values[name] == zero
        if (same & (zero < start)).any():
            none |= same
    nines = dates.two_digit & (dates.values == np.datetime64("2099-12-31"))
    if (nines & (start >= np.datetime64("2000"))).any():
        none |= nines
    return np.asarray(none)
