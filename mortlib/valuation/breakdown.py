"""Reserves summed by group, beside those on the regulatory tables and on the table in use."""

from itertools import chain

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.experience.crude import age_groups, by_dimension
from mortlib.experience.factors import NOT_GIVEN
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.small_groups import owners, pool_small, without_idle_dimensions
from mortlib.portfolio.structure import main_groups

DIMENSIONS = (
    "sex", "product", "scheme", "age", "age_group", "generation", "frequency", "technical_rate", "reversion_rate",
)  # fmt: skip
_GAPS = {"regulatory": "reserve_gap", "current": "current_gap"}


def named_products(products: pd.Series) -> pd.Series:
    return products.astype(str).replace("", NOT_GIVEN)


def with_dimensions(annuities: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The annuities that have a reserve, with a column for each of the `DIMENSIONS`."""
    annuities = annuities.dropna(subset="reserve")
    return annuities.assign(
        age=np.floor(annuities["age"]).astype(int if annuities["age"].notna().all() else "Int64"),
        technical_rate=annuities["rate"],
        age_group=age_groups(annuities["age"], 10),
        scheme=records["scheme"][annuities.index],
    )


def sums_by(annuities: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Counts, amounts and reserves by these columns, or "all" together.

    A gap is our reserve over the other, less one, on the annuities that both tables cover.
    """
    gaps = {name: gap for name, gap in _GAPS.items() if name in annuities}
    covered = {gap: annuities["reserve"].where(annuities[name].notna()) for name, gap in gaps.items()}
    columns = annuities[["amount", "reserve", *gaps]].assign(annuities=1, **covered)
    whole = pd.Series(pd.Categorical.from_codes(np.zeros(len(annuities), np.int8), ["all"]), columns.index, name="all")
    keys = [whole if name == "all" else annuities[name] for name in names]
    sums = columns.groupby(keys, observed=True, dropna=False).sum(min_count=1)
    sums = sums.assign(**{gap: ratio(sums[gap], sums[name]) - 1 for name, gap in gaps.items()})
    return sums[["annuities", "amount", "reserve", *chain.from_iterable(gaps.items())]].reset_index()


def published_sums(annuities: pd.DataFrame, dimensions: list[str], portfolio: Portfolio) -> pd.DataFrame:
    """`sums_by` each of these dimensions in turn, with the groups of few people pooled."""
    annuities = annuities.assign(product=main_groups(portfolio.records["product"])[annuities.index])
    if portfolio.is_grouped or "product" not in portfolio.fields:
        dimensions = [name for name in dimensions if name != "product"]
    sums = {name: sums_by(pooled(annuities, name, portfolio), [name]) for name in dimensions}
    return without_idle_dimensions(by_dimension(sums)).rename(columns={"reserve": "best_estimate"})


def pooled(annuities: pd.DataFrame, name: str, portfolio: Portfolio) -> pd.DataFrame:
    """The annuities with the small groups of that column made one. A specimen book has no one to hide."""
    if name == "all" or portfolio.is_grouped:
        return annuities
    return annuities.assign(**{name: pool_small(annuities[name], owners(annuities))})
