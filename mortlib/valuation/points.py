"""A scheme by points (L.441): the pension that points give, the special technical reserve, and the price of a point."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY, exact_age
from mortlib.doubts import Concern, doubt, rows_of
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.results import SEXES
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON, survival_curve
from mortlib.valuation.discount import Basis
from mortlib.valuation.schedule import retirement_day
from mortlib.valuation.settings import Points, ValuationSettings

USUAL_RETIREMENT_AGE = 65
ALL_INCOME_FROM = 2017  # article R.441-7

BEYOND_THE_GRID = Concern(
    "beyond_the_grid",
    N_("Incomplete grid of coefficients"),
    "Some rows lie beyond a grid of coefficients, and take its nearest entry.",
)


def retirement_age(valuation: ValuationSettings) -> int | None:
    own = valuation.points.retirement_age if valuation.points else None
    return valuation.retirement_age if own is None else own


def _grids(
    records: pd.DataFrame, valuation: ValuationSettings, on: date
) -> dict[str, tuple[dict[float, float], Array]]:
    """Each grid that is given, and where each row stands on it. It is missing for a row to which none applies."""
    if not valuation.points:
        return {}
    given = valuation.points.coefficients
    grids: dict[str, tuple[Mapping[Any, float], Array]] = {}
    applies = ~records["has_coefficient"] & (records["holder"] < 0) & (records["role"] != "temporary")
    if given.retirement_age:
        dated = records["retired"] | records["first_payment_date"].notna()
        age = np.floor(exact_age(records["birth_date"], retirement_day(records)))
        today = np.floor(exact_age(records["birth_date"], np.datetime64(on) + DAY))
        soonest = np.maximum(today, retirement_age(valuation) or np.nan)  # a member past that age retires now
        grids["retirement_age"] = given.retirement_age, np.where(dated, age, soonest)
    if given.reversion:
        grids["reversion"] = {0: 1.0, **given.reversion}, records["reversion_rate"].fillna(0).to_numpy()
    if given.guarantee:
        years = np.round(exact_age(retirement_day(records), records["guarantee_end_date"]))
        grids["guarantee"] = (
            {0: 1.0, **given.guarantee},
            np.nan_to_num(records["guaranteed_years"].fillna(pd.Series(years, records.index))),
        )
    return {name: (dict(sorted(grid.items())), np.where(applies, at, np.nan)) for name, (grid, at) in grids.items()}


def yearly_amounts(records: pd.DataFrame, valuation: ValuationSettings, on: date) -> pd.Series:
    """In a scheme by points: points x service value x coefficients, each in a straight line between its entries."""
    amounts = records["amount"] * (valuation.points.service_value if valuation.points else 1)
    for grid, at in _grids(records, valuation, on).values():
        amounts = amounts * np.where(np.isnan(at), 1, np.interp(at, list(grid), list(grid.values())))
    return amounts


def tell_beyond_grids(records: pd.DataFrame, valuation: ValuationSettings, on: date) -> None:
    for name, (grid, at) in _grids(records, valuation, on).items():
        if (beyond := (at < min(grid) - 1e-9) | (at > max(grid) + 1e-9)).any():
            doubt(
                BEYOND_THE_GRID,
                "For {count:,|row|rows}, from row {row}, a grid of coefficients does not reach far enough. Its nearest "
                "entry is taken.",
                "Extend valuation.points.coefficients.{grid} to cover {low:g} to {high:g}, or give those rows their "
                "date of settlement or their own coefficient.",
                grid=name, low=float(np.nanmin(at)), high=float(np.nanmax(at)), **rows_of(records[beyond]),
            )  # fmt: skip


def roll_forward(points: Points | None, on: date, all_income_from: int = ALL_INCOME_FROM) -> pd.DataFrame:
    """Each year, the reserve gains the contributions net of loading and the income, and pays benefits and loadings.

    Before `all_income_from`, it gains only its share of the income, and bears a loss in full.
    """
    if not (points and (account := points.roll_forward)):
        return pd.DataFrame()
    if max(account.years) != on.year:
        raise InputError(
            f"valuation.points.roll_forward ends in {max(account.years)}, and the valuation is on {on}. End it with "
            "that year."
        )
    shares = {year: 1 if year >= all_income_from else account.profit_share for year in account.years}
    moves = pd.DataFrame(
        {
            "year": year,
            "net_contributions": (1 - points.loading) * flows.contributions,
            "benefits_paid": -flows.benefits,
            "profit_share": min(shares[year] * flows.investment_income, flows.investment_income),
            "management_loadings": -flows.management_loadings,
        }
        for year, flows in sorted(account.years.items())
    )
    if not moves["management_loadings"].any():
        moves = moves.drop(columns="management_loadings")
    closing = account.opening + moves.drop(columns="year").sum(axis=1).cumsum()
    moves.insert(1, "opening_reserve", closing.shift(fill_value=account.opening))
    return moves.assign(closing_reserve=closing)


def purchases(valuation: ValuationSettings, tables: Pair, basis: Basis, year: int) -> pd.DataFrame:
    """By age: the points that a contribution of 1,000 buys, and the value of their pension over what was credited."""
    points, retiring = valuation.points, retirement_age(valuation) or USUAL_RETIREMENT_AGE
    if not (points and points.purchase_value):
        return pd.DataFrame()
    grid, late = (
        dict(sorted(points.coefficients.purchase.items())),
        dict(sorted(points.coefficients.retirement_age.items())),
    )
    ages = np.array([age for age in grid or range(25, retiring + 1, 10) if 18 <= age <= retiring], int)
    credited = 1000 * (1 - points.loading)
    bought = credited / points.purchase_value * np.array([grid.get(age, 1.0) for age in ages])
    pension = bought * points.service_value * (np.interp(retiring, list(late), list(late.values())) if late else 1)
    times = np.arange(HORIZON)
    payments = (times > retiring - ages[:, None]) * basis.present_values(0, times)
    worth = {
        f"worth_{sex}": pension * (survival_curve(tables[sex], ages, year) * payments).sum(axis=1) / credited
        for sex in SEXES
    }
    return pd.DataFrame({"age": ages, "points_bought": bought, "pension_bought": pension, **worth})
