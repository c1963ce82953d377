"""How rows relate: the same person, a holder and a survivor, an annuity and its successor."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY

FOLLOWS_A_DEATH = 400 * DAY  # a reversion may wait for the next yearly payment
_A_QUARTER = 93 * DAY
AT_THE_RATE = 0.02  # how near the survivor's share must be to the reversion rate


@dataclass(frozen=True)
class Families:
    """For each row: its person, and the row of the holder whose file it belongs to."""

    person: Array
    holder: Array
    reversion: Array
    conflicting: Array  # the holder's identifier with another sex or birth date
    presumed: Array  # a survivor only by the spouse's birth date, the holder being alive


def link(records: pd.DataFrame, number: Array, series: Array, usable: Array) -> Families:
    """Recognise survivors' annuities, and find the holder of each."""
    families = _by_number_or_contract(records, number, series, usable)
    rows, holder, reversion = np.arange(len(records)), families.holder, families.reversion
    holder = np.where(reversion & reversion[holder], rows, holder)  # a widow's first reversion does not hold her second
    if (alone := usable & reversion & (holder == rows)).any():
        found = _by_spouse(records[alone], records[usable & ~reversion & (records["reversion_rate"] > 0)])
        holder[found.index] = found
    unserved = ~np.isin(families.person, families.person[holder[reversion]])
    widowing = records[usable & ~reversion & unserved & records["death_date"].notna() & (records["reversion_rate"] > 0)]
    if len(widowing):
        unmarked = usable & ~reversion & records["role"].isna() & ~(records["reversion_rate"] > 0)
        found = _widowed(
            records[unmarked & records["birth_date"].isin(widowing["spouse_birth_date"].dropna())], widowing
        )
        holder[found.index], reversion[found.index] = found, True
    return replace(families, holder=holder, reversion=reversion)


def _widowed(rows: pd.DataFrame, dead: pd.DataFrame) -> pd.Series:
    """With no role to go by, all must fit closely: in a large book, a stranger may share the spouse's birth date."""
    found = _by_spouse(rows, dead)
    own, held = rows.loc[found.index], dead.loc[found].set_axis(found.index)
    exact = (own["amount"] - held["amount"] * held["reversion_rate"]).abs() <= 1
    soon = (own["start_date"] - held["death_date"]).between(0 * DAY, _A_QUARTER)
    return found[exact & soon & (own["sex"] == spouse_sex(held))]


def _by_spouse(survivors: pd.DataFrame, holders: pd.DataFrame) -> pd.Series:
    """The one holder who gives that spouse's birth date and that reversion, and whose start or death began it."""
    own = survivors[["birth_date", "start_date", "amount"]].dropna().reset_index(names="position")
    holders = holders.assign(reversion=holders["amount"] * holders["reversion_rate"], holder=holders.index)
    holders = holders[["holder", "spouse_birth_date", "start_date", "death_date", "reversion"]]
    # By nearest amount, so that a large book is not joined with itself on birth dates alone.
    pairs = pd.merge_asof(
        own.sort_values("amount"), holders.dropna(subset=["reversion", "spouse_birth_date"]).sort_values("reversion"),
        left_on="amount", right_on="reversion", left_by="birth_date", right_by="spouse_birth_date",
        direction="nearest", suffixes=("", "_held"),
    )  # fmt: skip
    widowed = (pairs["start_date"] - pairs["death_date"]).between(0 * DAY, FOLLOWS_A_DEATH)
    at_the_rate = (pairs["amount"] / pairs["reversion"] - 1).abs() < AT_THE_RATE
    pairs = pairs[at_the_rate & (widowed | (pairs["start_date"] == pairs["start_date_held"]))]
    return pairs.drop_duplicates("holder", keep=False).set_index("position")["holder"].astype(int)


