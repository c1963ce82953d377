"""The user's paths stay in private/. The public parameters and the manifest give each file by its name alone."""

import json
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

PATHS = "private/paths.json"
Place = list[str | int]  # the keys that lead to a value


def public_names(paths: Iterable[Path]) -> dict[Path, str]:
    """The name by which each file is published. Files of the same name in two folders are numbered."""
    names: dict[Path, str] = {}
    for path in dict.fromkeys(paths):
        numbered = (path.name if n == 1 else f"{path.stem} ({n}){path.suffix}" for n in count(1))
        names[path] = next(name for name in numbered if name not in names.values())
    return names


def _texts(values: Any, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(values, dict | list):
        for key, item in values.items() if isinstance(values, dict) else enumerate(values):
            yield from _texts(item, [*place, key])
    elif isinstance(values, str):
        yield place, values


def _with(values: Any, texts: Iterable[tuple[Place, str]]) -> Any:
    values = deepcopy(values)
    for place, text in texts:
        within = values
        for key in place[:-1]:
            within = within[key]
        within[place[-1]] = text
    return values


def without_paths(settings: Any, names: Mapping[Path, str]) -> tuple[Any, list[tuple[Place, str]]]:
    """The settings with these names in place of their paths, and what `with_paths` needs to put them back."""
    by_text = {str(path): name for path, name in names.items()}
    paths = [(place, text) for place, text in _texts(settings, []) if text in by_text]
    return _with(settings, ((place, by_text[text]) for place, text in paths)), paths


def with_paths(settings: Any, run: Path) -> Any:
    """The settings with their paths put back, if the run still has its private part."""
    return (
        _with(settings, json.loads((run / PATHS).read_text(encoding="utf-8"))) if (run / PATHS).exists() else settings
    )
