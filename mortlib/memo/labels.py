"""Keys and numbers, worded in the memo's language."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Doubt
from mortlib.experience.factors import COLUMN, DURATION
from mortlib.memo.citations import FIELD, cite
from mortlib.memo.columns import column
from mortlib.memo.formats import AS_TYPED, CHANGE, PERCENTAGES, SUM
from mortlib.memo.language import MISSING, _, amount, day, is_singular, listing, money, num, pct, scale, sig, span
from mortlib.memo.terms import PROPER, terms
from mortlib.messages import N_, Message, Plurals
from mortlib.tables.read import PAIR

_POOLED = N_("Not given"), N_("All others")  # the only products and schemes that are not the user's own text
_DEFAULT_TITLE = N_("Experience mortality table")
_RATES_OF_A_YEAR = re.compile(r"q_([MF])_(\d{4})")
_DRAWN_NAMES = ["group", "label", "reference", "product", "scheme"]
REGULATORY = "TGH05/TGF05"


def memo_title(title: str, *, simulated: bool = False) -> str:
    """The title, translated if it is the default one, with the years that `init` adds to that."""
    if ours := re.fullmatch(f"{_DEFAULT_TITLE}(, [\\d-]+)?", title):
        title = _(_DEFAULT_TITLE) + (ours[1] or "")
    return _("{text} (simulated data)", text=title) if simulated else title


def reference_name(name: str) -> str:
    """The regulatory tables have one name in the memo, whichever the parameters use."""
    return " + ".join(REGULATORY if part == PAIR else part for part in name.split(" + "))


def heading(name: str) -> str:
    """The heading of a column or an axis. A name that an adapted notebook brings in is shown as it is."""
    if dated := _RATES_OF_A_YEAR.fullmatch(name):
        return dated[2]
    if name.startswith(COLUMN):
        return term(name)
    entry = column(name)
    if not entry.format:
        return _(terms().get(name, name))
    unit = entry.format.unit() if entry.format.unit else ""
    return f"{_(entry.heading)} ({unit})" if unit else _(entry.heading)


def span_over(name: str) -> str:
    """The heading that a column shares with its neighbours, if any."""
    if dated := _RATES_OF_A_YEAR.fullmatch(name):
        return term(dated[1])
    return _(column(name).under)


def term(key: str) -> str:
    if key.startswith(COLUMN):
        return key.removeprefix(COLUMN)
    if key in terms():
        return _(terms()[key])
    if column(key).is_number:
        return _(column(key).heading)
    parts = key.replace(",", " ").replace("_", " " if key.endswith(("_yearly", "_pooled")) else "_").split()
    return (
        ", ".join([term(parts[0]), *map(phrase, parts[1:])])
        if len(parts) > 1 and all(part in terms() for part in parts)
        else heading(key)
    )


def phrase(key: str) -> str:
    """A term inside a sentence."""
    text = term(key)
    return (
        text if key.startswith(COLUMN) or text.startswith(PROPER) or text[:2].isupper() else text[:1].lower() + text[1:]
    )


class _InLanguage(Plurals):
    def is_singular(self, count: float) -> bool:
        return is_singular(count)

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if cited := FIELD.fullmatch(f"{{{field_name}}}"):
            return cite(cited[1], cited[2]), field_name
        return super().get_field(field_name, args, kwargs)

    def format_value(self, value: Any, format_spec: str) -> str:
        words: dict[str, Callable[[Any], str]] = {
            "span": span, "money": money, "amount": amount, "term": term, "phrase": phrase, "ref": reference_name,
            "p_value": partial(cell, "p_value"),
        }  # fmt: skip
        if isinstance(value, Message):
            return worded(value)
        if format_spec == "group":
            return group_name(*value)
        if format_spec == "alternative":
            return alternative_name(*value)
        if isinstance(value, Mapping):
            return by_sex({sex: self.format_value(item, format_spec) for sex, item in value.items()})
        if isinstance(value, list | tuple) and format_spec != "span":
            return listing(self.format_value(item, format_spec) for item in value)
        if isinstance(value, date):
            return day(value)
        if format_spec in words:
            return words[format_spec](value)
        if format_spec == "+money":
            return money(value, sign=True)
        digits = int(re.sub(r"\D", "", format_spec) or 0)
        if format_spec.endswith("g"):
            return sig(value, digits or 3)
        write = pct if "%" in format_spec else num
        return write(value, digits, sign="+" in format_spec) if format_spec else str(value)


def sentence(message: str, /, **values: Any) -> str:
    """Like `_`, with each {field} written as the memo's language writes it.

    A format is Python's for numbers, a plural, or `money`, `amount`, `p_value`, `span`, `term`, `phrase` or `ref`. It
    applies to each item of a list, and to each sex's value in a mapping. `group` and `alternative` name a pair of a
    dimension and a group. {fig.NAME} and {tab.NAME} cite an exhibit by its `file`.
    """
    return _InLanguage().format(_(message), **values) if values or FIELD.search(message) else _(message)


def worded(message: Message) -> str:
    return sentence(message.text, **message.values)


def finding_of(doubt: Doubt) -> str:
    """A doubt's finding in the memo's language, with fields and axes named in words."""
    values = dict(doubt.values)
    for key, value in values.items():
        if key in ("field", "fields") or value in ("year", "generation"):
            values[key] = listing(map(phrase, value.split(", ")))
    # The console gives bare numbers, and the memo their currency.
    return _InLanguage().format(_(doubt.finding).replace("{amount:,.0f}", "{amount:amount}"), **values)


def is_number(name: str, values: pd.Series) -> bool:
    return column(name).is_number if column(name).format else pd.api.types.is_numeric_dtype(values)


def cell(name: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return span(value)
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return _("Yes") if value else _("No")
    if name == "reference":
        return reference_name(value)
    form = column("q_M" if _RATES_OF_A_YEAR.fullmatch(name) else name).format
    if form is AS_TYPED:
        return _(value) if value in _POOLED else str(value)
    if isinstance(value, str):
        return term(value)
    if form and form.write:
        return form.write(value)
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
    return bool(column(name).format or _RATES_OF_A_YEAR.fullmatch(name))


def tick(name: str, value: float) -> str:
    """The label of a round number on an axis, with as few digits as it needs."""
    if name in ("year", "age", "generation", "at"):
        return f"{value:.0f}"
    form = column(name).format
    percent, shown = form in PERCENTAGES, value
    if percent:
        shown = value * 100
    elif form in (SUM, CHANGE):
        shown = value / scale()
    if 0 < abs(shown) < 1e-5 and abs(shown) > 1e-14:
        return sig(shown, 2)
    digits = len(f"{shown:.7f}".rstrip("0").partition(".")[2])
    return pct(value, digits) if percent else num(shown, digits)


def by_sex(values: Mapping[str, str] | pd.Series) -> str:
    """A value for each sex, as in "60–95 for men and 61–99 for women"."""
    if "M" in values and "F" in values and values["M"] == values["F"]:
        return _("{value} for both sexes", value=values["M"])
    forms = {"M": _("{value} for men"), "F": _("{value} for women")}
    parts = [form.format(value=values[sex]) for sex, form in forms.items() if sex in values]
    return _(", and ").join(parts) if any(len(part) > 32 for part in parts) else listing(parts)


def known_groups(frame: pd.DataFrame, dimension: str) -> pd.DataFrame:
    """The rows of a dimension that a sentence can name."""
    return frame[(frame["dimension"] == dimension) & ~frame["group"].isin(_POOLED)]


def group_name(dimension: str, group: str) -> str:
    """A group's name in words, according to its dimension. The user's own names stay as typed."""
    if group in _POOLED:
        return _(group)
    if dimension == "band":
        return _("From {limit}", limit=amount(float(group)))
    if dimension == "age_group":
        return group
    if dimension == DURATION or dimension.startswith(COLUMN):
        return cell("group", group)
    if dimension == "frequency":
        return sentence("{count:,|payment|payments} a year", count=float(group))
    if dimension == "technical_rate":
        return _("Rate of {rate}", rate=pct(float(group), 2))
    if dimension == "calibration":
        return _("From {year}", year=group)
    return cell(dimension, group) if column(dimension).format is AS_TYPED else term(group)


def name_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the `group` of each row in words, if it has a `dimension`."""
    if not {"dimension", "group"} <= set(frame):
        return frame
    return frame.assign(group=list(map(group_name, frame["dimension"], frame["group"])))


