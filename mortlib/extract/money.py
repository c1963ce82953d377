"""The amounts of an extract as yearly sums in whole units, and its rates as fractions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array, ratio
from mortlib.doubts import Concern, Stake, doubt, recipe
from mortlib.errors import InputError
from mortlib.extract.cells import counted_once
from mortlib.extract.codes import key
from mortlib.extract.columns import GUESSED_COLUMN, Columns
from mortlib.extract.content import NOTHING, YES, is_yes_or_no
from mortlib.extract.fields import RATE_CEILINGS
from mortlib.extract.frequencies import payments_a_year, tell_exchanged
from mortlib.extract.layout import Layout
from mortlib.extract.stakes import Stakes
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column, quotable
from mortlib.reading.numbers import parse_numbers, parse_rates
from mortlib.reading.text import plain
from mortlib.settings import HIGHEST_COEFFICIENT, as_fraction

PER_YEAR = {"year": 1, "half-year": 2, "quarter": 4, "month": 12}
SCALES = {"units": 1.0, "cents": 0.01, "thousands": 1000.0}
_PERIOD_OF = {
    "yearly": "year", "year": "year", "half-yearly": "half-year", "quarterly": "quarter", "monthly": "month",
    "month": "month",
}  # fmt: skip
_NO_REVERSION = r"^((non|sans|pas de|no|without) r[ée]versi\pL+|aucune?|sans|n[ée]ant|non?)$"
_FIXED = r"(?i)\b(fixed|fixe|p\.? ?a\b\.?|par an|a year)"
_FRACTION = r"^[1-9]/[1-9]$"
_SET_PERIOD = "Set portfolio.amount_per to year, half-year, quarter, month or instalment."

StakeOf = Callable[..., Stake | None]  # of an action, which multiplies the amounts as written by one number or another

LESSER_AMOUNT = Concern(
    "lesser_amount",
    N_("Net or initial amounts"),
    "The only amount is net, or as first settled, so more may be owed.",
    on_money=True,
)
POINTS_WITHOUT_VALUE = Concern(
    "points_without_value",
    N_("Points without a value"),
    "The amounts are points and have no value, or a scheme by points has amounts that look like money.",
    on_money=True,
)
AMOUNT_PERIOD = Concern(
    "amount_period",
    N_("Period of the amounts"),
    "Nothing says whether an amount is yearly or one instalment. A wrong guess makes the reserve up to twelve times "
    "too low. Compare the yearly total with the accounts.",
    on_money=True,
)
AMOUNT_SCALE = Concern(
    "amount_scale",
    N_("Unit of the amounts"),
    "A title or a note speaks of cents or thousands, or a coefficient seems to be in percent.",
    on_money=True,
)


def read_amounts(
    columns: Columns, frequency: pd.Categorical, layout: Layout, notes: Sequence[str], file: str, stakes: Stakes
) -> tuple[Array, str, str]:
    """The yearly amounts, and the period and form in which the file gave them. `notes` are its titles and footnotes."""
    column, reading = columns.used["amount"], columns.readings["amount"]
    where: dict[str, Any] = {"file": file, "header": column.header}
    amounts, scale = read_sums(columns, "amount", layout, file)
    if "coefficient" in columns.used:  # a share; or for early or late retirement, in a scheme by points
        amounts = amounts * _coefficients(columns.used["coefficient"], amounts, layout, file, stakes)
    if reading.naming.kind == "lesser" and "amount" not in layout.columns:
        doubt(
            LESSER_AMOUNT,
            "In {file}, the only amount is '{header}', net or as first settled. What is owed may be more.",
            "Give today's gross amounts, or accept these with portfolio.columns.amount.",
            **where,
        )
    if reading.naming.kind == "points" and not layout.by_points:
        doubt(
            POINTS_WITHOUT_VALUE,
            "In {file}, '{header}' counts points, and each is valued at 1 a year.",
            "Give the value of a point under valuation.points.",
            **where,
        )
    if layout.by_points and reading.naming.kind != "points" and _in_money(columns) and "amount" not in layout.columns:
        doubt(
            POINTS_WITHOUT_VALUE,
            "In {file}, '{header}' seems to be money, and is taken as a number of points.",
            "Set valuation.points.service_value to 1 for pensions, or name the points as portfolio.columns.amount.",
            **where,
        )
    payments = payments_a_year(frequency, layout)

    def stake(action: str, times: Array | float, instead_of: Array | float = 1) -> Stake | None:
        return stakes.of(action, amounts * np.nan_to_num(times, nan=1), amounts * instead_of)

    period = _period(columns, payments, layout, where, stake)
    name = "" if _is_our_own(columns) else re.sub(r"\d", "", file)  # in a name, 1000 is no unit
    _tell_notes([*notes, column.group, name], period, scale, layout, where, stake)
    times = payments if period == "instalment" else PER_YEAR[period]
    if period == "instalment":
        tell_exchanged(columns, payments, amounts * times, layout, file)
    return amounts * times, period, f"per_{period}" if scale == "units" else f"per_{period}, {scale}"


def _in_money(columns: Columns) -> bool:
    names_points = re.search(r"(?i)p(oin)?ts", columns.used["amount"].header)
    return bool(columns.readings["amount"].ideas & {"unit", "annuity", "instalment"}) and not names_points


def _coefficients(column: Column, amounts: Array, layout: Layout, file: str, stakes: Stakes) -> Array:
    unit = layout.units.get("coefficient")
    in_percent = column.matches("%")[column.codes] | (unit == "percent")
    factors = parse_numbers(column, grouped=False) * np.where(in_percent, 0.01, 1)
    absurd = (factors > HIGHEST_COEFFICIENT) | ((factors <= 0) & (amounts > 0))
    if layout.by_points and absurd.any():
        raise InputError(
            f"{column.cite(absurd)} is not a plausible coefficient. Write it as 0.85 or 85%, or leave it blank."
        )
    if not unit and (factors > HIGHEST_COEFFICIENT).any():
        now, then = (amounts * np.nan_to_num(one, nan=1) for one in (factors, factors / 100))
        doubt(
            AMOUNT_SCALE,
            "In {file}, '{header}' multiplies the amounts by up to {most:,.0f}. It may be in percent.",
            "Set portfolio.units.coefficient to percent, or to fraction to multiply by it as it stands.",
            at_stake=stakes.of(N_("Reading it so"), then, now),
            file=file, header=column.header, most=float(np.nanmax(factors)),
        )  # fmt: skip
    return np.asarray(np.nan_to_num(factors, nan=1))


def amounts_as_written(columns: Columns, layout: Layout) -> Array:
    """The sum of the columns of the amount, in their own unit and period."""
    return _added([parse_numbers(column, layout.decimal) for column in (columns.used["amount"], *columns.added)])


def _added(parts: list[Array]) -> Array:
    """A blank part is nil, unless all are."""
    return parts[0] if len(parts) == 1 else np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def read_sums(columns: Columns, name: str, layout: Layout, file: str) -> tuple[Array, str]:
    """A field of money in whole units, and the unit that it was in."""
    parts, ideas = [columns.used[name], *(columns.added if name == "amount" else ())], columns.readings[name].ideas
    for part in parts[1:]:
        if _measure(words_of(part.header).ideas) - _measure(ideas):
            raise InputError(
                f"{part.path}: '{part.header}' gives a period or a unit that '{parts[0].header}' does not. If both "
                f"have it, list it first in portfolio.columns.amount. If not, {recipe('Sections and blocks')}."
            )
    said = [scale for scale in SCALES if scale in ideas]
    scale = layout.units.get(name) or (said[0] if said else "units")
    sums = _added([counted_once(parse_numbers(part, layout.decimal), part, file) for part in parts])
    return sums * SCALES[scale], scale


def _measure(ideas: frozenset[str]) -> set[str]:
    return {_PERIOD_OF.get(idea, idea) for idea in ideas if idea in (*_PERIOD_OF, *SCALES)}


def read_rises(column: Column, layout: Layout) -> tuple[Array, str]:
    """Each row's yearly rise. An index has no rate until the user gives it one."""
    own = {key(code): rate for code, rate in layout.codes.get("indexation", {}).items()}
    texts = pc.if_else(column.matches(NOTHING), "0", pc.replace_substring_regex(column.texts, _FIXED, ""))
    if own:
        given = [own.get(key(text)) for text in column.texts.to_pylist()]
        texts = pc.coalesce(pa.array([rate and f"{as_fraction(rate):.6%}" for rate in given], pa.string()), texts)
    rates, unit = replace(column, texts=texts), layout.units.get("indexation")
    if (named := rates.matches(r"[a-df-z]|^e")).any():
        raise InputError(
            f"{column.cite(named[column.codes])} is no yearly rise. Give each such code its rate with "
            f"portfolio.codes.indexation: {{'{quotable(column.texts.filter(named)[0].as_py())}': 2%}}."
        )
    bare = parse_numbers(rates, grouped=False)[~rates.matches("%")[column.codes]]
    if not unit and (bare >= 1).any() and not ((bare > 1.1) | ((bare > 0) & (bare < 1))).any():
        raise InputError(
            f"{column.path}: '{column.header}' may hold factors such as 1.02, or a yes and a no. Give rates such as "
            "2%; or set portfolio.units.indexation to percent if they are, or list the column under portfolio.ignore."
        )
    return parse_rates(rates, RATE_CEILINGS["indexation"], unit, "portfolio.units.indexation")