def _by_number_or_contract(records: pd.DataFrame, number: Array, series: Array, usable: Array) -> Families:
    """A survivor is known by the role, or on the evidence of `_survivors`."""
    size = len(records)
    holder, reversion = np.arange(size), np.array(records["role"] == "reversion")
    conflicting, presumed = np.zeros((2, size), bool)
    follows = (records["order"] > 1).to_numpy() | reversion | _follow_a_death(records, number)
    related = usable & (np.bincount(number)[number] > 1)
    if follows.any():
        related |= (
            usable
            & (records["contract"] != "").to_numpy()
            & records["contract"].isin(records["contract"][follows].unique())
        )
    if not related.any():
        return Families(number, holder, reversion, conflicting, presumed)

    columns = ["contract", "order", "sex", "birth_date", "start_date", "death_date", "spouse_birth_date"]
    columns += ["spouse_sex", "reversion_rate", "amount", "role", "end_reason"]
    rows = records.loc[related, columns].assign(number=number[related], follows=follows[related])
    if series.any():  # two schemes may each have a contract 1
        contract = rows["contract"].astype(str)
        rows["contract"] = contract.where(
            contract == "", contract + pd.Series(series[related], rows.index).map("/{}".format)
        )
    rows = rows.assign(position=rows.index, unknown=rows["birth_date"].isna() | rows["sex"].isna())
    rows = rows.sort_values(["unknown", "follows", "order", "start_date"], kind="stable")
    rows["holder"] = rows.groupby("number")["position"].transform("first")
    # A survivor with an identifier of their own joins the file of the contract's only holder.
    heads = rows[~rows["follows"] & (rows["contract"] != "")].drop_duplicates(["contract", "number"])
    only = heads.drop_duplicates("contract", keep=False)
    adopted = rows["contract"].astype(str).map(pd.Series(only["holder"].to_numpy(), only["contract"].astype(str)))
    host = rows.loc[adopted.fillna(rows["holder"]).astype(int)].set_axis(rows.index)
    # In a group contract, that holder may be a stranger.
    tied = (rows["start_date"] >= host["death_date"]) | (rows["start_date"] == host["start_date"])
    tied |= rows["birth_date"] == host["spouse_birth_date"]
    rows["holder"] = host["position"].where(tied & follows[rows["holder"]], rows["holder"])
    head = rows.loc[rows["holder"]].set_axis(rows.index)

    same = ((rows["birth_date"] == head["birth_date"]) | rows["birth_date"].isna()) & (
        (rows["sex"] == head["sex"]) | rows["sex"].isna()
    )
    death = rows["death_date"].where(same & ~reversion[rows.index]).groupby(rows["holder"]).transform("min")
    declared = rows["birth_date"] == rows["spouse_birth_date"].groupby(rows["holder"]).transform("first")
    after_death, in_waiting = _survivors(rows, head, same, declared, death)
    survivor = reversion[rows.index] | ((rows["position"] != rows["holder"]) & (after_death | in_waiting))
    presumed[rows.index] = survivor & ~reversion[rows.index] & ~after_death
    # A living holder who later draws a reversion too is a widow in her own right, not her own spouse.
    own_right = survivor & same & ~after_death & (rows["start_date"] != head["start_date"])
    holder[rows.index], reversion[rows.index] = rows["holder"].mask(own_right, rows["position"]), survivor
    other_life = ~survivor & ~same & (rows["number"] == head["number"])
    conflicting[rows.index] = other_life & ~declared  # spouses may share a number, each with an annuity

    person = number.copy()
    person[rows.index[same]] = head["number"][same]
    apart = rows[(survivor & ~own_right) | other_life]
    person[apart.index] = number.max() + 1 + apart.groupby(["holder", "birth_date"], dropna=False).ngroup()
    return Families(person, holder, reversion, conflicting, presumed)


