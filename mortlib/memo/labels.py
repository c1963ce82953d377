"""Keys and numbers, worded in the memo's language."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from string import Formatter
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Doubt
from mortlib.memo.columns import AS_TYPED, NUMBERS, WORDED
from mortlib.memo.language import MISSING, N_, _, day, listing, money, num, pct, sig, span
from mortlib.memo.terms import PROPER, TERMS

_POOLED = N_("Not given"), N_("All others")  # the only products and schemes that are not the user's own text


def heading(name: str) -> str:
    """Of a column or an axis. A name that an adapted notebook brings in is shown as it is."""
    return _(NUMBERS[name][0] if name in NUMBERS else (AS_TYPED | WORDED).get(name, TERMS.get(name, name)))


def term(key: str) -> str:
    if key in TERMS:
        return _(TERMS[key])
    parts = key.replace(",", " ").replace("_", " " if key.endswith(("_yearly", "_pooled")) else "_").split()
    return ", ".join(map(term, parts)) if len(parts) > 1 and all(part in TERMS for part in parts) else heading(key)


def phrase(key: str) -> str:
    """A term inside a sentence."""
    text = term(key)
    return text if text.startswith(PROPER) or text[:2].isupper() else text[:1].lower() + text[1:]


class _InLanguage(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        words: dict[str, Callable[[Any], str]] = {"span": span, "money": money, "term": term, "phrase": phrase}
        if isinstance(value, Mapping):
            return by_sex({sex: self.format_field(item, format_spec) for sex, item in value.items()})
        if isinstance(value, list | tuple) and format_spec != "span":
            return listing(self.format_field(item, format_spec) for item in value)
        if isinstance(value, date):
            return day(value)
        if format_spec in words:
            return words[format_spec](value)
        digits = int(re.sub(r"\D", "", format_spec) or 0)
        if format_spec.endswith("g"):
            return sig(value, digits or 3)
        write = pct if "%" in format_spec else num
        return write(value, digits, sign="+" in format_spec) if format_spec else str(value)


def sentence(message: str, /, **values: Any) -> str:
    """Like `_`, with each {field} written as the memo's language writes it.

    A format is Python's for numbers, or `money`, `span`, `term` or `phrase`. It applies to each item of a list, and
    to each sex's value in a mapping.
    """
    return _InLanguage().format(_(message), **values) if values else _(message)


def finding_of(doubt: Doubt) -> str:
    """In the memo's language, with fields and axes named in words."""
    values = dict(doubt.values)
    for key, value in values.items():
        if key in ("field", "fields") or value in ("year", "generation"):
            values[key] = listing(map(phrase, value.split(", ")))
    return sentence(doubt.finding, **values)


def is_number(name: str, values: pd.Series) -> bool:
    return name in NUMBERS or (name not in AS_TYPED | WORDED and pd.api.types.is_numeric_dtype(values))


def cell(name: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return span(value)
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return _("Yes") if value else _("No")
    if name in AS_TYPED:
        return _(value) if value in _POOLED else str(value)
    if isinstance(value, str):
        return term(value)
    if name in NUMBERS:
        return NUMBERS[name][1](value)
    if not pd.api.types.is_number(value):
        return day(value) if isinstance(value, date) else str(value)
    return num(value) if float(value).is_integer() or abs(value) >= 1000 else sig(value, 4)


def typed_cells(values: pd.Series) -> list[str]:
    """A column whose name says nothing: text stays as it is, and numbers share their count of decimals."""
    if pd.api.types.is_integer_dtype(values) and values.between(1800, 2200).all():
        return list(map(str, values))
    if pd.api.types.is_float_dtype(values):
        sizes = values.abs()[np.isfinite(values) & (values % 1 != 0)]
        digits = int(np.clip(3 - np.floor(np.log10(sizes.min())), 0, 8)) if len(sizes) else 0
        return [MISSING if pd.isna(value) else num(value, digits) for value in values]
    return [str(value) if isinstance(value, str | tuple | list) else cell("", value) for value in values]


def is_known(name: str) -> bool:
    """Whether a column has a heading of ours."""
    return any(name in names for names in (NUMBERS, AS_TYPED, WORDED))


def tick(name: str, value: float) -> str:
    """As few digits as a round number on an axis needs."""
    if name in ("year", "age", "generation", "at"):
        return f"{value:.0f}"
    percent = name in NUMBERS and "%" in NUMBERS[name][1](1.0)
    scale, form = (1e9, _("{n} bn")) if abs(value) >= 1e9 else (1e6, _("{n} m")) if abs(value) >= 1e6 else (1, "{n}")
    shown = value * 100 if percent else value / scale
    if 0 < abs(shown) < 1e-5 and abs(shown) > 1e-14:
        return f"{shown:.1e}"
    digits = len(f"{shown:.7f}".rstrip("0").partition(".")[2])
    return pct(value, digits) if percent else form.format(n=num(shown, digits))


def by_sex(values: Mapping[str, str] | pd.Series) -> str:
    """A value for each sex, as in "60–95 for men and 61–99 for women"."""
    if "M" in values and "F" in values and values["M"] == values["F"]:
        return _("{value} for both sexes", value=values["M"])
    forms = {"M": _("{value} for men"), "F": _("{value} for women")}
    parts = [form.format(value=values[sex]) for sex, form in forms.items() if sex in values]
    return _("; ").join(parts) if any(len(part) > 40 for part in parts) else listing(parts)


def year_weights(weights: Mapping[int, float]) -> str:
    return listing(sentence("{year} ({weight:.0%})", year=year, weight=weight) for year, weight in weights.items())


def with_interval(value: float, low: float, high: float) -> str:
    return _("{value} ({low} to {high})", value=pct(value), low=pct(low), high=pct(high))


def name_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """Word the `group` of each row according to its `dimension`. The user's own names stay as typed."""

    def name(dimension: str, group: str) -> str:
        if dimension == "band":
            return _("Amount from {limit}", limit=num(float(group)))
        if dimension == "age_group":
            return _("Age {ages}", ages=group)
        if dimension == "frequency":
            return _("{count} payment(s) a year", count=group)
        if dimension == "technical_rate":
            return _("Rate of {rate}", rate=pct(float(group), 2))
        if dimension == "calibration":
            return _("From {year}", year=group)
        return cell(dimension, group) if dimension in AS_TYPED else term(group)

    if not {"dimension", "group"} <= set(frame):
        return frame
    return frame.assign(group=[name(*row) for row in zip(frame["dimension"], frame["group"])])


def for_figures(frame: pd.DataFrame) -> pd.DataFrame:
    """With groups in words, and the user's names made safe: matplotlib reads $x$ as a formula, and hides _x."""
    frame = name_groups(frame)
    if {"dimension", "group"} <= set(frame):
        labels = frame["group"]
        if "departure" in frame:  # an alternative is named by its subject too
            pairs = zip(frame["dimension"], labels)
            labels = [_("{subject}: {value}", subject=term(subject), value=group) for subject, group in pairs]
        frame["label"] = [shorten(label, 62, placeholder="…") for label in labels]
    names = frame.filter(["group", "label", "reference", "product", "scheme"]).astype(str)
    return frame.assign(**names.replace({r"\$": r"\\$", "^_": " _"}, regex=True))