def read_rates(columns: Columns, name: str, layout: Layout) -> tuple[Array, str]:
    column, unit = columns.used[name], layout.units.get(name)
    if name == "indexation":
        return read_rises(column, layout)
    if layout.by_points and "coefficient" in columns.readings[name].ideas and name not in layout.columns:
        doubt(
            GUESSED_COLUMN,
            "In {file}, '{header}' is taken for a rate. In a scheme by points, it may be a factor on the pension.",
            "Name it under portfolio.columns, as {field} or as coefficient.",
            file=column.path.name, header=column.header, field=name,
        )  # fmt: skip
    if unit == "amount" and "amount" in columns.used:  # the spouse's annuity, over the same period as the holder's
        rates = np.asarray(ratio(parse_numbers(column, layout.decimal), amounts_as_written(columns, layout)))
        if (rates > 2).any():
            raise InputError(f"{column.cite(rates > 2)} is over twice the holder's amount. Give both for one period.")
        return rates, unit
    if name == "reversion_rate" and "rate" not in words_of(column.header).ideas and not unit and is_yes_or_no(column):
        if name not in layout.defaults:
            raise InputError(
                f"{column.path}: the column '{column.header}' holds what may mean no and yes. Give the rate that yes "
                "stands for as portfolio.defaults.reversion_rate."
            )
        return np.where(column.matches(YES)[column.codes], float(layout.defaults[name]), 0.0), ""
    if name == "reversion_rate":
        texts = pc.if_else(column.matches(_NO_REVERSION), "0", column.texts)
        if column.matches(_FRACTION).any():
            texts = pa.array([f"{float(Fraction(t)):%}" if re.match(_FRACTION, t) else t for t in texts.to_pylist()])
        column = replace(column, texts=texts)
    return parse_rates(column, RATE_CEILINGS[name], unit, f"portfolio.units.{name}")


