"""Run a study: its chapters, side by side where they can be, then the summary, the memo and the manifest."""

import hashlib
import json
import os
import platform
import shutil
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from pydantic_core import to_jsonable_python

from mortlib.audit.verify import open_finished
from mortlib.errors import InputError
from mortlib.study.chapters import (
    CHAPTERS,
    COMMON,
    FOLLOW_UP,
    Chapter,
    ancestors,
    chapters_of,
    find_notebook,
    source_digest,
)
from mortlib.study.files import read_json, sha256, write_json
from mortlib.study.folder import (
    FORMAT,
    MANIFEST,
    PARAMETERS,
    destination,
    files_in,
    partial_beside,
    read_manifest,
    staged,
)
from mortlib.study.inputs import input_files, missing_files
from mortlib.study.kernel import Kernel
from mortlib.study.parameters import Resolved
from mortlib.study.summary import gather_summary, notes_name

Progress = Callable[[str], None]
SIDE_BY_SIDE = 2
LARGE_EXTRACT = 500e6  # bytes, above which chapters run one at a time, to spare memory


def run_study(
    resolved: Resolved,
    study_folder: Path,
    out: Path,
    progress: Progress,
    *,
    first: int = 1,
    last: int | None = None,
    report: bool = True,
    follow_up: bool = False,
) -> tuple[Path, dict[str, Any]]:
    """Run chapters `first` to `last`, and return the run's folder and its summary.

    The folder is `out`, unless the run is partial and `out` holds a finished one.
    """
    params, out = resolved.parameters, out.resolve()
    if problems := missing_files(params):
        raise InputError("\n".join(problems))
    if params.previous_run:
        open_finished(params.previous_run)
    everything = [CHAPTERS[0], FOLLOW_UP] if follow_up else chapters_of(params)
    chapters = [chapter for chapter in everything if last is None or chapter.number <= last]
    if not 1 <= first <= chapters[-1].number:
        raise InputError(f"--from {first} is not a chapter to run. Give 1 to {chapters[-1].number}.")
    try:
        notebooks = {chapter: find_notebook(chapter, study_folder) for chapter in chapters}
    except (ValueError, KeyError) as error:
        raise InputError(
            f"A notebook in {study_folder / 'notebooks'} is damaged ({error}). Repair or remove it."
        ) from None
    inputs = {path: sha256(path) for path in sorted({path for _, path in input_files(params)})}
    versions = package_versions()
    fingerprints = _fingerprints(resolved, notebooks, inputs, versions)

    complete = chapters == everything
    folder = destination(out, progress, complete=complete)

    with staged(folder, progress) as staging:
        _refuse_to_replace_inputs(folder, inputs)
        settings = {"format": FORMAT, "parameters": params.model_dump(mode="json"), "pinned": resolved.pinned}
        write_json(staging / PARAMETERS, settings)
        reused: list[Chapter] = []
        for chapter in (chapter for chapter in chapters if chapter.number < first):
            if reason := _reuse(chapter, fingerprints[chapter.number], [out, partial_beside(out)], reused, staging):
                progress(f"{_title(chapter)} is run again: {reason}.")
                continue
            reused.append(chapter)
            progress(f"{_title(chapter)} is reused: its inputs and parameters are unchanged.")
        large = sum(path.stat().st_size for path in params.portfolio.path) > LARGE_EXTRACT
        workers = 1 if large else min(SIDE_BY_SIDE, os.cpu_count() or 1)
        _execute_all({c: path for c, path in notebooks.items() if c not in reused}, staging, progress, workers)

        summary = gather_summary(staging, [chapter.number for chapter in chapters], complete=complete)
        write_json(staging / "results" / "summary.json", summary)
        if report:
            began = time.perf_counter()
            from mortlib.memo.build import write_memo  # pandoc and Typst are loaded only when needed

            write_memo(staging, chapters, params, summary)
            progress(f"Memo written in {time.perf_counter() - began:.1f} s.")
        if changed := [path for path, digest in inputs.items() if sha256(path) != digest]:
            raise InputError(f"{changed[0]} changed during the run. Run again.")
        made = {
            chapter.number: {
                "fingerprint": fingerprints[chapter.number],
                "outputs": [
                    f"notebooks/{chapter.notebook}",
                    notes_name(chapter.number),
                    *read_json(staging / notes_name(chapter.number))["files"],
                ],
            }
            for chapter in chapters
        }
        outputs = {name: sha256(staging / name) for name in files_in(staging)}
        described = {
            "complete": complete,
            "seed": params.seed,
            "versions": versions,
            "inputs": inputs,
            "chapters": made,
            "outputs": outputs,
        }
        write_json(staging / MANIFEST, settings | described)
    if folder != out:
        progress(f"{out} holds a finished run, which stays as it is. This partial run is in {folder}.")
    if params.previous_run and params.previous_run.resolve() == folder:
        progress(
            f"previous_run names {folder}, which now holds this run. Before running again, set it to the folder in "
            "which the earlier run is kept, or the study will be compared with itself."
        )
    return folder, summary


