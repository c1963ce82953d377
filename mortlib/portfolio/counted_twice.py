"""Rows that seem to count an annuity twice. Only the user can say so, and so they are valued."""

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.doubts import Concern, Stake, doubt, recipe, rows_of
from mortlib.extract.layout import Extract
from mortlib.extract.stakes import Stakes
from mortlib.messages import N_

_A_DAY = 86_400  # seconds
_MANY_COPIES = 0.35  # of the rows. Two pictures of one portfolio make a half.

COUNTED_TWICE = Concern(
    "counted_twice",
    N_("Annuities counted twice"),
    "A row is cancelled by its negative, is the total of other rows, or has the amount of another life under the same "
    "number; or most lives come again under other numbers. Each row is valued.",
    weight=90,
    on_money=True,
)


def tell_counted_twice(
    records: pd.DataFrame, usable: Array, extract: Extract, year: int, *, are_separate: bool
) -> None:
    """`records` have their `amount` as given, a `number` for each identifier, and a mark on each `survivor`."""
    named = "id" if "id" in extract.fields else "contract"
    columns = ["row", "number", "sex", "birth_date", "start_date", "amount", "role"]
    rows = records.loc[usable & ~records["survivor"], columns].dropna(subset=["birth_date", "start_date"])
    is_named = (records[named] != "").to_numpy()
    is_shared = is_named & (np.bincount(records["number"], usable)[records["number"]] > 1)

    def without(counted: pd.DataFrame) -> Stake | None:
        amounts = records["amount"].to_numpy() * usable
        rest = np.where(records.index.isin(counted.index), 0, amounts)
        return Stakes(records, year).of(N_("Leaving such rows out"), rest, amounts)

    if len(cancelled := _cancelled(rows)):
        doubt(
            COUNTED_TWICE,
            "{count:,|row seems|rows seem} to be cancelled by a negative amount for the same life, from row "
            "{row}. {count:|It is|They are} valued all the same.",
            f"To take both rows out, {recipe('Cancelling rows')}.",
            at_stake=without(cancelled), **rows_of(cancelled),
        )  # fmt: skip
    if not are_separate and len(copies := _copies(rows.assign(number=rows["number"].where(is_named[rows.index])))):
        doubt(
            COUNTED_TWICE,
            "{count:,|row has|rows have} the sex, birth and start of an earlier one under another identifier, from "
            "row {row}. The file may hold several pictures of one portfolio, which are all valued.",
            "Keep one with scope.include, or give each life one identifier in portfolio.prepare. If they are "
            "annuities of their own, set cleaning.rules.duplicate to false.",
            at_stake=without(copies), **rows_of(copies),
        )  # fmt: skip
    rows = rows[is_shared[rows.index] & (rows["amount"] > 0)]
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
    negatives = rows.loc[rows["amount"] < 0, ["birth_date", "amount"]]
    if negatives.empty:
        return negatives
    opposites = pd.MultiIndex.from_arrays([rows["birth_date"], -rows["amount"]])
    return rows[opposites.isin(pd.MultiIndex.from_frame(negatives))].drop_duplicates(["birth_date", "amount"])


def _copies(rows: pd.DataFrame) -> pd.DataFrame:
    """None unless they are far more than chance gives, which shuffling the births shows."""

    def copies(rows: pd.DataFrame) -> pd.DataFrame:
        life = ["sex", "birth_date", "start_date"]
        has_same_number = rows.duplicated([*life, "number"]) & rows["number"].notna()
        return rows[rows.duplicated(life) & ~has_same_number]

    # A large file is judged on those born on some of the days.
    some = rows[rows["birth_date"].astype("int64") // _A_DAY % (len(rows) // 20_000 + 1) == 0]
    shuffled = some.assign(birth_date=some["birth_date"].sample(frac=1, random_state=0).to_numpy())
    has_many = len(copies(some)) - len(copies(shuffled)) > max(_MANY_COPIES * len(some), 5)
    return copies(rows) if has_many else rows.iloc[:0]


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
