"""The levels of the columns that the experience is to be cut by, with no group small enough to point to a person."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from mortlib.doubts import Concern, doubt
from mortlib.experience.factors import ALL_OTHERS, COLUMN, NOT_GIVEN
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.numbers import number

SMALLEST_GROUP = 10  # people
_MOST_NUMBERS = 20  # a quantity that takes more values is cut into fifths
_MONEY = {"amount", "other_money", "reserve", "unit", "annuity", "points"}
_OPENING_BLOCK = 0.1  # of the rows

FACTOR_LEVELS = Concern(
    "factor_levels",
    N_("Groups of a factor"),
    "A column of `experience.factors` does not give two groups that are large enough to compare.",
)


def traits(records: pd.DataFrame, sources: pd.DataFrame, factors: Sequence[str], *, settlements: bool) -> pd.DataFrame:
    """Each record's level of each factor, read from `sources`, and its date of settlement if that is known.

    Without a column of `settlements`, the start serves, but for a block that starts on the first day of the file.
    """
    settled = records["settlement_date"]
    opening = settled == settled.min()
    if not settlements and opening.mean() > _OPENING_BLOCK:
        settled = settled.mask(opening)
    people = records["person"].where(records["rule"].isna())
    levels = {COLUMN + name: _levels(sources[f"source:{name}"], people, name) for name in factors}
    return pd.DataFrame({"settlement_date": settled, **levels})


def _levels(texts: pd.Series, people: pd.Series, name: str) -> pd.Series:
    """A column's texts as categories: a quantity is cut into fifths, and small groups are pooled."""
    labels = pd.Series(texts.cat.categories, dtype=object)
    values = labels.str.replace("[€$£]", "", regex=True).map(number)
    codes = texts.cat.codes.to_numpy()
    numeric = (values.notna() | (labels == "")).all()
    is_money = words_of(name).ideas & _MONEY or labels.str.contains("[€$£]").any()
    is_quantity = is_money or (values.dropna() % 1 != 0).any()  # and not a code
    if numeric and is_quantity and values.count() > _MOST_NUMBERS:
        labels = _fifths(values, values.to_numpy()[codes])
    labels = labels.replace("", NOT_GIVEN)
    labels = labels.mask(labels.map(_headcounts(labels, codes, people)).fillna(0) < SMALLEST_GROUP, ALL_OTHERS)
    sizes = _headcounts(labels, codes, people)
    in_order = dict.fromkeys(labels[values.sort_values(kind="stable").index] if numeric else labels)
    if 0 < sizes.get(ALL_OTHERS, 0) < SMALLEST_GROUP <= sizes.max():  # on their own, these few would show
        labels = labels.replace(ALL_OTHERS, sizes.idxmax())
        del in_order[ALL_OTHERS]
    order = sorted(in_order, key=lambda label: (label == ALL_OTHERS, label == NOT_GIVEN))
    if len(order) < 2:
        doubt(
            FACTOR_LEVELS,
            "The column '{header}' does not give two groups of {least} people or more, so it tells nothing on "
            "mortality.",
            "Group its values in the extract, or remove it from experience.factors.",
            header=name, least=SMALLEST_GROUP,
        )  # fmt: skip
    return pd.Series(pd.Categorical(labels, order).take(codes), texts.index)


def _headcounts(labels: pd.Series, codes: np.ndarray, people: pd.Series) -> pd.Series:
    numbers, names = labels.factorize()
    return people.groupby(numbers[codes]).nunique().rename(index=dict(enumerate(names)))


def _fifths(values: pd.Series, by_row: np.ndarray) -> pd.Series:
    """Label each value with its fifth of the rows. The limits are rounded, so that none is anyone's own figure."""
    limits = sorted({float(f"{limit:.2g}") for limit in np.nanquantile(by_row, [0.2, 0.4, 0.6, 0.8])})
    written = [f"{limit:.12g}" for limit in limits]
    names = [f"< {written[0]}", *(f"{low} – {high}" for low, high in pairwise(written)), f"≥ {written[-1]}"]
    return pd.Series(np.array(names)[np.searchsorted(limits, values, "right")], dtype=object).where(values.notna(), "")
