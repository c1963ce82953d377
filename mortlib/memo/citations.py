"""A sentence cites an exhibit by the name of its file. The number is known only once the memo is put together."""

import re
from collections.abc import Iterator

from mortlib.memo.language import _

FIELD = re.compile(r"\{(fig|tab)\.(\w+)\}")
# Between characters for private use, which no text holds. A resolved one has the anchor and the number too.
MARK = re.compile("\ue000(figure|table):(\\w+)(?::([\\w-]+):([\\w.?]+))?\ue001")
IN_WORKINGS, LOST = "workings", "lost"  # in place of an anchor


def cite(short_kind: str, key: str) -> str:
    return f"\ue000{'figure' if short_kind == 'fig' else 'table'}:{key}\ue001"


def resolved(mark: re.Match[str], anchor: str, number: str) -> str:
    return f"\ue000{mark[1]}:{mark[2]}:{anchor}:{number}\ue001"


def label(kind: str, number: str) -> str:
    """The words that open a caption, as "Figure 3.1"."""
    return _("Figure {number}", number=number) if kind == "figure" else _("Table {number}", number=number)


def _words(kind: str, anchor: str | None, number: str) -> str:
    """The words that cite an exhibit in a sentence. In French they take no capital, and no article of their own."""
    if anchor is None:  # in a notebook, where exhibits have no numbers and follow the words that cite them
        return _("the figure below") if kind == "figure" else _("the table below")
    words = (_("Figure\xa0{number}") if kind == "figure" else _("Table\xa0{number}")).format(number=number)
    return _("{exhibit} of the workings", exhibit=words) if anchor == IN_WORKINGS else words


def runs(text: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each with the anchor that it links to, if any."""
    position = 0
    for mark in MARK.finditer(text):
        yield text[position : mark.start()], ""
        words, before = _words(mark[1], mark[3], mark[4]), text[: mark.start()]
        if not before or before.endswith(". "):
            words = words[0].upper() + words[1:]
        yield words, "" if mark[3] in (None, IN_WORKINGS, LOST) else mark[3]
        position = mark.end()
    yield text[position:], ""


def plain(text: str) -> str:
    return "".join(words for words, _anchor in runs(text))
