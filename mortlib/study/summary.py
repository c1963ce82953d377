"""summary.json: the headline figures and every check, gathered from the chapters' notes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mortlib.study.chapters import Chapter
from mortlib.study.files import read_json
from mortlib.study.folder import FORMAT


def notes_name(chapter: int) -> str:
    return f"results/{chapter:02}_notes.json"


def gather_summary(run: Path, chapters: Sequence[Chapter], *, complete: bool) -> dict[str, Any]:
    reserves = dict.fromkeys(("best_estimate", "regulatory", "prudent", "estimation_interval"))
    summary: dict[str, Any] = {
        "format": FORMAT,
        "complete": complete,
        "simulated": False,
        "portfolio": {},
        "experience": {},
        "table": {},
        "reserves": reserves,
    }
    checks = []
    for chapter in chapters:
        notes = read_json(run / notes_name(chapter.number))
        for section, values in notes["summary"].items():
            summary[section] = summary.get(section, {}) | values
        summary["simulated"] |= notes["simulated"]
        checks += notes["checks"]
    if lacking := [
        name.replace("_", " ")
        for name in reserves
        if not any(name in read_json(run / notes_name(c.number))["summary"].get("reserves", ()) for c in chapters)
    ]:
        checks.append(
            {
                "name": "figures_not_computed",
                "status": "warn",
                "detail": f"No chapter of this run computes these reserve figures: {', '.join(lacking)}.",
            }
        )
    return summary | {"checks": checks}
