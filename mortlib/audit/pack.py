"""All that the certifier may receive, in one ZIP file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, is_zipfile

from mortlib.errors import InputError, writing_to
from mortlib.settings import input_files
from mortlib.study.finished_run import Run, altered_files
from mortlib.study.folder import MANIFEST, files_in, fingerprint, not_a_run, read_manifest
from mortlib.study.upgrade import Format

LARGEST = 2e9  # bytes, once unpacked


def pack_run(folder: Path, out: Path | None) -> tuple[Path, list[str]]:
    """Pack what the run wrote outside private/. Returns the file, and what its sender should know."""
    if (manifest := read_manifest(folder)) is None:
        raise not_a_run(folder)
    names = [MANIFEST, *(name for name in manifest["outputs"] if not name.startswith("private/"))]
    for name, state in altered_files(folder, manifest).items():
        if name in names:
            raise InputError(
                f"In {folder}, {name} {state} since the run, so the certifier could not verify it. Restore it, or "
                "keep your version under another name and run the study again."
            )
    root = folder.resolve().name
    out = out or folder.resolve().with_name(f"{root}-{fingerprint(folder)[:8]}.zip")
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.exists():
        raise InputError(f"{out} already exists, and is left as it is. Send it, or give another name with --out.")
    added = [name for name in files_in(folder) if name not in names and not name.startswith("private/")]
    try:
        with writing_to(out.parent), ZipFile(out, "x", ZIP_DEFLATED, strict_timestamps=False) as packed:
            for name in names:
                packed.write(folder / name, f"{root}/{name}")
    except BaseException:
        out.unlink(missing_ok=True)
        raise
    remarks = [f"{name} was not written by the run, and is left out." for name in added]
    if not manifest["complete"]:
        remarks.append("This is a partial run: it submits no table.")
    if "memo.pdf" not in names:
        remarks.append("This run has no memo. Run it again without --no-report.")
    made_in = Format(manifest["format"])
    if not made_in.is_safe_to_send:
        remarks.append(
            "An earlier release made this run. Its workbook may show wrong reserves in Excel, and the reserve of a "
            "small group may give a day of birth away: run the study again before you send it."
        )
    cause = "a cell or a parameter may give one" if made_in.keeps_paths_private else "an earlier release kept them"
    if telling := _with_paths(folder, names):
        remarks.append(f"{', '.join(telling)}: a folder of your machine is named there, as {cause}.")
    return out, remarks


def _with_paths(folder: Path, names: list[str]) -> list[str]:
    inputs = (path.parent for _, path in input_files(Run(folder).params) if path.is_absolute())
    folders = {str(path) for path in (*inputs, folder.resolve().parent, Path.home()) if len(path.parts) > 2}
    forms = [form.encode() for text in folders for form in (text, json.dumps(text)[1:-1])]
    return [name for name in names if any(map((folder / name).read_bytes().__contains__, forms))]


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The run in a packed file, for the length of the block. A folder stays where it is."""
    if not (path.is_file() and is_zipfile(path)):
        yield path
        return
    with TemporaryDirectory() as scratch:
        try:
            with writing_to(Path(scratch)), ZipFile(path) as packed:
                if sum(entry.file_size for entry in packed.infolist()) > LARGEST:
                    raise InputError(f"{path} unpacks to over {LARGEST / 1e9:g} GB, which no packed run does.")
                packed.extractall(scratch)
        except BadZipFile as error:
            raise InputError(f"{path} is damaged ({error}). Ask for it again.") from None
        if len(runs := [*Path(scratch).glob(MANIFEST), *Path(scratch).glob(f"*/{MANIFEST}")]) != 1:
            raise InputError(f"{path} does not hold one run. Give the file that `mortlib pack` wrote.")
        yield runs[0].parent
