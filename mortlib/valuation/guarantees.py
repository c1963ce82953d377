"""Guarantees that outlive their holder, and the reversions that wait for their end."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.portfolio.families import own_reversions, with_spouses_row
from mortlib.portfolio.flows import LEFT_ALIVE, has_died
from mortlib.portfolio.small_groups import owners
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.model_points import FEW
from mortlib.valuation.reserves import value_book
from mortlib.valuation.schedule import has_guarantee, retirement_day


def died_in_payment(records: pd.DataFrame, on: date) -> Array:
    """The guaranteed annuities whose holder has died by that day, after they were settled and with no exit before."""
    guaranteed = has_guarantee(records)
    if not guaranteed.any():
        return guaranteed
    death, retired = records["death_date"], retirement_day(records)
    not_retired = (records["role"] == "contributor") | (death < retired) | (retired > np.datetime64(on))
    had_left = (records["end_date"] < death) | records["end_reason"].isin(LEFT_ALIVE)
    was_in_payment = records["liability"] & ~not_retired & ~had_left
    return np.asarray(guaranteed & was_in_payment & has_died(records, on))


def without_copied_guarantees(records: pd.DataFrame) -> pd.DataFrame:
    """A survivor's row often repeats the holder's guarantee, which is owed once, on the holder's row."""
    holder, guaranteed = records["holder"].to_numpy(), has_guarantee(records)
    person = records["person"].to_numpy()
    is_survivor = holder >= 0
    holder_has_guarantee = np.isin(person[holder], person[guaranteed & ~is_survivor])
    copied = guaranteed & is_survivor & holder_has_guarantee
    if not copied.any():
        return records
    return records.assign(**{name: records[name].mask(copied) for name in ("guaranteed_years", "guarantee_end_date")})


def after_deaths(book: pd.DataFrame, records: pd.DataFrame, on: date) -> pd.DataFrame:
    """Keep the dead whose guarantee still runs, and value each reversion once, from the end of that guarantee.

    If the spouse has a row that has started, the reversion is valued there, and waits. Otherwise it is valued on the
    holder's row, and a row of the spouse's that is still to start leaves the book.
    """
    if not book["dead"].any():
        return book
    still_runs = (book["guarantee"] > 0) & (book["term"] > book["delay"])
    book = book[~book["dead"] | still_runs]
    dead = book.index[book["dead"]]
    pairs = own_reversions(records, dead, book.index[book["survivor"] & ~book["dead"]])

    starts_later = (records["start_date"] > pd.Timestamp(on)).to_numpy()
    has_rate = (records["reversion_rate"] > 0).to_numpy()
    on_holders_row = pairs[starts_later[pairs["position"]] & has_rate[pairs["held"]]]
    # A survivor who is still to start, and is not in the book, takes no reversion off the holder's row.
    counted = ~starts_later | records.index.isin(book.index)
    on_spouses_row = book.index.isin(with_spouses_row(records, dead, counted).difference(on_holders_row["held"]))

    # The spouse waits for the longest of the guarantees, in whole periods.
    years = pd.Series(book["guarantee"][pairs["held"]].to_numpy(), pairs["position"]).groupby(level=0).max()
    wait = np.ceil(years.reindex(book.index, fill_value=0) * book["frequency"] - 1e-6) / book["frequency"]
    book = book.assign(
        reversion_rate=book["reversion_rate"].mask(on_spouses_row, 0),
        spouse_assumed=book["spouse_assumed"] & ~on_spouses_row,
        deferral=np.maximum(book["deferral"], wait),
        guarantee=book["guarantee"].mask(wait > 0, 0),
    )
    return book.drop(on_holders_row["position"]) if len(on_holders_row) else book


def guarantee_costs(book: pd.DataFrame, tables: Pair, basis: Basis) -> pd.DataFrame:
    """The annuities under a guarantee, by the state of their holder, with their reserve less that with no guarantee.

    Without its guarantee, a dead holder's annuity would only be the spouse's.
    """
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
