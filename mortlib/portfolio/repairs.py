"""What the cleaning fills in, blanks or assumes, and tells the user of."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import DAY, exact_age
from mortlib.doubts import Concern, doubt, rows_of
from mortlib.extract.file_names import form_a_series
from mortlib.extract.layout import Extract
from mortlib.extract.stakes import Stakes
from mortlib.messages import N_
from mortlib.portfolio.families import Families, spouse_sex, survivor_of_each_annuity
from mortlib.portfolio.flows import is_temporary

_FEW_DUPLICATES = 0.01  # of the amounts
_FEW_LEAVERS = 0.05  # of the annuities
_NINES = 10.0 ** np.arange(5, 16)  # 999,999.99 and the like stand for "unknown"
LATEST_RETIREMENT = 75
HUGE_AMOUNT = 2e6
USUAL_MEDIANS = (10, 100_000)

ABSURD_AMOUNTS = Concern(
    "absurd_amounts",
    N_("Absurd amounts"),
    "An amount is over 2 million, or is over 100,000 and ten times the next; or the median is under 10 or over "
    "100,000. An amount of all nines is taken as unknown from 999,999, or from 99,999 if it is ten times the median.",
    on_money=True,
)
SUCCESSIVE_EXTRACTS = Concern(
    "successive_extracts",
    N_("Successive extracts"),
    "Several files are taken for successive extracts, with little to date them; or over 5% of the annuities vanish "
    "between two.",
)
DEATHS_WITHDRAWN = Concern(
    "deaths_withdrawn", N_("Deaths withdrawn"), "A life that is dead in one extract is alive in a later one."
)
DUPLICATES = Concern(
    "duplicates",
    N_("Repeated rows"),
    "Rows that repeat another in every column make up over 1% of the amounts, and are left out.",
)
PRESUMED_SURVIVORS = Concern(
    "presumed_survivors",
    N_("Presumed reversions"),
    "Some rows look like a holder's spouse, and are taken as reversions.",
)
OLD_UNSETTLED = Concern(
    "old_unsettled",
    N_("Old people with no settlement date"),
    "Some people of 75 or over have no settlement date. They are taken as not yet retired, so neither their exposure "
    "nor their deaths are counted.",
)


def credible_amounts(records: pd.DataFrame, in_scope: Array, ceiling: float | None) -> pd.Series:
    """The amounts, blank where they are negative, a placeholder or over the user's `ceiling`."""
    amounts = records["amount"].where(records["amount"] >= 0)
    if ceiling is not None:
        return amounts.where(amounts <= ceiling)
    positive = amounts[in_scope & (amounts > 0)]
    if positive.empty:
        return amounts
    # 99,999 may be a true amount in a book of large ones, and 999,999 is one in none.
    large = positive[positive >= np.clip(10 * positive.median(), _NINES[0] - 1, _NINES[1] - 1)]
    below = _NINES - large.to_numpy()[:, None]
    nines = large.index[((below > 0) & (below <= 1)).any(axis=1)]
    way_out = "Correct them, or set cleaning.max_amount: amounts up to it are believed, and those above are unknown."
    if len(nines):
        doubt(
            ABSURD_AMOUNTS,
            "{count:,|amount|amounts} {count:|is|are} all nines, from row {row}. {count:|It is|They are} taken as "
            "unknown.",
            way_out,
            **rows_of(records.loc[nines]),
        )
        amounts, positive = amounts.mask(amounts.index.isin(nines)), positive.drop(nines)
    median = positive.median()
    absurd = positive[(positive >= _first_outlier(positive)) | (positive > HUGE_AMOUNT)]
    if not USUAL_MEDIANS[0] <= median <= USUAL_MEDIANS[1] and positive.nunique() > 4:
        doubt(
            ABSURD_AMOUNTS,
            "The middle annuity is {median:,.2f} a year. The amounts may be in cents or in thousands, or be reserves.",
            "Check portfolio.columns.amount and portfolio.units.amount; cleaning.max_amount accepts them as they are.",
            median=float(median),
        )
    elif len(absurd):
        doubt(
            ABSURD_AMOUNTS,
            "{count:,|amount|amounts} {count:|stands|stand} far above any usual annuity, from row {row}. {count:|It "
            "makes|They make} {share:.0%} of the total, and {count:|weighs|weigh} on the table as on the reserve.",
            way_out,
            share=float(absurd.sum() / positive.sum()),
            **rows_of(records.loc[absurd.index]),
        )
    return amounts


