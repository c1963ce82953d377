"""The legs of model points year by year, on any number of mortality surfaces: reserves, cash flows and variance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import assert_never

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, parts, ratio
from mortlib.tables.table import Pair
from mortlib.threads import on_one_thread
from mortlib.valuation.annuity import HORIZON
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import FOR_LIFE, Leg, Paid, legs_of
from mortlib.valuation.model_points import cohorts
from mortlib.valuation.survival import COEFFICIENT

_DECIDED_ON_A_DAY = (Paid.IF_HOLDER_REACHES, Paid.TO_SPOUSE_IF_NOT_REACHED)


@dataclass(frozen=True)
class _Weights:
    """Amounts by year ahead, added up over the legs that depend on the same lives."""

    single: Array  # paid while a cohort lives
    joint: Array  # taken off while both of a couple live
    certain: Array
    if_reached: Array  # paid if a holder reaches a day
    if_not: Array  # paid otherwise, while the spouse lives


class Liability:
    """`forces(tables)` gives mu by cohort and year ahead; the other methods take such arrays.

    A cohort is a sex and a year of birth, with the points' coefficient of mortality if they have one.
    """

    def __init__(self, points: pd.DataFrame, basis: Basis | None = None) -> None:
        self.basis = basis or Basis()
        self.points = living = points[points["sex"].notna()]
        self._dead = points[points["sex"].isna()].assign(dead=True)
        self._legs, self._legs_of_the_dead = list(legs_of(living)), list(legs_of(self._dead))

        both = np.concatenate([cohorts(living, ""), cohorts(living, "spouse_")])
        coefficient = np.tile(living[COEFFICIENT], 2) if COEFFICIENT in living else np.ones(len(both))
        kinds, coefficients = pd.factorize(coefficient)
        _distinct, first, position = np.unique(both * len(coefficients) + kinds, return_index=True, return_inverse=True)
        self.holder, self.spouse = position.reshape(2, -1)
        self.sex, self.generation, self._coefficient = both[first] % 2, both[first] // 2, coefficient[first, None]
        self._couple, examples = group(self.holder, self.spouse)
        self._couples = self.holder[examples], self.spouse[examples]

        # The years ahead go on until the youngest is dead, and past the last payment that needs no one alive.
        age = np.concatenate([living["age"], living["spouse_age"]])[first]
        ends = [leg.end.max() for leg in self._legs + self._legs_of_the_dead if leg.paid not in FOR_LIFE]
        self.times = np.arange(max(HORIZON - int(age.min(initial=HORIZON - 1)), int(max(ends, default=0)) + 3))
        self.ages, self.fraction = age.astype(int)[:, None] + self.times, (age % 1)[:, None]

        # The points that wait for their holder to reach a day. That day is shared between two anniversaries.
        to_reach = np.zeros(len(living))
        for leg in self._legs:
            if leg.paid in _DECIDED_ON_A_DAY:
                to_reach[leg.rows] = leg.to_reach
        self._waiting = waiting = np.flatnonzero(to_reach)
        self._reaching = np.clip(1 - np.abs(self.times - to_reach[waiting, None]), 0, 1)
        self._wait = np.zeros(len(living), int)
        self._wait[waiting], self._waits = group(self._couple[waiting], to_reach[waiting])

        self._weights = self._add_up(self._present_values, "amount")

    def _payments(self, leg: Leg) -> Array:
        """By row and year ahead, for an amount of 1. What falls between two anniversaries is shared between them."""

        def for_ever(start: Array, forgone: Array) -> Array:
            since = self.times + 1 - start[:, None]
            return np.asarray(np.clip(since, 0, 1) - forgone[:, None] * np.clip(1 - np.abs(since - 1), 0, 1))

        payments, ends = for_ever(leg.start, leg.woolhouse_term), np.isfinite(leg.end)
        payments[ends] -= for_ever(leg.end[ends], leg.woolhouse_term[ends])
        return np.asarray(payments * leg.share[:, None])

    def _at_death(self, leg: Leg) -> Array:
        """What a death in each year is owed, for the part of a period that was lived. Only legs for life owe it."""
        if leg.paid not in FOR_LIFE:
            return np.zeros((len(leg.rows), len(self.times)))
        period = np.where(leg.accruing, 2 * leg.pro_rata, 0)

        def part_of_year_after(time: Array) -> Array:
            return np.asarray(np.clip(self.times + 1 - np.maximum(time - period, 0)[:, None], 0, 1))

        running = part_of_year_after(leg.start) - part_of_year_after(leg.end)
        return np.asarray((leg.share * leg.pro_rata)[:, None] * running)

    def _discount(self, leg: Leg, later: float = 0.0) -> Array:
        numbers, examples = group(leg.rate, leg.growth)
        values = self.basis.present_values(leg.rate[examples, None], self.times + later, leg.growth[examples, None])
        return np.asarray(values[numbers])

    def _indexation(self, leg: Leg, later: float = 0.0) -> Array:
        numbers, examples = group(leg.growth)
        return np.asarray(np.exp(self.basis.log_index(self.times + later, leg.growth[examples, None]))[numbers])

    def _present_values(self, leg: Leg) -> Array:
        """By row and year ahead, for an amount of 1, if the leg is paid that year."""
        values = self._payments(leg) * self._discount(leg)
        if leg.pro_rata.any():  # to pay at a death is to pay the living of one year, less those of the next
            values += np.diff(self._at_death(leg) * self._discount(leg, 0.5), axis=1, prepend=0)
        return np.asarray(values)

    def _add_up(self, values_of: Callable[[Leg], Array], amount: str) -> _Weights:
        """The values of each leg, times that column of the points."""
        years = len(self.times)
        single, joint = np.zeros((len(self.ages), years)), np.zeros((len(self._couples[0]), years))
        if_reached, if_not = np.zeros((2, len(self._waits), years))
        certain = np.zeros(years)
        for leg in self._legs:
            values = values_of(leg) * self.points[amount].to_numpy()[leg.rows, None]
            match leg.paid:
                case Paid.WHILE_HOLDER_LIVES:
                    np.add.at(single, self.holder[leg.rows], values)
                case Paid.WHILE_SPOUSE_SURVIVES:
                    np.add.at(single, self.spouse[leg.rows], values)
                    np.add.at(joint, self._couple[leg.rows], values)
                case Paid.WHATEVER_HAPPENS:
                    certain += values.sum(axis=0)
                case Paid.IF_HOLDER_REACHES:
                    np.add.at(if_reached, self._wait[leg.rows], values)
                case Paid.TO_SPOUSE_IF_NOT_REACHED:
                    np.add.at(if_not, self._wait[leg.rows], values)
                case _:
                    assert_never(leg.paid)
        for leg in self._legs_of_the_dead:
            certain += self._dead[amount].to_numpy()[leg.rows] @ values_of(leg)
        return _Weights(single, joint, certain, if_reached, if_not)

    def forces(self, tables: Pair) -> Array:
        mu = np.empty(self.ages.shape)
        for code, sex in enumerate("MF"):
            age, generation = self.ages[self.sex == code], self.generation[self.sex == code, None]
            mu[self.sex == code] = tables[sex].force(age, generation + age, generation)
        return np.where(np.isnan(mu), np.inf, mu * self._coefficient)  # past the end of a closed table

    def survival(self, mu: Array) -> Array:
        """From each cohort's exact age, with lx linear within each year of age."""
        lx = np.exp(-np.cumsum(mu, axis=-1))
        exact = self.fraction * lx
        exact[..., 0] += 1 - self.fraction[:, 0]
        exact[..., 1:] += (1 - self.fraction) * lx[..., :-1]
        return np.asarray(exact / exact[..., :1])

    def _by_year(self, weights: _Weights, alive: Array) -> Array:
        """The expected value in each year ahead, given the probabilities that each cohort is `alive`."""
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

    @on_one_thread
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
        alive = self.survival(mu)
        alive_a_year_later = np.pad(alive[:, 1:], ((0, 0), (0, 1)))

        def flows(amount: str, worth: Callable[[Leg, float], Array]) -> Array:
            regular = self._by_year(self._add_up(lambda leg: self._payments(leg) * worth(leg, 0), amount), alive)
            if not any(leg.pro_rata.any() for leg in self._legs):
                return regular
            owed = self._add_up(lambda leg: self._at_death(leg) * worth(leg, 0.5), amount)
            at_death = self._by_year(owed, alive) - self._by_year(owed, alive_a_year_later)
            return np.asarray(regular + np.convolve(at_death, [0.5, 0.5])[:-1])  # half to each anniversary

        total, loadings = flows("amount", self._indexation), flows("loadings", self._indexation)
        table = pd.DataFrame({"ahead": self.times, "benefits": total - loadings, "loadings": loadings})
        return table.assign(present_value=flows("amount", self._discount))

    def _by_lifetime(self) -> tuple[Array, Array, Array]:
        """By point and year ahead, for an amount of 1: the present value of a year that the holder lives, and of one
        that the spouse survives. Then, for the waiting points, that of a spouse's year if the day was not reached."""
        own, survivors = np.zeros((2, len(self.points), len(self.times)))
        instead = np.zeros(self._reaching.shape)
        for leg in self._legs:
            match leg.paid:
                case Paid.WHILE_HOLDER_LIVES:
                    own[leg.rows] += self._present_values(leg)
                case Paid.WHILE_SPOUSE_SURVIVES:
                    survivors[leg.rows] += self._present_values(leg)
                case Paid.WHATEVER_HAPPENS:
                    pass  # no lifetime changes it
                case Paid.IF_HOLDER_REACHES:  # living to that day is worth the whole leg
                    reaching = self._reaching[np.searchsorted(self._waiting, leg.rows)]
                    own[leg.rows] += reaching * self._present_values(leg).sum(axis=1, keepdims=True)
                case Paid.TO_SPOUSE_IF_NOT_REACHED:
                    instead[np.searchsorted(self._waiting, leg.rows)] += self._present_values(leg)
                case _:
                    assert_never(leg.paid)
        return own, survivors, instead

    def variance(self, mu: Array) -> float:
        """The exact variance that comes from chance, with independent lifetimes.

        If X is the present value of what a holder is paid and Y that of the spouse, a point adds its sum of squared
        amounts times E[X²] + 2 E[XY] + E[Y²] - (E[X] + E[Y])².
        """
        alive = self.survival(mu)
        own, survivors, instead = self._by_lifetime()
        holder, spouse = alive[self.holder], alive[self.spouse]
        widowed, dying = spouse * (1 - holder), -np.diff(holder, axis=1, prepend=1)

        def rise_of_square(values: Array) -> Array:
            """What each year adds to the square of their running sum."""
            return np.asarray(values * (2 * np.cumsum(values, axis=1) - values))

        def with_survivors(values: Array) -> Array:
            """The mean product of what the survivor is paid and of these values up to the holder's death."""
            before_death = dying * (np.cumsum(values, axis=1) - values)
            return np.asarray((survivors * spouse * np.cumsum(before_death, axis=1)).sum(axis=1))

        mean = (own * holder).sum(axis=1) + (survivors * widowed).sum(axis=1)
        square = (holder * rise_of_square(own)).sum(axis=1) + 2 * with_survivors(own)
        square += (widowed * rise_of_square(survivors)).sum(axis=1) - 2 * with_survivors(survivors)

        rows = self._waiting
        spouse_alone = spouse[rows] * (1 - (self._reaching * holder[rows]).sum(axis=1, keepdims=True))
        mean[rows] += (spouse_alone * instead).sum(axis=1)
        rise = rise_of_square(survivors[rows] + instead) - rise_of_square(survivors[rows])
        square[rows] += (spouse_alone * rise).sum(axis=1)
        return max(float(self.points["amount2"] @ (square - mean**2)), 0.0)

    def simulate(self, mu: Array, rng: np.random.Generator, draws: int) -> Array:
        """Present values with one lifetime drawn for each point's holder and spouse."""
        alive, total = self.survival(mu), np.full(draws, self._weights.certain.sum())
        own, survivors, instead = (np.cumsum(values, axis=1) for values in self._by_lifetime())
        waiting = dict(zip(self._waiting, zip(self._reaching.cumsum(axis=1), instead)))
        for row, (amount, reversion) in enumerate(zip(self.points["amount"], self.points["reversion_rate"])):
            # The last year ahead in which each is alive.
            for_holder, for_spouse = -rng.random((2, draws))
            holder = np.searchsorted(-alive[self.holder[row]], for_holder) - 1
            if not reversion:
                total += amount * own[row, holder]
                continue
            spouse = np.searchsorted(-alive[self.spouse[row]], for_spouse) - 1
            value = own[row, holder] + survivors[row, np.maximum(holder, spouse)] - survivors[row, holder]
            if row in waiting:
                reached, otherwise = waiting[row]
                value += (1 - reached[holder]) * otherwise[spouse]
            total += amount * value
        return total


