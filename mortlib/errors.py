"""The ways a study can stop, or warn."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or a parameter cannot be used. The message names it and gives the way out."""


class InputWarning(UserWarning):
    """An input was read one way and might have been meant another. The message says how to settle it."""


class FitError(RuntimeError):
    """A model cannot be fitted to these data."""


class ChapterError(RuntimeError):
    """A chapter failed for a reason that is not the user's input."""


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
