"""The true mortality behind simulated data: an invented country, and annuitants who outlive it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mortlib.arrays import Array
from mortlib.tables.table import MortalityTable, to_q

FIRST_YEAR, LAST_OBSERVED, LAST_YEAR = 1960, 2021, 2160
OLDEST = 130
MEDIAN_AMOUNT = 1200.0


@dataclass(frozen=True)
class TrueLaw:
    """mu = national(age, year) x level(age) x (amount / 1,200) ^ -amount_effect, constant on each Lexis square.

    The country follows Lee-Carter. Pairs are (men, women).
    """

    level: tuple[float, float] = (0.8, 0.8)  # at age 75
    fade: float = 0.008  # yearly rise of ln level with age, between 60 and 100
    bend: float = 0.0  # its curvature
    amount_effect: float = 0.08
    amount_fade: float = 0.0  # share of that effect lost with each year of age, around 75
    plateau: float = np.inf  # the annuitants' force of mortality never passes this
    pandemic: dict[int, float] = field(default_factory=lambda: {2020: 1.08, 2021: 1.05})

    @cached_property
    def national(self) -> Array:
        """mu by sex, age from 0 and year from FIRST_YEAR. After the last year observed, kappa follows its drift."""
        age, years = np.arange(OLDEST + 1) + 0.5, np.arange(FIRST_YEAR, LAST_YEAR + 1)
        senescence = np.exp(np.array([[-2.98], [-3.5]]) + np.array([[0.118], [0.132]]) * (age - 80))
        accidents = np.array([[2.0], [1.0]]) * 0.0016 * np.exp(0.06 * (np.minimum(age, 58) - 58))
        in_2015 = senescence / (1 + senescence) + accidents + 0.008 * np.exp(-1.8 * age)
        yearly_fall = 0.021 / (1 + np.exp((age - 91) / 6))
        # One history for every seed, so that any simulated portfolio belongs to the same country.
        shocks = np.random.default_rng(1960).normal(0, 0.9, len(years)) * (years < min(self.pandemic, default=2020))
        kappa = np.cumsum(shocks - shocks.sum() / np.count_nonzero(shocks) * (shocks != 0) - 1)
        level = np.array([self.pandemic.get(int(year), 1.0) for year in years])
        return np.asarray(in_2015[:, :, None] * np.exp(np.outer(yearly_fall, kappa - kappa[2015 - FIRST_YEAR])) * level)

    def force(self, sex: Array | int, age: Array, year: Array | int, amount: Array | float) -> Array:
        """The annuitants' force of mortality. `sex` is 0 for men and 1 for women."""
        beyond_75 = np.clip(age, 60, 100) - 75
        slope = self.amount_effect * np.maximum(1 - self.amount_fade * beyond_75, 0)
        relative = np.array(self.level)[sex] * np.exp(
            self.fade * beyond_75 + self.bend * beyond_75**2 - slope * np.log(amount / MEDIAN_AMOUNT)
        )
        return np.asarray(np.minimum(self.national[sex, age, year - FIRST_YEAR] * relative, self.plateau))

    def table(self, sex: str, amount: float | None = None) -> MortalityTable:
        """The annuitants' table at that amount, or without one the country's, closed at the oldest age."""
        code, ages, years = "MF".index(sex), np.arange(OLDEST + 1), np.arange(FIRST_YEAR, LAST_YEAR + 1)
        q = to_q(self.national[code] if amount is None else self.force(code, ages[:, None], years, amount))
        q[-1] = 1
        return MortalityTable("truth", "year", q, 0, FIRST_YEAR)
