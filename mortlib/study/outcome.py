"""What a run ends on, in the study's language: its conclusion, and its open points."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mortlib.memo.citations import plain
from mortlib.memo.labels import term
from mortlib.memo.language import _
from mortlib.memo.wording.open_points import Entry, found_of, ranked
from mortlib.study.finished_run import Run
from mortlib.study.folder import fingerprint

TOLD_IN_FULL = 5  # open points, in a terminal: the others are only named
_COLOURS = {"warn": "yellow", "fail": "red"}
_KEY = re.compile(r"\b[a-z_]{2,}(?:\.[a-z_]+)+")


def outcome(folder: Path, summary: Mapping[str, Any], *, is_brief: bool) -> Iterator[tuple[str, str | None]]:
    """Each line, with its style."""
    run = Run(folder)
    yield _("Fingerprint of the run: {fingerprint}", fingerprint=fingerprint(folder)), None
    for notes in run.notes:
        for remark in notes["values"].get("remarks", ()):
            yield remark, "yellow"
    if summary["complete"]:
        yield f"\n{plain(run.conclusion)}\n", "bold"
    points = ranked(summary["checks"])
    for rank, point in enumerate(points):
        if is_brief and rank >= TOLD_IN_FULL and point["status"] != "fail":
            text = f"{term(point['name'])}."
        else:
            text = f"{found_of(point)} {_way_out(point, run.params.language)}".strip()
        yield f"{point['status'].upper()} {point['name']}: {text}", _COLOURS[point["status"]]
    if points and summary["complete"]:
        yield _("The memo gives each threshold. The manual's page of warnings says what to do under each name."), "dim"


def _way_out(point: Entry, language: str) -> str:
    """Advice is written in English alone, so another language gets the keys that it names."""
    advice = str(point.get("way_out", ""))
    if language == "en":
        return advice
    keys = list(dict.fromkeys(_KEY.findall(advice)))
    return _("Parameters: {keys}.", keys=", ".join(keys)) if keys else ""
