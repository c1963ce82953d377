"""Whether the amounts of the dead can be set beside those of the living."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mortlib.arrays import group, ratio
from mortlib.days import year_of

BLANK_GAP, FROZEN_DRIFT = 0.01, 0.007


@dataclass(frozen=True)
class AmountTrust:
    """Do the amounts of the dead and of the living share one date?"""

    blank_dead: float
    blank_living: float
    drift: float  # yearly change in ln amount with the date of death, among lives alike in all else
    drift_error: float

    @property
    def blanked(self) -> bool:
        return bool(self.blank_dead > self.blank_living + BLANK_GAP)

    @property
    def frozen(self) -> bool:
        return bool(self.drift > FROZEN_DRIFT and ndtr(-self.drift / self.drift_error) < 1e-4)

    @property
    def trusted(self) -> bool:
        return not (self.blanked or self.frozen)


def assess_amounts(records: pd.DataFrame) -> AmountTrust:
    """Look for amounts blanked, zeroed or frozen at death.

    Under a true effect of amount, the dead hold less than those still at risk, whenever they die. Frozen amounts
    lag further the longer ago the death. So each death's ln amount, less the mean of those then at risk with the
    same sex, product, age and year of entry, is regressed on the year of death.
    """
    blank, dead = ~(records["amount"] > 0), records["died"]
    rows = records[~blank]
    log, died, entry = np.log(rows["amount"].to_numpy()), rows["died"].to_numpy(), year_of(rows["start_date"])
    last = np.where(rows["last_day"].isna(), 9999, year_of(rows["last_day"]))
    keys = rows["sex"].cat.codes, rows["product"].cat.codes, year_of(rows["birth_date"]) // 3, entry
    (alike, examples), (years, rank) = group(*keys), np.unique(last[died], return_inverse=True)
    # Each is at risk in as many of the years of death as have begun by its last day.
    places, shape = alike * (len(years) + 1) + np.searchsorted(years, last, "right"), (len(examples), len(years) + 1)
    logs, lives = (
        np.bincount(places, weights, shape[0] * shape[1]).reshape(shape)[:, ::-1].cumsum(axis=1)[:, ::-1]
        for weights in (log, None)
    )
    gap = log[died] - ratio(logs, lives)[alike[died], rank + 1]
    drift = error = np.nan
    if died.sum() >= 30 and np.ptp(last[died]):
        when = last[died] - last[died].mean()
        drift, error = when @ gap / (when @ when), max(gap.std() / np.sqrt(when @ when), 1e-12)
    blank_living = float(np.nan_to_num(ratio((blank & ~dead).sum(), (~dead).sum())))
    return AmountTrust(float(ratio((blank & dead).sum(), dead.sum())), blank_living, drift, error)
