"""The lines of grouped data that are no cells. Their totals are margins: over the sexes, the ages or the years."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortlib.doubts import doubt
from mortlib.extract.layout import Layout
from mortlib.extract.lines import Lines, lines_among, quote
from mortlib.extract.notes import SECTIONS
from mortlib.extract.totals import TOTALS_DISAGREE
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.numbers import parse_numbers

_TOTAL = r"^\W*((sous|sub|grand)[ -]?)?(tota(l|ux)|somme|sum|ensemble|tous|toutes|all|both)\b"


def grouped_lines(sheet: Sheet, used: Mapping[str, Column], layout: Layout) -> Lines:
    labels = [used[name] for name in ("sex", "age", "year", "product") if name in used]
    filled = np.sum([column.filled[column.codes] for column in sheet.columns], axis=0)
    is_total = np.any([column.matches(_TOTAL)[column.codes] for column in labels], axis=0) & (filled > 1)
    is_header = np.array([text == used["deaths"].label for text in used["deaths"].texts.to_pylist()])
    is_other = is_total | (filled == 1) | is_header[used["deaths"].codes]
    lines = lines_among(sheet, np.arange(len(filled)), filled > 0, is_other, layout.ignore_lines)

    places = dict(zip(labels[0].rows[is_total].tolist(), np.flatnonzero(is_total).tolist()))
    others = [
        replace(one, fate="total") if one.row in places and one.fate != "ignored" else one for one in lines.others
    ]
    lines = replace(lines, others=others)
    deaths = np.zeros(len(filled))
    deaths[lines.is_record | is_total] = parse_numbers(
        used["deaths"].select(lines.is_record | is_total), layout.decimal
    )

    def agrees(place: int) -> bool:
        """Whether its deaths are those of the cells that share its labels; or of those since the total before it."""
        covered = lines.is_record.copy()
        for column in labels:
            if column.codes[place] in column.codes[lines.is_record]:
                covered &= column.codes == column.codes[place]
        since = np.flatnonzero(is_total[:place]).max(initial=0)
        sums = np.nansum(deaths[covered]), np.nansum(deaths[since:place][covered[since:place]])
        return bool(np.isnan(deaths[place]) or np.isclose(sums, deaths[place], 1e-4, 0.5).any())

    if wrong := [line for line in lines.of("total") if not agrees(places[line.row])]:
        doubt(
            TOTALS_DISAGREE,
            "In {file}, {count:,|line states|lines state} a total of deaths that the rows do not give, from row {row}.",
            "Ask for the whole file. If the line counts something else, copy it under portfolio.ignore_lines.",
            quoted=quote(wrong), file=sheet.name, count=len(wrong), row=wrong[0].row,
        )  # fmt: skip
    if sections := lines.of("section"):
        doubt(
            SECTIONS,
            "In {file}, {count:,|line|lines} of text {count:|stands|stand} among the cells, from row {row}. The rows "
            "that follow are added to the others.",
            "Give each row its sex, age and year. If the text changes nothing, copy it under portfolio.ignore_lines.",
            quoted=quote(sections), file=sheet.name, count=len(sections), row=sections[0].row,
        )  # fmt: skip
    return lines
