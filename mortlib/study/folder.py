"""The run folder. A run is built beside it and swapped in whole, and a finished one is never destroyed."""

import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

from filelock import FileLock, Timeout

from mortlib.errors import InputError, writing_to
from mortlib.hashing import sha256
from mortlib.memo.labels import sentence as say
from mortlib.study.files import read_json
from mortlib.study.signing import read_signed

FORMAT = 5
MANIFEST, PARAMETERS = "manifest.json", "parameters.json"
WORKBOOK, DICTIONARY = "results/audit.xlsx", "dictionary.csv"
FINANCE = "results/finance.xlsx"
MEMOS = ("memo.html", "memo.pdf", "memo.docx")
_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.5)  # seconds between the attempts at a rename

Tell = Callable[[str], None]


def read_manifest(run: Path) -> dict[str, Any] | None:
    """The manifest of a run, or None if the folder is not a run of mortlib."""
    try:
        manifest = read_json(run / MANIFEST)
        if not (isinstance(manifest, dict) and {"format", "outputs", "chapters"} <= set(manifest)):
            return None
    except (OSError, ValueError):
        return None
    if manifest["format"] not in range(1, FORMAT + 1):
        raise InputError(
            f"{run} is in format {manifest['format']}, from a later mortlib. Upgrade, or use another folder."
        )
    try:
        names = [*manifest["outputs"], *(name for made in manifest["chapters"].values() for name in made["outputs"])]
        paths = list(map(PureWindowsPath, names))  # which knows the roots and separators of every system
    except (TypeError, AttributeError, KeyError):
        return None
    if path := next((path for path in paths if path.anchor or ".." in path.parts), None):
        raise InputError(f"{run / MANIFEST} names {path.as_posix()}, outside its folder. Ask for the run again.")
    return manifest


def not_a_run(folder: Path) -> InputError:
    runs = sorted(path.parent for around in (folder, folder.parent) for path in around.glob(f"[!.]*/{MANIFEST}"))
    hint = f"These are runs: {', '.join(map(str, runs[:5]))}." if runs else "Give the folder that `mortlib run` wrote."
    return InputError(
        f"{folder} is not a run folder: it {f'has no {MANIFEST}' if folder.exists() else 'does not exist'}. {hint}"
    )


def fingerprint(run: Path) -> str:
    """The manifest holds the hash of every other file, so its own stands for the whole run."""
    return sha256(run / MANIFEST)


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def receipt_name(chapter: int) -> str:
    return f"private/{chapter:02}_receipt.txt"


def is_finished(run: Path) -> bool:
    return bool((read_manifest(run) or {}).get("complete"))


def partial_beside(run: Path) -> Path:
    """Where a partial run goes while `run` is a finished one: a free name, or that of an earlier partial run."""
    folders = (run.with_name(f"{run.name}-partial" if n == 1 else f"{run.name}-partial-{n}") for n in count(1))
    return next(f for f in folders if not os.path.lexists(f) or (read_manifest(f) and not is_finished(f)))


def destination(run: Path, tell: Tell, *, complete: bool) -> Path:
    """The folder that a new run is to become. A partial run never displaces a finished one."""
    with _locked(run):
        _recover(run, tell)
        return partial_beside(run) if is_finished(run) and not complete else run


@contextmanager
def staged(run: Path, tell: Tell = lambda message: None) -> Iterator[Path]:
    """An empty folder that becomes `run` if the block ends well. Otherwise only its finished chapters are of use.

    Files that someone added to the earlier run are carried over. A folder that is not a run is never replaced.
    """
    with _locked(run), writing_to(run):
        _recover(run, tell)
        if run.exists() and read_manifest(run) is None and (not run.is_dir() or any(run.iterdir())):
            raise InputError(f"{run} holds files that are not a mortlib run. Give --out a new or empty folder.")
        (staging := _hidden(run, "partial")).mkdir()
        try:
            yield staging
            _carry_over(run, staging)
        except BaseException:
            if is_finished(staging):
                tell(f"The new run could not take the place of {run}. It is in {_set_aside(staging, run)}.")
            elif (kept := _keep_chapters(staging, run)).exists():
                tell(
                    say(
                        "The chapters that had finished are kept in {folder}, for the next run to reuse. That folder "
                        "holds personal data: delete it if you do not run again.",
                        folder=str(kept),
                    )
                )
            raise
        _swap(staging, run, tell)
        shutil.rmtree(stopped_beside(run), ignore_errors=True)


def stopped_beside(run: Path) -> Path:
    """Where the chapters of a run that stopped wait for the next. It has no manifest, and cannot pass for a run."""
    return _hidden(run, "stopped")


