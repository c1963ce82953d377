"""What was read one way and might have been meant another."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from mortlib.errors import InputWarning


@dataclass(frozen=True)
class Doubt:
    """`finding` says what was seen and assumed, and `way_out` what settles it. `values` fill the {fields} of both.

    The memo translates the finding and gives it to the certifier. So it is one literal text, and its values hold no
    identifier, person's date or folder.
    """

    name: str
    finding: str
    way_out: str
    values: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.finding} {self.way_out}".format(**self.values)


_gathered: ContextVar[list[Doubt] | None] = ContextVar("doubts", default=None)


def doubt(name: str, finding: str, way_out: str, **values: Any) -> None:
    """Tell the user: through whoever gathers the doubts, or else by a Python warning."""
    found, gathered = Doubt(name, finding, way_out, values), _gathered.get()
    if gathered is None:
        warnings.warn(str(found), InputWarning, stacklevel=2)
    elif found not in gathered:
        gathered.append(found)


@contextmanager
def gather_doubts() -> Iterator[list[Doubt]]:
    """The doubts raised within the block, once each, in place of warnings."""
    found: list[Doubt] = []
    token = _gathered.set(found)
    try:
        yield found
    finally:
        _gathered.reset(token)
