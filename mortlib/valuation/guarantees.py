"""Guarantees that outlive their holder, and the reversions that wait for their end."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.portfolio.flows import has_died
from mortlib.tables.table import Pair
from mortlib.valuation.discount import Basis
from mortlib.valuation.model_points import FEW
from mortlib.valuation.reserves import value_book
from mortlib.valuation.schedule import retirement_day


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
    copied = guaranteed & (holder >= 0) & (holder != np.arange(len(records))) & guaranteed[holder]
    if not copied.any():
        return records
    return records.assign(**{name: records[name].mask(copied) for name in ("guaranteed_years", "guarantee_end_date")})


def without_survivor(records: pd.DataFrame, holders: pd.DataFrame, on: date | None = None) -> pd.DataFrame:
    """Those of some dead holders for whose spouse the extract has no annuity; or none that has started by `on`."""
    started = ~(records["start_date"] > pd.Timestamp(on or pd.NaT))
    served = records["person"].to_numpy()[records["holder"][(records["holder"] >= 0) & started]]
    holders = holders[~holders["person"].isin(served)]
    # A survivor with a number of their own is known by the birth date, and by starting after the death.
    latest = records["start_date"][records["birth_date"].isin(holders["spouse_birth_date"]) & started]
    latest = latest.groupby(records["birth_date"]).max().reindex(holders["spouse_birth_date"]).to_numpy()
    return holders[~(holders["death_date"] <= latest)]


def after_deaths(book: pd.DataFrame, records: pd.DataFrame, on: date) -> pd.DataFrame:
    """Keep the dead whose guarantee still runs. The reversion follows it: on the survivor's row, or else on theirs."""
    if not book["dead"].any():
        return book
    book = book[~book["dead"] | ((book["guarantee"] > 0) & (book["term"] > book["delay"]))]
    dead = records.loc[book.index[book["dead"]], ["person", "contract", "death_date", "spouse_birth_date"]]
    served = book.index.isin(dead.index.difference(without_survivor(records, dead, on).index))

    rows = records.loc[book.index[book["survivor"] & ~book["dead"]], ["holder", "contract"]]
    rows = rows.assign(person=records["person"].to_numpy()[rows["holder"]], position=rows.index)
    pairs = rows.merge(dead[["person", "contract"]].assign(held=dead.index), on="person", suffixes=("", "_held"))
    # A holder of several annuities leaves a reversion on each, and only its own guarantee holds it back.
    annuities = np.bincount(
        records["person"][records["liability"] & (records["holder"] < 0)], minlength=records["person"].max() + 1
    )
    pairs = pairs[(pairs["contract"] == pairs["contract_held"]) | (annuities[pairs["person"]] == 1)]
    years = pd.Series(book["guarantee"][pairs["held"]].to_numpy(), pairs["position"]).groupby(level=0).max()
    wait = np.ceil(years.reindex(book.index, fill_value=0) * book["frequency"] - 1e-6) / book["frequency"]
    return book.assign(
        reversion_rate=book["reversion_rate"].mask(served, 0),
        spouse_assumed=book["spouse_assumed"] & ~served,
        deferral=np.maximum(book["deferral"], wait),
    )


def guarantee_costs(book: pd.DataFrame, tables: Pair, basis: Basis) -> pd.DataFrame:
    """Without its guarantee, a dead holder's annuity would only be the spouse's."""
    rows = book[book["guarantee"] > 0]
    if rows.empty:
        return pd.DataFrame()
    reserve, bare = (value_book(one, tables, basis)["reserve"] for one in (rows, rows.assign(guarantee=0.0)))
    figures = rows[["amount"]].assign(
        annuities=1, years=rows["guarantee"], reserve=reserve, guarantee_cost=reserve - bare
    )
    sums = figures.groupby(np.where(rows["dead"], "holder_dead", "holder_alive")).sum()
    sums["years_certain"] = (sums.pop("years") / sums["annuities"]).where(sums["annuities"] >= FEW)
    return (
        sums[["annuities", "amount", "years_certain", "reserve", "guarantee_cost"]]
        .rename_axis("holder_state")
        .reset_index()
    )
