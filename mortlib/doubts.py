"""What was read one way and might have been meant another."""

import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import takewhile
from traceback import walk_stack
from typing import Any

from mortlib.errors import InputWarning
from mortlib.messages import Message, in_english, message

INSURER, STUDY_ACTUARY, CERTIFIER = "insurer", "study_actuary", "certifier"  # who must answer an open point
MATERIAL_AMOUNTS = 0.001  # of the yearly amounts in force: a doubt on less is no open point
MATERIAL_STAKE = 0.01  # of the reserve: a doubt that is worth more fails until it is answered
CONCERNS: dict[str, "Concern"] = {}  # by name, as their modules are loaded


@dataclass(frozen=True)
class Concern:
    """A kind of doubt, declared once beside the code that raises it.

    The terminal gives its `name`, the memo its `title`, and the manual its `meaning`.
    """

    name: str
    title: str
    meaning: str
    who: str = INSURER
    weight: int = 0  # out of 100: the heaviest open points come first
    in_memo: bool = True  # not if a check or a remark says the same there, more fully
    on_money: bool = False  # it has no bearing on deaths and exposure

    def __post_init__(self) -> None:
        CONCERNS[self.name] = self


@dataclass(frozen=True)
class Stake:
    """The `change` in the reserve, as a share of it, on the other reading. `action` is that reading: "Adding it"."""

    action: str
    change: float

    @property
    def message(self) -> Message:
        values = {"action": Message(self.action, {}), "change": abs(self.change)}
        if self.change > 0:
            return message("{action} would raise the reserve by about {change:,.1%}.", **values)
        return message("{action} would lower the reserve by about {change:,.1%}.", **values)

    def __str__(self) -> str:
        return in_english(self.message.text, action=self.action, change=abs(self.change))


def stake_of(action: str, change: float, reserve: float) -> Stake | None:
    """None if the `change` in that `reserve` is unknown, or too small to be written."""
    return Stake(action, float(change / reserve)) if reserve > 0 and abs(change / reserve) >= 0.0005 else None


@dataclass(frozen=True)
class Doubt:
    """`finding` says what was seen and assumed, and `way_out` what settles it. `values` fill the {fields} of both.

    The memo translates the finding and gives it to the certifier. So it is one literal text, and its values hold no
    identifier, person's date or folder. What is `quoted` from the file may, and is shown to the user alone.
    """

    concern: Concern
    finding: str
    way_out: str
    values: Mapping[str, Any]
    amount: float | None = None  # the yearly amounts that it bears on, if they are all known
    share: float | None = None  # the same, over those in force
    stake: Stake | None = field(default=None, compare=False)  # another reading for other years moves it a little
    quoted: str = ""

    @property
    def name(self) -> str:
        return self.concern.name

    @property
    def advice(self) -> str:
        return in_english(self.way_out, **self.values)

    def __str__(self) -> str:
        parts = (in_english(self.finding, **self.values), self.quoted, self.stake, self.advice)
        return " ".join(str(part) for part in parts if part)

    def tell(self) -> None:
        """Through whoever gathers the doubts, or else by a Python warning."""
        gathered = _gathered.get()
        if gathered is None:
            warnings.warn(InputWarning(self), stacklevel=_outside_mortlib())
        elif self not in gathered:
            gathered.append(self)


_gathered: ContextVar[list[Doubt] | None] = ContextVar("doubts", default=None)


def _outside_mortlib() -> int:
    """The depth of the user's own line, which is the one that a warning should show."""
    packages = (str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in walk_stack(sys._getframe(1)))
    return 1 + len(list(takewhile(("mortlib", "contextlib", "functools").__contains__, packages)))


def doubt(
    concern: Concern, finding: str, way_out: str, *, at_stake: Stake | None = None, quoted: str = "", **values: Any
) -> None:
    Doubt(concern, finding, way_out, values, stake=at_stake, quoted=quoted).tell()


def recipe(name: str) -> str:
    """The way out of what no key can say."""
    return f"use portfolio.prepare, with the recipe '{name}' of notebooks/prepare.ipynb, which `mortlib init` writes"


def status_of_doubt(share: float | None, stake: float | None = None) -> str:
    """It fails if its `stake` is material. It warns, unless its `share` of the amounts is known not to be."""
    if stake is not None and abs(stake) > MATERIAL_STAKE:
        return "fail"
    return "pass" if share is not None and share <= MATERIAL_AMOUNTS else "warn"


def rows_of(records: Any) -> dict[str, Any]:
    """The `count` of some records and the first one's `row`, for a doubt."""
    return {"count": len(records), "row": int(records["row"].iloc[0])}


@contextmanager
def gather_doubts() -> Iterator[list[Doubt]]:
    """The doubts raised within the block, once each, in place of warnings."""
    found: list[Doubt] = []
    token = _gathered.set(found)
    try:
        yield found
    finally:
        _gathered.reset(token)


@contextmanager
def note_doubts(told: Collection[Doubt] = ()) -> Iterator[list[Doubt]]:
    """The doubts raised within the block. They are told too, but for those already `told`."""
    found: list[Doubt] = []
    try:
        with gather_doubts() as found:
            yield found
    finally:
        for one in found:
            if one not in told:
                one.tell()
