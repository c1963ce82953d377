"""The cash flows of model points, on any number of mortality surfaces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, parts, ratio
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.model_points import cohorts


@dataclass(frozen=True)
class _Weights:
    """By year ahead: on each cohort's survival, on each couple's, on nothing, and on each deferred guarantee's
    holder reaching it, or else on the spouse."""

    single: Array
    joint: Array
    certain: Array
    if_reached: Array
    if_not: Array


def _sums(numbers: Array, rows: Array, count: int) -> Array:
    total = np.zeros((count, rows.shape[1]))
    np.add.at(total, numbers, rows)
    return total


class Liability:
    """`forces(tables)` gives mu by cohort and year ahead; the other methods take such arrays."""

    def __init__(self, points: pd.DataFrame, basis: Basis | None = None) -> None:
        self.basis, self._of_the_dead = basis or Basis(), points[points["sex"].isna()]
        self.points = living = points[points["sex"].notna()]
        both = np.concatenate([cohorts(living, ""), cohorts(living, "spouse_")])
        distinct, first, position = np.unique(both, return_index=True, return_inverse=True)
        self.holder, self.spouse = position.reshape(2, -1)
        self.sex, self.generation = distinct % 2, distinct // 2
        age = np.concatenate([living["age"], living["spouse_age"]])[first]
        last_certain = (points["deferral"] + points["delay"] + points["guarantee"])[points["guarantee"] > 0]
        self.times = np.arange(max(HORIZON - int(age.min(initial=HORIZON - 1)), int(max(last_certain, default=0)) + 3))
        self.ages, self.fraction = age.astype(int)[:, None] + self.times, (age % 1)[:, None]
        self.reversion = living["reversion_rate"].to_numpy()[:, None]
        self._couple, examples = group(self.holder, self.spouse)
        self._couples = self.holder[examples], self.spouse[examples]

        # A guarantee that is deferred needs its holder to reach the first payment.
        self._waiting = waiting = np.flatnonzero((living["guarantee"] > 0) & (living["deferral"] > 0))
        deferral = living["deferral"].to_numpy()[waiting]
        self._reaching = np.clip(1 - np.abs(self.times - deferral[:, None]), 0, 1)
        self._wait, self._waits = group(self._couple[waiting], deferral)

        _, start, end = self._bounds(living)
        self.schedule = self._payments(living, start, end)
        self.unit_values = self.schedule * self._discount(living)
        if living["pro_rata"].any():  # to pay at a death is to pay the living of one year, less those of the next
            self.unit_values += np.diff(self._at_death * self._discount(living, 0.5), axis=1, prepend=0)
        self._weights = self._aggregate(self.unit_values, "amount", discounted=True)

    @staticmethod
    def _bounds(points: pd.DataFrame) -> tuple[Array, Array, Array]:
        """When the payments begin, when they cease to be certain, and when they end."""
        first = (points["deferral"] + points["delay"]).to_numpy()
        end = np.maximum(points["term"].to_numpy(), first)
        return first, np.minimum(first + points["guarantee"].to_numpy(), end), end

    def _payments(self, points: pd.DataFrame, start: Array, end: Array) -> Array:
        """Of 1 a year. One that falls between two anniversaries is shared between them."""

        def for_ever(start: Array, forgone: Array) -> Array:
            since = self.times + 1 - start[:, None]
            return np.asarray(np.clip(since, 0, 1) - forgone * np.clip(1 - np.abs(since - 1), 0, 1))

        forgone, ends = points[["woolhouse_term"]].to_numpy(), np.isfinite(end)
        payments = for_ever(start, forgone)
        payments[ends] -= for_ever(end[ends], forgone[ends])
        return payments

    def _discount(self, points: pd.DataFrame, later: float = 0.0) -> Array:
        numbers, examples = group(rates := points["rate"].to_numpy())
        return np.asarray(self.basis.present_values(rates[examples, None], self.times + later)[numbers])

    def _guaranteed(self, points: pd.DataFrame, *, discounted: bool) -> Array:
        growth = self._discount(points) if discounted else (1 + self.basis.indexation) ** self.times
        return np.asarray(self._payments(points, *self._bounds(points)[:2]) * growth)

    @property
    def _at_death(self) -> Array:
        """What a death in each year is owed, for the part of a period that was lived."""
        (_, start, end), mean = self._bounds(self.points), self.points["pro_rata"].to_numpy()
        period = 2 * mean * (self.points["delay"].to_numpy() > 0)
        start, end = (np.clip(self.times + 1 - np.maximum(time - period, 0)[:, None], 0, 1) for time in (start, end))
        return np.asarray(mean[:, None] * (start - end))

    def _aggregate(self, unit: Array, amount: str, *, discounted: bool | None = None) -> _Weights:
        """Of these payments for life and, unless `discounted` is None, of the guaranteed ones."""
        weights, count = unit * self.points[[amount]].to_numpy(), len(self.ages)
        single = _sums(self.holder, weights, count) + _sums(self.spouse, weights := weights * self.reversion, count)
        certain, later = np.zeros(len(self.times)), np.zeros((len(self._waiting), len(self.times)))
        if discounted is not None:
            for points in (self.points.query("guarantee > 0 and deferral == 0"), self._of_the_dead):
                certain += points[amount].to_numpy() @ self._guaranteed(points, discounted=discounted)
            points = self.points.iloc[self._waiting]
            later = points[[amount]].to_numpy() * self._guaranteed(points, discounted=discounted)
        reached, missed = (
            _sums(self._wait, rows, len(self._waits)) for rows in (later, later * self.reversion[self._waiting])
        )
        return _Weights(single, _sums(self._couple, weights, len(self._couples[0])), certain, reached, missed)

    def forces(self, tables: Pair) -> Array:
        mu = np.empty(self.ages.shape)
        for code, sex in enumerate("MF"):
            age, generation = self.ages[self.sex == code], self.generation[self.sex == code, None]
            mu[self.sex == code] = tables[sex].force(age, generation + age, generation)
        return np.where(np.isnan(mu), np.inf, mu)  # past the end of a closed table

    def survival(self, mu: Array) -> Array:
        lx = np.exp(-np.cumsum(mu, axis=-1))
        exact = self.fraction * lx
        exact[..., 0] += 1 - self.fraction[:, 0]
        exact[..., 1:] += (1 - self.fraction) * lx[..., :-1]
        return np.asarray(exact / exact[..., :1])

    def _by_year(self, weights: _Weights, alive: Array) -> Array:
        holder, spouse = self._couples
        together = np.einsum("ck,ck,ck->k", weights.joint, alive[holder], alive[spouse])
        return np.asarray(self._but_for_couples(weights, alive) - together)

    def _but_for_couples(self, weights: _Weights, alive: Array) -> Array:
        for_life = np.einsum("ck,ck->k", weights.single, alive)
        rows = self._waiting[self._waits]
        reaches = (self._reaching[self._waits] * alive[self.holder[rows]]).sum(axis=1)
        deferred = reaches @ weights.if_reached + (1 - reaches) @ (weights.if_not * alive[self.spouse[rows]])
        return np.asarray(for_life + weights.certain + deferred)

    def reserve(self, mu: Array) -> float:
        return float(self._by_year(self._weights, self.survival(mu)).sum())

    def reserves(self, surfaces: Array) -> Array:
        """`reserve` on each of many surfaces. The couples, who take most of the time, are one product a year."""
        reserves, couples = np.empty(len(surfaces)), np.zeros((len(self.ages), len(self.ages)))
        for part in parts(len(surfaces), 50):
            alive = self.survival(surfaces[part])
            reserves[part] = [self._but_for_couples(self._weights, one).sum() for one in alive]
            for joint, that_year in zip(self._weights.joint.T, np.ascontiguousarray(np.moveaxis(alive, -1, 0))):
                couples[self._couples] = joint
                reserves[part] -= np.einsum("dc,dc->d", that_year @ couples, that_year)
        return reserves

    def by_age(self, mu: Array) -> Array:
        """The reserve but for its guaranteed part, laid out like `ages`: each payment is counted at the age of
        whoever receives it."""
        alive, (holder, spouse) = self.survival(mu), self._couples
        values = self._weights.single * alive
        np.subtract.at(values, spouse, self._weights.joint * alive[holder] * alive[spouse])
        return np.asarray(values)

    def cash_flows(self, mu: Array) -> pd.DataFrame:
        """Expected payments and loadings around each anniversary of the valuation, and their present value."""
        alive, growth = self.survival(mu), 1 + self.basis.indexation

        def flows(amount: str, *, discounted: bool) -> Array:
            def worth(later: float) -> Array:
                return self._discount(self.points, later) if discounted else growth ** (self.times + later)

            regular = self._by_year(self._aggregate(self.schedule * worth(0), amount, discounted=discounted), alive)
            if not self.points["pro_rata"].any():
                return regular
            owed = self._aggregate(self._at_death * worth(0.5), amount)
            at_death = self._by_year(owed, alive) - self._by_year(owed, np.pad(alive[:, 1:], ((0, 0), (0, 1))))
            return np.asarray(regular + np.convolve(at_death, [0.5, 0.5])[:-1])

        total, loadings = flows("amount", discounted=False), flows("loadings", discounted=False)
        table = pd.DataFrame({"ahead": self.times, "benefits": total - loadings, "loadings": loadings})
        return table.assign(present_value=flows("amount", discounted=True))

    @cached_property
    def _deferred_guarantees(self) -> Array:
        return self._guaranteed(self.points.iloc[self._waiting], discounted=True)

    def _own_values(self) -> Array:
        """What the holder gains by each year alive. Reaching a deferred guarantee is worth the whole of it."""
        own = self.unit_values.copy()
        own[self._waiting] += self._reaching * self._deferred_guarantees.sum(axis=1, keepdims=True)
        return np.asarray(own)

    def variance(self, mu: Array) -> float:
        """Exactly, from the chance in independent lifetimes: the moments of the holder's annuity and the reversion."""
        alive, payment, own, rate = self.survival(mu), self.unit_values, self._own_values(), self.reversion[:, 0]
        holder, spouse = alive[self.holder], alive[self.spouse]
        widowed, dying = spouse * (1 - holder), -np.diff(holder, axis=1, prepend=1)

        def rise_of_square(values: Array) -> Array:
            return np.asarray(values * (2 * np.cumsum(values, axis=1) - values))

        def with_reversion(values: Array) -> Array:
            """The mean product of the reversion and of these values up to the holder's death."""
            before_death = dying * (np.cumsum(values, axis=1) - values)
            return np.asarray((payment * spouse * np.cumsum(before_death, axis=1)).sum(axis=1))

        reversion = (payment * widowed).sum(axis=1)
        reversion_squared = (widowed * rise_of_square(payment)).sum(axis=1) - 2 * with_reversion(payment)
        # The spouse of a holder who dies before a deferred guarantee is paid during it too.
        rows, early = self._waiting, self._deferred_guarantees
        spouse_alone = spouse[rows] * (1 - (self._reaching * holder[rows]).sum(axis=1, keepdims=True))
        reversion[rows] += (spouse_alone * early).sum(axis=1)
        rise = rise_of_square(payment[rows] + early) - rise_of_square(payment[rows])
        reversion_squared[rows] += (spouse_alone * rise).sum(axis=1)

        square = (
            (holder * rise_of_square(own)).sum(axis=1) + 2 * rate * with_reversion(own) + rate**2 * reversion_squared
        )
        variances = square - ((own * holder).sum(axis=1) + rate * reversion) ** 2
        return max(float(self.points["amount2"] @ variances), 0.0)

    def simulate(self, mu: Array, rng: np.random.Generator, draws: int) -> Array:
        """Present values with one lifetime drawn for each point's holder and spouse."""
        alive, total = self.survival(mu), np.full(draws, self._weights.certain.sum())
        paid, own = np.cumsum(self.unit_values, axis=1), np.cumsum(self._own_values(), axis=1)
        deferred = dict(
            zip(self._waiting, zip(self._reaching.cumsum(axis=1), self._deferred_guarantees.cumsum(axis=1)))
        )
        for row, amount in enumerate(self.points["amount"]):
            lives = self.holder[row], self.spouse[row]
            holder, spouse = (np.searchsorted(-alive[cohort], -rng.random(draws)) - 1 for cohort in lives)
            reversion = paid[row, np.maximum(holder, spouse)] - paid[row, holder]
            if row in deferred:
                reached, early = deferred[row]
                reversion += (1 - reached[holder]) * early[spouse]
            total += amount * (own[row, holder] + self.reversion[row] * reversion)
        return total


def cash_flows(points: pd.DataFrame, tables: Pair, basis: Basis, reserve: float) -> pd.DataFrame:
    """Those of the model points, with the present values scaled to add up to `reserve`."""
    liability = Liability(points, basis)
    flows = liability.cash_flows(liability.forces(tables))
    return flows.assign(present_value=flows["present_value"] * (reserve / flows["present_value"].sum()))


def duration(flows: pd.DataFrame) -> float:
    """Macaulay's: the mean time of the payments, weighted by present value."""
    return float(ratio(flows["ahead"] @ flows["present_value"], flows["present_value"].sum()))
