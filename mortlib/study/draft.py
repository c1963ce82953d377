"""The draft folder: what the chapters hand to one another when they are run by hand.

A chapter's stamp holds its fingerprint, a token of its own, and the tokens of the chapters that it read. Running it
again gives it a new token, and so outdates those that follow.

What was run by hand need not be what is saved. So it holds until the notebook is next saved, and from then on only
if the cells that ran are those of the file.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock

from mortlib.errors import InputError, writing_to
from mortlib.hashing import sha256
from mortlib.study.chapters import BY_NUMBER, Chapter, ancestors
from mortlib.study.finished_run import Run
from mortlib.study.folder import MANIFEST, PARAMETERS, Tell, read_manifest, receipt_name
from mortlib.study.handover import Handover, results_name
from mortlib.study.notebooks import cells_of
from mortlib.study.opening import cells_run, notebook_folder
from mortlib.study.parameters import read_parameters, refuse_received_notebook
from mortlib.study.plan import Plan
from mortlib.study.signing import read_record, read_signed, write_record
from mortlib.study.summary_file import notes_name

MARK = "stamps"  # the folder by which a draft is known


class Draft:
    """The draft folder of `parameters`: a study's file, or the parameters.json of a finished run (only read)."""

    def __init__(self, parameters: Path, chapter: Chapter) -> None:
        self.parameters = parameters
        self.chapter = chapter
        self.earlier = [BY_NUMBER[number] for number in ancestors(chapter.number)]
        self.run = parameters.parent if parameters.name == PARAMETERS else None
        self._manifest = (self.run and read_manifest(self.run)) or {}
        if self.run and not self._manifest:
            raise InputError(f"{self.run / MANIFEST} is damaged. Restore it, or set `parameters` to the study's file.")
        self.resolved = Run(self.run).resolved if self.run else read_parameters(parameters)
        origin = self.run or parameters.with_suffix("")
        self.folder = origin.with_name(f"{origin.name}-draft")
        self.plan, self._tokens = self._plan(self._manifest.get("inputs")), dict[int, str]()
        opened = notebook_folder(chapter) / Path(chapter.notebook).name
        notebooks = [opened] if self.run else [opened, parameters.parent / "notebooks" / chapter.notebook]
        self._saved = {str(path): path.stat().st_mtime_ns for path in notebooks if path.is_file()}
        if not (self.folder / MARK).is_dir() and self.folder.exists():
            raise InputError(f"{self.folder} is where the draft goes, and holds other files. Move or rename it.")
        if link := next(filter(Path.is_symlink, self.folder.rglob("*")), None):
            raise InputError(f"{link} is a link, through which another file would be overwritten. Delete the draft.")
        try:
            (self.folder / MARK).mkdir(parents=True, exist_ok=True)
            (self.folder / ".gitignore").write_text("*\n", encoding="utf-8")  # it holds personal data
        except OSError as error:
            raise InputError(
                f"The draft {self.folder} cannot be written ({error.strerror}). Work on a copy, in a folder of yours."
            ) from None

    def _plan(self, known: dict[str, str] | None) -> Plan:
        plan = Plan(self.resolved, self.parameters.parent, [*self.earlier, self.chapter], known)
        made = self._manifest
        # A run of the same code is taken as it stands, whatever its notebooks were.
        if made.get("code") == plan.code and made["outputs"].get(PARAMETERS) == sha256(self.parameters):
            plan.fingerprints |= {int(number): one["fingerprint"] for number, one in made["chapters"].items()}
        return plan

    def _stamp_path(self, chapter: Chapter) -> Path:
        return self.folder / MARK / f"{chapter.number:02}.txt"

    def _stamp(self, chapter: Chapter, **by_hand: Any) -> None:
        self._tokens[chapter.number] = uuid4().hex
        stamp = {
            "fingerprint": self.plan.fingerprints[chapter.number],
            "token": self._tokens[chapter.number],
            "after": [self._tokens[number] for number in chapter.after],
            "reasons": self.plan.reasons_in(chapter, self.folder),
        }
        write_record(self._stamp_path(chapter), stamp | by_hand)

    def _clear(self, chapter: Chapter) -> None:
        self._stamp_path(chapter).unlink(missing_ok=True)
        for name in (notes_name, receipt_name):
            (self.folder / name(chapter.number)).unlink(missing_ok=True)

    def _holds(self, chapter: Chapter, stamp: dict[str, Any]) -> bool:
        return (
            stamp.get("fingerprint") == self.plan.fingerprints[chapter.number]
            and stamp["after"] == [self._tokens.get(number) for number in chapter.after]
            and (self.folder / notes_name(chapter.number)).exists()
            and stamp["reasons"] == self.plan.reasons_in(chapter, self.folder)
            and read_signed(self.folder / results_name(chapter.number)) is not None
            and all(_still_says(Path(path), time, stamp["ran"]) for path, time in stamp.get("saved", {}).items())
        )

    def refresh(self, progress: Tell) -> None:
        """Bring the earlier chapters up to date: from the draft, or else the finished run, or else their notebooks."""
        with writing_to(self.folder), FileLock(self.folder / MARK / "lock"):
            self.plan.write_parameters(self.folder)
            stale: list[Chapter] = []
            for chapter in self.earlier:
                stamp = read_record(self._stamp_path(chapter))
                if self._holds(chapter, stamp):
                    self._tokens[chapter.number] = stamp["token"]
                    continue
                self._clear(chapter)
                if self.run and self._take_from(self.run, chapter):
                    self._stamp(chapter)
                else:
                    stale.append(chapter)
            for chapter in [*stale, self.chapter]:
                self._require_inputs(chapter)
            if stale:
                from mortlib.study.schedule import run_chapters  # Jupyter's client is loaded only when needed

                progress(f"Computing what this chapter needs: {', '.join(chapter.title for chapter in stale)}.")
                for chapter in stale:
                    if self._manifest.get("chapters", {}).get(str(chapter.number), {}).get("edited"):
                        progress(
                            f"Warning: {chapter.title} was edited in this run, and a run's notebooks are never "
                            "executed. It is computed from mortlib's own, so its figures may differ from the memo's."
                        )
                for chapter in run_chapters(self.plan, stale, self.folder, progress, progress):
                    self._stamp(chapter)

    def _take_from(self, run: Path, chapter: Chapter) -> bool:
        if not (run / "private").is_dir():
            return False
        if self.plan.reuse(chapter, [run], self.folder) is None:
            return True
        if chapter.number == 1:  # another user or release made the run: its records still spare reading the extract
            digests = {path: self.plan.inputs[path] for path in self.plan.files_of(("portfolio", "scope"))}
            portfolio, handover = Run(run).portfolio(digests), Handover(self.folder)
            handover.keep("records", portfolio.records)
            handover.save(1, [portfolio])
            (self.folder / "results").mkdir(exist_ok=True)
            shutil.copyfile(run / notes_name(1), self.folder / notes_name(1))
        return chapter.number == 1

    def _require_inputs(self, chapter: Chapter) -> None:
        """Refuse to compute a chapter of a finished run from other files than those that it was made from."""
        if not self.run:
            return
        if changed := self.plan.changed_inputs(chapter):
            if not (self.run / "private").is_dir():
                raise InputError(
                    f"{self.run} has no private/ folder, and so no records to compute a chapter from. Its notebooks "
                    "can be read, and `mortlib verify` redoes its figures."
                )
            if chapter.number == 1:
                refuse_received_notebook(self.resolved.parameters, "Set `parameters` to a study file of your own.")
            raise InputError(
                f"{chapter.title} needs {changed[0]}, which is missing or has changed since the run. Restore it, or "
                "set `parameters` to the study's own file."
            )

    def require_unchanged(self) -> None:
        for chapter in self.earlier:
            if read_record(self._stamp_path(chapter)).get("token") != self._tokens[chapter.number]:
                raise InputError(
                    f"{chapter.title} was run again since this one was opened. Run this one from its start."
                )

    @contextmanager
    def concluding(self) -> Iterator[None]:
        """The chapter writes its results within the block. If it fails, they are computed again when needed."""
        self._clear(self.chapter)
        with writing_to(self.folder):
            yield
            # The notebook may have been saved since it was opened. The inputs count as they were then.
            self.plan = self._plan({self.plan.names[path]: digest for path, digest in self.plan.inputs.items()})
            self._stamp(self.chapter, ran=_as_one_text(cells_run()), saved=self._saved)


def _as_one_text(cells: Iterable[str]) -> str:
    return "".join(f"\n{cell.strip()}\n" for cell in cells if cell.strip())


def _still_says(notebook: Path, saved_at: int, ran: str) -> bool:
    if not notebook.is_file():
        return False
    if notebook.stat().st_mtime_ns == saved_at:
        return True
    return bool(ran) and _as_one_text(text for text, _ in cells_of(notebook, ["code"])).startswith(ran)
