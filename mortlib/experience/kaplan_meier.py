"""Kaplan-Meier in each Lexis square, with late entry."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.arrays import Array, by_parts, inclusive, ratio
from mortlib.days import as_days, birthday, new_year, year_of
from mortlib.tables.table import to_mu

_AGES, _DAYS = 122, 367


def _counts(spells: pd.DataFrame, years: tuple[int, int]) -> Array:
    """For each year: the changes in those at risk, and the deaths, by sex and age and then by day of the clock."""
    first, last = (as_days(spells[name]).astype(np.int64) for name in ("first_day", "last_day"))
    codes, births = pd.factorize(spells["birth_date"])
    sex, died = spells["sex"].cat.codes.to_numpy().astype(np.int64), spells["died"].to_numpy()
    generation = year_of(births)
    size = 2 * _AGES * _DAYS
    counts = np.zeros((len(inclusive(years)), 2, size), np.int32)
    for year, (changes, deaths) in zip(inclusive(years), counts):
        opens, closes = new_year([year, year + 1]).astype(np.int64)
        for born_in in (year - 1, year):  # the year of age that ends this year, then the one that starts
            origin, following = (birthday(births, born_in + step).astype(np.int64)[codes] for step in (0, 1))
            start = np.maximum(np.maximum(first, origin), opens)
            stop = np.minimum(np.minimum(last + 1, following), closes)
            seen = start < stop
            zero = (sex * _AGES + (born_in - generation)[codes]) * _DAYS - origin
            changes += np.bincount((zero + start)[seen], minlength=size)
            changes -= np.bincount((zero + stop)[seen], minlength=size)
            deaths += np.bincount((zero + last)[seen & died & (stop == last + 1)], minlength=size)
    return counts.reshape(len(counts), 2, -1, _DAYS)


def kaplan_meier(spells: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """q = 1 - prod(1 - d/n) by sex, age and year, with Greenwood's variance and 95% bounds for q.

    The clock counts days since the last birthday. A life is at risk from its first day to its last, so deaths
    precede the censorings of the same day. Where all those at risk die, q is 1 and mu and the variance are missing.
    """
    frames = []
    counts = sum(by_parts(lambda part: _counts(spells.iloc[part], years), len(spells)), np.zeros(()))
    for year, (changes, deaths) in zip(inclusive(years), counts):
        at_risk = changes.cumsum(axis=1)
        survival = np.prod(1 - deaths / np.maximum(at_risk, 1), axis=1)
        greenwood = np.sum(ratio(deaths, at_risk * (at_risk - deaths)), axis=1, where=deaths > 0)
        square = {"sex": np.repeat(["M", "F"], _AGES), "age": np.tile(np.arange(_AGES), 2), "year": year}
        frames.append(
            pd.DataFrame(square | {"q": 1 - survival, "variance": survival**2 * greenwood})[at_risk.any(axis=1)]
        )
    table = pd.concat(frames, ignore_index=True)
    half = ndtri(0.975) * np.sqrt(table["variance"])
    return table.assign(
        mu=to_mu(table["q"].where(table["q"] < 1)),
        low=(table["q"] - half).clip(0),
        high=(table["q"] + half).clip(upper=1),
    )


def compare_estimators(hoem: pd.DataFrame, product_limit: pd.DataFrame) -> pd.DataFrame:
    """Both estimates of each square on the scale of mu, and Hoem over Kaplan-Meier."""
    other = product_limit[["sex", "age", "year", "mu"]].assign(
        **{bound: to_mu(product_limit[bound].where(product_limit[bound] < 1)) for bound in ("low", "high")}
    )
    both = hoem.merge(other, on=["sex", "age", "year"], suffixes=("", "_km"))
    return both.assign(ratio=ratio(both["mu"], both["mu_km"]))
