"""What the memo needs beside the chapters: the identity of the run, and the actuary's own files."""

from collections.abc import Mapping
from typing import Any

from mortlib.doubts import Doubt, gather_doubts
from mortlib.hashing import sha256
from mortlib.memo.cover import Identity
from mortlib.study.finished_run import Run
from mortlib.study.schema import Parameters


def identity_of(run: Run, summary: Mapping[str, Any]) -> Identity:
    params, followed, is_year_end = run.params, summary.get("follow_up"), "year_end" in summary
    names = dict.fromkeys([run.submitted, "prudent", "best_estimate"])
    if followed:
        digests = {name: followed["prudent_sha256" if name == "prudent" else "table_sha256"] for name in names}
    else:
        if "tariff" in params.certification.purpose:
            names["unisex"] = None
        if any(table["by_amount"] for table in summary["table"].values()):
            names["by_lives"] = None
        if run.coefficients:
            names["coefficients"] = None
        paths = {name: run.folder / "tables" / f"{name}.csv" for name in names}
        digests = {name: sha256(path) for name, path in paths.items() if path.exists()}
    return Identity(
        title=params.title,
        language=params.language,
        settings=params.memo,
        years=params.years,
        valuation_date=None if followed and not is_year_end else params.valuation_date,
        has_amounts="amount" in run.recall("fields"),
        digests=digests,
        simulated={name: flag for notes in run.notes for name, flag in notes["inputs"].items()},
        complete=summary["complete"],
        is_follow_up=bool(followed),
        is_year_end=is_year_end,
    )


def try_own_files(params: Parameters) -> list[Doubt]:
    """Before anything is computed: a logo that cannot be drawn is an error, and faulty commentary a warning."""
    if not (params.commentary or params.memo.logo):
        return []
    from mortlib.memo.own_files import try_commentary, try_logo  # which load pandoc and Typst

    with gather_doubts() as doubts:
        try_commentary(path for path in params.commentary.values() if path.is_file())
    if params.memo.logo and params.memo.logo.is_file():
        try_logo(params.memo.logo)
    return doubts
