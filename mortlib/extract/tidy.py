"""The reader of untidy sheets, for whoever prepares an extract in pandas."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.extract.cells import merged_copies, tell_failed_lookups
from mortlib.extract.content import holds_numbers, holds_written_dates
from mortlib.extract.currencies import in_cells
from mortlib.extract.headers import HeaderWords, understand
from mortlib.extract.layout import Layout
from mortlib.extract.lines import find_lines, with_sections
from mortlib.extract.notes import tell_notes
from mortlib.extract.totals import check_totals, mark_totals
from mortlib.reading.columns import Column, Sheet, as_typed
from mortlib.reading.dates import half_swapped, parse_dates
from mortlib.reading.numbers import parse_numbers
from mortlib.reading.sheets import read_sheets

_NO_QUANTITY = r"^0\d|\d{16}|%|^\d\d?[./]\d\d?[./]\d+$"  # an identifier, or what a number would not show


def read_sheet(
    path: str | PathLike[str], sheet: str | int | None = None, *, ignore_lines: Sequence[str] | str = ()
) -> pd.DataFrame:
    """The records of a text file or a workbook, as a frame whose index is their row in the file.

    The encoding, separator and header are found as for an extract. Totals are held against the rows, and left out with
    the titles and footnotes; any that disagree or bear on the records raise a warning, unless listed in `ignore_lines`.
    Lines of text among the records make the column "section title". Numbers and dates are typed if they can only be
    read one way, and stay text otherwise.
    """
    layout = Layout(ignore_lines=[ignore_lines] if isinstance(ignore_lines, str) else ignore_lines)
    blocks = read_sheets(Path(path), HeaderWords(), [] if sheet is None else [str(sheet)])
    with gather_doubts() as doubts:
        frame = pd.concat([_frame(block, layout) for block in blocks])
    for found in doubts:
        replace(found, way_out=found.way_out.replace("portfolio.ignore_lines", "read_sheet's ignore_lines")).tell()
    return frame


def _frame(sheet: Sheet, layout: Layout) -> pd.DataFrame:
    dated = [column for column in sheet.columns if holds_written_dates(column)]
    fullest = sorted(dated, key=lambda column: -column.filled[column.codes].sum())[:1]
    lines = mark_totals(find_lines(sheet, fullest, ignored=layout.ignore_lines))
    columns = [column.select(lines.is_record) for column in with_sections(sheet, lines).columns]
    fields = {reading.field: column for column in reversed(columns) if (reading := understand(column, "holder"))}
    check_totals(sheet, lines, columns, fields.get("amount"), {})
    tell_notes(lines, fields, layout, sheet.name)
    tell_failed_lookups(columns, sheet.name)

    typed = _dates([column for column in columns if holds_written_dates(column)])
    cells = {}
    for column in columns:
        if not column.label and not column.filled.any():
            continue
        is_identifier = any(column is fields.get(name) for name in ("id", "contract", "nir"))
        values = typed[column.letter] if column.letter in typed else _cells(column, may_count=not is_identifier)
        if column is fields.get("amount") and holds_numbers(column):
            values = pd.Series(values).mask(merged_copies(column, sheet.name)).array
        cells[f"{column.header} ({column.letter})" if column.header in cells else column.header] = values
    return pd.DataFrame(cells, columns[0].rows)


def _dates(columns: list[Column]) -> dict[str, Any]:
    """The century of a short year depends on the field, so such a column stays text."""
    by_letter = {column.letter: column for column in columns}
    try:
        parsed = {} if not columns or half_swapped(by_letter) else parse_dates(by_letter, None)
    except InputError:
        return {}
    return {name: one.values for name, one in parsed.items() if not (one.unreadable | one.two_digit).any()}


def _cells(column: Column, *, may_count: bool) -> Any:
    if may_count and holds_numbers(column) and not column.matches(_NO_QUANTITY).any() and len(in_cells(column)) < 2:
        with suppress(InputError):
            return parse_numbers(column)
    texts = pd.array([as_typed(text) or None for text in column.texts.to_pylist()], dtype="str")
    return texts.take(column.codes)
