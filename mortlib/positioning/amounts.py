"""Make a table reflect amounts: larger annuities are paid for longer, and they carry the reserve.

Weighting deaths by amount would let a few large annuities decide. Instead the effect of amount is estimated on
all the deaths, and each cell's exposure is restated as if its lives held the amounts that the money is in. The
deaths stay Poisson counts, so every method and test applies to the restated cells unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.experience.crude import force_in, with_expected
from mortlib.experience.lexis import pool
from mortlib.poisson import fit_curve, interval
from mortlib.tables.table import Rates

TERMS = ("amount", "amount_by_age", "amount_squared")
Mix = Sequence[Sequence[float]]  # each band's weight in the reserve, and its mean ln amount
_TRIANGLE = ["age", "year", "generation"]


@dataclass(frozen=True)
class AmountEffect:
    """The effect of amount on ln mu: g1 z + g2 z (age - 75)/10 + g3 z².

    z is ln amount less `centre`. A term that is not in `terms` is zero.
    """

    terms: tuple[str, ...]
    estimate: Array
    standard_error: Array
    centre: float
    ages: tuple[int, int]
    mix: Mix
    root: Array = field(default_factory=lambda: np.empty((0, 0)))  # times standard normals, errors of the estimate

    def regressors(self, log_amount: Array, age: Array) -> Array:
        """The value of each term, at these amounts and ages. Outside the fitted ages, the nearest of them counts."""
        z, x = np.broadcast_arrays(log_amount - self.centre, (np.clip(age, *self.ages) - 75) / 10)
        columns = dict(zip(TERMS, (z, z * x, z**2)))
        return np.array([columns[name] for name in self.terms]).reshape(len(self.terms), *z.shape)

    def holders_ratio(self, cells: pd.DataFrame) -> float:
        """Actual over expected by amounts that these holders should show, on a table made for the whole reserve."""
        shares, logs = np.reshape(holders_mix(cells), (-1, 2)).T
        age = np.full(len(logs), np.average(cells["age"], weights=cells["deaths"] + 1e-9))
        return float(np.exp(shares @ np.log(self.relative(logs, age))))

    def last_cut(self, cells: pd.DataFrame) -> float:
        """The part of the allowance at the last fitted age, on ln mu, that is taken to die away above it.

        That is no more than it lost over the ten years before, so an effect that shows no fading goes on.
        """
        oldest = cells[cells["age"].between(self.ages[1] - 4, self.ages[1]) & (cells["exposure"] > 0)]
        if oldest.empty or not self.terms:
            return 0.0
        before, last = (
            np.log(np.average(relative_by_cell(oldest.assign(age=age), self), weights=oldest["exposure"]))
            for age in (self.ages[1] - 10, self.ages[1])
        )
        return float(np.clip(before - last, min(last, 0), max(last, 0)))

    def relative(self, log_amount: Array, age: Array) -> Array:
        """Mortality at these amounts, over that at the mix of amounts in the reserve: exp(estimate · gaps)."""
        return np.asarray(np.exp(self.estimate @ self.gaps(log_amount, age)))

    def gaps(self, log_amount: Array, age: Array) -> Array:
        """Each term's regressor, less its mean over the mix."""
        shares, logs = np.reshape(self.mix, (-1, 2)).T
        return np.asarray(self.regressors(log_amount, age) - self.regressors(logs, age[:, None]) @ shares)


def holders_mix(cells: pd.DataFrame) -> Mix:
    """Each band's share of the amounts exposed in the last year, and its mean ln amount weighted by amount."""
    last = pool(cells[cells["year"] == cells["year"].max()], "band").query("exposure_amount > 0")
    amounts = last["exposure_amount"]
    return tuple(zip(amounts / amounts.sum(), last["exposure_amount_log"] / amounts))


