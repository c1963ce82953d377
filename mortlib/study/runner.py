"""Run a study: its chapters, then the summary, the audit workbook, the memo and the manifest."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

from mortlib.errors import InputError
from mortlib.hashing import sha256
from mortlib.kernel import Kernel
from mortlib.memo.labels import memo_title
from mortlib.memo.language import _, use_language
from mortlib.study.changes import overruled, unused_reasons
from mortlib.study.chapters import CHAPTERS, Chapter, ancestors, chapters_of
from mortlib.study.files import read_json, write_json
from mortlib.study.finished_run import Run, open_finished
from mortlib.study.folder import (
    MANIFEST,
    Tell,
    destination,
    files_in,
    partial_beside,
    read_manifest,
    staged,
    stopped_beside,
)
from mortlib.study.handover import Handover
from mortlib.study.memo_inputs import identity_of, try_own_files
from mortlib.study.notebooks import PREPARE, cells_of, is_edited, packaged_notebooks
from mortlib.study.parameters import Resolved
from mortlib.study.plan import Plan, outputs_of
from mortlib.study.schedule import run_chapters
from mortlib.study.summary_file import gather_summary, notes_name
from mortlib.tables.write import write_copies

RISK, SUMMARY = CHAPTERS[8], CHAPTERS[9]
_DELIVERED_IN = {7: ("best_estimate", "by_lives"), 9: ("prudent", "unisex")}


@dataclass(frozen=True)
class Progress:
    """How a run speaks to its user."""

    tell: Tell  # what must be read
    log: Tell  # each step, for a log
    show: Tell  # where the run stands, for a terminal


@dataclass(frozen=True)
class Audit:
    """What is added for the certifier. Beginning the workbook returns the function that finishes it."""

    begin_workbook: Callable[[Path], Callable[[], None]]
    dictionary: Callable[[Path], None]


def run_study(
    resolved: Resolved,
    study_folder: Path,
    out: Path,
    progress: Progress,
    audit: Audit,
    *,
    first: int | None = None,
    last: int | None = None,
    report: bool = True,
    sequel: Chapter | None = None,
    kernel: Kernel | None = None,
    others: Sequence[Path] = (),
) -> tuple[Path, dict[str, Any]]:
    """Run chapters `first` to `last`, and return the run's folder and its summary.

    With no `first`, every chapter that still holds is taken from the run in `out` or the `others`, unless edited.
    The folder is `out`, unless the run is partial and `out` holds a finished one. A `kernel` may be started ahead.
    A `sequel` to an earlier study, its follow-up or a year-end, is run on chapter 1 alone.
    """
    params, out = resolved.parameters, out.resolve()
    everything = [CHAPTERS[0], sequel] if sequel else chapters_of(params)
    chapters = [chapter for chapter in everything if last is None or chapter.number <= last]
    if first is not None and not 1 <= first <= chapters[-1].number:
        raise InputError(f"--from {first} is not a chapter to run. Give 1 to {chapters[-1].number}.")
    plan = Plan(resolved, study_folder, chapters)
    if params.previous_run:
        open_finished(params.previous_run)
    tell = progress.tell
    if report:
        for doubt in try_own_files(params):
            tell(f"Warning: {doubt}")
    complete = chapters == everything
    folder = destination(out, tell, complete=complete)

    use_language(params.language)
    with staged(folder, tell) as staging:
        _refuse_to_replace_inputs(folder, plan.inputs)
        plan.write_parameters(staging)
        own = [out, partial_beside(out)]
        runs = [*map(stopped_beside, own), *own, *others]
        reused = _reuse(plan, first, runs, staging, progress.log)
        needs_workbook = SUMMARY in chapters and not plan.reuse_workbook(runs, staging)
        done = run_chapters(plan, [one for one in chapters if one not in reused], staging, tell, progress.log, kernel)
        # On a failure, no kernel may go on writing.
        with ThreadPoolExecutor(1) as beside, closing(done):
            finished = _counted(chain(reused, _with_receipts(plan, done, staging)), len(chapters), progress.show)
            jobs = _work_beside(plan, finished, beside, audit if needs_workbook else None, staging, report=report)
            summary = gather_summary(staging, [chapter.number for chapter in chapters], complete=complete)
            write_json(staging / "results" / "summary.json", summary)
            if report:
                _write_memo(plan, staging, summary, progress)
            for job in jobs:
                job.result()
        if SUMMARY in chapters:
            plan.write_workbook_receipt(staging)
        _account_for_cells(plan, staging, tell)
        audit.dictionary(staging)
        _refuse_changed([path for path, digest in plan.inputs.items() if sha256(path) != digest])
        _write_manifest(plan, staging, complete=complete)
    if folder != out:
        tell(f"{out} holds a finished run, which stays as it is. This partial run is in {folder}.")
    if params.previous_run and params.previous_run.resolve() == folder:
        tell(
            f"previous_run names {folder}, which now holds this run. Before running again, set it to the folder in "
            "which the earlier run is kept, or the study will be compared with itself."
        )
    return folder, summary


def _refuse_changed(inputs: list[Path]) -> None:
    if inputs:
        raise InputError(f"{inputs[0]} changed during the run. Run again.")


def _with_receipts(plan: Plan, done: Iterable[Chapter], folder: Path) -> Iterator[Chapter]:
    for chapter in done:
        _refuse_changed(plan.changed_inputs(chapter))
        plan.write_receipt(chapter, folder)
        yield chapter


def _counted(finished: Iterable[Chapter], total: int, show: Tell) -> Iterator[Chapter]:
    line = _("Chapters done: {count} of {total}")
    show(line.format(count=0, total=total))
    for count, chapter in enumerate(finished, 1):
        show(line.format(count=count, total=total))
        yield chapter


def _work_beside(
    plan: Plan, finished: Iterable[Chapter], beside: ThreadPoolExecutor, audit: Audit | None, run: Path, *, report: bool
) -> list[Future[None]]:
    """Wait for the chapters, and begin each file as soon as those that it reads are done: a core is often free."""
    jobs, numbers = [], set[int]()
    workbook: Future[Callable[[], None]] | None = None
    for chapter in finished:
        numbers.add(chapter.number)
        if chapter.number in _DELIVERED_IN:
            title = plan.resolved.parameters.title
            jobs.append(beside.submit(_write_copies, run, chapter.number, title))
        if audit is None:  # no workbook is to be written
            continue
        if workbook is None and numbers.issuperset(ancestors(RISK.number)):
            workbook = beside.submit(audit.begin_workbook, run)
            if report:
                import_module("mortlib.memo.build")
        if workbook and chapter.number in (awaited := ancestors(SUMMARY.number)) and numbers.issuperset(awaited):
            jobs.append(beside.submit(lambda begun: begun.result()(), workbook))
    return jobs


def _write_copies(run: Path, chapter: int, title: str) -> None:
    """Give the tables that a chapter delivered as CSV their other forms."""
    title = memo_title(title, simulated=read_json(run / notes_name(chapter))["simulated"])
    for name in _DELIVERED_IN[chapter]:
        write_copies(Handover(run).load_table(name), run / "tables" / name, title)


def _reuse(plan: Plan, first: int | None, runs: list[Path], staging: Path, log: Tell) -> list[Chapter]:
    reused: list[Chapter] = []
    if first is None and not any(run.joinpath("results").is_dir() for run in runs):
        return reused
    for chapter, notebook in plan.notebooks.items():
        if chapter.in_front if first is None else chapter.number >= first:  # the conclusion depends on the day
            continue
        if first is None and plan.may_read_other_files(chapter):
            cause = "its notebook was edited, and" if is_edited(notebook) else "portfolio.prepare"
            why_not: str | None = f"{cause} may read other files (--from reuses it all the same)"
        else:
            why_not = plan.reuse(chapter, runs, staging)
        if why_not:
            log(f"{chapter.title} is run again: {why_not}.")
        else:
            reused.append(chapter)
            log(f"{chapter.title} is reused: its inputs and parameters are unchanged.")
    return reused


def _account_for_cells(plan: Plan, run: Path, tell: Tell) -> None:
    notes, resolved = Run(run).notes, plan.resolved
    if used := {key: value for chapter in notes for key, value in chapter.get("used_in_cells", {}).items()}:
        plan.restate_parameters(used, run)
    for warning in dict.fromkeys(overruled(resolved, notes)):
        tell(f"Warning: {warning}")
    if SUMMARY not in plan.notebooks:
        return
    if resolved.parameters.variants and not (run / "results" / "09_variants.csv").exists():
        tell("Warning: your copy of chapter 9 does not show study.variants, so `variants` is not used.")
    for key in unused_reasons(resolved.parameters, notes):
        if key not in resolved.pinned:
            tell(f"Warning: {key} is set neither in the parameters nor in a cell, so its reason is not printed.")


def _write_memo(plan: Plan, run: Path, summary: dict[str, Any], progress: Progress) -> None:
    from mortlib.memo.build import Part, write_documents  # nbconvert, pandoc and Typst load only when needed

    progress.show(_("Writing the memo and the workings"))
    params, parts, began = plan.resolved.parameters, [], time.perf_counter()
    for chapter in sorted(plan.notebooks, key=lambda chapter: not chapter.in_front):
        number = "" if chapter.in_front else str(chapter.number)
        mark = None if chapter.is_annex else number
        source, ours = plan.notebooks[chapter], [text for text, _ in cells_of(packaged_notebooks() / chapter.notebook)]
        executed = run / "notebooks" / chapter.notebook
        parts.append(Part(executed, mark, source, is_edited(source), ours, params.commentary.get(chapter.number)))
    prepare = run / "notebooks" / PREPARE
    for name in write_documents(run, parts, identity_of(Run(run), summary), prepare if prepare.exists() else None):
        progress.tell(f"Warning: something in {name} cannot be typeset, and is left as it was typed or left out.")
    progress.log(f"Memo written in {time.perf_counter() - began:.1f} s, with memo.docx and the workings.")


def _write_manifest(plan: Plan, run: Path, *, complete: bool) -> None:
    chapters = {}
    for chapter, notebook in plan.notebooks.items():
        chapters[chapter.number] = {
            "fingerprint": plan.fingerprints[chapter.number],
            "edited": is_edited(notebook),
            "outputs": outputs_of(chapter, run),
        }
    described = {
        "complete": complete,
        "seed": plan.resolved.parameters.seed,
        "versions": plan.versions,
        "code": plan.code,
        "inputs": {plan.names[path]: digest for path, digest in plan.inputs.items()},
    }
    if hashed := Run(run).notes_of(1)["values"].get("hashed_data"):
        described["data"] = [{"name": name, "sha256": digest} for name, digest in hashed]
    outputs_now = {name: sha256(run / name) for name in files_in(run)}
    write_json(run / MANIFEST, plan.settings | described | {"chapters": chapters, "outputs": outputs_now})


def _refuse_to_replace_inputs(folder: Path, inputs: Iterable[Path]) -> None:
    outputs = (read_manifest(folder) or {}).get("outputs", ())
    for path in inputs:
        if path.is_relative_to(folder) and path.relative_to(folder).as_posix() in outputs:
            raise InputError(f"{path} is an input, and this run would replace it. Give another folder with --out.")