def _follow_a_death(records: pd.DataFrame, number: Array) -> Array:
    """With no order or role, the rows that a death under their contract started: the spouse's, or at the rate."""
    found = np.zeros(len(records), bool)
    named = (records["contract"] != "").to_numpy()
    if not named.any():
        return found
    columns = ["contract", "birth_date", "start_date", "death_date", "spouse_birth_date", "amount", "reversion_rate"]
    rows = records.loc[named, columns].assign(number=number[named])
    rows = rows[rows["contract"].duplicated(keep=False)].reset_index(names="position")
    # The first death is the holder's, and a later one the survivor's.
    dead = rows[rows["death_date"].notna()].sort_values("death_date").drop_duplicates("contract")
    pairs = rows.merge(dead, on="contract", suffixes=("", "_held"))
    after = (pairs["start_date"] >= pairs["death_date_held"]) & (pairs["number"] != pairs["number_held"])
    at_the_rate = (pairs["amount"] / pairs["amount_held"] / pairs["reversion_rate_held"] - 1).abs() < AT_THE_RATE
    found[pairs["position"][after & (at_the_rate | (pairs["birth_date"] == pairs["spouse_birth_date_held"]))]] = True
    return found


def _survivors(
    rows: pd.DataFrame, head: pd.DataFrame, same: pd.Series, declared: pd.Series, death: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Rows that the holder's death started, and rows set up for the spouse beforehand.

    `same` rows bear the holder's sex and birth date, and `declared` rows the birth date of the holder's spouse.
    """
    after = (rows["start_date"] > death) | (rows["follows"] & (rows["start_date"] == death))
    # Without an order number, a row that starts after the death it carries is an anomaly, not a survivor.
    after &= rows["follows"] | ~(rows["death_date"] <= death)
    undated = death.isna() & (head["end_reason"] == "death")
    after |= undated & declared & (rows["start_date"] > head["start_date"])

    # Someone whom the holder's row does not name may be another member of a group contract.
    married = (rows["spouse_birth_date"] != head["birth_date"]) & (rows["reversion_rate"] > 0)
    married &= rows["spouse_birth_date"].notna() | (rows["reversion_rate"] != head["reversion_rate"])
    stranger = married | head["spouse_birth_date"].notna() | (rows["role"] == "holder")
    stranger |= rows.groupby("holder")["birth_date"].transform("nunique") > 2
    unlikely = (head["reversion_rate"] == 0) | (rows["start_date"] > death + FOLLOWS_A_DEATH)
    unlikely |= rows["sex"] != spouse_sex(head)
    stranger |= unlikely & (rows["number"] != head["number"])
    own_annuity = (rows["role"] == "holder") & ~same
    after &= (same | declared | ~stranger) & ~own_annuity

    share = rows["amount"] / head["amount"]
    at_the_rate = (share / head["reversion_rate"] - 1).abs() < AT_THE_RATE
    day_one = (rows["start_date"] == head["start_date"]) & rows["follows"] & ~(share > 1)
    in_waiting = at_the_rate | (day_one & (head["reversion_rate"].isna() | share.isna() | (share == 0)))
    named = declared | (at_the_rate & day_one & ~stranger & ~unlikely)
    return after, in_waiting & named & ~same & ~own_annuity & ~(rows["spouse_birth_date"] == head["birth_date"])


def name_survivors(records: pd.DataFrame, families: Families) -> None:
    """A survivor's row often repeats the holder's details: give it the declared spouse's instead."""
    own = np.flatnonzero(families.reversion & (families.holder != np.arange(len(records))))
    rows, head = records.iloc[own], records.iloc[families.holder[own]].set_axis(own)
    inherited = (rows["death_date"] == head["death_date"]) & (rows["death_date"] <= rows["start_date"])
    records.loc[own[inherited], "death_date"] = pd.NaT
    copied = rows[(rows["birth_date"] == head["birth_date"]) & (rows["sex"] == head["sex"])]
    spouse = copied.fillna({name: head[name] for name in ("spouse_sex", "spouse_birth_date", "spouse_death_date")})
    records["birth_assumed"] = np.isin(np.arange(len(records)), spouse.index[spouse["spouse_birth_date"].isna()])
    records.loc[spouse.index, "birth_date"] = spouse["spouse_birth_date"].fillna(spouse["birth_date"])
    records.loc[spouse.index, "death_date"] = records["death_date"][spouse.index].fillna(spouse["spouse_death_date"])
    records.loc[spouse.index, "sex"] = spouse_sex(spouse)
    records.loc[spouse.index, "title"] = None


def spouse_sex(records: pd.DataFrame) -> pd.Series:
    """As declared, and otherwise the opposite of the holder's."""
    own, declared = (records[name].cat.codes.to_numpy() for name in ("sex", "spouse_sex"))
    codes = np.where((declared < 0) & (own >= 0), 1 - own, declared)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=records["spouse_sex"].dtype), records.index)


