"""When each annuity is paid: its next payment, its last, and how many are guaranteed."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY, as_days, exact_age, months_after, months_between
from mortlib.valuation.legs import TERMS

_ONE_PERIOD = 400 * DAY  # at most. A first payment any later ends a deferral.
_PAID_LATE = 45 * DAY
FOR_SCHEDULE = [
    "start_date", "settlement_date", "first_payment_date", "payments_dated", "end_date", "timing", "guaranteed_years",
    "guarantee_end_date",
]  # fmt: skip


def has_guarantee(records: pd.DataFrame) -> Array:
    return np.asarray((records["guaranteed_years"] > 0) | records["guarantee_end_date"].notna())


def retirement_day(records: pd.DataFrame) -> Array:
    """The settlement; or the first payment, if that comes long after a start which may only be the day of joining."""
    settled, first = as_days(records["settlement_date"]), as_days(records["first_payment_date"])
    deferred = ~np.isnat(first) & ~(first <= settled + _ONE_PERIOD) & ~_has_settlement(records)
    return np.where(deferred, first, settled)


def _has_settlement(records: pd.DataFrame) -> Array:
    """Whether the settlement has a date of its own, other than the start."""
    settled, start = as_days(records["settlement_date"]), as_days(records["start_date"])
    return np.asarray((settled > start) | (settled < start))


def payment_terms(
    records: pd.DataFrame, day_after: Array, frequency: Array, ends: Array, *, anniversary: bool
) -> dict[str, Array]:
    """Each of `legs.TERMS` for each row: absent, but for those that `_terms` counts on the calendar.

    Only the rows that `ends` marks have a term. Only those with a date or a guarantee need the calendar.
    """
    count, day_after = len(records), np.broadcast_to(day_after, len(records))
    terms = {name: np.full(count, term.absent) for name, term in TERMS.items()}
    dated = records["first_payment_date"].notna().to_numpy() | anniversary
    special = dated | ends | has_guarantee(records)
    if special.any():
        rows = slice(None) if special.all() else special
        found = _terms(
            records[FOR_SCHEDULE][rows], day_after[rows], frequency[rows], ends[rows], anniversary=anniversary
        )
        for name, values in found.items():
            terms[name][rows] = values
    return terms


def _terms(
    rows: pd.DataFrame, day_after: Array, frequency: Array, ends: Array, *, anniversary: bool
) -> dict[str, Array]:
    settled, first, on = as_days(rows["settlement_date"]), as_days(rows["first_payment_date"]), day_after - DAY
    step = 12 // frequency.astype(int)  # months
    in_advance, given = (rows["timing"] == "advance").to_numpy(), rows["payments_dated"].to_numpy()
    in_first_period = (settled <= on) & (first <= settled + _ONE_PERIOD)
    deferred = (first > on) & ~in_first_period
    by_anniversary = anniversary & ~given & ~deferred & (settled <= on)
    dated = given | by_anniversary
    # Payments fall at whole periods from this day. With no date, the next is a day away, or a period in arrears.
    anchor = np.select([given | deferred, by_anniversary, in_advance], [first, settled, day_after], on)

    def paid_by(days: Array) -> Array:
        """The number of payments from the anchor to that day."""
        return np.asarray(np.maximum(months_between(anchor, days) // step + 1, 0))

    def years_to(days: Array) -> Array:
        """The years to the end of that day, counted by the anniversaries of the valuation."""
        return exact_age(day_after, days + DAY)

    made = paid_by(on)
    wait = years_to(months_after(anchor, made * step))
    # In arrears and paid this very day, it is as if it had no date.
    just_paid = ~in_advance & (made > 0) & (months_after(anchor, (made - 1) * step) == on)
    deferral, delay = np.where(deferred, wait, 0), np.where(dated & ~deferred & ~just_paid, wait, 0)
    terms = {"deferral": deferral, "delay": delay}
    if ends.any():
        end = as_days(rows["end_date"])
        whole_payments = deferral + delay + (paid_by(end) - made) / frequency
        terms["term"] = np.where(ends, np.where(dated, whole_payments, years_to(end)), np.inf)

    years, stated_end = rows["guaranteed_years"].fillna(0).to_numpy(), as_days(rows["guarantee_end_date"])
    if years.any() or not np.isnat(stated_end).all():
        in_all = np.ceil(years * frequency - 1e-6)
        expiry = months_after(settled, np.round(12 * years).astype(int))
        last_day = np.where(in_advance, expiry - DAY, expiry)
        # Their number is what is promised, even if each is paid some days after it is due.
        by_years = np.where(given, np.minimum(paid_by(last_day + _PAID_LATE), in_all), paid_by(last_day))
        # With no date of settlement, an annuity that was deferred is guaranteed from its first payment.
        settled_before_start = settled < as_days(rows["start_date"])
        was_deferred = given & (retirement_day(rows) != settled)
        from_first = (deferred & ~settled_before_start) | was_deferred
        certain = np.where(np.isnat(stated_end), np.where(from_first, in_all, by_years), paid_by(stated_end))
        terms["guarantee"] = np.maximum(certain - made, 0) / frequency
    return terms
