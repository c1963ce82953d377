"""A sheet may hold several blocks of rows, each under a header of its own."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.reading.columns import Sheet
from mortlib.reading.text import plain


def blocks_of(sheet: Sheet) -> list[Sheet]:
    """Cut the sheet at each header that differs from the one before. One that only repeats it is left as a line."""
    headers = {-1: [column.label for column in sheet.columns]}
    for place in _header_like(sheet):
        cells = [" ".join(column.text_at(place).split()) for column in sheet.columns]
        labels = headers[max(headers)]
        if any(
            cell and label and plain(cell) not in (plain(label), plain(column.group))
            for cell, label, column in zip(cells, labels, sheet.columns)
        ):
            headers[place] = cells
    if len(headers) == 1:
        return [sheet]

    blocks, rows = [], sheet.columns[0].rows
    for top, end in pairwise([*headers, len(rows)]):
        columns = [
            replace(one.select(np.arange(top + 1, end)), label=label, group=one.group if label == one.label else "")
            for one, label in zip(sheet.columns, headers[top])
        ]
        form = sheet.form if top < 0 else sheet.form | {"header_row": str(rows[top])}
        blocks.append(replace(sheet, columns=columns, form=form, is_block=True))
    return blocks


def _header_like(sheet: Sheet) -> list[int]:
    """The places of the rows that hold, in any order, half of the header's labels or more."""
    labels = pa.array([column.label for column in sheet.columns if column.label], pa.string())
    shared = np.zeros(len(sheet.columns[0].rows), np.int16)
    for column in sheet.columns:
        if (is_label := np.asarray(pc.is_in(column.texts, labels))).any():
            shared += is_label[column.codes]
    return list(np.flatnonzero(shared >= max(len(labels) / 2, 2)))