def _period(columns: Columns, payments: Array, layout: Layout, where: dict[str, Any], stake: StakeOf) -> str:
    """The period that an amount covers: as the user says, or as the header does, or else a year."""
    column, reading = columns.used["amount"], columns.readings["amount"]
    said = {period for idea, period in _PERIOD_OF.items() if idea in reading.ideas}
    unknown = bool(np.isnan(payments).all())
    if layout.amount_per:
        if layout.amount_per == "instalment" and unknown:
            raise InputError(
                f"{column.path}: portfolio.amount_per is instalment, and no row has a frequency. Name its column with "
                "portfolio.columns.frequency, or give portfolio.defaults.frequency."
            )
        if said and layout.amount_per not in said and "amount" not in layout.columns:
            doubt(
                AMOUNT_PERIOD,
                "In {file}, the header '{header}' gives another period than the parameters, which are followed.",
                "Remove portfolio.amount_per, or confirm it by naming the column under portfolio.columns.amount.",
                **where,
            )
        return layout.amount_per
    if "weekly" in reading.ideas:
        raise InputError(f"{column.path}: '{column.header}' is by the week, which is not read. Give yearly amounts.")
    if len(said) > 1:
        raise InputError(f"{column.path}: the period of '{column.header}' is not clear. {_SET_PERIOD}")
    if said:
        return said.pop()
    instalment = bool(reading.ideas & {"instalment", "payment"})
    if instalment and not unknown:
        # In the plural, the word is also used for a whole year's payments.
        if (payments > 1).any() and re.search(r"(arrerage|paiement|versement|payment)s", plain(column.header)):
            doubt(
                AMOUNT_PERIOD,
                "In {file}, '{header}' is taken as one instalment.",
                _SET_PERIOD,
                at_stake=stake(N_("Taking it as yearly"), 1, payments),
                **where,
            )
        return "instalment"
    if instalment:
        doubt(
            AMOUNT_PERIOD,
            "In {file}, '{header}' looks like one instalment, but no frequency is given. It is taken as yearly.",
            _SET_PERIOD,
            **where,
        )
    elif set(words_of(column.header).unknown) & {"m", "t", "q", "s"}:
        doubt(
            AMOUNT_PERIOD,
            "In {file}, a letter in '{header}' may stand for a month or a quarter. It is taken as yearly.",
            _SET_PERIOD,
            **where,
        )
    elif (payments > 1).any() and not _is_our_own(columns) and reading.naming.kind != "points":
        doubt(
            AMOUNT_PERIOD,
            "In {file}, '{header}' does not say its period, and some annuities are paid several times a year. It is "
            "taken as yearly.",
            _SET_PERIOD,
            at_stake=stake(N_("Taking it as one instalment"), payments),
            **where,
        )
    return "year"


