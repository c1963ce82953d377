"""What became of each annuity between two extracts, and where each annuity of the second comes from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.arrays import Array, group
from mortlib.days import DAY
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

    A fate gives the annuity's `row` in the closing extract, and the same as `closing` if it is valued, or -1; whether
    its holder and its spouse are `dead` and `spouse_gone`; whether it `left` alive; and whether it is `lost`: gone, or
    not valued, with no death or exit to explain it.

    An origin gives the opening row that the annuity continues, as `opening`, or is the `reversion_of`, or -1; and
    whether it is `new`. One that is none of these was on file at the opening, and was not valued then.
    """

    fates: pd.DataFrame
    origins: pd.DataFrame


def _identifiers(records: pd.DataFrame, name: str) -> pd.Series:
    """Missing where blank, or where a rank hides a social security number. A spreadsheet may drop leading zeros."""
    texts = records[name].astype("str").str.lstrip("0")
    return texts.mask((texts == "") | texts.str.startswith("person "))


def _lines(opening: Valuation, closing: Valuation) -> pd.DataFrame:
    """The rows of both extracts that may be matched, with what identifies each as small numbers, in order of amount."""
    both = opening.portfolio.records, closing.portfolio.records
    ids, contracts = (pd.concat(_identifiers(records, name) for records in both) for name in ("id", "contract"))
    lines = pd.DataFrame(
        {"id": pd.factorize(ids.fillna(contracts))[0], "contract": pd.factorize(contracts)[0]}, dtype=np.int32
    )
    for name in ("order", "sex", "birth_date", "start_date"):
        lines[name] = pd.factorize(pd.concat(records[name] for records in both))[0].astype(np.int32)
    lines["survivor"] = np.concatenate([records["holder"] >= 0 for records in both])
    lines["position"] = np.concatenate([records.index for records in both]).astype(np.int32)
    lines["is_closing"] = lines.index >= len(both[0])
    repeats = pd.concat(one.rows["status"] for one in (opening, closing)).isin(["duplicate", "superseded"]).to_numpy()
    order = np.argsort(np.concatenate([records["amount"] for records in both]), kind="stable")
    return lines.take(order[~repeats[order]])


def _ranked(keys: Array) -> Array:
    """A number for each key and for its rank among the rows that share it."""
    return np.asarray(keys + pd.Series(keys).groupby(keys).cumcount().to_numpy() * 2**32)


def _paired(lines: pd.DataFrame) -> pd.Series:
    """The closing row of each opening row that has one. Rows that tie are paired in the order of their amounts."""
    pairs = []
    for has_identifier, rounds in ((True, _ROUNDS), (False, _WITHOUT_IDENTIFIER)):
        left = lines[(lines["id"] >= 0) == has_identifier]
        for fields in rounds:
            keys, is_closing = group(*(left[name] for name in ("id", *fields)))[0], left["is_closing"].to_numpy()
            before, after = np.flatnonzero(~is_closing), np.flatnonzero(is_closing)
            found = pd.Index(_ranked(keys[after])).get_indexer(_ranked(keys[before]))
            before, after, positions = before[found >= 0], after[found[found >= 0]], left["position"].to_numpy()
            pairs.append(pd.Series(positions[after], positions[before]))
            left = left.take(np.delete(np.arange(len(left)), np.concatenate([before, after])))
    return pd.concat(pairs).astype(int)


def _replaced(records: pd.DataFrame, changed: pd.Series, free: pd.Index) -> pd.Series:
    """For rows that a change of option closed: the annuity of the same person, among the `free`, that replaces each."""

    def ranked(rows: Array) -> pd.DataFrame:
        people = pd.DataFrame({"person": records["person"].to_numpy()[rows], "position": rows})
        return people.assign(rank=people.groupby("person").cumcount())

    found = (
        ranked(changed.to_numpy()).assign(opening=changed.index).merge(ranked(free.to_numpy()), on=["person", "rank"])
    )
    return found.set_index("opening")["position_y"]


