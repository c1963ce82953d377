"""What the result of every step carries: its checks and its choices, as data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mortlib.checks import Check, checks_on
from mortlib.errors import InputError
from mortlib.settings import Section

SEXES = ("M", "F")


@dataclass(frozen=True)
class Choice:
    """The `value` of a parameter `key`: `given` by the user, made `by_rule`, or both when the rule chose in a list."""

    key: str
    value: Any
    given: bool
    by_rule: bool


def choice(key: str, value: Any, settings: Section, *, by_rule: bool = False) -> Choice:
    given = key.partition(".")[2] in settings.model_fields_set
    return Choice(key, value, given, by_rule or not given)


class Result:
    """Evidence is computed when it is first asked for, and kept."""

    @cached_property
    def checks(self) -> list[Check]:
        return checks_on(self)

    @cached_property
    def choices(self) -> list[Choice]:
        return []

    def __getstate__(self) -> dict[str, Any]:
        """Private workings are large, and can be computed again."""
        workings = [name for name in vars(self) if name[0] == "_" and hasattr(type(self), name)]
        return {name: value for name, value in vars(self).items() if name not in workings}

    def _title(self) -> str:
        return type(self).__name__

    def _headline(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = [f"{self._title()}: {self._headline()}"]
        for status in ("fail", "warn"):
            if names := [found.name for found in self.checks if found.status == status]:
                lines.append(f"Checks that {status}: {', '.join(names)}.")
        return "\n".join(lines)


class PairResult(Result):
    """A result that serves as a pair of tables: `result["M"]` and `result["F"]`."""

    def _pair(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def keys(self) -> tuple[str, str]:
        return SEXES

    def __getitem__(self, sex: str) -> Any:
        return self._pair()[known_sex(sex)]

    def __iter__(self) -> Iterator[str]:
        return iter(SEXES)


def known_sex(sex: str) -> str:
    if sex not in SEXES:
        raise InputError(f'sex is {sex!r}: give "M" or "F".')
    return sex


def stack_sexes(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One frame from one for each sex."""
    if not frames:
        return pd.DataFrame({"sex": []})
    return pd.concat(frames, names=["sex"]).reset_index(level=0).reset_index(drop=True)


def men_first(frame: pd.DataFrame) -> pd.DataFrame:
    """So that each sex has the same panel and the same colour in every figure."""
    order = {"all": 0, "M": 1, "F": 2}
    return frame.sort_values("sex", key=lambda sex: sex.astype(str).map(order), kind="stable", ignore_index=True)
