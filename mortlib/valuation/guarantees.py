"""Guarantees that outlive their holder, and the reversions that wait for their end."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.portfolio.families import AT_THE_RATE, FOLLOWS_A_DEATH
from mortlib.portfolio.flows import has_died
from mortlib.portfolio.small_groups import owners
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.model_points import FEW
from mortlib.valuation.reserves import value_book
from mortlib.valuation.schedule import retirement_day

_FAMILY = [
    "row", "person", "holder", "contract", "liability", "birth_date", "start_date", "death_date", "spouse_birth_date",
    "amount", "reversion_rate", "role",
]  # fmt: skip
_MOST_ROWS_OF_A_CONTRACT = 8


def has_guarantee(records: pd.DataFrame) -> Array:
    return np.asarray((records["guaranteed_years"] > 0) | records["guarantee_end_date"].notna())


def died_in_payment(records: pd.DataFrame, on: date) -> Array:
    """The guaranteed annuities whose holder has died by that day, after they were settled and with no exit before."""
    guaranteed = has_guarantee(records)
    if not guaranteed.any():
        return guaranteed
    death, retired = records["death_date"], retirement_day(records)
    too_early = (death < retired) | (retired > np.datetime64(on))
    left = (records["end_date"] < death) | records["end_reason"].isin(["transfer", "surrender", "option_change"])
    paying = records["liability"] & (records["role"] != "contributor") & ~too_early & ~left
    return np.asarray(guaranteed & paying & has_died(records, on))


def without_copied_guarantees(records: pd.DataFrame) -> pd.DataFrame:
    """A survivor's row often repeats the holder's guarantee, which is owed once, on the holder's row."""
    holder, guaranteed = records["holder"].to_numpy(), has_guarantee(records)
    person = records["person"].to_numpy()
    copied = guaranteed & (holder >= 0) & np.isin(person[holder], person[guaranteed & (holder < 0)])
    if not copied.any():
        return records
    return records.assign(**{name: records[name].mask(copied) for name in ("guaranteed_years", "guarantee_end_date")})


def without_survivor(records: pd.DataFrame, holders: pd.DataFrame) -> pd.DataFrame:
    """Those of some dead holders for whose spouse the extract has no annuity."""
    holders = _without_known_survivor(records, holders)
    # A survivor with a number of their own is known by the birth date, and by starting after the death.
    latest = records["start_date"][records["birth_date"].isin(holders["spouse_birth_date"])]
    latest = latest.groupby(records["birth_date"]).max().reindex(holders["spouse_birth_date"]).to_numpy()
    return holders[~(holders["death_date"] <= latest)]


def _without_known_survivor(records: pd.DataFrame, holders: pd.DataFrame) -> pd.DataFrame:
    """One who is tied to them; or who is marked as a survivor, tied to no one, and has the spouse's birth date."""
    served = records["person"].to_numpy()[records["holder"][records["holder"] >= 0]]
    untied = records["birth_date"][records["holder"] == records.index].dropna()
    return holders[~holders["person"].isin(served) & ~holders["spouse_birth_date"].isin(untied)]


def _at_the_rate(amount: pd.Series, holders_amount: pd.Series, reversion_rate: pd.Series) -> Array:
    return np.asarray(np.isclose(amount, holders_amount * reversion_rate, rtol=AT_THE_RATE))


def _with_no_row_for_the_spouse(records: pd.DataFrame, dead: pd.DataFrame) -> pd.Index:
    """Money hangs on this, so a stranger with the same birth date must also have started soon after the death;
    and if marked as a holder, at the amount of the reversion."""
    dead = _without_known_survivor(records, dead).reset_index(names="held")
    likely = records[(records["holder"] < 0) & records["birth_date"].isin(dead["spouse_birth_date"].dropna())]
    likely = likely[["birth_date", "start_date", "role", "amount"]]
    pairs = dead.merge(likely, left_on="spouse_birth_date", right_on="birth_date", suffixes=("_held", ""))
    follows = (pairs["start_date"] - pairs["death_date"]).between(pd.Timedelta(0), FOLLOWS_A_DEATH)
    at_the_rate = _at_the_rate(pairs["amount"], pairs["amount_held"], pairs["reversion_rate"])
    follows &= (pairs["role"] != "holder") | at_the_rate
    return pd.Index(dead["held"]).difference(pairs["held"][follows])


