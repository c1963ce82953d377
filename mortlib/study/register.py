"""The checks of one chapter, in words: those of its results, its doubts on the inputs, and its worked figures."""

from collections.abc import Iterable
from typing import Any

from mortlib.checks import Check
from mortlib.doubts import MATERIAL_AMOUNTS, MATERIAL_STAKE, Doubt, status_of_doubt
from mortlib.memo.blocks import Block
from mortlib.memo.checks import WorkedFigure
from mortlib.memo.labels import finding_of, sentence, term, worded
from mortlib.memo.summary import floor_binds_reserves
from mortlib.memo.wording.checks import found_in, threshold_of
from mortlib.memo.wording.open_points import Entry
from mortlib.study.schema import Parameters


def bears_on_purpose(kind: type[Check], params: Parameters) -> bool:
    declared = params.certification
    have_floor = floor_binds_reserves(declared.code, params.prudence.exemption) and not params.by_points
    return kind.bears_on(declared.purpose, reserves_have_floor=have_floor)


def _entry(made: Check, found: str, threshold: str) -> Entry:
    entry = {"name": made.name, "status": made.status, "evidence": made.evidence}
    entry |= {"detail": f"{found} {threshold}".strip(), "threshold": threshold}
    return entry | ({"way_out": made.way_out} if made.way_out else {})


def as_block(entry: Entry) -> Block:
    return Block("check", entry["detail"], term(entry["name"]), entry["status"])


class Register:
    """A cell that is run again replaces what it had recorded."""

    def __init__(self, chapter: int) -> None:
        self.chapter = chapter
        self._of_cells: dict[str, Entry] = {}
        self._of_results: list[Entry] = []

    @property
    def entries(self) -> list[Entry]:
        entries = enumerate([*self._of_cells.values(), *self._of_results], 1)
        return [one | {"chapter": self.chapter, "anchor": f"check-{self.chapter}-{rank}"} for rank, one in entries]

    def conclude(self, checks: Iterable[Check]) -> list[Entry]:
        self._of_results = [_entry(one, found_in(one), threshold_of(one)) for one in checks]
        return self._of_results

    def doubt(self, doubt: Doubt, earlier: list[Entry]) -> Entry | None:
        """None if it is on record already. A doubt passes if it bears on little, and fails if much is at stake."""
        found, threshold, evidence = finding_of(doubt), "", {}
        if any(one["detail"].startswith(found) for one in (*earlier, *self.entries)):
            return None
        change = doubt.stake.change if doubt.stake else None
        status = status_of_doubt(doubt.share or None, change)
        if doubt.stake and status != "pass":
            evidence = {"share_of_reserve": change}
            found += " " + worded(doubt.stake.message)
            threshold = sentence("Left unanswered, it fails over {most:.0%} of the reserve.", most=MATERIAL_STAKE)
        elif doubt.share:
            evidence = {"share_of_amounts": doubt.share}
            found += " " + sentence("That bears on {share:.3%} of the yearly amounts in force.", share=doubt.share)
            threshold = sentence("A share over {most:.1%} warns.", most=MATERIAL_AMOUNTS)
        made = Check(doubt.name, status, {}, "" if status == "pass" else doubt.advice, evidence)
        self._of_cells[found] = _entry(made, found, threshold)
        return self._of_cells[found]

    def agree(self, what: str, by_hand: Any, library: Any, tolerance: float) -> Entry:
        made = WorkedFigure.between(what, by_hand, library, tolerance)
        self._of_cells[what] = _entry(made, found_in(made), threshold_of(made))
        return self._of_cells[what]