def alternative_name(dimension: str, group: str) -> str:
    named = group_name(dimension, group)
    value = phrase(group) if named == term(group) and dimension != "reference" else named
    return _(
        "{subject}: {value}", subject=term(dimension), value=value.lower() if dimension == "calibration" else value
    )


def for_figures(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its groups in words, and the user's names made safe to draw.

    matplotlib reads $x$ as a formula, and hides _x.
    """
    keys, frame = frame, name_groups(frame).copy()
    if {"dimension", "group"} <= set(frame):
        # An alternative is named by its subject too.
        labels = map(alternative_name, keys["dimension"], keys["group"]) if "departure" in frame else frame["group"]
        frame["label"] = [shorten(label, 62, placeholder="…") for label in labels]
    if "reference" in frame:
        frame["reference"] = frame["reference"].astype(str).map(reference_name)
    names = frame.filter(_DRAWN_NAMES).astype(str)
    return frame.assign(**names.replace({r"\$": r"\\$", "^_": " _"}, regex=True))


def unescaped(frame: pd.DataFrame) -> pd.DataFrame:
    """The user's names as they were typed, in a frame that may come from `for_figures`."""
    return frame.replace({name: {r"\\\$": "$", "^ _": "_"} for name in _DRAWN_NAMES}, regex=True)
