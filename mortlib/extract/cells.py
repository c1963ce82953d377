"""Cells whose meaning a spreadsheet has left in doubt: those of a look-up that failed, and merged ones."""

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


def tell_failed_lookups(columns: Iterable[Column], file: str) -> None:
    for column in (column for column in columns if column.not_found):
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
    if not column.merged or not (copies := np.isin(column.rows, column.merged)).any():
        return values
    doubt(
        MERGED_AMOUNTS,
        "In {file}, '{header}' is merged with the row above on {count:,|row|rows}, from row {row}. Each such sum "
        "counts once, on its first row.",
        "Unmerge those cells, and give each row its own sum.",
        file=file, header=column.header, count=int(copies.sum()), row=int(column.rows[copies][0]),
    )  # fmt: skip
    return np.where(copies, np.nan, values)
