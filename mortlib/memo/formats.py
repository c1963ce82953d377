"""The ways in which a column's cells are written."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mortlib.memo.language import in_unit, num, pct, sig, unit


@dataclass(frozen=True, eq=False)
class Format:
    """How a column is shown. `write` gives a number's text, or is None for text. `unit` follows the heading."""

    write: Callable[[Any], str] | None = None
    unit: Callable[[], str] | None = None


def _p_value(value: float) -> str:
    return f"< {num(0.001, 3)}" if value < 0.001 else num(value, 3)


def _as_printed(value: float) -> str:
    """With the decimals that it has, and no more than five."""
    return num(value, len(f"{value:.5f}".rstrip("0").partition(".")[2]))


_one_annuity = partial(unit, of_sums=False)

AS_TYPED = Format()  # the user's own text, or one already in words: it is never translated
WORDED = Format()  # keys of `memo/terms.py`
BAND = Format(unit=_one_annuity)
WHOLE = Format("{:.0f}".format)  # with no thousands separator, as for a year
COUNT = Format(num)
SUM = Format(in_unit, unit)  # of money, in the one unit of the study
CHANGE = Format(partial(in_unit, sign=True), unit)
AMOUNT = Format(num, _one_annuity)
DECIMALS_1 = Format(partial(num, digits=1))
DECIMALS_2 = Format(partial(num, digits=2))
DECIMALS_3 = Format(partial(num, digits=3))
DECIMALS_4 = Format(partial(num, digits=4))
DECIMALS_6 = Format(partial(num, digits=6))
DIGITS_2 = Format(partial(sig, digits=2))
DIGITS_3 = Format(partial(sig, digits=3))
PERCENT_0 = Format(partial(pct, digits=0))
PERCENT_1 = Format(partial(pct, digits=1))
PERCENT_2 = Format(partial(pct, digits=2))
GAP = Format(partial(pct, digits=1, sign=True))
FINE_GAP = Format(partial(pct, digits=2, sign=True))
PER_MILLE = Format(lambda value: num(1000 * value, 2))
P_VALUE = Format(_p_value)
AS_PRINTED = Format(_as_printed)

PERCENTAGES = (PERCENT_0, PERCENT_1, PERCENT_2, GAP, FINE_GAP)
