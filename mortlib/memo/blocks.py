"""The pieces that a chapter adds to the memo. Each holds plain text, escaped for HTML or Typst as it is written."""

import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from mortlib.memo.columns import AS_RATIOS, AS_SYMBOLS
from mortlib.memo.labels import cell, heading, is_known, is_number, name_groups, term, typed_cells
from mortlib.memo.language import _
from mortlib.results import men_first

_MARKS = ["chosen", "raised", "missing"]  # columns that set a row in bold
_NOTEBOOK_STYLE = (
    ".mortlib figure {margin: .5em 0} .mortlib img {width: 60em} .mortlib table {table-layout: auto; margin-left: 0}"
    ".mortlib td:not(.n), .mortlib th:not(.n) {text-align: left} .mortlib .strong, .mortlib .status {font-weight: bold}"
    ".mortlib .pass {color: #1b6e4f} .mortlib .warn {color: #9a5b00} .mortlib .fail {color: #b3261e}"
    ".mortlib .finding {padding: .6em; border-left: 4px solid #16385c}"
)


def quoted(text: str) -> str:
    """A Typst string, in which nothing is markup."""
    return '"' + re.sub(r'["\\\x00-\x1f]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'


def array(items: list[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


def _badge(status: str) -> str:
    return f'<span class="status {status}">{escape(term(status))}</span>'


@dataclass(frozen=True)
class Block:
    """A paragraph, finding, choice, check, list of checks, form, or a table or figure with its caption."""

    kind: str
    text: str
    title: str = ""
    status: str = ""
    anchor: str = ""
    svg: str = ""
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    numeric: list[bool] = field(default_factory=list)
    strong: list[bool] = field(default_factory=list)

    def html(self, number: str = "") -> str:
        text = escape(self.text)
        caption = f"<b>{escape(number)}</b> {text}"
        if self.kind == "figure":
            image = f'<img alt="{text}" src="data:image/svg+xml;base64,{b64encode(self.svg.encode()).decode()}">'
            return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
        if self.kind == "table":

            def line(cells: list[str], tag: str, strong: bool = False) -> str:
                inner = "".join(
                    f"<{tag}{' class=n' * right}>{escape(value)}</{tag}>" for value, right in zip(cells, self.numeric)
                )
                return f"<tr{' class=strong' * strong}>{inner}</tr>"

            body = "".join(line(row, "td", strong) for row, strong in zip(self.rows, self.strong))
            grid = f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            return f'<figure class="table"><figcaption>{caption}</figcaption>{grid}</figure>'
        if self.kind == "checks":
            items = (
                f'<li class="check{" brief" * (not detail)}">{_badge(status)} <span><a '
                f'href="#{anchor}">{escape(title)}</a>'
                f"{escape(detail and '. ' + detail)}</span></li>"
                for status, title, detail, anchor in self.rows
            )
            return f'<ul class="checks">{"".join(items)}</ul>'
        if self.kind == "form":
            return f'<div class="form">{"".join(f"<div>{escape(name)}</div>" for name in self.header)}</div>'
        if self.kind == "check":
            words = f"<span><b>{escape(self.title)}.</b> {text}</span>"
            return f'<p class="check" id="{escape(self.anchor)}">{_badge(self.status)} {words}</p>'
        return f'<p class="{self.kind}">{f"<b>{escape(lead)}</b> " if (lead := self._lead()) else ""}{text}</p>'

    def in_notebook(self) -> str:
        return f'<style>{_NOTEBOOK_STYLE}</style><div class="mortlib">{self.html()}</div>'

    def typst(self, number: str = "", image: str = "") -> str:
        text = quoted(self.text)
        if self.kind == "figure":
            return f"#chart({quoted(number)}, {text}, {quoted(image)})"
        if self.kind == "checks":
            return f"#checks({array([array([quoted(value) for value in (term(row[0]), *row)]) for row in self.rows])})"
        if self.kind == "form":
            return f"#form({array([quoted(name) for name in self.header])})"
        if self.kind == "table":
            header, *rows = (array([quoted(value) for value in row]) for row in (self.header, *self.rows))
            numeric, strong = (array([str(flag).lower() for flag in flags]) for flags in (self.numeric, self.strong))
            return f"#data({quoted(number)}, {text}, {header}, {array(rows)}, {numeric}, {strong})"
        if self.kind == "check":
            values = (self.status, term(self.status), self.title, self.text, self.anchor)
            return f"#check({', '.join(map(quoted, values))})"
        return f"#{self.kind}({quoted(self._lead())}, {text})"

    def _lead(self) -> str:
        return {"finding": _("Finding."), "choice": _("Choice.")}.get(self.kind, "")


def table(frame: pd.DataFrame, caption: str, columns: Sequence[str] | None, *, as_typed: bool) -> Block:
    """Headings and formats follow from the names of the columns, if they are all ours."""
    names = [name for name in columns or frame if name in frame]
    if as_typed or not all(is_known(name) or name in _MARKS for name in names):
        return _typed_table(frame[names], caption)
    names = names if columns else [name for name in names if name not in ("chosen", "missing")]
    frame = name_groups(men_first(frame) if names[0] == "sex" else frame)
    strong = frame.filter(_MARKS).eq(True).any(axis=1) | frame[names[0]].astype(str).eq("all")
    frame = frame[names]
    shorter = (AS_RATIOS if "ratio_amount" in frame else {}) | (AS_SYMBOLS if frame.shape[1] > 10 else {})
    header = [_(shorter[name]) if name in shorter else heading(name) for name in names]
    rows = [[cell(name, value) for name, value in zip(names, row)] for row in frame.itertuples(index=False)]
    if names[0] in ("sex", "dimension"):  # name each group once
        for row, before in reversed(list(zip(rows[1:], rows))):
            row[0] = "" if row[0] == before[0] else row[0]
    numeric = [is_number(name, values) for name, (_label, values) in zip(names, frame.items())]
    return Block("table", caption, header=header, rows=rows, numeric=numeric, strong=list(map(bool, strong)))


def _typed_table(frame: pd.DataFrame, caption: str) -> Block:
    """The user's own columns, whose names say nothing of their unit."""
    rows = list(map(list, zip(*(typed_cells(values) for _name, values in frame.items()))))
    numeric = list(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    return Block("table", caption, header=list(frame), rows=rows, numeric=numeric, strong=[False] * len(rows))
