"""Discounting: each row's own rate, or one curve for all."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import InputError, suggestion
from mortlib.reading.numbers import number
from mortlib.reading.sheets import read_grids

FIRST_STEP_YEARS = 8


@dataclass(frozen=True)
class Basis:
    """`curve` holds yearly spot rates by maturity, as two rows. Forward rates are flat between and beyond them."""

    curve: Array | None = None
    indexation: float = 0.0

    def present_values(self, rate: Array | float, times: Array) -> Array:
        """Of 1 indexed from today and paid at these times."""
        if self.curve is None:
            logs = times * np.log1p(rate)
        else:
            knots, values = (np.append(0, row) for row in (self.curve[0], self.curve[0] * np.log1p(self.curve[1])))
            forward = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
            logs = np.interp(times, knots, values) + forward * np.maximum(times - knots[-1], 0) + 0 * rate
        return np.asarray(np.exp(times * np.log1p(self.indexation) - logs))


def rates_from_tme(tme: float) -> tuple[float, float]:
    """The two rates of a scheme by points, under the rule of 2010."""
    return min(max(0.75 * tme, 0.015), 0.035), min(max(0.6 * tme, 0.015), 0.035)


def two_step_curve(first: float, then: float) -> Array:
    """One rate for eight years, chained to another afterwards."""
    n = FIRST_STEP_YEARS
    return np.array([[n, n + 1], [first, ((1 + first) ** n * (1 + then)) ** (1 / (n + 1)) - 1]])


def read_curve(path: Path, name: str = "Euro", *, adjusted: bool = False) -> Array:
    """EIOPA's workbook as downloaded, or two columns: maturity in years, and spot rate as a fraction."""
    wanted = "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA"
    grids = read_grids(path, wanted.__eq__)
    grid, columns = grids.get(wanted) or next(iter(grids.values())), (0, 1)
    if wanted in grids:
        if name not in grid[1]:
            raise InputError(
                f"{path} has no curve '{name}' (valuation.curve_name). {suggestion(name, filter(None, grid[1]))}"
            )
        columns = (1, grid[1].index(name))
    elif adjusted:
        raise InputError(
            f"{path} has no sheet {wanted}. Give EIOPA's workbook, or remove valuation.volatility_adjustment."
        )
    rows = np.array([[number(row[i]) if i < len(row) else np.nan for i in columns] for row in grid])
    maturities, rates = curve = rows[np.isfinite(rows[:, 0])].T
    if not len(rates) or (np.diff(maturities, prepend=0) <= 0).any() or not ((rates > -0.1) & (rates < 0.25)).all():
        raise InputError(
            f"{path} is not a curve. Give rising maturities in years, each with a spot rate such as 0.025 or 2.5%."
        )
    return np.asarray(curve)
