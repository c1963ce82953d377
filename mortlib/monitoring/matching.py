"""What became of each annuity between two extracts, and where each annuity of the second comes from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group
from mortlib.doubts import Concern, doubt
from mortlib.messages import N_
from mortlib.portfolio.families import successors
from mortlib.valuation.account import UNVALUED, VALUED
from mortlib.valuation.result import Valuation

# Rows of one identifier are paired on all of these fields; then those that are left on fewer, as one may be corrected.
_ROUNDS = (
    ("contract", "order", "survivor", "birth_date", "start_date"),
    ("contract", "survivor", "birth_date"),
    ("survivor", "birth_date"),
    ("survivor", "sex", "start_date"),
    ("sex", "birth_date"),
)
_WITHOUT_IDENTIFIER = (("contract", "sex", "birth_date", "start_date"),)
_FIELDS = ["contract", "order", "sex", "birth_date", "start_date", "amount"]
_MOST_CORRECTED = 0.02  # of the dates of birth, in one year

DOUBTFUL_MATCH = Concern(
    "doubtful_match",
    N_("Matching of the extracts"),
    "The identifiers do not tell surely which annuity is which in two extracts: they are absent, or are social "
    "security numbers, which are never kept, or they seem to have changed hands.",
)


@dataclass(frozen=True)
class Matching:
    """`fates` has a row for each annuity valued at the opening, and `origins` one for each valued at the closing.

    A fate gives the annuity's `closing` row, or -1; whether its holder and its spouse are `dead` and `spouse_gone`;
    whether it `left` alive; and whether it is `lost`: gone, or not valued, with no death or exit to explain it.
    An origin gives the opening row that the annuity continues, as `opening`, or is the `reversion_of`, or -1; and
    whether it is `new`. One that is none of these was on file at the opening, and was not valued then.
    """

    fates: pd.DataFrame
    origins: pd.DataFrame


def _lines(valuation: Valuation) -> pd.DataFrame:
    """The rows that may be matched, with what identifies each."""
    records, status = valuation.portfolio.records, valuation.rows["status"]
    identifier = records["id"].astype("str")
    is_hidden = identifier.str.fullmatch(r"person \d+")  # a rank, which stands for a social security number
    identifier = identifier.mask(is_hidden | (identifier == ""), records["contract"].astype("str"))
    is_hidden = identifier.str.fullmatch(r"person \d+")
    lines = records[_FIELDS].assign(
        id=identifier.mask(is_hidden, "").str.lstrip("0"),  # which a spreadsheet may have dropped from one file
        contract=records["contract"].astype("str").mask(is_hidden, ""),
        survivor=records["holder"] >= 0,
    )
    return lines[~status.isin(["duplicate", "superseded"])]


def _paired(opening: pd.DataFrame, closing: pd.DataFrame) -> pd.Series:
    """The closing row of each opening row that has one. Rows that tie are paired in the order of their amounts."""
    both = pd.concat([opening.assign(side=0), closing.assign(side=1)]).reset_index(names="position")
    both = both.assign(id=pd.factorize(both["id"].mask(both["id"] == ""))[0]).sort_values("amount", kind="stable")
    pairs = []
    for left, rounds in ((both[both["id"] >= 0], _ROUNDS), (both[both["id"] < 0], _WITHOUT_IDENTIFIER)):
        for fields in rounds:
            if left.empty:
                break
            keys = pd.Series(group(*(left[name] for name in ("id", *fields)))[0], left.index)
            places = pd.DataFrame({"key": keys, "rank": keys.groupby([keys, left["side"]]).cumcount()}).reset_index()
            is_closing = left["side"].to_numpy() == 1
            found = places[~is_closing].merge(places[is_closing], on=["key", "rank"])
            pairs.append(pd.Series(*(both["position"][found[name]].to_numpy() for name in ("index_y", "index_x"))))
            left = left.drop([*found["index_x"], *found["index_y"]])
    return pd.concat(pairs) if pairs else pd.Series(dtype=int)


def _replaced(records: pd.DataFrame, changed: pd.Series, free: pd.Index) -> pd.Series:
    """For rows that a change of option closed: the annuity of the same person, among the `free`, that replaces each."""

    def ranked(rows: Array) -> pd.DataFrame:
        people = pd.DataFrame({"person": records["person"].to_numpy()[rows], "position": rows})
        return people.assign(rank=people.groupby("person").cumcount())

    found = (
        ranked(changed.to_numpy()).assign(opening=changed.index).merge(ranked(free.to_numpy()), on=["person", "rank"])
    )
    return found.set_index("opening")["position_y"]


def _tell(before: pd.DataFrame, after: pd.DataFrame) -> None:
    """The doubts on these pairs of rows."""
    if count := int((before["id"] == "").sum()):
        doubt(
            DOUBTFUL_MATCH,
            "{count:,|row has|rows have} no identifier that can be kept, and {count:|is|are} matched on the sex and "
            "the dates of birth and start.",
            "Name a policy number as portfolio.columns.id or contract, for a corrected date to be recognised.",
            count=count,
        )
    reborn = int(((before["birth_date"] - after["birth_date"]).abs() > pd.Timedelta(0)).sum())
    if reborn > max(_MOST_CORRECTED * len(before), 2):
        doubt(
            DOUBTFUL_MATCH,
            "{count:,|row keeps its|rows keep their} identifier and {count:|has|have} another date of birth. That is "
            "taken for a correction, but the identifiers may have been given to other people.",
            "If they are only the ranks of the rows, name a lasting number as portfolio.columns.id.",
            count=reborn,
        )


def match(opening: Valuation, closing: Valuation) -> Matching:
    before, after = _lines(opening), _lines(closing)
    valued, now = opening.valued.index, closing.valued
    pairs, records = _paired(before, after), closing.portfolio.records
    _tell(before.loc[pairs.index], after.loc[pairs].set_axis(pairs.index))
    own = pairs.reindex(valued, fill_value=-1)

    is_closed = ~own.isin(now.index) & (records["end_reason"].reindex(own) == "option_change").to_numpy()
    own.update(_replaced(records, own[is_closed], now.index.difference(own)))
    status = closing.rows["status"].reindex(own).set_axis(valued)
    row = now[["dead", "reversion_rate"]].reindex(own).set_axis(valued)
    is_dead = (status == "dead") | row["dead"].eq(True)

    # The reversions that these deaths started.
    free = now.index.difference(own)
    started = successors(records, pd.Index(own[is_dead]), free[~now["dead"][free]])
    held = pd.Series(valued[is_dead], own[is_dead].to_numpy())
    started = started.assign(held=held[started["held"]].to_numpy())
    has_widow = valued.isin(started["held"]) | (row["reversion_rate"] > 0)
    spouse_died = (records["spouse_death_date"].reindex(own) <= pd.Timestamp(closing.date)).to_numpy()
    fates = pd.DataFrame(
        {
            "closing": own.where(status == VALUED, -1),
            "dead": is_dead,
            "spouse_gone": np.where(is_dead, ~has_widow, spouse_died),
            "died_on": records["death_date"].reindex(own).to_numpy(),
            "left": status == "left",
            "lost": status.isna() | status.isin(UNVALUED),
        }
    )

    continued = pd.Series(valued, own.to_numpy())[lambda rows: rows.index >= 0]
    # A survivor follows all the annuities of the holder, and the first of them stands for the family.
    family = started.groupby("position")["held"].min()
    was_on_file = pairs[~(before["start_date"][pairs.index] > pd.Timestamp(opening.date))]
    origins = pd.DataFrame({"opening": continued, "reversion_of": family}, now.index).fillna(-1).astype(int)
    is_new = (origins < 0).all(axis=1) & ~now.index.isin(was_on_file)
    fates["family"] = started["position"].map(family).groupby(started["held"]).min().reindex(valued, fill_value=-1)
    return Matching(fates, origins.assign(new=is_new))
