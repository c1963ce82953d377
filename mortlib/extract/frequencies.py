"""A frequency given as a number, which may count payments a year or months between them, or be a mere code."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.extract.columns import Columns
from mortlib.extract.layout import Layout
from mortlib.messages import N_

_MONTHS_APART = {"1": "12", "3": "4", "6": "2", "12": "1"}  # and the payments a year
_COUNTS = {"1", "2", "4", "12"}
_UNLIKE = 25  # times: large annuities are the ones paid monthly, but 1 and 12 exchanged give a factor of 144
_WAY_OUT = (
    "Give each number its payments a year under portfolio.codes.frequency: months between payments would be "
    "{{1: 12, 3: 4, 6: 2, 12: 1}}."
)

FREQUENCY_NUMBERS = Concern(
    "frequency_numbers",
    N_("Frequencies as numbers"),
    "The frequencies are numbers, and are read as payments a year. They may be months, or codes.",
)


def frequency_codes(columns: Columns, layout: Layout, file: str) -> Mapping[str, str]:
    """The user's codes, with those that the header implies."""
    own = layout.codes.get("frequency", {})
    column, reading = columns.used["frequency"], columns.readings["frequency"]
    numbers = _numbers(columns)
    if reading.naming.kind == "months" and numbers <= {*_MONTHS_APART, *own}:
        return {**_MONTHS_APART, **own}
    if strange := numbers - _COUNTS - set(own):
        rows = column.matches(rf"^0*({'|'.join(sorted(strange))})(\.0+)?$")[column.codes]
        raise InputError(
            f"{column.cite(rows)} is no number of payments a year, so the other numbers there may not be either. "
            + _WAY_OUT.format()
        )
    counts = column.label == "frequency" or reading.ideas & {"count", "number", "year", "yearly"}
    few = numbers == {"1", "2"} or (numbers == {"1"} and "code" in reading.ideas)
    others_differ = any(own.get(number, number) != number for number in numbers)
    if numbers - set(own) and (others_differ or reading.naming.kind == "months" or (few and not counts)):
        _tell(columns, file)
    return own


def tell_exchanged(columns: Columns, payments: Array, yearly: Array, layout: Layout, file: str) -> None:
    """Warn if the codes 1 and 12 seem exchanged, which puts the yearly amounts of the two groups far apart."""
    if "frequency" in columns.used and _numbers(columns) == {"1", "12"} and "frequency" not in layout.codes:
        medians = pd.Series(yearly).where(yearly > 0).groupby(payments).median()
        if medians.get(12, np.nan) > _UNLIKE * medians.get(1, np.nan):
            _tell(columns, file)


def _numbers(columns: Columns) -> set[str]:
    column = columns.used["frequency"]
    texts = column.texts.filter(column.matches(r"^\d{1,3}(\.0+)?$")).to_pylist()
    return {str(int(float(text))) for text in texts}


def _tell(columns: Columns, file: str) -> None:
    doubt(
        FREQUENCY_NUMBERS,
        "In {file}, the numbers of '{header}' are read as payments a year. They may be months, or codes.",
        _WAY_OUT,
        file=file,
        header=columns.used["frequency"].header,
    )


def payments_a_year(frequency: pd.Categorical, layout: Layout) -> Array:
    """The payments a year of each row, or else the user's default. Missing with neither."""
    counts = np.append(frequency.categories.astype(float), float(layout.defaults.get("frequency", "nan")))
    return np.asarray(counts[frequency.codes])
