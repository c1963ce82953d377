"""Which parameters differ: between a result and the study's file, and between two studies."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd

from mortlib.portfolio.result import Portfolio
from mortlib.positioning.result import Positioned
from mortlib.reference.result import Reference
from mortlib.results import Result
from mortlib.settings import Section, as_json, input_files
from mortlib.study.parameters import Resolved
from mortlib.study.paths import public_names, without_paths
from mortlib.study.schema import Parameters


def set_in_cells(result: Result, params: Parameters) -> dict[str, Any]:
    """The dotted keys whose value in a result differs from that in the parameters, each with the value used."""
    used: dict[str, Any] = {}
    stated: dict[str, Any] = {name: section for name, section in params if isinstance(section, Section)}
    if isinstance(result, Reference):
        stated["references"] = next((one for one in params.references if one.name == result.name), None)
        if stated["references"] is None:
            return {"references": result.name}
    elif isinstance(result, Portfolio):
        used = {
            key: value for key, value in (("years", result.years), ("seed", result.source.seed)) if value != params[key]
        }
    elif isinstance(result, Positioned) and result.draws != params.smoothing.draws:
        used = {"smoothing.draws": result.draws}
    for settings in vars(result.source if isinstance(result, Portfolio) else result).values():
        for name, section in stated.items():
            if type(settings) is type(section):
                used |= {f"{name}.{key}": value for key, value in settings if value != section[key]}
    return used


def lasting(changes: dict[str, Any]) -> dict[str, Any]:
    """The changes that a follow-up or a renewal takes over. Files are left out: their paths are private."""
    left_out = ("references", "credibility", "positioning.reference", "portfolio.simulate", "portfolio.path")
    return {
        key: as_json(value)
        for key, value in changes.items()
        if not key.startswith(left_out) and not any(input_files(value, key))
    }


def used_in_cells(results: Sequence[Result], params: Parameters) -> dict[str, Any]:
    """The keys that cells changed, as parameters.json shows them: with files by their names alone."""
    changes = {key: value for result in results for key, value in set_in_cells(result, params).items()}
    used = {key: value for key, value in changes.items() if not key.startswith("references")}
    references = [result.settings for result in results if isinstance(result, Reference)]
    if references and as_json(references) != as_json(params.references):
        used["references"] = references
    names = public_names(path for key, value in used.items() for _, path in input_files(value, key))
    return dict(without_paths(as_json(used), names)[0])


def reason_for(key: str, resolved: Resolved, *, in_cell: bool) -> str | None:
    """The reason to print for a key. It explains the value in the parameters or, if they give none, a cell's."""
    if key in resolved.pinned:
        return None if in_cell else resolved.parameters.reasons.get(key)
    return resolved.parameters.reasons.get(key) if in_cell else None


def unused_reasons(params: Parameters, notes: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that have a reason, and for which no chapter has recorded that the actuary made a choice."""
    chosen = {one["key"] for chapter in notes for one in chapter["choices"] if one["pinned"] or one["in_cell"]}
    return [key for key in params.reasons if key not in chosen]


def overruled(resolved: Resolved, notes: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """A warning for each key that the parameters or --set give, and that a cell replaces."""
    choices = [choice for chapter in notes for choice in chapter["choices"]]
    for choice in choices:
        if choice["in_cell"] and (key := choice["key"]) in resolved.pinned:
            lost = " Its reason is not printed." if key in resolved.parameters.reasons else ""
            given = value_as_text(resolved.parameters, key) or "empty"
            yield (
                f"a cell of a notebook overrides {key}, which the parameters or --set give as {given}. The run uses "
                f"the cell's: {choice['value']}.{lost} Remove one of the two."
            )


def value_as_text(params: Parameters, key: str) -> str:
    def within(values: Any, name: str) -> Any:
        if isinstance(values, list):  # each reference has the key
            return [within(item, name) for item in values]
        return values.get(name, values) if isinstance(values, dict) else values

    return as_text(reduce(within, key.split("."), params.model_dump(mode="json")))


def as_text(value: Any) -> str:
    """A parameter's value in words. A file goes by its name, as a folder that has moved is no change of method."""
    value = as_json(value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_text(item)}" for key, item in value.items() if item not in (None, [], {}))
    if isinstance(value, list):
        return ", ".join(as_text(item) for item in value if item is not None)
    return PureWindowsPath(str(value)).name if PureWindowsPath(str(value)).root else str(value)


def _flat(values: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(values, dict) and values and not next(iter(values)).isdigit():
        for name, item in values.items():
            yield from _flat(item, f"{key}.{name}".lstrip("."))
    elif key == "references":
        for reference in values:
            used = {name: reference[name] for name in ("table", "by")} if reference["table"] else reference
            yield from _flat(used | {"name": None}, f"{key}.{reference['name']}")
    elif values not in (None, [], {}):
        yield key, as_text(values)


def changed_parameters(before: Parameters, now: Parameters) -> pd.DataFrame:
    skipped = {"description", "annexes", "title", "previous_run", "commentary", "reasons", "language", "memo"}
    skipped |= {"variants", "opening"}
    old, new = (dict(_flat(params.model_dump(mode="json", exclude=skipped), "")) for params in (before, now))
    rows = [(key, old.get(key), new.get(key)) for key in {**new, **old} if old.get(key) != new.get(key)]
    return pd.DataFrame(rows, columns=["key", "before", "now"])
