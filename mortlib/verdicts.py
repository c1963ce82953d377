"""The verdict of each check, from its evidence. A study records that evidence, and `verify` judges it again."""

import math
from collections.abc import Callable, Mapping
from typing import Any

HEADCOUNT_WARNS, HEADCOUNT_FAILS = 0.01, 0.05
MONTHS_TO_REPORT = 12  # after the window, before which an extract may lack its last deaths
LOWEST_GROSSED_UP = 0.8  # of a year's deaths on file, under which the allowance for the rest is a guess
BLANK_GAP = 0.01  # between the shares of the dead and of the living that have no amount
FROZEN_WARNS, FROZEN_FAILS = 0.005, 0.01  # of the reserve, that frozen amounts would add
LIKELY, CERTAIN = 1.96, 3.7  # standard errors, for chances of 2.5% and 0.01%
YOUNGEST_MEAN = 55  # age at entry: retirement annuities start at 60 or so
EXTENSION_WARNS, EXTENSION_FAILS = 0.05, 0.5  # shares of the expected deaths
DRIFT_WARNS = 0.05  # a p-value
LAG_WARNS = 0.0025  # of yearly improvement
DISORDER_WARNS = 0.05  # share of the rates
CROSSING_WARNS = 0.1  # of women's rate over men's, in any one cell
SHORTFALL_FAILS = 0.97  # of the deaths expected, if it is significant too
WARN_BELOW, FAIL_BELOW = 0.025, 0.005  # one-sided probabilities of so few deaths under the table
OUTSIDE_WARNS = 0.1  # of the reserve, paid at ages that the table was not fitted on
MATERIAL_AMOUNTS = 0.001  # of the yearly amounts in force, that a doubt on some rows bears on
INSUFFICIENCY_WARNS = 0.005  # of a sex's reserve, that TGH05/TGF05 lack
DATES_WARN = 0.005  # of the reserve, between the two conventions
ACCOUNT_WARNS = 0.005  # between the special reserve rolled forward and the one stated
COVERAGE_WARNS = 0.8  # of a 95% interval, in a back-test whose cases overlap
WEIGHTS_WARN = 0.01  # of the reserve, between the references that the fit weighs
SHIFT_WARNS = 0.1  # in a group's share of the exposure


def _status(*, fail: object = False, warn: object = False) -> str:
    return "fail" if fail else "warn" if warn else "pass"


def _any_warns(cases: int) -> str:
    return _status(warn=cases > 0)


def _any_fails(cases: int) -> str:
    return _status(fail=cases > 0)


def _rows_lost(rows: float, deaths: float, max_rows: float, max_deaths: float) -> str:
    excess = max(rows / max(max_rows, 1e-9), deaths / max(max_deaths, 1e-9))
    return _status(fail=excess > 1, warn=excess > 0.5)


def _reporting_delay(
    share: float | None = None, least: float = 0, grossed_up: bool = False, months: float = 0, lowest: float = 0
) -> str:
    """By the `share` of the deaths known in the least complete year; or else by the `months` left to report them."""
    if share is None:
        return _status(warn=months < MONTHS_TO_REPORT)
    return _status(warn=share < (min(lowest, least) if grossed_up else least))


def frozen_amounts(stake: float = 0, errors: float = 0, cases: float = 0) -> str:
    """`stake` is what they add to the reserve, `errors` its size in standard errors, and `cases` blank amounts."""
    is_proved = stake > FROZEN_FAILS and errors > CERTAIN
    return _status(fail=cases > 0 or is_proved, warn=stake > FROZEN_WARNS and errors > LIKELY)


def _against_deaths(cases: int, lowest: float) -> str:
    """`cases` is the sexes whose interval misses the target, and `lowest` the lowest ratio of those under it."""
    return _status(fail=lowest < SHORTFALL_FAILS, warn=cases > 0)


def too_few_deaths(p_value: float = math.inf) -> str:
    """Without a `p_value`, the test could not be made."""
    return _status(fail=p_value < FAIL_BELOW, warn=p_value < WARN_BELOW or p_value == math.inf)


