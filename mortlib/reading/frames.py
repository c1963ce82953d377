"""Typed columns, from a pandas frame or a Parquet file, as texts that can only be read one way."""

import hashlib
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from mortlib.errors import InputError
from mortlib.reading.columns import Sheet, sheet_under
from mortlib.reading.headings import Heading
from mortlib.reading.workbooks import text_of

FRAME = Path("pandas frame")  # what messages call one


class GivenFrame:
    """A frame in the place of a file. It is kept as it was when given, and parameters show it by name alone."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.sheet = with_hash(sheet_of(frame, FRAME), "frame")

    def __str__(self) -> str:
        return str(FRAME)


def sheet_of(frame: pd.DataFrame, path: Path) -> Sheet:
    """An index that has a name is a column too. `path` is what messages call the frame."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    if frame.empty:
        raise InputError(f"The {path} is empty. Give one row for each annuity.")
    labels = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return _sheet(labels, [_texts_of(cells) for _, cells in frame.items()], path, {})


def read_parquet(data: bytes, path: Path) -> Sheet:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(data))
        table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
        body = [_as_text(column) for column in table.columns]
    except MemoryError:  # Arrow's is one of its exceptions too, and the file is not at fault
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as flat Parquet ({error}). Export it again.") from None
    return _sheet(table.column_names, body, path, {"format": "parquet"})


def with_hash(sheet: Sheet, kind: str) -> Sheet:
    """For data that are in no file of the user's: the hash of their headers and cells stands for that of a file."""
    digest = hashlib.sha256()
    for column in sheet.columns:
        digest.update(repr([column.label, *column.texts.to_pylist()]).encode())
        digest.update(column.codes.astype("<i4").tobytes())
    return replace(sheet, form=sheet.form | {"format": kind, "sha256": digest.hexdigest()})


def _sheet(labels: list[str], body: list[pa.Array], path: Path, form: dict[str, str]) -> Sheet:
    return sheet_under(Heading(0, 0, labels, [""] * len(body), {}), body, path, form)


def _texts_of(cells: pd.Series) -> pa.Array:
    if isinstance(cells.dtype, pd.CategoricalDtype | pd.SparseDtype):
        cells = cells.astype(object)
    if isinstance(cells.dtype, pd.PeriodDtype):  # Arrow would count the periods
        cells = cells.astype("str")
    try:
        return _as_text(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # a column of several types, as a workbook gives them
        if cells.map(type).eq(bytes).any():
            raise InputError(f"The column '{cells.name}' holds bytes. Read its source with an `encoding`.") from None
        return pa.array(cells.astype(object).map(text_of, na_action="ignore").fillna(""), pa.string())


def _as_text(column: pa.Array) -> pa.Array:
    texts = column.cast(pa.string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A stored 1.234 is written 1.2340, so that it is never taken for a thousand.
        return pc.replace_substring_regex(texts, r"^(-?\d+\.\d{3})$", r"\10")
    return texts