def fill_reversion_data(records: pd.DataFrame, families: Families) -> Array:
    """Complete the holder's reversion terms from the survivor's row. Returns the rows repaired."""
    own = np.flatnonzero(families.reversion & (families.holder != np.arange(len(records))))
    if not len(own):
        return np.zeros(len(records), bool)
    terms = ["sex", "birth_date", "death_date", "end_date", "amount", "reversion_rate", "birth_assumed"]
    people = pd.DataFrame({"person": families.person, "contract": records["contract"]})
    theirs = people[np.isin(families.person, families.person[families.holder[own]]) & ~families.reversion]
    spouses = records.iloc[own][[*terms, "contract"]].assign(person=families.person[families.holder[own]])
    # Each of the holder's rows takes the survivor's row of its own contract, or else one that matches none.
    pairs = theirs.reset_index(names="position").merge(spouses, on="person", suffixes=("_held", ""))
    matches = pairs["contract_held"] == pairs["contract"]
    stray = ~matches.groupby([pairs["person"], pairs["contract"]], observed=True).transform("any")
    survivors = (
        pairs[matches | stray]
        .assign(stray=stray)
        .sort_values("stray", kind="stable")
        .drop_duplicates("position")
        .set_index("position")
    )
    held = records["amount"][survivors.index]
    share = survivors["amount"] / held.groupby([survivors["person"], survivors["contract"]], observed=True).transform(
        "max"
    )
    found = {
        "spouse_birth_date": survivors["birth_date"].mask(survivors["birth_assumed"]),
        "spouse_sex": survivors["sex"],
        "spouse_death_date": survivors["death_date"],
        "reversion_end_date": survivors["end_date"].where(survivors["death_date"].isna()),
        "reversion_rate": share.where((share > 0) & (share <= 1)).fillna(survivors["reversion_rate"]),
    }
    repaired = np.zeros(len(records), bool)
    for name, values in found.items():
        values = values[values.notna() & records[name][survivors.index].isna()]
        records.loc[values.index, name] = values
        repaired[values.index] = True
    return repaired


def chain_options(records: pd.DataFrame, person: Array, usable: Array) -> Array:
    """An annuity reopened after a change of option takes the first settlement date of its chain.

    The closed one ends the day before its successor starts at the latest, so that no amount counts twice.
    Returns the successors.
    """
    changed = usable & (records["end_reason"] == "option_change").to_numpy()
    rows = records.loc[usable & np.isin(person, person[changed]), ["start_date", "end_date", "settlement_date"]]
    rows = rows.assign(person=person[rows.index], position=rows.index).sort_values("start_date")
    closed = rows[changed[rows.index]].dropna(subset="end_date").sort_values("end_date")
    pairs = pd.merge_asof(
        closed,
        rows,
        left_on="end_date",
        right_on="start_date",
        by="person",
        direction="forward",
        suffixes=("", "_next"),
    ).dropna(subset="position_next")
    before, after = pairs["position"].to_numpy(), pairs["position_next"].to_numpy(int)
    records.loc[before, "end_date"] = np.minimum(pairs["end_date"], pairs["start_date_next"] - DAY).to_numpy()
    settled = records["settlement_date"].to_numpy(copy=True)
    for old, new in zip(before, after):  # in order of time, so that a date travels down the whole chain
        settled[new] = min(settled[new], settled[old])
    records["settlement_date"] = settled
    return np.isin(np.arange(len(records)), after)
