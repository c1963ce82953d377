"""Amounts and rates, with the decimal mark and the percent scale decided for the whole column."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.reading.columns import Column

_NOISE = r"(?i)[\s\x{a0}\x{202f}\x{2009}'’€$£%]|euros?|eur|usd|cad|chf|gbp"
_PLAIN = re.compile(r"[0-9]{1,20}(\.[0-9]+)?(e[-+][0-9][0-9])?")
_DIVISORS = {"percent": 100, "basis_points": 10_000}
_FORMS = {
    ".": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$",
    ",": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$",
}


def parse_numbers(column: Column, decimal: str | None = None, *, grouped: bool = True) -> Array:
    """One number per row. `grouped` is false for quantities that never reach a thousand."""
    if (decimal, grouped) not in column.numbers:
        column.numbers[decimal, grouped] = _of_each_text(column, decimal, grouped=grouped)
    return column.numbers[decimal, grouped].take(column.codes)


def _of_each_text(column: Column, decimal: str | None, *, grouped: bool) -> Array:
    texts = pc.if_else(pc.equal(column.texts, ""), None, column.texts)
    # Bare digits with at most a point, which cannot be a thousands separator, need no more than a cast.
    if decimal != "," and not column.matches(r"^[1-9]\d{0,2}\.\d{3}$|[^\d.]|\..*\.|\d{300}").any():
        return _floats(texts)
    texts = pc.replace_substring_regex(texts, _NOISE, "")
    texts = pc.replace_substring_regex(texts, r"^\((.*)\)$|^−(.*)$|^(.+)-$", r"-\1\2\3")
    readings = {}
    for mark, form in _FORMS.items():
        fits = pc.match_substring_regex(texts, form, ignore_case=True)
        bare = pc.replace_substring(pc.if_else(fits, texts, None), "." if mark == "," else ",", "")
        readings[mark] = _floats(pc.replace_substring(bare, ",", "."))
    point, comma = readings["."], readings[","]
    values = np.where(np.isnan(point), comma, point)
    if (unreadable := column.filled & ~np.isfinite(values)).any():
        raise InputError(
            f"{column.cite(unreadable[column.codes])} is not a number. Correct it, or use portfolio.prepare."
        )
    if (twofold := np.abs(point - comma) > 0).any():
        marks = [mark for mark, other in ((".", comma), (",", point)) if (column.filled & np.isnan(other)).any()]
        if not grouped:
            values = np.fmin(point, comma)
        elif decimal or len(marks) == 1:
            values = np.where(twofold, readings[decimal or marks[0]], values)
        else:
            raise InputError(
                f"{column.cite(twofold[column.codes])} may hold a decimal mark or a thousands separator. "
                'Set portfolio.decimal to "." or ",".'
            )
    return values


def parse_rates(column: Column, ceiling: float, unit: str | None, setting: str) -> tuple[Array, str]:
    """Fractions, and the unit found. Bare numbers are percentages as soon as one passes `ceiling`."""
    values = parse_numbers(column, grouped=False)
    signed = column.matches("%")[column.codes]
    bare = np.where(signed, np.nan, values)
    is_small_rate = ceiling < 1  # as a technical rate is, and a rate of reversion is not
    if unit is None:
        headed_percent = "%" in column.header and is_small_rate and (bare >= 0.1).any()
        unit = "percent" if (bare > ceiling).any() or headed_percent else "fraction"
        # 0.6 beside 60 is a mix of units, whereas 0.25 beside 2.5 is an ordinary technical rate.
        mixed = (bare > 0) & (bare < ceiling / 2 if is_small_rate else bare <= 1)
        if unit == "percent" and mixed.any():
            raise InputError(
                f"{column.cite(mixed)} looks like a fraction in a column of percentages. "
                f"Use one unit, or set {setting} to percent."
            )
    rates = values / np.where(signed, 100, _DIVISORS.get(unit, 1))
    lowest = -ceiling if is_small_rate else 0
    if (absurd := (rates > 2 * ceiling) | (rates < lowest)).any():
        raise InputError(
            f"{column.cite(absurd)} is not a plausible rate. Give rates, and if need be set {setting} to percent, "
            "fraction or basis_points; or to amount, for a spouse's annuity."
        )
    return rates, "percent" if signed.any() else unit


def number(cell: str) -> float:
    """One cell of a mortality table or a curve; missing unless it is a finite number. A lone mark is a decimal one."""
    if _PLAIN.fullmatch(cell):  # as nearly all are
        return float(cell)
    text = re.sub(r"[\s%‰'’]", "", cell).replace("−", "-")
    if text.count(",") + text.count(".") > 1:
        mark = next((mark for mark, form in _FORMS.items() if re.match(form, text, re.IGNORECASE)), None)
        if mark is None:
            return np.nan
        text = text.replace("," if mark == "." else ".", "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    if "_" in text or abs(value) == np.inf:
        return np.nan
    if "%" in cell:
        return value / 100
    return value / 1000 if "‰" in cell else value


def _floats(texts: pa.Array) -> Array:
    return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
