"""Writing and hashing the files of a run, the same bytes on every system."""

import io
import json
import math
import re
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mortlib.arrays import parts

_FORMULA = "=+-@\t\r"


def jsonable(value: Any) -> Any:
    """Plain JSON values; a number that could not be computed is null."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(jsonable(value), indent=1) + "\n", encoding="utf-8", newline="\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a frame as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    path.parent.mkdir(parents=True, exist_ok=True)

    def as_text(part: slice) -> pa.Buffer:
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(
            _guarded(frame.iloc[part]), text, pyarrow.csv.WriteOptions(include_header=part.start == 0)
        )
        return text.getvalue()

    with path.open("wb") as file, ThreadPoolExecutor(2) as pool:
        file.writelines(pool.map(as_text, parts(len(frame), 100_000)))


def print_csv(frame: pd.DataFrame) -> None:
    """Print a frame as CSV, guarded like `write_csv`, with quotes only where they are needed."""
    table, text = _guarded(frame), io.BytesIO()
    try:
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    except pa.ArrowInvalid:  # a cell needs quotes
        table.to_pandas().to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        print(",".join(frame.columns), text.getvalue().decode(), sep="\n", end="")


def _guarded(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return pa.table([_for_csv(column) for column in table.columns], table.column_names)


def _for_csv(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column = column.cast(pa.string())
        risky = pc.any(pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(list(_FORMULA)))).as_py()
        return (
            pc.replace_substring_regex(column, f"^({'|'.join(map(re.escape, _FORMULA))})", r"'\1") if risky else column
        )
    return column.cast(pa.date32()) if pa.types.is_timestamp(kind) else column
