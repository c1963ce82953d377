"""What another reading of an extract would do to its reserve. No table is fitted yet, so the figure is rough."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import year_end, year_of
from mortlib.doubts import Stake, stake_of
from mortlib.tables.read import regulatory_tables

RATE, GENERATION = 0.02, 1950
_AGES = np.arange(122)


@dataclass(frozen=True)
class Stakes:
    """Each row in force at the end of `year` counts as a life annuity, on one generation of TGH05/TGF05.

    `records` are the fields read so far, by name.
    """

    records: Mapping[str, Any] | pd.DataFrame
    year: int

    @cached_property
    def in_force(self) -> Array:
        death, end = (np.asarray(self.records[name]) for name in ("death_date", "end_date"))
        reason, day = pd.Series(self.records["end_reason"]), year_end(self.year)
        closed_undated = reason.isin(["death", "transfer", "surrender", "void"]) & np.isnat(death) & np.isnat(end)
        return np.asarray(~(death <= day) & ~(end < day) & ~closed_undated.to_numpy())

    def factors(self, growth: Array | float = 0.0) -> Array:
        """The value of 1 a year for each row, paid yearly in arrears, and rising by `growth`."""
        births = np.asarray(self.records["birth_date"])
        ages = np.where(np.isnat(births), _AGES[-1], self.year - year_of(births)).clip(0, _AGES[-1])
        rises, rise = np.unique(np.round(growth, 3), return_inverse=True)
        q = np.array([regulatory_tables()[sex].cohort_q(_AGES, GENERATION) for sex in "MF"])
        survives = 1 - np.where(np.isnan(q), _AGES > 100, q)
        values = np.zeros((2, len(_AGES), len(rises)))
        for age in _AGES[-2::-1]:
            values[:, age] = survives[:, age, None] * (1 + rises) / (1 + RATE) * (1 + values[:, age + 1])
        is_woman = np.asarray(self.records["sex"] == "F", int)
        return np.asarray(values[is_woman, ages, rise] * self.in_force)

    @cached_property
    def level(self) -> Array:
        """The factors of annuities that never rise."""
        return self.factors()

    def of(self, action: str, otherwise: Array, amounts: Array | None = None, factors: Any = None) -> Stake | None:
        """If the yearly `amounts`, by default those read, were `otherwise`; or were valued by other `factors`."""
        amounts = np.asarray(self.records["amount"]) if amounts is None else amounts
        now = np.nansum(self.level * np.maximum(amounts, 0))
        then = np.nansum((self.level if factors is None else factors) * np.maximum(otherwise, 0))
        return stake_of(action, then - now, now)
