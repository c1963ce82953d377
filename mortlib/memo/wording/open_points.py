"""The checks as a run records them, for the memo's two lists: all of them, and those that call for an answer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from mortlib.doubts import INSURER, STUDY_ACTUARY
from mortlib.memo.checks import WorkedFigure
from mortlib.memo.declared import declared, every_check, every_concern
from mortlib.memo.labels import sentence as say
from mortlib.memo.labels import term
from mortlib.memo.language import _

Entry = dict[str, Any]  # a check or a doubt, as in results/summary.json

ROOM_FOR_POINTS = 1300  # characters that the table of open points can take, for the conclusion to keep to two pages
_EXTRACT_CHAPTERS = (1, 8)  # in the others, the file that is read is the study actuary's own choice


def listed(checks: Iterable[Entry]) -> list[Entry]:
    """The checks that the memo lists. A worked figure that agrees stands in the workings alone."""
    return [check for check in checks if (check["name"], check["status"]) != (WorkedFigure.name, "pass")]


def found_of(check: Entry) -> str:
    """What a check found: its `detail`, without the threshold that ends it."""
    return str(check["detail"]).removesuffix(check.get("threshold", "")).strip()


def chapter_of(check: Entry) -> int:
    """The chapter that discusses a check."""
    kind = every_check().get(check["name"])
    return int((kind and kind.told_in) or check["chapter"])


def _question(check: Entry) -> tuple[str, str]:
    """Who must answer, and what is asked of them."""
    if kind := every_check().get(check["name"]):
        return kind.who, _(kind.asked)
    if every_concern()[check["name"]].who == INSURER and check["chapter"] in _EXTRACT_CHAPTERS:
        return INSURER, _("confirm this reading of the extract")
    return STUDY_ACTUARY, _("confirm that this is meant, or change the parameters")


def _rank(check: Entry) -> tuple[bool, int]:
    kind = declared(check["name"])
    return check["status"] != "fail", -kind.weight if kind else 0


def ranked(checks: Iterable[Entry]) -> list[Entry]:
    """Those that do not pass: failures first, then the weightiest, then the others in the order of the chapters."""
    return sorted((check for check in checks if check["status"] != "pass"), key=_rank)


def open_points(checks: Sequence[Entry]) -> tuple[pd.DataFrame, list[str]]:
    """The table of those that do not pass, and the sentences that go with it."""
    rows: list[Entry] = []
    room = ROOM_FOR_POINTS
    for check in ranked(checks):
        who, action = _question(check)
        found, asked = found_of(check), say("{who:term} should {asked}.", who=who, asked=action)
        room -= len(found) + len(asked)
        row = {"status": check["status"], "point": term(check["name"]), "found": found, "asked": asked}
        rows.append(row | {"chapter": check["chapter"], "who": who, "fits": room > 0 or not rows})
    frame = pd.DataFrame(rows, columns=["status", "point", "found", "asked", "chapter", "who", "fits"])
    return frame[frame["fits"].astype(bool)].drop(columns=["who", "fits"]), list(_around(frame, len(checks)))


def _around(points: pd.DataFrame, checks: int) -> Iterator[str]:
    values = {"checks": checks, "count": len(points)}
    if points.empty:
        yield say("All {checks:,} checks pass; {tab.checks} gives each with its threshold.", **values)
        return
    if points["fits"].all():
        yield say(
            "Of {checks:,} checks, {count:,} {count:|calls|call} for an answer ({tab.open_points}). {tab.checks} gives "
            "every check with its threshold.",
            **values,
        )
    else:
        yield say(
            "Of {checks:,} checks, {count:,} call for an answer. {tab.open_points} gives those that weigh most, and "
            "{tab.checks} all of them, with their thresholds.",
            **values,
        )
    for who, rows in points[~points["fits"].astype(bool)].groupby("who", sort=False):
        names = [say("“{name}”", name=name) for name in dict.fromkeys(rows["point"])]
        yield say("{who:term} must also answer on {names}.", who=who, names=names)
