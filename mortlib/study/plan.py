"""What a study is made from: its notebooks and inputs, and a fingerprint of all that each chapter depends on."""

import hashlib
import json
import platform
import shutil
from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import requires, version
from pathlib import Path

from packaging.requirements import Requirement

from mortlib.errors import InputError
from mortlib.settings import as_json, input_files, missing_files
from mortlib.study.chapters import COMMON, Chapter
from mortlib.study.files import sha256, write_json
from mortlib.study.folder import FORMAT, MANIFEST, PARAMETERS, read_manifest
from mortlib.study.notebooks import find_notebook, source_digest
from mortlib.study.parameters import Resolved
from mortlib.study.paths import PATHS, public_names, without_paths


class Plan:
    """`known` gives the hashes of the inputs of a finished run, which need not be there any more."""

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
        self.inputs = {  # before format 4, a manifest gave them by their paths
            path: sha256(path) if known is None else known.get(name) or known.get(str(path), "")
            for path, name in self.names.items()
        }
        self.fingerprints: dict[int, str] = {}
        code = [sha256(path) for path in sorted(Path(__file__).parents[1].rglob("*.p[yo]"))]
        for chapter, notebook in self.notebooks.items():
            sections = (*COMMON, *chapter.sections)
            basis = [
                [as_json(getattr(params, name)) for name in sections],
                [key for key in resolved.pinned if key.split(".")[0] in sections],
                {key: reason for key, reason in params.reasons.items() if key.split(".")[0] in sections},
                [self.inputs[path] for path in self.files_of(sections)],
                [self.fingerprints[number] for number in chapter.after],
                [source_digest(notebook), self.versions, code],
            ]
            self.fingerprints[chapter.number] = hashlib.sha256(json.dumps(basis).encode()).hexdigest()

    def write_parameters(self, folder: Path) -> None:
        write_json(folder / PARAMETERS, self.settings)
        write_json(folder / PATHS, self._paths)

    def files_of(self, sections: Collection[str]) -> list[Path]:
        return [path for key, path in self.files if key.split(".")[0] in sections]

    def reuse(self, chapter: Chapter, runs: Sequence[Path], reused: Collection[Chapter], folder: Path) -> str | None:
        """Copy a chapter's results from the first of these runs in which they still hold, or else say why not."""
        reason = "there is no earlier result to reuse"
        for run in runs:
            manifest = read_manifest(run) or {"chapters": {}}
            made = manifest["chapters"].get(str(chapter.number))
            if not made:
                continue
            if made["fingerprint"] != self.fingerprints[chapter.number]:
                reason = "its inputs, parameters or code have changed"
            elif not set(chapter.after) <= {other.number for other in reused}:
                reason = "a chapter that it reads is run again"
            elif not all(
                (run / name).is_file() and sha256(run / name) == manifest["outputs"][name] for name in made["outputs"]
            ):
                reason = "its earlier results were changed or removed"
            else:
                for name in made["outputs"]:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(run / name, folder / name)
                return None
        return reason


def package_versions() -> dict[str, str]:
    needed = [requirement.name for line in requires("mortlib") or () if not (requirement := Requirement(line)).marker]
    return {"python": platform.python_version()} | {name: version(name) for name in ["mortlib", *needed]}