def cash_flows(points: pd.DataFrame, tables: Pair, basis: Basis, reserve: float) -> pd.DataFrame:
    """The cash flows of model points, with the present values scaled to add up to `reserve`."""
    liability = Liability(points, basis)
    flows = liability.cash_flows(liability.forces(tables))
    return flows.assign(present_value=flows["present_value"] * (reserve / flows["present_value"].sum()))


def shares_outside(
    points: pd.DataFrame, tables: Pair, basis: Basis, ages: Mapping[str, tuple[int, int]]
) -> dict[str, float]:
    """The shares of the reserve that are paid `below` and `above` each sex's `ages`, or to a sex that has none."""
    liability = Liability(points, basis)
    mu = liability.forces(tables)
    values, reserve = liability.by_age(mu), liability.reserve(mu)
    bounds = np.array([ages.get(sex, (np.nan, np.nan)) for sex in "MF"])[liability.sex]
    first, last = bounds[:, :1], bounds[:, 1:]
    places = {"below": liability.ages < first, "above": liability.ages > last, "unobserved": np.isnan(first)}
    return {name: float((values * where).sum() / reserve) for name, where in places.items()}


def duration(flows: pd.DataFrame) -> float:
    """Macaulay's duration: the mean time of the payments, weighted by present value."""
    return float(ratio(flows["ahead"] @ flows["present_value"], flows["present_value"].sum()))
