"""Parameters by their dotted keys, as --set and the variants name them."""

from collections.abc import Sequence
from typing import Any


def place_of(values: Any, parts: Sequence[str]) -> tuple[Any, Any]:
    """The mapping or list that holds that key, and the key in it. A reference goes by its rank or by its name."""
    *parents, last = parts
    for part in parents:
        if isinstance(values, dict) and values.get(part) is None:
            values[part] = {}
        values = values[_key_in(values, part)]
    return values, _key_in(values, last)


def value_at(values: Any, place: Any) -> Any:
    """What stands at a place that `place_of` gave. It is None for a key that is not written."""
    return values.get(place) if isinstance(values, dict) else values[place]


def _key_in(values: Any, part: str) -> Any:
    if not isinstance(values, list):
        return part
    return int(part) if part.isdigit() else [item["name"] for item in values].index(part)