def package_versions() -> dict[str, str]:
    needed = [requirement.name for line in requires("mortlib") or () if not (requirement := Requirement(line)).marker]
    return {"python": platform.python_version()} | {name: version(name) for name in ["mortlib", *needed]}


def _title(chapter: Chapter) -> str:
    name = chapter.name.removeprefix("annexes/").replace("_", " ")
    return (
        "Follow-up"
        if chapter == FOLLOW_UP
        else f"Annex ({name})"
        if chapter.is_annex
        else f"Chapter {chapter.number} ({name})"
    )


def _fingerprints(
    resolved: Resolved, notebooks: dict[Chapter, Path], inputs: dict[Path, str], versions: dict[str, str]
) -> dict[int, str]:
    """A digest of all that a chapter's results depend on, earlier chapters and the library's own code included."""
    code = [sha256(path) for path in sorted(Path(__file__).parents[1].rglob("*.p[yo]"))]
    found: dict[int, str] = {}
    for chapter, notebook in notebooks.items():
        sections = (*COMMON, *chapter.sections)
        basis = [
            [to_jsonable_python(getattr(resolved.parameters, name)) for name in sections],
            [key for key in resolved.pinned if key.split(".")[0] in sections],
            [inputs[path] for key, path in input_files(resolved.parameters) if key.split(".")[0] in sections],
            [found[number] for number in chapter.after],
            [source_digest(notebook), versions, code],
        ]
        found[chapter.number] = hashlib.sha256(json.dumps(basis).encode()).hexdigest()
    return found


def _refuse_to_replace_inputs(folder: Path, inputs: Iterable[Path]) -> None:
    outputs = (read_manifest(folder) or {}).get("outputs", ())
    for path in inputs:
        if path.is_relative_to(folder) and path.relative_to(folder).as_posix() in outputs:
            raise InputError(f"{path} is an input, and this run would replace it. Give another folder with --out.")


def _reuse(
    chapter: Chapter, fingerprint: str, sources: Sequence[Path], reused: Sequence[Chapter], staging: Path
) -> str | None:
    """Copy a chapter's results from the first run in which they still hold, or else say why not."""
    reason: str | None = "there is no earlier result to reuse"
    for source in sources:
        earlier = read_manifest(source)
        if earlier is None or str(chapter.number) not in earlier["chapters"]:
            continue
        if not (reason := _stale(chapter, fingerprint, earlier, source, reused)):
            for name in earlier["chapters"][str(chapter.number)]["outputs"]:
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source / name, staging / name)
            break
    return reason


def _stale(
    chapter: Chapter, fingerprint: str, earlier: dict[str, Any], out: Path, reused: Sequence[Chapter]
) -> str | None:
    made = earlier["chapters"][str(chapter.number)]
    if made["fingerprint"] != fingerprint:
        return "its inputs, parameters or code have changed"
    if not set(chapter.after) <= {other.number for other in reused}:
        return "a chapter that it reads is run again"
    if not all((out / name).is_file() and sha256(out / name) == earlier["outputs"][name] for name in made["outputs"]):
        return "its earlier results were changed or removed"
    return None


def _execute_all(notebooks: dict[Chapter, Path], staging: Path, progress: Progress, workers: int) -> None:
    # The chapters that the most others wait for go first.
    waiting = sorted(notebooks, key=lambda chapter: -sum(chapter.number in ancestors(c.number) for c in notebooks))
    running: dict[Future[list[str]], tuple[Chapter, Kernel, float]] = {}
    with ExitStack() as stack:
        idle = [stack.enter_context(closing(Kernel())) for _ in range(min(workers, len(waiting)))]
        while waiting or running:
            unfinished = {chapter.number for chapter in (*waiting, *(job[0] for job in running.values()))}
            for chapter in [c for c in waiting if not unfinished & set(c.after)][: len(idle)]:
                waiting.remove(chapter)
                kernel, target = idle.pop(), staging / "notebooks" / chapter.notebook
                running[kernel.submit(notebooks[chapter], target, staging, _title(chapter))] = (
                    chapter,
                    kernel,
                    time.perf_counter(),
                )
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chapter, kernel, began = running.pop(future)
                for warning in future.result():
                    progress(f"{_title(chapter)} warns: {warning.strip()}")
                progress(f"{_title(chapter)} done in {time.perf_counter() - began:.1f} s.")
                idle.append(kernel)
