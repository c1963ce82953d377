"""The book as model points, and their cash flows on any number of mortality surfaces.

Lives of one sex and generation share one mean age. That moves the total by under 0.01%, takes every date out of
the model points, and leaves a few hundred survival curves to simulate whatever the size of the book.
"""

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.reserves import group

FEW = 5  # the mean age of fewer lives is rounded to the half-year
_KEYS = ["sex", "generation", "spouse_sex", "spouse_generation", "reversion_rate", "rate", "deferral", "term"]


def model_points(book: pd.DataFrame, *, pooled: bool = True) -> pd.DataFrame:
    """Rows that `value_book` accepts. `amount` includes the loading, which `loadings` gives apart; `amount2` is the sum
    of squares, in which the annuities of one person count together."""
    amount, joint = book["amount"] * (1 + book["loading"]), book["reversion_rate"] > 0
    rows = book[_KEYS].assign(
        spouse_sex=book["spouse_sex"].where(joint, book["sex"]),
        spouse_generation=book["spouse_generation"].where(joint, book["generation"]),
        deferral=(book["deferral"] * 4).round() / 4,
        term=(book["term"] * 4).round() / 4,
    )
    numbers, examples = group(
        *(rows[key].cat.codes if key.endswith("sex") else rows[key] for key in _KEYS), *([] if pooled else [book.index])
    )
    sums = {
        "annuities": np.ones(len(book)),
        "amount": amount,
        "loadings": amount - book["amount"],
        "woolhouse_term": amount * book["woolhouse_term"],
        "amount2": amount * amount.groupby(book["person"]).transform("sum"),
    }
    points = rows.iloc[examples].assign(
        loading=0.0, **{name: np.bincount(numbers, values) for name, values in sums.items()}
    )
    points["woolhouse_term"] = np.nan_to_num(ratio(points["woolhouse_term"], points["amount"]))

    def lives(prefix: str, weight: pd.Series) -> pd.DataFrame:
        return pd.DataFrame({"cohort": _cohort(book, prefix), "weight": weight, "aged": weight * book[f"{prefix}age"]})

    # A spouse's age bears on the reserve far less than a holder's.
    found = pd.concat(
        [lives("", amount + 1e-9), lives("spouse_", 0.3 * amount * book["reversion_rate"] + 1e-9)[joint]]
    ).groupby("cohort")
    age = found["aged"].sum() / found["weight"].sum()
    age = age.where(found.size() >= FEW, age // 0.5 / 2 + 0.25)
    points = points.assign(
        age=age[_cohort(points, "")].to_numpy(), spouse_age=age[_cohort(points, "spouse_")].to_numpy()
    )
    return points.sort_values(_KEYS, ignore_index=True)


def _cohort(rows: pd.DataFrame, prefix: str) -> Array:
    return np.asarray(2 * rows[f"{prefix}generation"] + (rows[f"{prefix}sex"] == "F"))


class Liability:
    """`forces(tables)` gives mu by cohort and year ahead; the other methods take such arrays."""

    def __init__(self, points: pd.DataFrame, basis: Basis | None = None) -> None:
        self.points, self.basis = points, basis or Basis()
        both = np.concatenate([_cohort(points, ""), _cohort(points, "spouse_")])
        cohorts, first, position = np.unique(both, return_index=True, return_inverse=True)
        self.holder, self.spouse = position.reshape(2, -1)
        self.sex, self.generation = cohorts % 2, cohorts // 2
        age = np.concatenate([points["age"], points["spouse_age"]])[first]
        self.times = np.arange(HORIZON - int(age.min(initial=HORIZON - 1)))
        self.ages, self.fraction = age.astype(int)[:, None] + self.times, (age % 1)[:, None]
        self.reversion = points["reversion_rate"].to_numpy()[:, None]

        def payments(start: pd.Series) -> Array:
            """Of 1 a year from then on. One that falls between two anniversaries is shared between them."""
            since = self.times + 1 - start.to_numpy()[:, None]
            return np.asarray(
                np.clip(since, 0, 1) - points[["woolhouse_term"]].to_numpy() * np.clip(1 - np.abs(since - 1), 0, 1)
            )

        self.schedule = payments(points["deferral"]) - payments(np.maximum(points["term"], points["deferral"]))
        self.unit_values = self.schedule * self.basis.present_values(points[["rate"]].to_numpy(), self.times)
        self._weights = self._aggregate(self.unit_values * points[["amount"]].to_numpy())

    def _aggregate(self, weights: Array) -> tuple[Array, Array, Array, Array]:
        """Weights on each cohort's survival, then on each couple's joint survival, with the couples."""
        single = np.zeros(self.ages.shape)
        np.add.at(single, self.holder, weights)
        np.add.at(single, self.spouse, weights * self.reversion)
        couple, examples = group(self.holder, self.spouse)
        joint = np.zeros((len(examples), len(self.times)))
        np.add.at(joint, couple, weights * self.reversion)
        return single, joint, self.holder[examples], self.spouse[examples]

    def forces(self, tables: Pair) -> Array:
        mu = np.empty(self.ages.shape)
        for code, sex in enumerate("MF"):
            age, generation = self.ages[self.sex == code], self.generation[self.sex == code, None]
            mu[self.sex == code] = tables[sex].force(age, generation + age, generation)
        return np.where(np.isnan(mu), np.inf, mu)  # past the end of a closed table

    def survival(self, mu: Array) -> Array:
        lx = np.exp(-np.cumsum(np.column_stack([np.zeros(len(mu)), mu]), axis=1))
        exact = lx[:, :-1] + self.fraction * np.diff(lx, axis=1)
        return np.asarray(exact / exact[:, :1])

    def _by_year(self, weights: tuple[Array, Array, Array, Array], mu: Array) -> Array:
        alive, (single, joint, holder, spouse) = self.survival(mu), weights
        return np.asarray((single * alive).sum(axis=0) - np.einsum("ck,ck,ck->k", joint, alive[holder], alive[spouse]))

    def reserve(self, mu: Array) -> float:
        return float(self._by_year(self._weights, mu).sum())

    def by_age(self, mu: Array) -> Array:
        """The reserve, laid out like `ages`: each payment is counted at the age of whoever receives it."""
        alive, (single, joint, holder, spouse) = self.survival(mu), self._weights
        values = single * alive
        np.subtract.at(values, spouse, joint * alive[holder] * alive[spouse])
        return np.asarray(values)

    def cash_flows(self, mu: Array) -> pd.DataFrame:
        """Expected payments and loadings around each anniversary of the valuation, and their present value."""
        grown = self.schedule * (1 + self.basis.indexation) ** self.times
        total, loadings = (
            self._by_year(self._aggregate(grown * self.points[[name]].to_numpy()), mu)
            for name in ("amount", "loadings")
        )
        flows = pd.DataFrame({"ahead": self.times, "benefits": total - loadings, "loadings": loadings})
        return flows.assign(present_value=self._by_year(self._weights, mu))

    def variance(self, mu: Array) -> float:
        """Exactly, from the chance in independent lifetimes: the moments of the holder's annuity and the reversion."""
        alive, payment, rate = self.survival(mu), self.unit_values, self.reversion[:, 0]
        holder, spouse = alive[self.holder], alive[self.spouse]
        widowed, paid = spouse * (1 - holder), np.cumsum(payment, axis=1)
        rise_of_square = paid**2 - (paid - payment) ** 2
        paid_before_death = -np.diff(holder, axis=1, prepend=1) * (paid - payment)
        holder_squared = (holder * rise_of_square).sum(axis=1)
        product = (payment * spouse * np.cumsum(paid_before_death, axis=1)).sum(axis=1)
        reversion_squared = (widowed * rise_of_square).sum(axis=1) - 2 * product
        mean = (payment * (holder + self.reversion * spouse * (1 - holder))).sum(axis=1)
        variances = holder_squared + 2 * rate * product + rate**2 * reversion_squared - mean**2
        return max(float(self.points["amount2"] @ variances), 0.0)

    def simulate(self, mu: Array, rng: np.random.Generator, draws: int) -> Array:
        """Present values with one lifetime drawn for each point's holder and spouse."""
        alive, paid, total = self.survival(mu), np.cumsum(self.unit_values, axis=1), np.zeros(draws)
        for row, amount in enumerate(self.points["amount"]):
            cohorts = self.holder[row], self.spouse[row]
            holder, spouse = (np.searchsorted(-alive[cohort], -rng.random(draws)) - 1 for cohort in cohorts)
            reversion = paid[row, np.maximum(holder, spouse)] - paid[row, holder]
            total += amount * (paid[row, holder] + self.reversion[row] * reversion)
        return total


def duration(flows: pd.DataFrame) -> float:
    """Macaulay's: the mean time of the payments, weighted by present value."""
    return float(ratio(flows["ahead"] @ flows["present_value"], flows["present_value"].sum()))
