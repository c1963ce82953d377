"""A sentence cites an exhibit by the name of its file. The number is known only once the memo is put together."""

import re
from collections.abc import Iterator

from mortlib.memo.language import _

FIELD = re.compile(r"\{(fig|tab)\.(\w+)\}")
# Between characters for private use, which no text holds. A resolved one has the anchor and the number too.
MARK = re.compile("\ue000(figure|table):(\\w+)(?::([\\w-]+):([\\w.]+))?\ue001")


def cite(short_kind: str, key: str) -> str:
    return f"\ue000{'figure' if short_kind == 'fig' else 'table'}:{key}\ue001"


def resolved(mark: re.Match[str], anchor: str, number: str) -> str:
    return f"\ue000{mark[1]}:{mark[2]}:{anchor}:{number}\ue001"


def label(kind: str, number: str) -> str:
    """As a caption opens."""
    return _("Figure {number}", number=number) if kind == "figure" else _("Table {number}", number=number)


def runs(text: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each with the anchor that it links to, if any. In a notebook, an exhibit goes by its name."""
    position = 0
    for mark in MARK.finditer(text):
        yield text[position : mark.start()], ""
        number = mark[4] or f"[{mark[2]}]"
        # Within a sentence, French has no capital.
        words = _("Figure\xa0{number}") if mark[1] == "figure" else _("Table\xa0{number}")
        yield words.format(number=number), mark[3] or ""
        position = mark.end()
    yield text[position:], ""


def plain(text: str) -> str:
    return "".join(words for words, _anchor in runs(text))