def _keep_chapters(staging: Path, run: Path) -> Path:
    """Keep a stopped run's finished chapters, and return their folder. It only renames, as the disk may be full."""
    stopped = stopped_beside(run)
    if _receipts(staging) - _receipts(stopped) - _receipts(run):
        shutil.rmtree(stopped, ignore_errors=True)
        try:
            _rename(staging, stopped)
        except OSError:
            return staging
    shutil.rmtree(staging, ignore_errors=True)
    return stopped


def _receipts(folder: Path) -> set[bytes]:
    return set(filter(None, map(read_signed, folder.glob("private/*_receipt.txt"))))


def _rename(folder: Path, target: Path) -> Path:
    """Rename a folder, with a few attempts: on Windows, a virus scanner often holds a new file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return folder.rename(target)
        time.sleep(pause)
    return folder.rename(target)


def _hidden(run: Path, ending: str) -> Path:
    return run.with_name(f".{run.name}.{ending}")


def _free_name(run: Path, label: str = "") -> Path:
    return next(path for n in count(1) if not os.path.lexists(path := run.with_name(f"{run.name}{label}-{n}")))


@contextmanager
def _locked(run: Path) -> Iterator[None]:
    if run == Path.cwd() or run in Path.cwd().parents:
        raise InputError(f"The run folder {run} is the current folder, or holds it. Give --out a folder of its own.")
    try:
        run.parent.mkdir(parents=True, exist_ok=True)
        guard = FileLock(lock := _hidden(run, "lock"), timeout=0)
        guard.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {run}. Wait for it, or give another folder with --out.") from None
    except OSError as error:
        raise InputError(f"{run} cannot be created ({error.strerror}). Give another folder with --out.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows will not remove it while it is held, and removes it on release
            lock.unlink()
        guard.release()


def _recover(run: Path, tell: Tell) -> None:
    """Clear what a killed run left hidden, but bring out any finished run among it, and keep finished chapters."""
    for hidden in (_hidden(run, "old"), _hidden(run, "partial")):
        killed_between_renames = hidden.suffix == ".old" and hidden.exists() and not run.exists()
        if killed_between_renames or is_finished(hidden):
            target = _free_name(run) if run.exists() else run
            try:
                _rename(hidden, target)
            except OSError as error:
                raise InputError(
                    f"{hidden} holds an earlier run, and cannot be renamed ({error.strerror}). "
                    "Move it, or give another folder with --out."
                ) from None
            tell(f"A run that was left in {hidden} is now in {target}.")
        elif hidden.suffix == ".partial":
            _keep_chapters(hidden, run)
        shutil.rmtree(hidden, ignore_errors=True)


def _carry_over(run: Path, staging: Path) -> None:
    for name in sorted(set(files_in(run)) - {MANIFEST, *(read_manifest(run) or {}).get("outputs", ())}):
        target = staging / name
        while target.exists():
            target = target.with_stem(f"{target.stem}_kept")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(run / name, target, follow_symlinks=False)  # a link may lead to any file of the user's


def _swap(staging: Path, run: Path, tell: Tell) -> None:
    keep = is_finished(run) or any((run / name).exists() and not (staging / name).exists() for name in MEMOS)
    # A run to keep goes straight to its lasting name, so that it is never in a folder that gets cleared.
    old = _free_name(run, "-replaced") if keep else _hidden(run, "old")
    earlier = None
    try:
        if run.exists():
            earlier = run
            earlier = _rename(run, old)
        _rename(staging, run)
    except OSError as error:
        if earlier == old:
            with suppress(OSError):
                earlier = _rename(old, run)
        raise InputError(
            f"The new run could not be renamed to {run} ({error.strerror}), and is in {_set_aside(staging, run)}. "
            + (f"The earlier run is whole, in {earlier}. " if earlier else "")
            + "Close any file of theirs that is open in another program, then rename the folders."
        ) from None
    if keep:
        tell(_kept_runs(run, old))
    else:
        shutil.rmtree(old, ignore_errors=True)


def _kept_runs(run: Path, latest: Path) -> str:
    """Where the earlier run went, and how many such there are: they would otherwise pile up unnoticed."""
    kept = [path for path in run.parent.iterdir() if re.fullmatch(rf"{re.escape(run.name)}-replaced-\d+", path.name)]
    return say(
        "The earlier run is kept in {latest}. That makes {count:,|folder|folders} named {name}-replaced-N, with "
        "personal data. Keep any that a certifier received, and delete the others once you no longer need them.",
        latest=str(latest),
        count=len(kept),
        name=run.name,
    )


def _set_aside(staging: Path, run: Path) -> Path:
    """Where the new run is left: beside `run` or, if even that is refused, where it was built."""
    try:
        return staging.rename(_free_name(run))
    except OSError:
        return staging
