"""Rows that repeat another: wholly, or as a later state of the same annuity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.doubts import Concern, doubt, recipe
from mortlib.extract.columns import Columns
from mortlib.extract.stakes import Stakes
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column

_CHANGING = ("amount", "booked_reserve", "status_date")

REPEATED_ANNUITIES = Concern(
    "repeated_annuities",
    N_("Annuities on several rows"),
    "One annuity seems to have several rows, perhaps one for each of its states. Each is valued.",
)


def repeated(columns: Sequence[Column], identifier: Column | None) -> Array:
    """Rows equal to an earlier one in every column, used or not. Without an identifier, none can be told."""
    found = np.zeros(len(columns[0].codes), bool)
    if identifier is not None:
        rows = np.flatnonzero(_shared(identifier))
        found[rows] = _compared(columns, rows).duplicated()
    return found


def tell_histories(columns: Columns, identifier: Column, is_open: Array, file: str, stakes: Stakes) -> None:
    """Warn of open rows that seem to be states of one annuity.

    An export of movements or of payments has a row for each, told apart by a column that is not used. If
    that column calls them movements, each may have a date of its own.
    """
    others = [*columns.ignored, *(column for column, _ in columns.unused)]
    if "status_date" in columns.used:
        others.append(columns.used["status_date"])
    movements = [column for column in columns.all if "event" in words_of(column.header).ideas]
    movements = [column for column in movements if column.matches(r"\pL").any()]  # and not 0 or 1, for a death
    others += [column for column in movements if column.letter not in {other.letter for other in others}]
    is_mostly_repeated = len(identifier.codes) > max(1.7 * len(identifier.texts), 10)
    if is_mostly_repeated and "amount" in columns.used:  # a few such rows are only several annuities of one day
        others.append(columns.used["amount"])
    if not others:
        return
    rows = np.flatnonzero(_shared(identifier) & (is_open | bool(movements)))
    changing = (*_CHANGING, "start_date", "end_date", "death_date", "end_reason") if movements else _CHANGING
    terms = _compared([column for name, column in columns.used.items() if name not in changing], rows)
    annuity = terms.groupby(list(terms)).ngroup()
    states = _compared(others, rows)
    differs = states != states.groupby(annuity).transform("first")
    later = differs.any(axis=1).to_numpy()
    if later.any():
        last_alone = np.array(stakes.records["amount"])
        last_alone[rows[annuity.duplicated(keep="last") & annuity.isin(annuity[later])]] = 0
        doubt(
            REPEATED_ANNUITIES,
            "In {file}, {count:,|row|rows} {count:|has|have} the identifier and the terms of another and "
            "{count:|differs|differ} by {headers}, from row {row}. Each is valued as an annuity of its own: if they "
            "are states of one, it counts several times.",
            f"To keep one row for each, {recipe('A log of movements')}; or name a column that dates whole extracts as "
            "portfolio.columns.extract_date. If they are separate annuities, or parts that add up, set "
            "portfolio.successive to false.",
            at_stake=stakes.of(N_("Keeping the last of each"), last_alone),
            file=file,
            count=int(later.sum()),
            headers=", ".join(f"'{column.header}'" for column in others if differs[column.letter].any()),
            row=int(identifier.rows[rows][later][0]),
        )


def _shared(identifier: Column) -> Array:
    shared = (np.bincount(identifier.codes, minlength=len(identifier.texts)) > 1) & identifier.filled
    return np.asarray(shared[identifier.codes])


def _compared(columns: Sequence[Column], rows: Array) -> pd.DataFrame:
    """A number for each text of these rows. Trimming may have made two texts of a column equal."""
    return pd.DataFrame(
        {c.letter: np.asarray(pc.dictionary_encode(c.texts.take(c.codes[rows])).indices) for c in columns}
    )
