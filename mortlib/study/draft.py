"""The draft folder: what the chapters hand to one another when they are run by hand.

A chapter's stamp holds its fingerprint, a token of its own, and the tokens of the chapters that it read. Running it
again gives it a new token, and so outdates those that follow.
"""

import shutil
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock

from mortlib.errors import InputError
from mortlib.study.chapters import BY_NUMBER, Chapter, ancestors
from mortlib.study.files import read_json, sha256, write_json
from mortlib.study.folder import PARAMETERS, Tell, read_manifest
from mortlib.study.handover import Handover, results_name
from mortlib.study.parameters import read_parameters, read_resolved
from mortlib.study.plan import Plan
from mortlib.study.run import Run
from mortlib.study.summary import notes_name

MARK = "stamps"  # the folder by which a draft is known


class Draft:
    """`parameters` is a study's file, or the parameters.json of a finished run, which is only read."""

    def __init__(self, parameters: Path, chapter: Chapter) -> None:
        self.parameters = parameters
        self.chapter = chapter
        self.earlier = [BY_NUMBER[number] for number in ancestors(chapter.number)]
        manifest = read_manifest(parameters.parent) if parameters.name == PARAMETERS else None
        self.run = parameters.parent if manifest else None
        self.resolved = read_resolved(parameters) if manifest else read_parameters(parameters)
        origin = self.run or parameters.with_suffix("")
        self.folder = origin.with_name(f"{origin.name}-draft")
        self._known = manifest["inputs"] if manifest else None
        self.plan, self._tokens = self._plan(), dict[int, str]()
        if not (self.folder / MARK).is_dir() and self.folder.exists():
            raise InputError(f"{self.folder} is where the draft goes, and holds other files. Move or rename it.")
        try:
            (self.folder / MARK).mkdir(parents=True, exist_ok=True)
            (self.folder / ".gitignore").write_text("*\n", encoding="utf-8")  # it holds personal data
        except OSError as error:
            raise InputError(
                f"The draft {self.folder} cannot be written ({error.strerror}). Work on a copy, in a folder of yours."
            ) from None

    def _plan(self) -> Plan:
        return Plan(self.resolved, self.parameters.parent, [*self.earlier, self.chapter], self._known)

    def _stamp_of(self, number: int) -> Any:
        path = self.folder / MARK / f"{number:02}.json"
        return read_json(path) if path.exists() else {}

    def _stamp(self, chapter: Chapter, *, reused: bool = False) -> None:
        stamp = {
            "fingerprint": self.plan.fingerprints[chapter.number],
            "token": uuid4().hex,
            "after": [self._tokens[number] for number in chapter.after],
            "reused": reused,
        }
        write_json(self.folder / MARK / f"{chapter.number:02}.json", stamp)
        self._tokens[chapter.number] = str(stamp["token"])

    def _clear(self, chapter: Chapter) -> None:
        for name in (f"{MARK}/{chapter.number:02}.json", notes_name(chapter.number)):
            (self.folder / name).unlink(missing_ok=True)

    def refresh(self, progress: Tell) -> None:
        """Bring the earlier chapters up to date: from the draft, or else the finished run, or else their notebooks."""
        with FileLock(self.folder / MARK / "lock"):
            self.plan.write_parameters(self.folder)
            stale: list[Chapter] = []
            for chapter in self.earlier:
                stamp, after = self._stamp_of(chapter.number), [self._tokens.get(number) for number in chapter.after]
                files = [self.folder / name(chapter.number) for name in (notes_name, results_name)]
                is_same = stamp.get("fingerprint") == self.plan.fingerprints[chapter.number]
                if is_same and stamp["after"] == after and all(map(Path.exists, files)):
                    self._tokens[chapter.number] = stamp["token"]
                    continue
                self._clear(chapter)
                if self.run and None not in after and self._take_from(self.run, chapter):
                    self._stamp(chapter, reused=True)
                else:
                    stale.append(chapter)
            for chapter in [*stale, self.chapter]:
                self._require_inputs(chapter)
            if stale:
                from mortlib.study.schedule import run_chapters  # Jupyter's client is loaded only when needed

                progress(f"Computing what this chapter needs: {', '.join(chapter.title for chapter in stale)}.")
                for chapter in run_chapters(self.plan, stale, self.folder, progress):
                    self._stamp(chapter)

    def _take_from(self, run: Path, chapter: Chapter) -> bool:
        if not (run / "private").is_dir():
            return False
        reused = [other for other in self.earlier if self._stamp_of(other.number).get("reused")]
        if self.plan.reuse(chapter, [run], reused, self.folder) is None:
            return True
        if chapter.number == 1:  # another release made the run: its records still spare reading the extract
            portfolio, handover = Run(run).portfolio(), Handover(self.folder)
            handover.keep("records", portfolio.records)
            handover.save(1, [portfolio])
            (self.folder / "results").mkdir(exist_ok=True)
            shutil.copyfile(run / notes_name(1), self.folder / notes_name(1))
        return chapter.number == 1

    def _require_inputs(self, chapter: Chapter) -> None:
        """A finished run is only computed again from the files that it was made of."""
        sections = (*chapter.sections, "portfolio") if chapter.number == 1 else chapter.sections
        for path in self.plan.files_of(sections) if self.run else ():
            if not path.is_file() or sha256(path) != self.plan.inputs[path]:
                raise InputError(
                    f"{chapter.title} needs {path}, which is missing or has changed since the run. Restore it, or "
                    "set `parameters` to the study's own file."
                )

    def require_unchanged(self) -> None:
        for chapter in self.earlier:
            if self._stamp_of(chapter.number).get("token") != self._tokens[chapter.number]:
                raise InputError(
                    f"{chapter.title} was run again since this one was opened. Run this one from its start."
                )

    def conclude(self) -> None:
        self.plan = self._plan()  # the notebook may have been saved since it was opened
        self._stamp(self.chapter)
