"""summary.json: the headline figures and every check, gathered from the chapters' notes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.study.files import read_json
from mortlib.study.folder import FORMAT


def notes_name(chapter: int) -> str:
    return f"results/{chapter:02}_notes.json"


def gather_summary(run: Path, chapters: Sequence[int], *, complete: bool) -> dict[str, Any]:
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
        notes = read_json(run / notes_name(chapter))
        for section, values in notes["summary"].items():
            summary[section] = summary.get(section, {}) | values
        summary["simulated"] |= notes["simulated"]
        checks += notes["checks"]
    if not complete:
        checks.append({"name": "partial_run", "status": "warn", "detail": "Figures of the chapters not run are null."})
    return summary | {"checks": checks}


def side_by_side(summaries: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """One row for each study."""
    rows = []
    for name, summary in summaries.items():
        row = {"study": name, "simulated": summary["simulated"], "lives": summary["portfolio"]["lives"]}
        row["deaths"] = sum(sex["deaths"] for sex in summary["experience"].values())
        for sex, table in summary["table"].items():
            row |= {f"{key}_{sex}": table[key] for key in ("reference", "method")}
            row[f"expectancy_65_{sex}"] = round(table["expectancy_65"], 2)
        row |= dict(pd.Series(summary["reserves"])[["best_estimate", "prudent", "regulatory"]].astype(float).round())
        statuses = [check["status"] for check in summary["checks"]]
        rows.append(row | {f"checks_{status}": statuses.count(status) for status in ("fail", "warn")})
    return pd.DataFrame(rows)
