"""Keys and numbers, worded in the memo's language."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Doubt
from mortlib.memo.columns import AS_TYPED, NUMBERS, WORDED
from mortlib.memo.language import MISSING, _, day, listing, num, pct, sig
from mortlib.memo.terms import PROPER, TERMS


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
        if isinstance(value, date):
            return day(value)
        digits = int(re.sub(r"\D", "", format_spec) or 0)
        if format_spec.endswith("g"):
            return sig(value, digits or 3)
        write = pct if "%" in format_spec else num
        return write(value, digits, sign="+" in format_spec) if format_spec else str(value)


def finding_of(doubt: Doubt) -> str:
    """In the memo's language, with fields and axes named in words."""
    values = dict(doubt.values)
    for key, value in values.items():
        if key in ("field", "fields") or value in ("year", "generation"):
            values[key] = listing(map(phrase, value.split(", ")))
    return _InLanguage().format(_(doubt.finding), **values)


def is_number(name: str, values: pd.Series) -> bool:
    return name in NUMBERS or (name not in AS_TYPED | WORDED and pd.api.types.is_numeric_dtype(values))


def cell(name: str, value: Any) -> str:
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return _("Yes") if value else _("No")
    if name in AS_TYPED:
        return str(value)
    if isinstance(value, str):
        return term(value)
    return NUMBERS[name][1](value) if name in NUMBERS else num(value) if value == int(value) else sig(value, 4)


def tick(name: str, value: float) -> str:
    """As few digits as a round number on an axis needs."""
    if name in ("year", "age", "generation"):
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


def with_interval(value: float, low: float, high: float) -> str:
    return _("{value} ({low} to {high})", value=pct(value), low=pct(low), high=pct(high))


def name_groups(frame: pd.DataFrame, band_limits: Sequence[float] | None = None) -> pd.DataFrame:
    """Word the `group` of each row according to its `dimension`. Products and schemes stay as typed."""
    edges = [0, *(band_limits or ())]

    def name(dimension: str, group: str) -> str:
        if dimension == "band":
            return _("Amount from {limit}", limit=num(edges[int(group) - 1]))
        if dimension == "age_group":
            return _("Age {ages}", ages=group)
        if dimension == "frequency":
            return _("{count} payment(s) a year", count=group)
        if dimension == "technical_rate":
            return _("Rate of {rate}", rate=pct(float(group), 2))
        return group if dimension in ("product", "scheme", "year") else term(group)

    return frame.assign(group=[name(*row) for row in zip(frame["dimension"], frame["group"])])
