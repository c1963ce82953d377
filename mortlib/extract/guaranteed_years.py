"""The length of a guarantee in years, whatever the unit in which the extract gives it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.extract.columns import Columns
from mortlib.extract.content import NO_DURATION, is_yes_or_no
from mortlib.extract.frequencies import payments_a_year
from mortlib.extract.layout import Layout
from mortlib.messages import N_
from mortlib.reading.numbers import parse_numbers
from mortlib.reading.text import plain

LONGEST_GUARANTEE = 45  # years: the law stops at a life expectancy less five years
SHORTEST = 5
_WHAT_IS_LEFT, _ANOTHER_PAYMENT = r"\b(rest|remain|residu|left\b)", r"\b(prochain|next\b|derni|last\b)"
UNITS = {"years": 1, "quarters": 4, "months": 12, "instalments": None}
_UNIT_OF = {
    "year": "years", "yearly": "years", "month": "months", "monthly": "months", "quarterly": "quarters",
    "instalment": "instalments", "payment": "instalments",
}  # fmt: skip
_WAY_OUT = f"Give the whole length of each guarantee, and set portfolio.units.guaranteed_years to {', '.join(UNITS)}."

GUARANTEE_LENGTH = Concern(
    "guarantee_length", N_("Length of the guarantee"), "A guarantee has a doubtful unit or length.", on_money=True
)


def read_guarantees(columns: Columns, frequency: pd.Categorical, layout: Layout, file: str) -> tuple[Array, str]:
    """Each row's guarantee in years, and the unit in which bare numbers were read."""
    column, ideas = columns.used["guaranteed_years"], columns.readings["guaranteed_years"].ideas
    if is_yes_or_no(column) and "guaranteed_years" not in layout.units:
        raise InputError(f"{column.path}: the column '{column.header}' holds what may mean no and yes. {_WAY_OUT}")
    unit = layout.units.get("guaranteed_years") or next((_UNIT_OF[idea] for idea in _UNIT_OF if idea in ideas), "years")
    bare = pc.replace_substring_regex(pc.if_else(column.matches(NO_DURATION), "", column.texts), r"(\d) ?\pL+$", r"\1")
    numbers = parse_numbers(replace(column, texts=bare), grouped=False)
    payments = np.nan_to_num(payments_a_year(frequency, layout), nan=1)
    in_months, in_years = (column.matches(rf"\d ?{word}\pL*$")[column.codes] for word in ("m", "[ay]"))
    years = numbers / np.select([in_months, in_years], [12, 1], UNITS[unit] or payments)
    absurd = (years < 0) | (years > LONGEST_GUARANTEE)
    if absurd.any():
        raise InputError(f"{column.cite(absurd)} is not a plausible guarantee in {unit}. {_WAY_OUT}")
    if (years > 0).any():
        _tell_counting(columns, layout, file)
    if unit == "instalments" and "guaranteed_years" not in layout.units and 0 < np.nanmax(years, initial=0) < SHORTEST:
        doubt(
            GUARANTEE_LENGTH,
            "In {file}, '{header}' is read as a count of instalments, so that no guarantee reaches five years.",
            "Set portfolio.units.guaranteed_years to years or to instalments.",
            file=file, header=column.header,
        )  # fmt: skip
    return years, f"in_{unit}"


def _tell_counting(columns: Columns, layout: Layout, file: str) -> None:
    """Warn if the length may not be the whole one, or may count from another day than the retirement."""
    used = columns.used
    wrong = []
    if re.search(_WHAT_IS_LEFT, plain(used["guaranteed_years"].header)):
        wrong.append(used["guaranteed_years"])
    if "first_payment_date" in used and re.search(_ANOTHER_PAYMENT, plain(used["first_payment_date"].header)):
        wrong.append(used["first_payment_date"])
    dated = {"settlement_date", "first_payment_date", "guarantee_end_date"} & set(used) or layout.defers
    if "joining" in columns.readings["start_date"].ideas and not dated and "start_date" not in layout.columns:
        wrong.append(used["start_date"])
    for column in wrong:
        doubt(
            GUARANTEE_LENGTH,
            "In {file}, guarantees are counted in full from the retirement, which '{header}' does not seem to allow.",
            "Give the last day of each guarantee as portfolio.columns.guarantee_end_date. A next or a last payment is "
            "no first payment: leave it out, and set valuation.payment_dates.",
            file=file, header=column.header,
        )  # fmt: skip
