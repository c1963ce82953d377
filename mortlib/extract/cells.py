"""Cells whose meaning a spreadsheet has left in doubt: failed look-ups, and cells that stand for several rows."""

from collections.abc import Iterable

import numpy as np

from mortlib.doubts import Concern, doubt
from mortlib.messages import N_
from mortlib.reading.columns import Column

FAILED_LOOKUPS = Concern(
    "failed_lookups",
    N_("Cells in error"),
    "A column has both blanks and `#N/A`, so the error may hide a value. With no true blank, `#N/A` is a look-up that "
    "found nothing, and is read as a blank.",
)
MERGED_AMOUNTS = Concern(
    "merged_amounts",
    N_("Merged amounts"),
    "A sum of money is merged over several rows, and counts once. Any other merged cell holds for each of its rows.",
    on_money=True,
)
GROUP_LABELS = Concern(
    "group_labels",
    N_("Values given once"),
    "A role or a rate seems to be written only on the first row of its group, as merged cells are when saved as CSV.",
)


def tell_group_labels(columns: Iterable[Column], file: str) -> None:
    for column in columns:
        filled = column.filled[column.codes]
        if filled[0] and 1 < filled.sum() == column.filled.sum() < len(filled) / 3:
            doubt(
                GROUP_LABELS,
                "In {file}, '{header}' gives each of its values once, from the first row on. The rows below each are "
                "left blank, though it may hold for them.",
                "Fill the column: in the file, or with pandas' ffill() in portfolio.prepare.",
                file=file, header=column.header,
            )  # fmt: skip


def tell_failed_lookups(columns: Iterable[Column], file: str) -> None:
    for column in columns:
        if not column.not_found:
            continue
        failed = np.isin(column.rows, column.not_found)
        if failed.any() and (~column.filled[column.codes] & ~failed).any():
            doubt(
                FAILED_LOOKUPS,
                "In {file}, '{header}' holds #N/A on {count:,|row|rows}, from row {row}, and true blanks on others. "
                "The error is read as a blank, though it may hide a value, such as a death.",
                "Correct those cells, or empty them if there is nothing to give.",
                file=file, header=column.header, count=int(failed.sum()), row=int(column.rows[failed][0]),
            )  # fmt: skip


def counted_once(values: np.ndarray, column: Column, file: str) -> np.ndarray:
    """The sums of a column of money, with each that is merged left on its first row."""
    return np.where(merged_copies(column, file), np.nan, values) if column.merged else values


def merged_copies(column: Column, file: str) -> np.ndarray:
    """Whether each row's sum of money is only that of a merged cell above it. Any such row is told."""
    copies = np.isin(column.rows, column.merged)
    if not copies.any():
        return copies
    doubt(
        MERGED_AMOUNTS,
        "In {file}, '{header}' is merged with the row above on {count:,|row|rows}, from row {row}. Each such sum "
        "counts once, on its first row.",
        "Unmerge those cells, and give each row its own sum.",
        file=file, header=column.header, count=int(copies.sum()), row=int(column.rows[copies][0]),
    )  # fmt: skip
    return copies
