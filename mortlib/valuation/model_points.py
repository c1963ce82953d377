"""The book as model points.

Lives of one sex and generation share one mean age. That moves the total by under 0.01%, takes every date out of
the model points, and leaves a few hundred survival curves to simulate whatever the size of the book.
"""

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, ratio
from mortlib.portfolio.small_groups import headcounts, owners
from mortlib.tables.table import Pair, coefficients_of
from mortlib.valuation.legs import DATED_TERMS, TERMS, is_dead
from mortlib.valuation.survival import COEFFICIENT, has_coefficients

FEW = 5  # the mean age of fewer lives is rounded to the half-year, and their other times too
# What the rows of one point share. The payment at death is averaged instead.
_KEYS = ["sex", "generation", "spouse_sex", "spouse_generation", "reversion_rate", "rate"]
_KEYS += [name for name in TERMS if name != "pro_rata"]


def model_points(book: pd.DataFrame, tables: Pair | None = None, *, pooled: bool = True) -> pd.DataFrame:
    """Pool the annuities that share their lives and their terms, into rows that `value_book` accepts.

    `amount` includes the loading, which `loadings` gives apart. `amount2` is the sum of the squared amounts, in which
    the annuities of one person count together. The guarantees owed on the dead have no sex or age.
    If the `tables` have coefficients by product, each point has its own.
    """
    if tables and has_coefficients(tables):
        book = book.assign(**{COEFFICIENT: coefficients_of(book["product"], tables)})
    book = _apart_from_the_dead(book)
    amount, joint = book["amount"] * (1 + book["loading"]), book["reversion_rate"] > 0
    # What the rounding takes from the delay joins Woolhouse's term, which stands for a delay too.
    rounding = book["delay"] - _quarters(book["delay"])
    shared = [*_KEYS, *(name for name in ("indexation", COEFFICIENT) if name in book)]
    rows = book[shared].assign(
        spouse_sex=book["spouse_sex"].where(joint, book["sex"]),
        spouse_generation=book["spouse_generation"].where(joint, book["generation"]),
        deferral=_quarters(book["deferral"]),
        delay=book["delay"] - rounding,
        guarantee=np.ceil(book["guarantee"]),
        **{name: _quarters(book[name] - rounding) for name in DATED_TERMS},
    )
    keys = [rows[key].cat.codes if key.endswith("sex") else rows[key] for key in shared]
    numbers, examples = group(*keys) if pooled else group(*keys, book.index)
    sums = {
        "annuities": book["annuities"],
        "amount": amount,
        "loadings": amount - book["amount"],
        "amount2": amount * amount.groupby(book["person"]).transform("sum"),
    }
    points = rows.iloc[examples].assign(
        loading=0.0, **{name: np.bincount(numbers, values) for name, values in sums.items()}
    )

    people = owners(book)
    few = headcounts(pd.Series(numbers, book.index), people).reindex(range(len(points)), fill_value=0) < FEW

    def mean(values: pd.Series, step: float = 0.0) -> Array:
        """By amounts. Where few people stand behind it, it is rounded to that `step`."""
        means = np.nan_to_num(ratio(np.bincount(numbers, amount * values), points["amount"]))
        return np.where(few, np.round(means / step) * step, means) if step else means

    points = points.assign(
        woolhouse_term=mean(book["woolhouse_term"]) + mean(rounding, 1 / 24),
        guarantee=mean(book["guarantee"], 1 / 12),
        pro_rata=mean(book["pro_rata"]),
    )
    points["term"] = points["term"].mask(points["sex"].isna(), points["delay"] + points["guarantee"])

    def lives(prefix: str, weight: pd.Series) -> pd.DataFrame:
        aged = weight * book[f"{prefix}age"]
        return pd.DataFrame({"cohort": cohorts(book, prefix), "weight": weight, "aged": aged, "person": people})

    # A spouse's age bears on the reserve far less than a holder's.
    found = pd.concat(
        [lives("", amount + 1e-9), lives("spouse_", 0.3 * amount * book["reversion_rate"] + 1e-9)[joint]]
    ).groupby("cohort")
    age = found["aged"].sum(min_count=1) / found["weight"].sum()
    age = age.where(found["person"].nunique() >= FEW, age // 0.5 / 2 + 0.25)
    points = points.assign(
        age=age[cohorts(points, "")].to_numpy(), spouse_age=age[cohorts(points, "spouse_")].to_numpy()
    )
    return points.sort_values(shared, ignore_index=True)


def has_rounded_times(points: pd.DataFrame) -> pd.Series:
    """The points with a first payment or another date, which was rounded to the quarter."""
    rounded = points["deferral"] + points["delay"] > 0
    for name in DATED_TERMS:
        rounded |= points[name] != TERMS[name].absent
    return rounded


def _quarters(years: pd.Series) -> pd.Series:
    return (years * 4).round() / 4


def _apart_from_the_dead(book: pd.DataFrame) -> pd.DataFrame:
    """A dead holder's annuity is two: one that is certain, and the spouse's, deferred to its end.

    A holder who died during the deferral did not reach the guarantee. The first is then nil, and stays so that the
    points count every annuity; the spouse only waits for the first payment.
    """
    book = book.assign(annuities=1.0)
    if not is_dead(book).any():
        return book
    dead = book[book["dead"]]
    reached = dead["deferral"] == 0
    certain = dead.assign(
        sex=dead["sex"].mask(dead["dead"]), generation=0, age=np.nan, reversion_rate=0.0, pro_rata=0.0, term=np.inf,
        deferral=0.0, guarantee=np.minimum(dead["guarantee"], dead["term"] - dead["delay"]).where(reached, 0),
    )  # fmt: skip
    married = dead[dead["reversion_rate"] > 0]
    spouses = married.assign(
        **{name: married[f"spouse_{name}"] for name in ("sex", "generation", "age")},
        amount=married["amount"] * married["reversion_rate"],
        deferral=married["guarantee"].where(reached, married["deferral"]),
        person=-1 - married["person"],
        **dict.fromkeys(("reversion_rate", "guarantee", "annuities"), 0.0),
    )
    return pd.concat([book[~book["dead"]], certain, spouses], ignore_index=True)


def cohorts(rows: pd.DataFrame, prefix: str) -> Array:
    """A number for each sex and year of birth: 2 × generation, plus 1 for a woman."""
    return np.asarray(2 * rows[f"{prefix}generation"] + (rows[f"{prefix}sex"] == "F"))