def _is_our_own(columns: Columns) -> bool:
    """Whether the headers are mortlib's own, in which `amount` is yearly.

    An "Amount" among another system's headers says no more than "montant" does.
    """
    in_our_words = all(
        plain(columns.used[name].header) == plain(name) for name in ("amount", "birth_date", "start_date")
    )
    return in_our_words or columns.used["amount"].header == "amount"


def _tell_notes(
    notes: Sequence[str], period: str, scale: str, layout: Layout, where: dict[str, Any], stake: StakeOf
) -> None:
    """Warn if a title, a footnote or the file's name gives a unit or a period that the header lacks."""
    header = words_of(where["header"]).ideas
    for ideas in (words_of(note).ideas for note in notes):
        if scale == "units" and "amount" not in layout.units and ideas & {"cents", "thousands"}:
            doubt(
                AMOUNT_SCALE,
                "In {file}, a title or a note speaks of cents or thousands. '{header}' is taken in whole units.",
                "Set portfolio.units.amount to units, cents or thousands.",
                at_stake=stake(N_("Reading it so"), SCALES[min(ideas & {"cents", "thousands"})]),
                **where,
            )
        other = {_PERIOD_OF[idea] for idea in ideas & {"half-yearly", "quarterly", "monthly", "month"}}
        silent = period == "year" and not layout.amount_per and not header & {"yearly", "year"}
        if other and silent and ideas & {"amount", "annuity", "instalment", "unit"}:
            doubt(
                AMOUNT_PERIOD,
                "In {file}, the name, a title or a note gives a period under a year. '{header}' is taken as yearly.",
                _SET_PERIOD,
                at_stake=stake(N_("Reading it so"), min(PER_YEAR[one] for one in other)),
                **where,
            )