def _floor(cases: int, untested: int, binding: bool) -> str:
    return _status(fail=cases > 0 and binding, warn=cases > 0 or untested > 0)


RULES: dict[str, Callable[..., str]] = {
    "rows_lost": _rows_lost,
    "headcounts": lambda gap: _status(fail=gap > HEADCOUNT_FAILS, warn=gap > HEADCOUNT_WARNS),
    "reporting_delay": _reporting_delay,
    "signs_of_bad_data": _any_warns,
    "amounts_share_one_date": frozen_amounts,
    "annuitant_ages": lambda age: _status(warn=age < YOUNGEST_MEAN),
    "sufficient_data": _any_fails,
    "smoothing_converged": _any_warns,
    "projection_plausible": _any_fails,
    "reference_shocks": _any_warns,
    "positioning_plausible": _any_fails,
    "positioning_fits": lambda p_value, level: _status(warn=p_value < level),
    "reference_covers_window": lambda share: _status(fail=share > EXTENSION_FAILS, warn=share > EXTENSION_WARNS),
    "drift": lambda p_value: _status(warn=p_value < DRIFT_WARNS),
    "portfolio_shocks": _any_warns,
    "improvement_observed": lambda lag: _status(warn=lag > LAG_WARNS),
    "table_in_order": lambda share, crossing: _status(warn=share > DISORDER_WARNS or crossing > CROSSING_WARNS),
    "actual_to_expected": _against_deaths,
    "actual_to_expected_by_amount": _against_deaths,
    "oldest_ages": lambda cases, lowest: _any_warns(cases),
    "everything_valued": lambda rows, annuities: _status(fail=rows > 0, warn=annuities == 0),
    "booked_reserve": _any_warns,
    "regulatory_reserve_sufficient": lambda gap, most=0: _status(warn=gap > most),
    "reserve_outside_ages": lambda share: _status(warn=share > OUTSIDE_WARNS),
    "payment_dates": lambda share: _status(warn=abs(share) > DATES_WARN),
    "curve_date": lambda days: _status(warn=abs(days) > 31),
    "special_reserve": lambda gap: _status(warn=abs(gap) > ACCOUNT_WARNS),
    "coverage_ratio": lambda coverage: _status(fail=coverage < 1),
    "one_table_for_all": _any_warns,
    "survivors_mortality": too_few_deaths,
    "margin_covers_alternatives": lambda highest, prudent: _status(warn=highest > prudent),
    "reference_weights": lambda gap: _status(warn=gap >= WEIGHTS_WARN),
    "trend_back_test": lambda coverage, gap: _status(warn=coverage < COVERAGE_WARNS and gap < 0),
    "prudent_held_out": too_few_deaths,
    "regulatory_floor": _floor,
    "unisex_floor": _floor,
    "reserve_below_regulatory": lambda gap, binding=False: _status(fail=gap < 0 and binding, warn=gap < 0),
    "technical_rate_cap": lambda rate, cap: _status(warn=rate > cap),
    "worked_figure": lambda gap, tolerance: _status(fail=not gap <= tolerance),
    "new_experience": _any_warns,
    "time_left": lambda years: _status(fail=years < -0.01, warn=years < 1.01),
    "deaths_by_lives": too_few_deaths,
    "deaths_by_amounts": too_few_deaths,
    "make_up": lambda shift: _status(warn=shift > SHIFT_WARNS),
}


def is_unknown(evidence: Mapping[str, Any]) -> bool:
    """JSON has null for a number that could not be computed."""
    return any(value is None or not math.isfinite(value) for value in evidence.values())


def verdict(name: str, evidence: Mapping[str, Any]) -> str:
    """A check with no rule warns, unless it is known to be immaterial. One that cannot be computed does not pass."""
    known = {key: math.nan if value is None else value for key, value in evidence.items()}
    is_material = known.get("share_of_amounts", math.inf) > MATERIAL_AMOUNTS
    status = RULES[name](**known) if name in RULES else _status(warn=is_material)
    return "warn" if status == "pass" and is_unknown(evidence) else status
