"""Dates in any usual form, with day and month order decided from the evidence of the whole file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.days import DAY, build_dates
from mortlib.errors import InputError
from mortlib.reading.columns import Column
from mortlib.reading.text import plain

ORDERS = ("dmy", "mdy", "ymd")
_SETTING = "portfolio.date_order (--date-order for `exposure`)"
_MONTHS = ("jan", "f[e]?[bv]", "mar", "a[pv]r", "ma[yi]", "jun|juin", "jul|juil", "aug|aou", "sep", "oct", "nov", "dec")
_TIME = r"(?i)(?:[T\s:,]\s*\d{1,2}[:h]\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[AP]M)?\s*(?:Z|UTC|[+-]\d{2}:?\d{0,2})?)$"
_PARTS = re.compile(r"(\d{1,4})\s*[-/. ]\s*(\d{1,2})\s*[-/. ]\s*(\d{1,4})")
_NO_DATE = re.compile(r"[0\s/.:-]*|9{2,4}\W?99\W?9{2,4}|en cours|en vigueur|in force")
_LONG_COUNT = re.compile(r"-?(?:\d{6,7}(?:[.,]\d+)?|\d\.\d+[eE]\+0?[56])")
ORIGINS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "unix": date(1970, 1, 1)}
# The days that databases give for "no date", as numbers from any origin. None of them can be read as 310150 is.
_NEVER = ("0001-01-01", "2999-01-01", "2999-12-31", "3000-01-01", "4712-12-31", "9999-01-01", "9999-12-31")
_NO_DATE_COUNTS = {(date.fromisoformat(day) - origin).days for day in _NEVER for origin in ORIGINS.values()}
_NO_DATE_COUNTS |= {1_005_511, 2_936_183, 2_936_547}  # the last three in SAS, for which 4000 and 8000 are common years
# Midnight in western Europe, once written in UTC. Paris kept its own time until 1911.
_EVE = r"[T\s:](?:2[23]:00(?::00)?|23:50:39)(?:[.,]0+)?\s*(?:Z|UTC|\+00(?::?00)?)?$"
_LAST_REAL_DAY = np.datetime64("2199-12-31")
_NOTHING = (0, 0, 0)

Parts = tuple[int, int, int]  # year, month, day


@dataclass(frozen=True)
class Dates:
    """One column of dates, by row."""

    values: Array  # a two-digit year is read as 20yy until its century is settled
    two_digit: Array
    placeholder: Array  # 9999-12-31 and the like: no date
    unreadable: Array
    form: str
    counted: Array  # written as a number of days


def parse_dates(columns: Mapping[str, Column], order: str | None, origin: str = "excel") -> dict[str, Dates]:
    """Read all the date columns of a file together: one date that settles the order settles the file."""
    readings = {name: _Readings.of(column, origin) for name, column in columns.items()}
    order = order or _settle_order(list(readings.values()))
    return {name: reading.under(order) for name, reading in readings.items()}


def is_date(text: str, *, numbers: bool = True) -> bool:
    """Whether a text is a date in some order, or a placeholder for none.

    Without `numbers`, a count of days is no date, though a compact date such as 19501231 still is.
    """
    text = re.sub(_TIME, "", text)
    form, readings = _read(text)
    if not numbers and form != "compact" and re.fullmatch(r"-?\d{1,6}|.*\d[.,]\d+e.*|-?\d+[.,]\d+", text):
        return False
    if form == "none":
        return True
    if form.endswith("yy"):
        years = range(100)
    elif numbers:
        years = range(1, 10000)
    else:
        years = range(1850, 2200)
    return any(year in years and 0 < month < 13 and 0 < day < 32 for year, month, day in readings)


def with_middle_days(column: Column, *, years: bool = True) -> tuple[Column, int]:
    """A month alone becomes its 15th and, with `years`, a year its 1 July. Also returns the rows completed."""
    texts, year, month = column.texts, r"(1[89]\d\d|20\d\d)", r"(0[1-9]|1[0-2])"
    if not column.matches(r"^.{1,7}$|^\pL|(^|\D)00(\D|$)|00$").any():
        return column, 0
    forms = {
        rf"^(?:00[-/.]00[-/.]{year}|{year}[-/.]?00[-/.]?00)$": r"\1\2-07-01",
        rf"^(?:00[-/.])?{month}[-/.]{year}$": r"\2-\1-15",
        rf"^([1-9])[-/]{year}$": r"\2-0\1-15",
        rf"^{year}(?:[-/]{month}|[-/.]?{month}[-/.]?00)$": r"\1-\2\3-15",
        rf"^(\pL{{3,9}})\.?[ -]{year}$": r"15 \1 \2",
    }
    # 1950 is also the serial of a day in 1905, and 190503 a day of 2003: the rest of the column decides.
    if column.matches(rf"^{year}(\.0)?$").sum() > column.matches(r"^-?\d{1,5}(\.0)?$").sum() / 2:
        forms[rf"^{year}(?:\.0)?$"] = r"\1-07-01"
    if column.matches(rf"^{year}{month}$").sum() == column.matches(r"^\d{6}$").sum():
        forms[rf"^{year}{month}$"] = r"\1-\2-15"
    for form, day in forms.items():
        completes_a_year = day.endswith("-07-01")
        if years or not completes_a_year:
            texts = pc.replace_substring_regex(texts, form, day)
    completed = np.asarray(pc.not_equal(texts, column.texts))
    return replace(column, texts=texts), int(completed[column.codes].sum())


def half_swapped(columns: Mapping[str, Column]) -> dict[str, Array]:
    """The rows of each column whose day and month a spreadsheet seems to have exchanged, if any.

    Opening dates in the other order, it converts those whose day could be a month, and leaves the rest as text.
    """
    as_text = r"^\d\d?[-/.]\d\d?[-/.](19|20)\d\d$"
    left = {name: column.matches(as_text) for name, column in columns.items()}
    if not any(texts.any() for texts in left.values()):
        return {}
    converted = {name: column.matches(r"^(19|20)\d\d-\d\d-\d\d") for name, column in columns.items()}
    for name, column in columns.items():
        convertible = column.matches(r"^(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]")
        past_the_twelfth = column.matches(r"^.{8}(1[3-9]|[23])")
        if (left[name] & convertible).any() or (converted[name] & past_the_twelfth).any():
            return {}  # no spreadsheet would have left the one, or converted the other
    mixed = any(left[name].any() and converted[name].any() for name in columns)
    return {name: converted[name][column.codes] for name, column in columns.items()} if mixed else {}


def swap_back(column: Column) -> Column:
    """Exchange the day and month of each ISO date whose day could be a month."""
    form = r"^(\d{4})-(\d\d)-(0\d|1[0-2])"
    return replace(column, texts=pc.replace_substring_regex(column.texts, form, r"\1-\3-\2"))


@dataclass(frozen=True)
class _Readings:
    """What each distinct text of a column would be under each order."""

    column: Column
    dates: dict[str, Array]
    two_digit: Array
    no_date: Array
    forms: Array

    @classmethod
    def of(cls, column: Column, origin: str) -> "_Readings":
        column, on_the_eve = _without_times(column)
        size = len(column.texts)
        parts, forms = np.zeros((size, 3, 3), np.int64), np.full(size, "iso", "U8")
        iso = column.matches(r"^[12]\d{3}[-/]\d\d[-/]\d\d$")
        digits = pc.replace_substring_regex(column.texts.filter(iso), r"\D", "").cast(pa.int64())
        packed = np.asarray(digits)
        parts[iso] = np.stack([packed // 10000, packed // 100 % 100, packed % 100], axis=1)[:, None]
        year_last = column.matches(r"^\d\d[-/.]\d\d[-/.](19|20)\d\d$")  # as common, and so not read one by one either
        packed = np.asarray(pc.replace_substring_regex(column.texts.filter(year_last), r"\D", "").cast(pa.int64()))
        first, second, year = packed // 1000000, packed // 10000 % 100, packed % 10000
        parts[year_last, 0] = np.stack([year, second, first], axis=1)
        parts[year_last, 1] = np.stack([year, first, second], axis=1)
        forms[year_last] = "parts"
        others = np.flatnonzero(~iso & ~year_last)
        if len(others):
            texts = pc.dictionary_encode(column.texts.take(others))  # without their times, many are the same
            found, read = zip(*(_read(text, origin) for text in texts.dictionary.to_pylist()))
            forms[others], parts[others] = np.array(found)[texts.indices], np.array(read)[texts.indices]
        _refuse_years(column, forms)
        short = np.char.endswith(forms, "yy")
        parts[short, :, 0] += 2000
        dates = {}
        for i, order in enumerate(ORDERS):
            written = build_dates(parts[:, i, 0], parts[:, i, 1], parts[:, i, 2])
            dates[order] = np.where(on_the_eve, written + DAY, written)
        return cls(column, dates, short, forms == "none", forms)

    def valid(self, order: str) -> Array:
        return ~np.isnat(self.dates[order])

    def under(self, order: str) -> Dates:
        dates, codes = self.dates[order], self.column.codes
        # 31/12/9999 is a placeholder even in a file that is otherwise month-first.
        remote_in_some_order = np.any([_is_remote(reading) for reading in self.dates.values()], axis=0)
        far = _is_remote(dates) | (np.isnat(dates) & remote_in_some_order)
        placeholder = self.column.filled & (self.no_date | (far & self._conventional()))
        impossible = np.isnat(dates) | (dates > _LAST_REAL_DAY) | (dates < np.datetime64("1600"))
        unreadable = self.column.filled & impossible & ~placeholder
        values = np.where(placeholder | unreadable, np.datetime64("NaT", "D"), dates).astype("datetime64[s]")
        forms = np.unique(self.forms[~np.isnat(values)])
        form = ", ".join(sorted({order if f.startswith("parts") else f.removesuffix("yy") for f in forms}))
        counted = (self.forms == "serial") & ~np.isnat(values)
        return Dates(values[codes], self.two_digit[codes], placeholder[codes], unreadable[codes], form, counted[codes])

    def _conventional(self) -> Array:
        """Placeholders fall on the first or last day of a year; 2915-03-04 is a typing error."""
        at_an_end = [_is_new_year(dates) | _is_new_year(dates + DAY) for dates in self.dates.values()]
        return np.asarray(np.any(at_an_end, axis=0))


def _is_new_year(dates: Array) -> Array:
    return np.asarray(dates == dates.astype("datetime64[Y]"))


def _is_remote(dates: Array) -> Array:
    return np.asarray((dates > _LAST_REAL_DAY) | (dates < np.datetime64("1754")))


def _without_times(column: Column) -> tuple[Column, Array]:
    """The dates alone, and which texts are a midnight that UTC writes on the day before.

    They are taken so only if they are most of the times, midnights aside.
    """
    on_the_eve = np.zeros(len(column.texts), bool)
    timed = column.matches(r"\d[:h]\d")
    if not timed.any():
        return column, on_the_eve
    late, midnight = column.matches(_EVE), column.matches(r"[T\s:]0?0:00(:00)?([^:\d].*)?$")
    if late.sum() > (timed & ~midnight).sum() / 2:
        on_the_eve = late
    return replace(column, texts=pc.replace_substring_regex(column.texts, _TIME, "")), on_the_eve


def _read(text: str, origin: str = "excel") -> tuple[str, tuple[Parts, Parts, Parts]]:
    """The form of one text, and its parts under each of ORDERS."""
    if _NO_DATE.fullmatch(text.lower()):
        return "none", (_NOTHING,) * 3
    if _LONG_COUNT.fullmatch(text) and float(text.replace(",", ".")) // 1 in _NO_DATE_COUNTS:
        return "none", (_NOTHING,) * 3
    if match := _PARTS.fullmatch(text):
        a, b, c = map(int, match.groups())
        if len(match[1]) == 4:
            return "iso", ((a, b, c),) * 3
        if len(match[3]) == 4:
            return "parts", ((c, b, a), (c, a, b), _NOTHING)
        if len(match[3]) == 2:
            return "partsyy", ((c, b, a), (c, a, b), (a, b, c) if "-" in text else _NOTHING)
    elif match := re.fullmatch(r"(\d{7,8})(?:\.0+)?(?:\d{6})?", text):
        t = match[1].zfill(8)  # a spreadsheet drops the leading zero of 01021950
        year_first, year = (int(t[:4]), int(t[4:6]), int(t[6:])), int(t[4:])
        if 1 <= year_first[1] <= 12:  # no year of interest starts with 01 to 12
            return "compact", (year_first,) * 3
        return "parts", ((year, int(t[2:4]), int(t[:2])), (year, int(t[:2]), int(t[2:4])), _NOTHING)
    elif re.fullmatch(r"\d{6}", text):
        a, b, c = int(text[:2]), int(text[2:4]), int(text[4:])
        return "partsyy", ((c, b, a), (c, a, b), (a, b, c))
    elif re.fullmatch(r"-?[1-9]\d{0,4}([.,]\d+)?|\d\.\d+e\+0[0-4]", text):
        serial = int(float(text.replace(",", ".")) // 1)
        if origin == "excel" and 0 < serial < 60:  # Excel counts a 29 February 1900 that never was
            serial += 1
        day = ORIGINS[origin] + timedelta(serial)
        return "year" if 1700 <= serial <= 2200 else "serial", ((day.year, day.month, day.day),) * 3
    else:
        words = re.findall(r"[a-z]+|\d+", plain(text))
        months = [i for w in words for i, name in enumerate(_MONTHS, 1) if re.match(name, w)]
        numbers = [w for w in words if w.isdigit()]
        if months and len(numbers) == 2 and max(map(len, numbers)) <= 4:
            day_text, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
            form = "namedyy" if len(year_text) == 2 else "named"
            return form, ((int(year_text), months[-1], int(day_text)),) * 3
    return "unknown", (_NOTHING,) * 3


def _refuse_years(column: Column, forms: Array) -> None:
    """1950 is also the Excel serial of a day in 1905: believe that only among other serials."""
    years = forms == "year"
    if years.sum() > (forms == "serial").sum():
        raise InputError(f"{column.cite(years[column.codes])} is a year, not a date. Give day, month and year.")
    forms[years] = "serial"


def _settle_order(readings: list[_Readings]) -> str:
    """The one order of day, month and year under which every date of the file can be read."""

    def witness(found: list[Array]) -> str | None:
        """The first cell that holds one of these texts, cited for a message."""
        cases = [(r.column, texts[r.column.codes]) for r, texts in zip(readings, found) if texts.any()]
        return next((column.cite(rows) for column, rows in cases), None)

    readable = [np.any([r.valid(o) & (r.dates[o] <= _LAST_REAL_DAY) for o in ORDERS], axis=0) for r in readings]
    against = {o: witness([some & ~r.valid(o) for r, some in zip(readings, readable)]) for o in ORDERS}
    possible = [order for order in ORDERS if against[order] is None]
    if not possible:
        raise InputError(
            f"The dates follow no single order. {against['dmy']} is not day-first, and {against['mdy']} "
            f"is not month-first. Correct the file, or set {_SETTING} to dmy or mdy."
        )
    # A placeholder is weaker evidence, as a program may write it its own way, but it is evidence.
    counts = {order: sum(int(r.valid(order).sum()) for r in readings) for order in possible}
    possible = [order for order in possible if counts[order] == max(counts.values())]
    for other in possible[1:]:
        if twofold := witness([r.valid(other) & (r.dates[other] != r.dates[possible[0]]) for r in readings]):
            raise InputError(
                f"{twofold} can be read day-first or month-first, and no date of the file settles the "
                f"date order. Set {_SETTING} to {' or '.join(possible)}."
            )
    return possible[0]
