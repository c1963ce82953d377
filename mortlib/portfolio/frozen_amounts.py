"""Whether the amounts of the dead can be set beside those of the living."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group, ratio
from mortlib.checks import status
from mortlib.days import year_of

FEWEST_DEATHS = 30
BLANK_GAP = 0.01  # between the shares of the dead and of the living that have no amount
WARNS, FAILS = 0.005, 0.01  # of the reserve, that frozen amounts would add
LIKELY, CERTAIN = 1.96, 3.7  # standard errors, for chances of 2.5% and 0.01%
USELESS = 0.02  # of the reserve, at the low end of the stake's interval
ELASTICITY = 0.3  # a reserve rises by about this share of a cut in mortality


def judge_amounts(stake: float = 0, errors: float = 0, cases: float = 0) -> str:
    """The status of the test of amounts.

    `stake` is what frozen amounts add to the reserve, and `errors` its size in standard errors. `cases` counts blanks.
    """
    is_proved = stake > FAILS and errors > CERTAIN
    return status(fail=cases > 0 or is_proved, warn=stake > WARNS and errors > LIKELY)


@dataclass(frozen=True)
class AmountTrust:
    """Do the amounts of the dead and of the living share one date?"""

    blank_dead: float
    blank_living: float
    drift: float  # the yearly revaluation that the amounts of the dead seem to have missed
    drift_error: float
    years_behind: float  # how many more of those rises a death has missed than the lives at risk beside it
    indexed: bool = False  # an index was applied, which may have overshot

    @property
    def stake(self) -> float:
        """The share by which the reserve is too high if the dead missed those rises: drift * years behind * ELASTICITY.

        The dead then seem poorer by `drift` x `years_behind`, and the table by amounts is lighter by as much.
        """
        return self.drift * self.years_behind * ELASTICITY

    @property
    def evidence(self) -> dict[str, float]:
        """The arguments of `judge_amounts`.

        Amounts that are too high count only if an index could have made them so.
        """
        if self.years_behind == 0:  # the deaths are all of one year
            return {}
        sign = -1 if self.indexed and self.drift < 0 else 1
        return {"stake": sign * self.stake, "errors": sign * self.drift / self.drift_error}

    @property
    def blanked(self) -> bool:
        return bool(self.blank_dead > self.blank_living + BLANK_GAP)

    @property
    def frozen(self) -> bool:
        """Whether the amounts of the dead lag so far that a table by lives, though heavy, may be the lesser error."""
        if judge_amounts(**self.evidence) != "fail":
            return False
        return self.stake * (1 - LIKELY * self.drift_error / abs(self.drift)) > USELESS

    @property
    def trusted(self) -> bool:
        return not (self.blanked or self.frozen)


def assess_amounts(records: pd.DataFrame, *, indexed: bool = False) -> AmountTrust:
    """Look for amounts blanked, zeroed or frozen at death.

    Under a true effect of amount, the dead of one age hold less than those still at risk, whenever they die. Frozen
    amounts lag further the longer ago the death. So each death's ln amount is set against the mean of those then at
    risk, many of whom are frozen later on. The drift is the yearly rise that, given to every closed annuity, leaves
    that gap with no trend in the year of death, at equal ages.
    """
    blank, dead = ~(records["amount"] > 0), records["died"]
    blank_living = float(np.nan_to_num(ratio((blank & ~dead).sum(), (~dead).sum())))
    blanks = float(ratio((blank & dead).sum(), dead.sum())), blank_living
    rows = records[~blank]
    died = rows["died"].to_numpy()
    last = np.where(rows["last_day"].isna(), 9999, year_of(rows["last_day"]))
    if len(np.unique(last[died])) == 1:
        return AmountTrust(*blanks, np.nan, np.nan, 0.0)
    if died.sum() < FEWEST_DEATHS:
        return AmountTrust(*blanks, np.nan, np.nan, np.nan)
    gap, behind = _against_those_at_risk(rows, last, np.log(rows["amount"]), np.maximum(last[died].max() - last, 0))
    # The effect of amount fades with age, and a young portfolio's deaths get older year by year.
    age = last[died] - year_of(rows["birth_date"][died])
    design = np.vander((age - 75) / 10, 3)
    both = np.column_stack([last[died] - last[died].mean(), gap])
    when, gap = (both - design @ np.linalg.lstsq(design, both)[0]).T
    pull = -when @ behind
    if not pull > 1:  # no one outlives those who die beside them
        return AmountTrust(*blanks, np.nan, np.nan, np.nan)
    error = max(np.linalg.norm(when * gap) / pull, 1e-12)
    return AmountTrust(*blanks, float(when @ gap / pull), float(error), float(behind.mean()), indexed)


def _against_those_at_risk(rows: pd.DataFrame, last: Array, *measures: Array) -> list[Array]:
    """Each death's measure, less the mean of those alive in its `last` year: same sex, product, age and entry year."""
    died = rows["died"].to_numpy()
    keys = (
        rows["sex"].cat.codes,
        rows["product"].cat.codes,
        year_of(rows["birth_date"]) // 3,
        year_of(rows["start_date"]),
    )
    alike, examples = group(*keys)
    years, rank = np.unique(last[died], return_inverse=True)
    # Each is at risk in as many of the years of death as have begun by its last day.
    places = alike * (len(years) + 1) + np.searchsorted(years, last, "right")
    shape = (len(examples), len(years) + 1)

    def at_risk(weights: Array | None) -> Array:
        sums = np.bincount(places, weights, shape[0] * shape[1]).reshape(shape)
        return np.asarray(sums[:, ::-1].cumsum(axis=1)[:, ::-1][alike[died], rank + 1])

    lives = at_risk(None)
    return [np.asarray(measure)[died] - at_risk(measure) / lives for measure in measures]
