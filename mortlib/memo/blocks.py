"""The pieces of a memo. Each holds plain text, which is escaped as it is written to the web page, the PDF or Word."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import pandas as pd

from mortlib.memo.labels import cell, heading, is_known, is_number, name_groups, span_over, typed_cells
from mortlib.memo.language import _
from mortlib.messages import N_
from mortlib.results import men_first

ONE_PAGE = 16  # rows, up to which a table is never cut by a page
_SIDE_BY_SIDE = {"ratio": N_("By lives"), "ratio_amount": N_("By amounts")}  # shorter headings, if both are shown
_MARKS = ["chosen", "raised", "missing"]  # columns that set a row in bold


@dataclass(frozen=True)
class Block:
    """A chapter shows a paragraph, aside, finding, choice, check, form, table or figure. The documents add the other
    kinds: heading, picture, verbatim, code and new_page."""

    kind: str
    text: str
    title: str = ""
    status: str = ""
    key: str = ""  # by which an exhibit is cited
    data: str = ""  # the file in which it is published
    svg: str = ""
    header: list[str] = field(default_factory=list)
    spans: list[str] = field(default_factory=list)  # over each column, the heading that it shares
    rows: list[list[str]] = field(default_factory=list)
    numeric: list[bool] = field(default_factory=list)
    strong: list[bool] = field(default_factory=list)
    statuses: list[str] = field(default_factory=list)  # of each row, shown as a badge in the column `badges`
    badges: int = -1
    anchors: list[str] = field(default_factory=list)  # of each row
    anchor: str = ""
    number: str = ""
    level: int = 0
    image: str = ""

    @property
    def upper_header(self) -> list[tuple[str, int]]:
        """Each shared heading with the columns that it covers; nothing if no column has one."""
        return [(text, len(list(run))) for text, run in groupby(self.spans)] if any(self.spans) else []


def table(frame: pd.DataFrame, caption: str, columns: Sequence[str] | None, *, as_typed: bool) -> Block:
    """Headings and formats follow from the names of the columns, if they are all ours."""
    names = [name for name in columns or frame if name in frame]
    if as_typed or not all(is_known(name) or name in _MARKS for name in names):
        return _typed_table(frame[names], caption)
    names = names if columns else [name for name in names if name not in ("chosen", "missing")]
    names = [name for name in names if name != "faults" or frame[name].any()]
    frame = name_groups(men_first(frame) if names[0] == "sex" else frame)
    strong = frame.filter(_MARKS).eq(True).any(axis=1) | frame[names[0]].astype(str).eq("all")
    anchors, frame = list(frame.get("anchor", ())), frame[names]
    shorter = _SIDE_BY_SIDE if set(_SIDE_BY_SIDE) <= set(names) else {}
    header = [_(shorter[name]) if name in shorter else heading(name) for name in names]
    rows = [[cell(name, value) for name, value in zip(names, row)] for row in frame.itertuples(index=False)]
    if names[0] in ("sex", "dimension", "series") and len(rows) <= ONE_PAGE:  # name each group once
        for row, before in reversed(list(zip(rows[1:], rows))):
            row[0] = "" if row[0] == before[0] else row[0]
    numeric = [is_number(name, values) for name, (_label, values) in zip(names, frame.items())]
    numeric[0] &= names[0] not in ("year", "age", "delay", "level", "copies")  # which name their rows
    has_badges = "status" in names and frame["status"].isin(["pass", "warn", "fail"]).all()
    return Block(
        "table",
        caption,
        header=header,
        spans=list(map(span_over, names)),
        rows=rows,
        numeric=numeric,
        strong=list(map(bool, strong)),
        statuses=list(frame["status"]) if has_badges else [],
        badges=names.index("status") if has_badges else -1,
        anchors=anchors,
    )


def _typed_table(frame: pd.DataFrame, caption: str) -> Block:
    """The user's own columns, whose names say nothing of their unit."""
    rows = list(map(list, zip(*(typed_cells(values) for _name, values in frame.items()))))
    numeric = list(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return Block("table", caption, header=list(frame), rows=rows, numeric=numeric, strong=[False] * len(rows))
