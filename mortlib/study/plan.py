"""What a study is made from: its notebooks and inputs, and a fingerprint of all that each chapter depends on."""

import hashlib
import json
import platform
import shutil
from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement

from mortlib.errors import InputError
from mortlib.hashing import sha256
from mortlib.settings import as_json, input_files, missing_files
from mortlib.study import upgrade
from mortlib.study.chapters import COMMON, Chapter
from mortlib.study.files import read_json, write_json
from mortlib.study.folder import FORMAT, MANIFEST, PARAMETERS, WORKBOOK, receipt_name
from mortlib.study.notebooks import find_notebook, is_edited, source_digest
from mortlib.study.parameters import BEFORE_CELLS, OWN_NOTEBOOK, Resolved, with_changes
from mortlib.study.paths import PATHS, public_names, without_paths
from mortlib.study.signing import read_record, write_record
from mortlib.study.summary_file import notes_name

_WORKBOOK_RECEIPT = "private/audit_receipt.txt"


class Plan:
    """The notebooks, inputs and fingerprints of some chapters.

    `known` gives the hashes of the inputs of a finished run, which need not be there any more.
    """

    def __init__(
        self,
        resolved: Resolved,
        study_folder: Path,
        chapters: Sequence[Chapter],
        known: Mapping[str, str] | None = None,
    ) -> None:
        params = resolved.parameters
        if known is None and (problems := missing_files(params)):
            raise InputError("\n".join(problems))
        self.resolved, self.versions = resolved, package_versions()
        names = public_names(path for _, path in input_files(params))
        settings = {"format": FORMAT, "parameters": params.model_dump(mode="json"), "pinned": resolved.pinned}
        self.settings, self._paths = without_paths(settings, names)
        self.notebooks = {chapter: find_notebook(chapter, study_folder) for chapter in chapters}
        self.files = [(key, path / MANIFEST if key == "previous_run" else path) for key, path in input_files(params)]
        self.names = {path: names.get(path) or f"{names[path.parent]}/{MANIFEST}" for _, path in self.files}
        if known is None:
            self.inputs = {path: sha256(path) for path in self.names}
        else:
            known = upgrade.input_hashes(known, self.names)
            self.inputs = {path: known.get(name, "") for path, name in self.names.items()}
        self.fingerprints: dict[int, str] = {}
        code = [sha256(path) for path in sorted(Path(__file__).parents[1].rglob("*.p[yo]"))]
        self.code = _digest([self.versions, code])
        for chapter, notebook in self.notebooks.items():
            sections = (*COMMON, *chapter.sections)
            basis = [
                [as_json(getattr(params, name)) for name in sections],
                [key for key in resolved.pinned if key.split(".")[0] in sections],
                [self.inputs[path] for path in self.files_of(sections)],
                [self.fingerprints[number] for number in chapter.after],
                [source_digest(notebook), self.code],
            ]
            self.fingerprints[chapter.number] = _digest(basis)

    def write_parameters(self, folder: Path) -> None:
        write_json(folder / PARAMETERS, self.settings)
        write_json(folder / PATHS, self._paths)
        if prepare := self.resolved.parameters.portfolio.prepare:
            write_record(folder / OWN_NOTEBOOK, {"prepare": str(prepare)})

    def restate_parameters(self, used_in_cells: Mapping[str, Any], folder: Path) -> None:
        """Write the parameters again with the values that cells set, so that they agree with the memo."""
        given = self.settings["parameters"]
        self.settings |= {"parameters": with_changes(given, used_in_cells), BEFORE_CELLS: given}
        self.write_parameters(folder)

    def files_of(self, sections: Collection[str]) -> list[Path]:
        return [path for key, path in self.files if key.split(".")[0] in sections]

    def changed_inputs(self, chapter: Chapter) -> list[Path]:
        """The files that the chapter reads itself, and that are missing or have another hash."""
        files = self.files_of(chapter.sections)
        return [path for path in files if not path.is_file() or sha256(path) != self.inputs[path]]

    def reasons_in(self, chapter: Chapter, folder: Path) -> dict[str, str | None]:
        """Today's reasons for the choices that a finished chapter printed. They are in no fingerprint."""
        choices = read_json(folder / notes_name(chapter.number))["choices"]
        return {choice["key"]: self.resolved.parameters.reasons.get(choice["key"]) for choice in choices}

    def may_read_other_files(self, chapter: Chapter) -> bool:
        is_prepared = chapter.number == 1 and self.resolved.parameters.portfolio.prepare is not None
        return is_prepared or is_edited(self.notebooks[chapter])

    def write_receipt(self, chapter: Chapter, folder: Path) -> None:
        """What a finished chapter was made from, and what it wrote. Nothing is reused without one."""
        fingerprint, after = self.fingerprints[chapter.number], _results_before(chapter, folder)
        outputs = {name: sha256(folder / name) for name in outputs_of(chapter, folder)}
        # Our own notebook gives the same results from the same inputs. Another may give others on another day.
        results = _digest([fingerprint, after, outputs if self.may_read_other_files(chapter) else None])
        receipt = {"fingerprint": fingerprint, "after": after, "outputs": outputs, "results": results}
        write_record(folder / receipt_name(chapter.number), receipt | {"reasons": self.reasons_in(chapter, folder)})

    def reuse(self, chapter: Chapter, runs: Sequence[Path], folder: Path) -> str | None:
        """Copy a chapter's results from the first of these runs in which they still hold, or else say why not.

        A chapter with a new reason is to run again, but its receipt stands: the later chapters may still be reused.
        """
        why_not = "there is no earlier result of yours to reuse"
        for run in runs:
            made = read_record(run / receipt_name(chapter.number))
            if not made:
                continue
            if made["fingerprint"] != self.fingerprints[chapter.number]:
                why_not = "its inputs, parameters or code have changed"
            elif made["after"] != _results_before(chapter, folder):
                why_not = "a chapter that it reads is run again"
            elif any(self.resolved.parameters.reasons.get(key) != reason for key, reason in made["reasons"].items()):
                if not self.may_read_other_files(chapter):
                    write_record(folder / receipt_name(chapter.number), made)
                return "the reason for one of its choices has changed"
            elif not _copy_unaltered(made["outputs"], run, folder):
                why_not = "its earlier results were changed or removed"
            else:
                write_record(folder / receipt_name(chapter.number), made)
                return None
        return why_not

    def _workbook_basis(self, folder: Path) -> list[str | None]:
        """The workbook reads chapter 9 and those before it, and bears the title."""
        return [read_record(folder / receipt_name(9)).get("results"), self.resolved.parameters.title]

    def write_workbook_receipt(self, folder: Path) -> None:
        outputs = {WORKBOOK: sha256(folder / WORKBOOK)}
        write_record(folder / _WORKBOOK_RECEIPT, {"basis": self._workbook_basis(folder), "outputs": outputs})

    def reuse_workbook(self, runs: Sequence[Path], folder: Path) -> bool:
        """Copy the audit workbook from the first of these runs in which it still holds, if there is one."""
        for run in runs:
            made = read_record(run / _WORKBOOK_RECEIPT)
            if made.get("basis") == self._workbook_basis(folder) and _copy_unaltered(made["outputs"], run, folder):
                return True
        return False


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def outputs_of(chapter: Chapter, folder: Path) -> list[str]:
    notes = notes_name(chapter.number)
    return [f"notebooks/{chapter.notebook}", notes, *read_json(folder / notes)["files"]]


def _results_before(chapter: Chapter, folder: Path) -> list[str | None]:
    """The digests of the results that a chapter reads. That of a chapter still to run is not known."""
    return [read_record(folder / receipt_name(number)).get("results") for number in chapter.after]


def _copy_unaltered(digests: Mapping[str, str], run: Path, folder: Path) -> bool:
    """Copy these files if all have their hashes, and otherwise none. The copies are checked, as they are read."""
    if not all((run / name).is_file() for name in digests):
        return False
    for name in digests:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(run / name, folder / name)
    if all(sha256(folder / name) == digest for name, digest in digests.items()):
        return True
    for name in digests:
        (folder / name).unlink()
    return False


def package_versions() -> dict[str, str]:
    needed = [requirement.name for line in requires("mortlib") or () if not (requirement := Requirement(line)).marker]
    return {"python": platform.python_version()} | {name: version(name) for name in ["mortlib", *needed]}
