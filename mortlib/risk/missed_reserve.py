"""The reserve that one table for all misses, on annuities whose mortality is a multiple of it."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mortlib.arrays import Array, ratio
from mortlib.experience.crude import age_groups
from mortlib.experience.factors import duration_groups
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.liability import Liability
from mortlib.valuation.model_points import model_points
from mortlib.valuation.reserves import value_book

_STEP, _FURTHEST = 0.7, 1.6  # on the logarithm of mortality


def missed_by_annuity(book: pd.DataFrame, reserves: Array, logs: Array, tables: Pair, basis: Basis) -> Array:
    """The reserve missed on each annuity, if its mortality is exp(`logs`) times a level that keeps its sex's total.

    The logarithm of a reserve is nearly a parabola in that of mortality, so three valuations serve for all.
    """
    lighter, heavier = (
        np.log(np.nan_to_num(ratio(value_book(book, scaled, basis)["reserve"], reserves), nan=1))
        for scaled in ({sex: table.scaled(np.exp(step)) for sex, table in tables.items()} for step in (-_STEP, _STEP))
    )
    slope, bend = (heavier - lighter) / 2, (heavier + lighter) / 2
    missed = np.zeros(len(book))
    for rows in book.groupby("sex", observed=True).indices.values():

        def change(level: float, rows: Array = rows) -> Array:
            steps = np.clip(logs[rows] - level, -_FURTHEST, _FURTHEST) / _STEP
            return np.asarray(reserves[rows] * np.expm1(steps * (slope[rows] + steps * bend[rows])))

        low, high = logs[rows].min(), logs[rows].max()
        if change(low).sum() < 0 < change(high).sum():
            missed[rows] = change(brentq(lambda level: change(level).sum(), low, high))
    return missed


def missed_by_selection(
    book: pd.DataFrame, years: pd.Series, relative: pd.Series, absorbed: pd.Series, tables: Pair, basis: Basis
) -> pd.Series:
    """The reserve missed on the holders' own lives, by group of `years` since settlement.

    Each holder moves on through the later groups. `relative` is the mortality of each group, and `absorbed` the mean of
    it that the table holds at each group of ages.
    """
    groups = duration_groups(years).where(years.notna() & ~book["dead"])
    missed = {}
    for name in groups.cat.remove_unused_categories().cat.categories:
        rows = book[groups == name].assign(reversion_rate=0.0, years=years)
        liability = Liability(model_points(rows, tables), basis)
        ahead = duration_groups(pd.Series(np.floor(rows["years"].mean()) + liability.times)).astype(str)
        at_ages = age_groups(pd.Series(liability.ages.ravel())).map(absorbed).astype(float).ffill().fillna(1)
        factor = ahead.map(relative).fillna(1).to_numpy() / at_ages.to_numpy().reshape(liability.ages.shape)
        mu = liability.forces(tables)
        missed[name] = liability.reserve(mu * factor) - liability.reserve(mu)
    return pd.Series(missed, dtype=float)
