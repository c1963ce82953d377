"""Rows under one identifier that seem to count an annuity twice. Only the user can say so, and so they are valued."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import Concern, Stake, doubt, recipe, rows_of
from mortlib.extract.layout import Extract
from mortlib.extract.stakes import Stakes
from mortlib.messages import N_

COUNTED_TWICE = Concern(
    "counted_twice",
    N_("Annuities counted twice"),
    "A row is cancelled by its negative, or is the total of other rows, or has the amount of another life under the "
    "same number. Each is valued.",
    weight=90,
    on_money=True,
)


def tell_counted_twice(
    records: pd.DataFrame, usable: Array, extract: Extract, year: int, *, are_separate: bool
) -> None:
    """`records` have their `amount` as given, a `number` for each identifier, and a mark on each `survivor`."""
    shared = usable & (np.bincount(records["number"], usable)[records["number"]] > 1)
    named = "id" if "id" in extract.fields else "contract"
    rows = records.loc[shared, ["row", "number", "birth_date", "start_date", "amount", "survivor", "role", named]]
    rows = rows[(rows[named] != "") & ~rows["survivor"]].dropna(subset=["amount", "birth_date", "start_date"])

    def without(counted: pd.DataFrame) -> Stake | None:
        amounts = records["amount"].to_numpy() * usable
        rest = np.where(records.index.isin(counted.index), 0, amounts)
        return Stakes(records, year).of(N_("Leaving such rows out"), rest, amounts)

    if len(cancelled := _cancelled(rows)):
        doubt(
            COUNTED_TWICE,
            "{count:,|row seems|rows seem} to be cancelled by a negative amount under the same identifier, from row "
            "{row}. {count:|It is|They are} valued all the same.",
            f"To take both rows out, {recipe('Cancelling rows')}.",
            at_stake=without(cancelled), **rows_of(cancelled),
        )  # fmt: skip
    rows = rows[rows["amount"] > 0]
    if not are_separate and len(totals := _totals(rows)):
        doubt(
            COUNTED_TWICE,
            "{count:,|row has|rows have} the sum of the other amounts of the same life and start, from row {row}. "
            "{count:|It is|They are} valued beside those parts.",
            "Leave the totals out with scope.exclude, as in {{YOUR_HEADER: Total}}. If they are annuities of their "
            "own, set cleaning.rules.duplicate to false.",
            at_stake=without(totals), **rows_of(totals),
        )  # fmt: skip
    if "role" not in extract.layout.columns and len(heads := _second_heads(rows[rows["role"].isna()])):
        doubt(
            COUNTED_TWICE,
            "{count:,|row has|rows have} the identifier, start and amount of another life, from row {row}. Each is "
            "valued as an annuity of its own, though it may only name the spouse.",
            "Name the column that tells holders from spouses as portfolio.columns.role, or "
            f"{recipe('A join that repeats amounts')}. If each life has its own annuity, set that key to null.",
            at_stake=without(heads), **rows_of(heads),
        )  # fmt: skip


def _cancelled(rows: pd.DataFrame) -> pd.DataFrame:
    negatives = rows.loc[rows["amount"] < 0, ["number", "amount"]]
    if negatives.empty:
        return negatives
    is_cancelled = pd.MultiIndex.from_arrays([rows["number"], -rows["amount"]]).isin(
        pd.MultiIndex.from_frame(negatives)
    )
    return rows[is_cancelled].drop_duplicates(["number", "amount"])


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Two equal rows are a part and its total only if other annuities have several parts."""
    lives = rows.groupby(["number", "birth_date", "start_date"])["amount"]
    is_total = (2 * rows["amount"] - lives.transform("sum")).abs() < 0.05
    if not (is_total & (lives.transform("size") > 2)).any():
        return rows.iloc[:0]
    return rows[is_total].drop_duplicates(["number", "birth_date", "start_date"], keep="last")


def _second_heads(rows: pd.DataFrame) -> pd.DataFrame:
    """Many lives under one number are the members of a group contract."""
    lives = rows.drop_duplicates(["number", "start_date", "amount", "birth_date"])
    is_couple = lives.groupby("number")["birth_date"].transform("nunique") == 2
    return lives[is_couple & lives.duplicated(["number", "start_date", "amount"])]