class Bands:
    """One sex's cells on the fitted ages, by amount band and age: what the effect of amount is fitted to."""

    def __init__(self, cells: pd.DataFrame, reference: Rates, ages: tuple[int, int], mix: Mix = ()) -> None:
        inside = cells[cells["age"].between(*ages)]
        forces = force_in(inside, reference)
        inside = inside[["band", "age", "deaths", "exposure", "exposure_log"]]
        sums = pool(inside.assign(expected=inside["exposure"] * forces), ["band", "age"])
        self.age, self.deaths, self.expected = (sums[name].to_numpy() for name in ("age", "deaths", "expected"))
        self.logs = (sums["exposure_log"] / sums["exposure"]).to_numpy()
        self.count = sums["band"].nunique()
        centre = float(np.average(self.logs, weights=self.expected))
        self.no_effect = AmountEffect((), np.empty(0), np.empty(0), centre, ages, mix or holders_mix(cells))

    def fit(self, terms: tuple[str, ...]) -> AmountEffect:
        """Estimate these terms by Poisson likelihood. Each age keeps its own level, which is profiled out."""
        slot = self.age - self.age.min()
        totals = np.bincount(slot, self.deaths)[slot]
        used = totals > 0
        if not terms or self.count < 2 or not used.any():
            return self.no_effect
        design = replace(self.no_effect, terms=terms).regressors(self.logs, self.age)

        def rates(theta: Array) -> Array:
            relative = np.exp(theta @ design)
            return np.asarray((relative * totals / np.bincount(slot, self.expected * relative)[slot])[used])

        weights = self.expected[used]
        found = fit_curve(rates, np.zeros(len(terms)), self.deaths[used] / weights, weights)
        if not found.converged:  # all the deaths lie in one band
            return self.no_effect
        values, vectors = np.linalg.eigh(found.covariance)
        root = vectors * np.sqrt(np.abs(values))
        errors = np.sqrt(np.diag(found.covariance))
        return replace(self.no_effect, terms=terms, estimate=found.estimate, standard_error=errors, root=root)


def fit_amount_effect(
    cells: pd.DataFrame, reference: Rates, ages: tuple[int, int], terms: tuple[str, ...], mix: Mix = ()
) -> AmountEffect:
    """Estimate these terms of the effect, by maximum likelihood on one sex's amount bands at equal ages."""
    return Bands(cells, reference, ages, mix).fit(terms)


def restate(cells: pd.DataFrame, effect: AmountEffect | None) -> pd.DataFrame:
    """One sex's deaths and exposure by Lexis triangle, the exposure restated for `effect` if there is one."""
    exposure = cells["exposure"] * (relative_by_cell(cells, effect) if effect and effect.terms else 1)
    return pool(cells[[*_TRIANGLE, "deaths"]].assign(exposure=exposure), _TRIANGLE)


def effect_by_band(cells: pd.DataFrame, reference: Rates, effect: AmountEffect) -> pd.DataFrame:
    """Each band's deaths, observed and fitted, over those expected at the portfolio's own level at each age."""
    cells = with_expected(cells[cells["age"].between(*effect.ages)], dict.fromkeys("MF", reference))
    deaths_at_age = cells["deaths"].groupby(cells["age"]).transform("sum")

    def levelled(expected: pd.Series) -> pd.Series:
        """These expected deaths, scaled so that each age's add up to its actual deaths."""
        return expected * deaths_at_age / expected.groupby(cells["age"]).transform("sum")

    fitted = cells["expected"] * relative_by_cell(cells, effect)
    sums = pool(cells.assign(expected=levelled(cells["expected"]), expected_fit=levelled(fitted)), "band")
    low, high = interval(sums["deaths"])
    columns = {"ratio": sums["deaths"], "low": low, "high": high, "fitted": sums["expected_fit"]}
    return pd.DataFrame(
        {"mean_amount": sums["exposure_amount"] / sums["exposure"]}
        | {name: values / sums["expected"] for name, values in columns.items()}
    )


def relative_by_cell(cells: pd.DataFrame, effect: AmountEffect) -> Array:
    """`effect.relative` in each cell, at the mean ln amount of its band and age."""
    band = cells.groupby(["band", "age"])[["exposure_log", "exposure"]].transform("sum")
    return effect.relative((band["exposure_log"] / band["exposure"]).to_numpy(), cells["age"].to_numpy())
