"""The ways a study can stop, or warn."""

import errno
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

# By its text, as that is all that is left of an error in a kernel, and as libraries wrap it in errors of their own.
_FULL_DISK = re.compile(rf"(?i)(errno|os error) ({errno.ENOSPC}|{errno.EDQUOT})\b|(WinError|Windows error) 112\b")


class _WithoutTraceback(Exception):
    def _render_traceback_(self) -> list[str]:
        """What Jupyter shows of it. The message says all that a user can act on."""
        return [f"{type(self).__name__}: {self}"]


class InputError(_WithoutTraceback, ValueError):
    """A file or a parameter cannot be used. The message names it and gives the way out."""


class InputWarning(UserWarning):
    """An input was read one way and might have been meant another. The message says how to settle it."""


class FitError(_WithoutTraceback, RuntimeError):
    """A model cannot be fitted to these data."""


class ChapterError(_WithoutTraceback, RuntimeError):
    """A chapter failed for a reason that is not the user's input."""


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """A full disk is told with its folder and the way out."""
    try:
        yield
    except Exception as error:
        if not _FULL_DISK.search(str(error)):
            raise
        raise OSError(
            f"{str(error).rstrip()}\nThe disk of {folder} is full, or that of the temporary files. Free some space, or "
            "write to a folder on another disk, and try again."
        ) from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this one may be a misspelling or a part. A looser match would mislead."""
    spelt = {str(name).lower(): name for name in known}
    found = get_close_matches(word := str(word).lower(), spelt, 1, 0.8)
    found = found or [name for name in spelt if len(word) > 2 and word in name.replace("-", "_").split("_")]
    return spelt[found[0]] if len(found) == 1 else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word if there is one, and all of them otherwise."""
    found = nearest(word, known := list(known))
    return f"Did you mean '{found}'?" if found else f"Choose among: {', '.join(known)}."


def require_kind(given: object, kind: type, source: str) -> None:
    """`source` is the call that gives one."""
    if not isinstance(given, kind):
        raise InputError(f"A {kind.__name__} is wanted, and this is a {type(given).__name__}. {source} gives one.")
