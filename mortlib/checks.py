"""A check is one class, in the `checks.py` of the package whose result it judges.

The open points, the annex of checks, `verify` and the manual's page are all derived from those classes.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any, ClassVar, Self, TypeVar

from mortlib.messages import N_, Message, message

CHECKS: dict[str, type["Check"]] = {}  # by name, in the order in which they are declared
ANY_CASE_WARNS = N_("Any case warns.")


class Limits(SimpleNamespace):
    """The numbers that a check holds its evidence against."""


class OnMargin(Enum):
    """What a check that does not pass says of whether the margin is enough."""

    REFUTES = "it would not have held"
    UNMEASURED = "the risk cannot be measured well"
    QUALIFIES = "it is enough, subject to that point"


def status(*, fail: object = False, warn: object = False) -> str:
    if fail:
        return "fail"
    return "warn" if warn else "pass"


def is_unknown(evidence: Mapping[str, Any]) -> bool:
    """Whether a number could not be computed. JSON has null for it."""
    return any(value is None or not math.isfinite(value) for value in evidence.values())


@dataclass(frozen=True)
class Check:
    """`status` is "pass", "warn" or "fail", and `figures` what was found. `way_out` is for the study actuary.

    `evidence` holds the few numbers from which the status follows. A run records them, and `verify` judges them again.

    A subclass declares one check. Its docstring is its entry in the manual: what it means, and then what to do.
    """

    name: str = ""
    status: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)
    way_out: str = ""
    evidence: Mapping[str, Any] = field(default_factory=dict)

    subject: ClassVar[type | tuple[type, ...]] = ()  # the kind of result that it is made on
    title: ClassVar[str]
    limits: ClassVar[Limits] = Limits()  # they join its figures
    threshold: ClassVar[str] = ANY_CASE_WARNS  # the figures fill its {fields}, and those of the finding
    finding: ClassVar[str]
    who: ClassVar[str]  # must answer if it does not pass, and do what is `asked`
    asked: ClassVar[str]
    weight: ClassVar[int] = 0  # out of 100: the heaviest open points come first
    on_margin: ClassVar[OnMargin | None] = None
    against_deaths: ClassVar[bool] = False  # it tests the table against the deaths
    told_in: ClassVar[int | None] = None  # the chapter that discusses it, if not the one that makes it

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            CHECKS[cls.name] = cls

    @classmethod
    def made_on(cls, result: Any) -> Iterator[Self]:
        """The check on that result, by `judged`; or nothing where it does not apply."""
        raise NotImplementedError

    @classmethod
    def verdict(cls, *args: Any, **evidence: Any) -> str:
        """The status, from the evidence as keywords. By default, it warns if there are any `cases`."""
        return status(warn=evidence["cases"] > 0)

    @classmethod
    def bears_on(cls, purpose: Collection[str], *, reserves_have_floor: bool) -> bool:
        """Whether it concerns a table that is submitted for that purpose."""
        return True

    def found(self) -> Iterator[Message]:
        """What it found, in the memo's sentences. By default, its one `finding`."""
        yield message(self.finding, **self.figures)

    def threshold_applied(self) -> Message:
        return message(self.threshold, **self.figures)

    @property
    def passes(self) -> bool:
        return self.status == "pass"

    @classmethod
    def status_on(cls, evidence: Mapping[str, Any]) -> str:
        """Its verdict, but that what cannot be computed does not pass."""
        verdict = cls.verdict(**{key: math.nan if value is None else value for key, value in evidence.items()})
        return "warn" if verdict == "pass" and is_unknown(evidence) else verdict

    @classmethod
    def judged(cls, evidence: Mapping[str, Any] | None = None, /, *, way_out: Any = "", **figures: Any) -> Self:
        """`way_out` is kept only if the check does not pass."""
        verdict = cls.status_on(evidence or {})
        return cls(cls.name, verdict, vars(cls.limits) | figures, "" if verdict == "pass" else way_out, evidence or {})


class Remark(Check):
    """A check that is made only when there is something to say, and so always warns."""

    @classmethod
    def verdict(cls) -> str:
        return "warn"


def checks_on(result: object) -> list[Check]:
    """Every check whose subject is that result. They import it, so they are loaded only now."""
    module = f"{type(result).__module__.rpartition('.')[0]}.checks"
    if find_spec(module):
        import_module(module)
    kinds = [kind for kind in CHECKS.values() if isinstance(result, kind.subject)]
    return [made for kind in kinds for made in kind.made_on(result)]


Kind = TypeVar("Kind", bound=Check)


def check_of(result: Any, kind: type[Kind]) -> Kind | None:
    """That check of a result, if it was made."""
    return next((check for check in result.checks if isinstance(check, kind)), None)
