"""The checks of one chapter, in words: those of its results, its doubts on the inputs, and its worked figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mortlib.doubts import Doubt
from mortlib.errors import InputError
from mortlib.memo.blocks import Block
from mortlib.memo.labels import finding_of, sentence, term
from mortlib.memo.summary import floor_binds_reserves
from mortlib.memo.wording.checks import found_in
from mortlib.memo.wording.thresholds import threshold_of
from mortlib.results import Check, check
from mortlib.study.schema import Parameters
from mortlib.verdicts import MATERIAL_AMOUNTS

Entry = dict[str, Any]


def bears_on_purpose(name: str, params: Parameters) -> bool:
    """A floor on prices is no concern of a table that is not submitted for pricing, but for a mutual's reserves."""
    declared = params.certification
    if name not in ("regulatory_floor", "unisex_floor") or "tariff" in declared.purpose:
        return True
    is_floored = floor_binds_reserves(declared.code, params.prudence.exemption) and not params.by_points
    return name == "regulatory_floor" and "reserves" in declared.purpose and is_floored


def _furthest_apart(by_hand: Any, library: Any) -> tuple[float, float, float]:
    """The two figures, and their gap over the larger. One that is missing is the furthest of all."""
    try:
        ours, theirs = (np.ravel(np.asarray(values, float)) for values in (by_hand, library))
    except (TypeError, ValueError):
        ours = theirs = np.empty(0)
    if not len(ours) or len(ours) != len(theirs):
        raise InputError("study.agree takes a text, and then two numbers or two arrays of the same length.")
    with np.errstate(invalid="ignore"):
        gaps = np.where(ours == theirs, 0, np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs)))
    worst = np.argmax(gaps)
    return float(ours[worst]), float(theirs[worst]), float(gaps[worst])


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
        """None if it is on record already. A doubt on a known share of the amounts passes if that is small."""
        found, threshold, evidence = finding_of(doubt), "", {}
        if any(one["detail"].startswith(found) for one in (*earlier, *self.entries)):
            return None
        if doubt.share:
            evidence = {"share_of_amounts": doubt.share}
            found += " " + sentence("That bears on {share:.3%} of the yearly amounts in force.", share=doubt.share)
            threshold = sentence("A share over {most:.1%} warns.", most=MATERIAL_AMOUNTS)
        self._of_cells[found] = _entry(check(doubt.name, evidence, way_out=doubt.advice), found, threshold)
        return self._of_cells[found]

    def agree(self, what: str, by_hand: Any, library: Any, tolerance: float) -> Entry:
        if not isinstance(tolerance, int | float) or not 0 <= tolerance < 1:
            raise InputError(f"tolerance is {tolerance!r}: give a relative gap under 1, such as 0.001 for 0.1%.")
        ours, theirs, gap = _furthest_apart(by_hand, library)
        way_out = "Look for the slip, in the cell or in the library, before the table is used."
        figures = {"what": what.rstrip("."), "by_hand": ours, "library": theirs, "tolerance": tolerance}
        made = check("worked_figure", {"gap": gap, "tolerance": tolerance}, way_out=way_out, **figures)
        self._of_cells[what] = _entry(made, found_in(made), threshold_of(made))
        return self._of_cells[what]
