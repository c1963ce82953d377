"""What the commands say on standard error. A terminal gets one line of progress, and a log gets each step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from mortlib.doubts import Doubt

_console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False)


def is_watched() -> bool:
    """Whether standard error is a terminal that can rewrite its last line."""
    return _console.is_interactive


def tell(message: str, style: str | None = None) -> None:
    _console.print(message, style=style)


def tell_wrapped(message: str, style: str | None = None) -> None:
    """For prose, which a terminal would otherwise cut within a word."""
    _console.print(message, style=style, soft_wrap=not is_watched())


def log(step: str) -> None:
    if not is_watched():
        tell(step)


def warn(doubts: list[Doubt]) -> None:
    for found in doubts:
        tell(f"Warning: {found} [{found.name}]", "yellow")


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """What sets the text of that line. It is wiped at the end of the block."""
    if not is_watched():
        yield lambda text: None
        return
    with _console.status("", spinner="line", refresh_per_second=4) as line:
        yield line.update
