"""The run folder. A run is built beside it and swapped in whole, so the last good one is never half replaced."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mortlib.errors import InputError
from mortlib.study.files import read_json

FORMAT = 1
MANIFEST, PARAMETERS = "manifest.json", "parameters.json"


def read_manifest(run: Path) -> dict[str, Any] | None:
    """None unless the folder is a run of mortlib."""
    try:
        manifest = read_json(run / MANIFEST)
        if not (isinstance(manifest, dict) and {"format", "outputs", "chapters"} <= set(manifest)):
            return None
    except (OSError, ValueError):
        return None
    if manifest["format"] != FORMAT:
        raise InputError(
            f"{run} is in format {manifest['format']}, from a later mortlib. Upgrade, or use another folder."
        )
    return manifest


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@contextmanager
def staged(run: Path) -> Iterator[Path]:
    """An empty folder that becomes `run` if the block ends well, and is removed otherwise.

    Files that someone added to the earlier run are carried over. A folder that is not a run is never replaced.
    """
    staging, old, lock = (run.with_name(f".{run.name}.{ending}") for ending in ("partial", "old", "lock"))
    if run == Path.cwd() or run in Path.cwd().parents:
        raise InputError(f"The run folder {run} is the current folder, or holds it. Give --out a folder of its own.")
    try:
        run.parent.mkdir(parents=True, exist_ok=True)
        guard = FileLock(lock, timeout=0)
        guard.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {run}. Wait for it, or give another folder with --out.") from None
    except OSError as error:
        raise InputError(f"{run} cannot be created ({error.strerror}). Give another folder with --out.") from None
    try:
        if old.exists() and not run.exists():  # killed between the two renames
            old.rename(run)
        earlier = read_manifest(run)
        if run.exists() and earlier is None and (not run.is_dir() or any(run.iterdir())):
            raise InputError(f"{run} holds files that are not a mortlib run. Give --out a new or empty folder.")
        for leftover in (staging, old):
            shutil.rmtree(leftover, ignore_errors=True)
        staging.mkdir()
        yield staging
        for name in sorted(set(files_in(run)) - {MANIFEST, *(earlier or {}).get("outputs", ())}):
            target = staging / name
            while target.exists():
                target = target.with_stem(f"{target.stem}_kept")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(run / name, target)
        _swap(staging, run, old)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):  # Windows will not remove it while it is held, and removes it on release
            lock.unlink()
        guard.release()


def _swap(staging: Path, run: Path, old: Path) -> None:
    try:
        if run.exists():
            run.rename(old)
    except PermissionError:
        aside = next(path for n in range(1, 1000) if not (path := run.with_name(f"{run.name}-{n}")).exists())
        staging.rename(aside)
        raise InputError(
            f"A file of {run} is open in another program, so that run stays as it was. The new one is in {aside}."
        ) from None
    staging.rename(run)
    shutil.rmtree(old, ignore_errors=True)
