"""A chapter's `finding` is its answer. A topic reads one exhibit or question, and may have nothing to say."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import singledispatch
from typing import Any, TypeVar

import pandas as pd

from mortlib.memo.labels import sentence as say

Sentences = Iterator[str]
NEW_PARAGRAPH = "\n"
ASIDE = "\x1f"  # opens a paragraph that is not for the memo: the one line of a section that does not apply


@dataclass(frozen=True)
class Brief:
    """What a result does not know of its study. `year` is the one after the window, and `today` the memo's date."""

    year: int
    today: date
    declared: Any  # the keys of `certification`
    reasons: Mapping[str, str]


TOPICS: dict[str, Callable[[Any, Brief], Sentences]] = {}
Plain = TypeVar("Plain", bound=Callable[[Any], Sentences])
Briefed = TypeVar("Briefed", bound=Callable[[Any, Brief], Sentences])


def topic(remark: Plain) -> Plain:
    TOPICS[remark.__name__] = lambda result, brief: remark(result)
    return remark


def briefed_topic(remark: Briefed) -> Briefed:
    TOPICS[remark.__name__] = remark
    return remark


def topic_for(kind: type) -> Callable[[Briefed], Briefed]:
    """Gives the topic of the same name other words, for the results of this kind."""

    def register(remark: Briefed) -> Briefed:
        usual = TOPICS[remark.__name__]

        def either(result: Any, brief: Brief) -> Sentences:
            return remark(result, brief) if isinstance(result, kind) else usual(result, brief)

        TOPICS[remark.__name__] = either
        return remark

    return register


@singledispatch
def finding(result: Any, brief: Brief) -> Sentences:
    yield from ()


def in_paragraphs(sentences: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The sentences joined in paragraphs, each with the kind of its block."""
    text = " ".join(one if one == NEW_PARAGRAPH else one.replace("\n", " ") for one in sentences)
    for paragraph in text.split(NEW_PARAGRAPH):
        if words := paragraph.replace(ASIDE, "").strip():
            yield "aside" if paragraph.lstrip(" ").startswith(ASIDE) else "paragraph", words


def aside(text: str) -> str:
    return ASIDE + text


def of_each_sex(frame: pd.DataFrame, column: str) -> dict[str, Any]:
    return dict(zip(frame["sex"], frame[column]))


def as_written(text: str) -> str:
    """The user's own words, to end a sentence."""
    return text if text.endswith((".", "!", "?")) else f"{text}."


def compared(value: float, base: float) -> str:
    """A sum against its base, as in "€9.8m (0.2%) less"."""
    gap = {"gap": abs(value - base), "share": abs(value / base - 1)}
    return (
        say("{gap:money} ({share:.1%}) more", **gap) if value > base else say("{gap:money} ({share:.1%}) less", **gap)
    )
