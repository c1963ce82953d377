"""One line for each row of the extract: its yearly amount, its reserve, and why it has none."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.portfolio.flows import has_died, has_ended, is_temporary
from mortlib.valuation.book import not_yet_started

VALUED = "valued"
# Nothing is owed on these rows, or it is valued on another.
NOT_OWED = (
    "dead", "left", "void", "duplicate", "superseded", "out_of_scope", "reversion_with_holder", "not_yet_started",
)  # fmt: skip
# Something may be owed on these, and is not valued.
UNVALUED = (
    "missing_from_last_extract", "in_force_with_past_end", "unreadable_date", "undated_exit", "not_yet_retired",
    "temporary_without_end", "no_sex", "no_birth_date", "no_amount", "no_frequency", "outside_the_table",
)  # fmt: skip
STATUSES = (VALUED, *NOT_OWED, *UNVALUED)


def account(
    records: pd.DataFrame, book: pd.DataFrame, reserves: pd.Series, on: date, *, end_dates_prevail: bool = False
) -> pd.DataFrame:
    """Every record's `status` and `reserve`. With `end_dates_prevail`, a row marked in force ends on its date."""
    rule, reason = records["rule"], records["end_reason"]
    reserve = reserves.reindex(records.index)
    booked = records.index.isin(book.index)
    exited = records["end_date"] < records["death_date"]
    dead, ended = has_died(records, on), has_ended(records, on)
    said_in_force = (reason == "in_force") & (records["role"] != "temporary")
    contradicts = said_in_force & (ended | ~records["liability"]) & ~dead
    has_no_holder = (records["holder"] < 0) | (records["holder"] == records.index)
    # A row has the first status whose test it meets.
    tests = {
        VALUED: reserve.notna(),
        "superseded": rule == "superseded",
        "missing_from_last_extract": rule == "vanished",
        "duplicate": rule == "duplicate",
        "out_of_scope": rule.isin(["outside_business_line", "outside_risk"]),
        "dead": dead & ~exited & ~booked,
        "in_force_with_past_end": False if end_dates_prevail else contradicts,
        "void": ~records["liability"],
        "left": ended & ~booked,
        "not_yet_started": not_yet_started(records, on) & ~booked & has_no_holder,
        "reversion_with_holder": ~booked,
        "unreadable_date": records["unreadable_date"],
        "temporary_without_end": is_temporary(records) & records["end_date"].isna(),
        "undated_exit": records["doubtful"],
        "no_sex": records["sex"].isna(),
        "no_birth_date": records["birth_date"].isna(),
        "no_frequency": records["amount"].isna() & records["frequency"].isna() & records["frequency"].notna().any(),
        "no_amount": ~(records["amount"] > 0),
        "not_yet_retired": book["awaits_a_date"].reindex(records.index, fill_value=False),
    }
    codes = np.select(list(tests.values()), [STATUSES.index(name) for name in tests], len(STATUSES) - 1)
    return pd.DataFrame({"reserve": reserve, "status": pd.Categorical.from_codes(codes, STATUSES)})


def by_status(lines: pd.DataFrame) -> pd.DataFrame:
    """Rows, yearly amounts and reserves for each status that occurs."""
    groups = lines.groupby("status", observed=True)
    sums = groups[["amount", "reserve"]].sum(min_count=1)
    return pd.concat([groups.size().rename("rows"), sums], axis=1).rename_axis("fate").reset_index()