def _first_outlier(amounts: pd.Series) -> float:
    """The smallest amount that is over 100,000 and ten times the one below it. True amounts thin out by degrees."""
    top = np.sort(amounts.nlargest(len(amounts) // 100 + 3))
    leaps = top[1:][(top[1:] > 10 * top[:-1]) & (top[1:] > USUAL_MEDIANS[1])]
    return float(leaps.min(initial=np.inf))


def name_survivors(records: pd.DataFrame, families: Families) -> None:
    """A survivor's row often repeats the holder's details: give it the declared spouse's instead."""
    own = families.tied_survivors
    rows, head = records.iloc[own], records.iloc[families.holder[own]].set_axis(own)
    has_holders_death = (rows["death_date"] == head["death_date"]) & (rows["death_date"] <= rows["start_date"])
    records.loc[own[has_holders_death], "death_date"] = pd.NaT
    copied = rows[(rows["birth_date"] == head["birth_date"]) & (rows["sex"] == head["sex"])]
    spouse = copied.fillna({name: head[name] for name in ("spouse_sex", "spouse_birth_date", "spouse_death_date")})
    records["birth_assumed"] = np.isin(np.arange(len(records)), spouse.index[spouse["spouse_birth_date"].isna()])
    records.loc[spouse.index, "birth_date"] = spouse["spouse_birth_date"].fillna(spouse["birth_date"])
    records.loc[spouse.index, "death_date"] = records["death_date"][spouse.index].fillna(spouse["spouse_death_date"])
    records.loc[spouse.index, "sex"] = spouse_sex(spouse)
    records.loc[spouse.index, "title"] = None


def fill_reversion_data(records: pd.DataFrame, families: Families) -> Array:
    """Complete the holder's reversion terms from the survivor's row. Returns the rows repaired."""
    repaired = np.zeros(len(records), bool)
    if not len(families.tied_survivors):
        return repaired
    survivors = survivor_of_each_annuity(records, families)
    held = records["amount"][survivors.index]
    largest = held.groupby([survivors["person"], survivors["contract"]], observed=True).transform("max")
    share = survivors["amount"] / largest
    found = {
        "spouse_birth_date": survivors["birth_date"].mask(survivors["birth_assumed"]),
        "spouse_sex": survivors["sex"],
        "spouse_death_date": survivors["death_date"],
        "reversion_end_date": survivors["end_date"].where(survivors["death_date"].isna()),
        "reversion_rate": share.where((share > 0) & (share <= 1)).fillna(survivors["reversion_rate"]),
    }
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


def fill_defaults(records: pd.DataFrame, extract: Extract, survivor: Array) -> None:
    """Give the user's terms to the rows that have none. Where spouses are dated, no date means no spouse."""
    for name, default in extract.layout.defaults.items():
        blank = records[name].isna()
        if name == "reversion_rate":
            blank &= ~survivor & ~is_temporary(records)
            if "spouse_birth_date" in extract.fields:
                blank &= records["spouse_birth_date"].notna()
        records[name] = records[name].mask(blank, default)


def stated_extraction(records: pd.DataFrame) -> date | None:
    """The last date of extract on file, unless deaths or their reports follow it: it is then that of an inventory."""
    last = records["extract_date"].max()
    if pd.isna(last) or (records[["death_date", "report_date"]].max() > last).any():
        return None
    return date(last.year, last.month, last.day)


def tell_stacking(records: pd.DataFrame, extract: Extract, superseded: Array, vanished: Array) -> None:
    """Warn if files are taken for successive extracts on little evidence, or if the dead live again in a later one."""
    if not extract.parts:
        return
    dates = records["extract_date"].groupby(records["file"]).max()
    order = " < ".join(
        extract.parts[i] for i in (dates.sort_values(kind="stable") if dates.notna().all() else dates).index
    )
    dated = "extract_date" in extract.fields or form_a_series(extract.parts)
    if extract.layout.successive is None and (vanished.any() or (superseded.any() and not dated)):
        doubt(
            SUCCESSIVE_EXTRACTS,
            "The files are taken for successive extracts of one portfolio, in the order {order}: {superseded:,} rows "
            "yield to a later file, and {vanished:,} open rows that the last file lacks are not valued.",
            "Set portfolio.successive to true, or to false if the files are parts of one extract. To change the order, "
            "list them oldest first in portfolio.path, or put a date in each name.",
            order=order,
            superseded=int(superseded.sum()),
            vanished=int(vanished.sum()),
        )
    dead = records["death_date"].notna() | (records["end_reason"] == "death")
    life = ["id", "contract", "birth_date", "start_date"]
    if (dead & superseded).any():
        revived = records.loc[~dead & ~superseded, [*life, "row"]].merge(
            records.loc[dead & superseded, life].drop_duplicates()
        )
        if len(revived):
            doubt(
                DEATHS_WITHDRAWN,
                "{count:,|row|rows} {count:|is|are} dead in one extract and alive in a later one, from row {row} of "
                "the later. {count:|It is|They are} taken as alive. The order is {order}.",
                "Check the order: list the files oldest first in portfolio.path, or put a date in each name.",
                order=order,
                **rows_of(revived),
            )


def tell_last_seen(records: pd.DataFrame, last_seen: Array, superseded: Array) -> None:
    """Warn if over 5% of the annuities vanish between two extracts: the dates may not be those of whole extracts."""
    if last_seen.sum() > _FEW_LEAVERS * (~superseded).sum():
        doubt(
            SUCCESSIVE_EXTRACTS,
            "{count:,|open row|open rows} {count:|is|are} missing from the latest extract, from row {row}. {count:|It "
            "is|They are} closed on the date of the last extract that has {count:|it|them}, and not valued.",
            "If that is right, set portfolio.successive to true. If the dates are each row's own, keep the last row of "
            "each annuity and set portfolio.columns.extract_date to null.",
            **rows_of(records[np.asarray(last_seen)]),
        )


def tell_duplicates(records: pd.DataFrame, current: Array, year: int) -> None:
    """Warn if repeated rows make over 1% of the amounts: they may be equal parts of one annuity, and no slips."""
    repeats = records["repeats_row"].to_numpy() & current
    amounts = records["amount"].fillna(1).abs().to_numpy()
    if amounts[repeats].sum() > _FEW_DUPLICATES * amounts[current].sum():
        doubt(
            DUPLICATES,
            "{count:,|row|rows}, {amount:,.0f} a year, {count:|repeats|repeat} another in every column and "
            "{count:|is|are} left out, from row {row}.",
            "Set cleaning.rules.duplicate to true to confirm this, or to false if they are separate annuities.",
            at_stake=Stakes(records, year).of(
                N_("Valuing such rows"), amounts * current, amounts * (current & ~repeats)
            ),
            amount=float(amounts[repeats].sum()),
            **rows_of(records[repeats]),
        )


def tell_presumed_survivors(records: pd.DataFrame, presumed: Array) -> None:
    if presumed.any():
        doubt(
            PRESUMED_SURVIVORS,
            "{count:,|row|rows} {count:|looks|look} like a holder's spouse, with the amount of a reversion, from row "
            "{row}. {count:|It is|They are} taken as reversions, payable only once the holder has died.",
            "Mark each row's role under portfolio.columns.role, or confirm this with cleaning.rules.reversion: true.",
            **rows_of(records[presumed]),
        )


def tell_old_unsettled(records: pd.DataFrame, unsettled: pd.Series, last_year: int) -> None:
    """Warn of the old who have no settlement date. They are read as not yet retired, but it may just be missing."""
    rows = records.loc[unsettled, ["row", "birth_date", "end_date", "death_date"]]
    last_seen = rows[["end_date", "death_date"]].assign(end=pd.Timestamp(last_year, 12, 31)).min(axis=1)
    if len(rows := rows[exact_age(rows["birth_date"], last_seen) >= LATEST_RETIREMENT]):
        doubt(
            OLD_UNSETTLED,
            "{count:,|row|rows} with no settlement date {count:|is|are} taken as not yet retired, though aged {age} or "
            "over, from row {row}. This leaves {deaths:,|death|deaths} out of the experience.",
            "Give their settlement dates. If they have not retired, confirm it with "
            "cleaning.rules.start_at_settlement: true.",
            age=LATEST_RETIREMENT,
            deaths=int(rows["death_date"].count()),
            **rows_of(rows),
        )