def _tell(lines: pd.DataFrame, pairs: pd.Series, before: pd.Series, after: pd.Series) -> None:
    """The doubts on the matching. `before` and `after` are the dates of birth in the two extracts."""
    if count := int(((lines["id"] < 0) & ~lines["is_closing"]).sum()):
        doubt(
            DOUBTFUL_MATCH,
            "{count:,|row has|rows have} no identifier that can be kept, and {count:|is|are} matched on the sex and "
            "the dates of birth and start.",
            "Name a policy number as portfolio.columns.id or contract, for a corrected date to be recognised.",
            count=count,
        )
    reborn = int((np.abs(before.to_numpy()[pairs.index] - after.to_numpy()[pairs]) >= DAY).sum())
    if reborn > max(_MOST_CORRECTED * len(pairs), 2):
        doubt(
            DOUBTFUL_MATCH,
            "{count:,|row keeps its|rows keep their} identifier and {count:|has|have} another date of birth. That is "
            "taken for a correction, but the identifiers may have been given to other people.",
            "If they are only the ranks of the rows, name a lasting number as portfolio.columns.id.",
            count=reborn,
        )


def match(opening: Valuation, closing: Valuation) -> Matching:
    earlier, records, lines = opening.portfolio.records, closing.portfolio.records, _lines(opening, closing)
    pairs = _paired(lines)
    _tell(lines, pairs, earlier["birth_date"], records["birth_date"])
    valued = opening.rows.index[opening.rows["status"] == VALUED]
    now = closing.book[["dead", "reversion_rate"]][(closing.rows["status"] == VALUED)[closing.book.index]]
    own = pairs.reindex(valued, fill_value=-1)

    is_closed = ~own.isin(now.index) & (records["end_reason"].reindex(own) == "option_change").to_numpy()
    own.update(_replaced(records, own[is_closed], now.index.difference(own)))
    status = closing.rows["status"].reindex(own).set_axis(valued)
    row = now.reindex(own).set_axis(valued)
    # Among stacked extracts, the cleaning ends a row on the day when it was last seen. That is no known exit.
    is_older = records["extract_date"] < records["extract_date"].max()
    last_seen = is_older & (records["end_date"] == records["extract_date"])
    status = status.mask((status == "left") & last_seen.reindex(own, fill_value=False).to_numpy())
    is_dead = (status == "dead") | row["dead"].eq(True)

    # The reversions that these deaths started.
    free = now.index.difference(own)
    started = successors(records, pd.Index(own[is_dead]), free[~now["dead"][free]])
    held = pd.Series(valued[is_dead], own[is_dead].to_numpy())
    started = started.assign(held=held[started["held"]].to_numpy())
    has_widow = valued.isin(started["held"]) | (row["reversion_rate"] > 0)
    spouse_died = (records["spouse_death_date"].reindex(own) <= pd.Timestamp(closing.date)).to_numpy()
    # A reversion that was waiting for the end of a guarantee does not lapse with it.
    is_dropped = opening.book["dead"][valued] & (status == "dead") & ~has_widow & ~spouse_died
    fates = pd.DataFrame(
        {
            "row": own,
            "closing": own.where(status == VALUED, -1),
            "dead": is_dead,
            "spouse_gone": np.where(is_dead, ~has_widow, spouse_died),
            "died_on": records["death_date"].reindex(own).to_numpy(),
            "left": status == "left",
            "lost": status.isna() | status.isin(UNVALUED) | is_dropped,
        }
    )

    continued = pd.Series(valued, own.to_numpy())[lambda rows: rows.index >= 0]
    # A survivor follows all the annuities of the holder, and the first of them stands for the family.
    family = started.groupby("position")["held"].min()
    was_on_file = pairs[~(earlier["start_date"][pairs.index] > pd.Timestamp(opening.date))]
    origins = pd.DataFrame({"opening": continued, "reversion_of": family}, now.index).fillna(-1).astype(int)
    is_new = (origins < 0).all(axis=1) & ~now.index.isin(was_on_file)
    fates["family"] = started["position"].map(family).groupby(started["held"]).min().reindex(valued, fill_value=-1)
    return Matching(fates, origins.assign(new=is_new))
