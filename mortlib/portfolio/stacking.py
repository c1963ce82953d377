"""Identifiers across schemes and files: which rows are one person, and which extract supersedes which."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.extract.layout import Extract
from mortlib.reading.columns import numbered


def identifiers(extract: Extract) -> Array:
    """A number for each text of the `id` column, or else of the contract's."""
    name = "id" if "id" in extract.fields else "contract"
    texts = extract.records[name]
    if isinstance(texts.dtype, pd.CategoricalDtype):
        return np.asarray(pd.factorize(texts)[0])
    return numbered(pa.array(texts))[1].astype(np.int64)


def numberings(extract: Extract, numbers: Array) -> Array:
    """For each row, the series in which its identifier is given. Two schemes may each count from 1."""
    records = extract.records
    series = np.zeros(len(records), np.int64)
    name = next((name for name in ("id", "contract") if name in extract.fields), None)
    within = [part for part in ("scheme", "product", "contract") if part in extract.fields and part != name]
    if name is None or not (within or records["file"].any()):
        return series
    shared = (np.bincount(numbers)[numbers] > 1) & (records[name] != "") & (records["role"] != "reversion")
    columns = ["file", "birth_date", "spouse_birth_date", "start_date", *within]
    rows = records.loc[shared, columns].assign(number=numbers[shared]).dropna(subset="birth_date")
    if records["file"].any() and not extract.layout.successive:
        series = _files_alike(rows, int(records["file"].max()) + 1)[records["file"]]
    for part in within:
        if _mostly_other_people(rows.assign(series=series[rows.index]), part):
            series = pd.factorize(series * len(records) + pd.factorize(records[part])[0])[0]
    return series


def _files_alike(rows: pd.DataFrame, count: int) -> Array:
    """Each file's series: that of the latest earlier file in which the same identifiers are the same people."""
    births = rows.groupby(["file", "number"])["birth_date"].min()
    by_file = {file: found.droplevel("file") for file, found in births.groupby("file")}
    series = np.zeros(count, np.int64)
    for file, own in by_file.items():
        agreements = {}
        for earlier, known in by_file.items():
            if earlier >= file:
                break
            theirs, ours = known.align(own, join="inner")
            if len(ours):
                agreements[earlier] = (theirs == ours).mean()
        alike = [earlier for earlier, share in agreements.items() if share >= 0.5]
        if alike:
            series[file] = series[alike[-1]]
        elif agreements:  # it gives their identifiers to other people, and so has a numbering of its own
            series[file] = file
    return series


def _mostly_other_people(rows: pd.DataFrame, part: str) -> bool:
    """Whether an identifier found in two schemes, products or contracts is mostly that of two unrelated people."""
    firsts = rows.sort_values("start_date", kind="stable").drop_duplicates(["series", "number", part])
    grouped = firsts.groupby(["series", "number"])
    again = grouped.cumcount() > 0
    known = [firsts["birth_date"] == grouped[name].transform("first") for name in ("birth_date", "spouse_birth_date")]
    # A few widows with a contract of their own are no numbering.
    enough = again.sum() >= (1 if part == "scheme" else 5)
    return bool(enough and (~known[0] & ~known[1])[again].mean() > 0.5)


def within_series(numbers: Array, series: Array) -> Array:
    """Numbers that no two series share."""
    return pd.factorize(series * len(numbers) + numbers)[0] if series.any() else numbers


def identify(extract: Extract, numbers: Array, series: Array) -> Array:
    """A number for each identifier within its series. A row without one is a life of its own."""
    records = extract.records
    if "id" not in extract.fields:
        return np.arange(len(records))
    numbers = within_series(numbers, series)
    return np.where(records["id"] == "", numbers.max(initial=-1) + 1 + np.arange(len(records)), numbers)


def reconcile_extracts(records: pd.DataFrame, extract: Extract, series: Array) -> tuple[Array, Array]:
    """Rows that a later extract supersedes, and open rows that the last extract no longer holds.

    Without report dates, a death is taken as reported at the first extract that shows it.
    """
    fields, successive = extract.fields, extract.layout.successive
    superseded, vanished = np.zeros((2, len(records)), bool)
    dated = records["extract_date"].notna().all()
    if "extract_date" in fields and not dated and records["extract_date"].nunique() > 1:
        raise InputError(
            f"Row {records['row'][records['extract_date'].isna()].iloc[0]} has no extract date, so the extracts "
            "cannot be put in order. Fill it in, or ignore that column with portfolio.columns.extract_date: null."
        )
    rank = records["extract_date"] if dated and records["extract_date"].nunique() > 1 else records["file"]
    rank = pd.Series(0, records.index) if successive is False else rank
    if rank.nunique() == 1 and "role" not in fields:
        return superseded, vanished
    names: list[str] = [name for name in ("id", "contract") if name in fields]
    # A later extract may correct a birth date.
    keys = [records[name] for name in (*(names or ["sex", "birth_date"]), "scheme", "order", "start_date")]
    annuity = records.groupby([*keys, series], dropna=False, sort=False, observed=True).ngroup()
    earlier = rank < rank.groupby(annuity).transform("max")
    older = rank < rank.groupby(series).transform("max")
    if not names:
        if earlier.sum() > older.sum() / 2:
            raise InputError(
                "The stacked extracts repeat the same lives, and no column identifies them: each would count "
                "several times. Name the identifier with portfolio.columns.id, or give the last extract alone."
            )
        return superseded, vanished
    named = (records[names] != "").any(axis=1)
    earlier &= named
    in_payment = (records["role"] == "holder").groupby([annuity, rank]).transform("any")
    superseded = (earlier | (named & in_payment & (records["role"] == "contributor"))).to_numpy()
    # Files that share few lives are parts of one portfolio, not successive pictures of it.
    recurs = named & (rank < rank.groupby([records[names[0]], series], observed=True).transform("max"))
    mostly_recur = recurs.groupby(series).transform("sum") > older.groupby(series).transform("sum") / 2
    pictured = mostly_recur | bool(successive)
    if pictured.any():
        still_open = records["end_date"].isna() | (records["end_date"] > records["extract_date"])
        still_open &= records["death_date"].isna() & (records["end_reason"] != "death")
        vanished = (pictured & ~earlier & older & still_open).to_numpy()
        if rank.dtype.kind == "M" and "report_date" not in fields:
            dead = records["death_date"].notna() | (records["end_reason"] == "death")
            first_shown = rank.where(dead).groupby(annuity).transform("min").where(dead)
            # A death older than the year of the first extract may have been known long before it.
            date = records["death_date"].fillna(records["end_date"])
            records["report_date"] = first_shown.where(date.dt.year >= rank.min().year)
    return superseded, vanished
