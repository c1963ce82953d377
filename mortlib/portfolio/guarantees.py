"""The length of a guarantee in years, whatever the unit in which the extract gives it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.portfolio.columns import Columns
from mortlib.portfolio.content import NO_DURATION, is_yes_or_no
from mortlib.portfolio.layout import Layout
from mortlib.reading.numbers import parse_numbers

LONGEST_GUARANTEE = 45  # years: the law stops at a life expectancy less five years
UNITS = {"years": 1, "quarters": 4, "months": 12, "instalments": None}
_UNIT_OF = {
    "year": "years", "yearly": "years", "month": "months", "monthly": "months", "quarterly": "quarters",
    "instalment": "instalments", "payment": "instalments",
}  # fmt: skip
_WAY_OUT = f"Give the whole length of each guarantee, and set portfolio.units.guaranteed_years to {', '.join(UNITS)}."


def read_guarantees(columns: Columns, frequency: pd.Categorical, layout: Layout) -> tuple[Array, str]:
    """The years, and the unit of the bare numbers."""
    column, ideas = columns.used["guaranteed_years"], columns.readings["guaranteed_years"].ideas
    if is_yes_or_no(column) and "guaranteed_years" not in layout.units:
        raise InputError(f"{column.path}: the column '{column.header}' holds what may mean no and yes. {_WAY_OUT}")
    unit = layout.units.get("guaranteed_years") or next((_UNIT_OF[idea] for idea in _UNIT_OF if idea in ideas), "years")
    bare = pc.replace_substring_regex(pc.if_else(column.matches(NO_DURATION), "", column.texts), r"(\d) ?\pL+$", r"\1")
    numbers = parse_numbers(replace(column, texts=bare), grouped=False)
    payments = np.append(frequency.categories.astype(float), float(layout.defaults.get("frequency", 1)))
    in_months, in_years = (column.matches(rf"\d ?{word}\pL*$")[column.codes] for word in ("m", "[ay]"))
    years = numbers / np.select([in_months, in_years], [12, 1], UNITS[unit] or payments[frequency.codes])
    if (absurd := (years < 0) | (years > LONGEST_GUARANTEE)).any():
        raise InputError(f"{column.cite(absurd)} is not a plausible guarantee in {unit}. {_WAY_OUT}")
    return years, f"in_{unit}"