def successors(among: pd.DataFrame, book: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Each living row's `position`, beside that of a dead holder's guarantee (`held`) that it follows.

    It is that holder's survivor; or it starts after the death, under the same contract or with the spouse's birth date.
    """
    records = records[_FAMILY]
    dead, rows = records.loc[book.index[book["dead"]]], records.loc[among.index[~among["dead"]]]
    rows = rows[(rows["holder"] >= 0) | (rows["start_date"] >= dead["death_date"].min())]
    late = pd.DataFrame({"held": dead.index, "died": dead["death_date"], "of": dead["contract"].astype(str)})
    living = pd.DataFrame({"position": rows.index, "starts": rows["start_date"], "own": rows["contract"].astype(str)})
    linked = (rows["holder"] >= 0) & (rows["holder"] != rows.index)
    by_link = living.assign(key=records["person"].to_numpy()[rows["holder"]])[linked].merge(
        late.assign(key=dead["person"])
    )
    by_birth = living.assign(key=rows["birth_date"])[~linked & (rows["holder"] >= 0)].merge(
        late.assign(key=dead["spouse_birth_date"]).dropna(subset="key")
    )
    # A group contract has many holders, and links no one.
    sizes = records["contract"][records["contract"].isin(set(late["of"]) - {""})].astype(str).value_counts()
    alone = late["of"].map(sizes) <= _MOST_ROWS_OF_A_CONTRACT
    by_contract = living[~linked].merge(late[alone], left_on="own", right_on="of")
    others = pd.concat([by_birth, by_contract]).query("starts >= died")
    pairs = pd.concat([by_link.drop(columns="key"), others.drop(columns="key")], ignore_index=True).drop_duplicates(
        ["position", "held"]
    )
    return pairs.assign(same_contract=pairs["own"] == pairs["of"])[["position", "held", "same_contract"]].astype(
        {"position": int, "held": int}
    )


def _own_reversions(book: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The survivors among the `successors`. Each of a holder's annuities holds back its own reversion alone."""
    pairs = successors(book[book["survivor"]], book, records)
    own, held = (records.loc[pairs[name]].set_axis(pairs.index) for name in ("position", "held"))
    annuities = records[records["liability"] & (records["holder"] < 0) & records["person"].isin(held["person"])]
    in_all, in_contract = (
        annuities.groupby(keys, observed=True)["row"].transform("size").reindex(pairs["held"]).to_numpy()
        for keys in (["person"], ["person", "contract"])
    )
    at_the_rate = _at_the_rate(own["amount"], held["amount"], held["reversion_rate"])
    pairs = pairs.assign(starts=own["start_date"], has_rate=held["reversion_rate"] > 0)
    return pairs[(in_all == 1) | (pairs["same_contract"] & (in_contract == 1)) | at_the_rate]


def after_deaths(book: pd.DataFrame, records: pd.DataFrame, on: date) -> pd.DataFrame:
    """Keep the dead whose guarantee still runs. The reversion follows it: on the survivor's row once that has started,
    and until then on theirs."""
    if not book["dead"].any():
        return book
    records = records[_FAMILY]  # rows are picked many times, which takes long on a wide frame
    book = book[~book["dead"] | ((book["guarantee"] > 0) & (book["term"] > book["delay"]))]
    dead = records.loc[
        book.index[book["dead"]], ["person", "death_date", "spouse_birth_date", "amount", "reversion_rate"]
    ]
    pairs = _own_reversions(book, records)
    unstarted = pairs[(pairs["starts"] > pd.Timestamp(on)) & pairs["has_rate"]]
    # A survivor who is not in the book, and is still to start, takes no reversion off the holder's row.
    absent = (records["start_date"] > pd.Timestamp(on)) & ~records.index.isin(book.index)
    present = records[["person", "start_date", "role", "amount"]].assign(
        holder=records["holder"].mask(absent, -1), birth_date=records["birth_date"].mask(absent)
    )
    served = book.index.isin(
        dead.index.difference(_with_no_row_for_the_spouse(present, dead)).difference(unstarted["held"])
    )

    years = pd.Series(book["guarantee"][pairs["held"]].to_numpy(), pairs["position"]).groupby(level=0).max()
    wait = np.ceil(years.reindex(book.index, fill_value=0) * book["frequency"] - 1e-6) / book["frequency"]
    book = book.assign(
        reversion_rate=book["reversion_rate"].mask(served, 0),
        spouse_assumed=book["spouse_assumed"] & ~served,
        deferral=np.maximum(book["deferral"], wait),
        guarantee=book["guarantee"].mask(wait > 0, 0),
    )
    return book.drop(unstarted["position"]) if len(unstarted) else book


def guarantee_costs(book: pd.DataFrame, tables: Pair, basis: Basis) -> pd.DataFrame:
    """Without its guarantee, a dead holder's annuity would only be the spouse's."""
    rows = book[book["guarantee"] > 0]
    if rows.empty:
        return pd.DataFrame()
    reserve, bare = (value_book(one, tables, basis)["reserve"] for one in (rows, rows.assign(guarantee=0.0)))
    figures = rows[["amount"]].assign(
        annuities=1, years=rows["guarantee"], reserve=reserve, guarantee_cost=reserve - bare
    )
    states = np.where(rows["dead"], "holder_dead", "holder_alive")
    sums = figures.groupby(states).sum().assign(people_behind=owners(rows).groupby(states).nunique())
    sums["years_certain"] = (sums.pop("years") / sums["annuities"]).where(sums["people_behind"] >= FEW)
    return (
        sums[["annuities", "amount", "years_certain", "reserve", "guarantee_cost", "people_behind"]]
        .rename_axis("holder_state")
        .reset_index()
    )
