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


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word if there is one, and all of them otherwise."""
    known = list(known)
    nearest = get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose among: {', '.join(known)}."


def require_kind(given: object, kind: type, source: str) -> None:
    """`source` is the call that gives one."""
    if not isinstance(given, kind):
        raise InputError(f"A {kind.__name__} is wanted, and this is a {type(given).__name__}. {source} gives one.")
