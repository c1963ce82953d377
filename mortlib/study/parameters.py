"""Read a parameter file, and say everything that is wrong with it at once."""

import json
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml
from pydantic import ValidationError

from mortlib.errors import InputError
from mortlib.memo.language import languages
from mortlib.reading.text import read_text
from mortlib.settings import dotted_keys, explain
from mortlib.study import upgrade
from mortlib.study.chapters import CHAPTERS, COMMON
from mortlib.study.dotted import place_of, value_at
from mortlib.study.paths import with_paths
from mortlib.study.schema import Parameters
from mortlib.study.signing import read_record

BEFORE_CELLS = "before_cells"  # in parameters.json, if cells changed any: the parameters as they were given
OWN_NOTEBOOK = "private/prepare.txt"  # by which the user who made a run vouches for its portfolio.prepare
MAX_BYTES = 2**20
MAX_REPEATED = 200_000  # characters that all the aliases of a document may stand for
_OF_EXTRACTS = (".csv", ".xlsx", ".xls", ".ods", ".parquet", ".gz")
_PER_VALUE = 4  # counted for each value beside its text, as even an empty one must be validated


class _TooManyAliases(yaml.MarkedYAMLError):
    pass


class _GivenTwice(yaml.MarkedYAMLError):
    pass


class _Loader(yaml.SafeLoader):
    """Scalars stay text for the schema to type: YAML would read the code NO as false and 010 as 8."""

    def construct_document(self, node: yaml.Node) -> Any:
        self._sizes: dict[yaml.Node, int] = {}
        self._repeated = 0
        self._inspect(node)
        return super().construct_document(node)

    def _inspect(self, node: yaml.Node) -> int:
        """The size of a node, found without expanding it: ten aliases of aliases stand for billions of values."""
        if node in self._sizes:
            self._repeated += self._sizes[node]
            if self._repeated > MAX_REPEATED:
                raise _TooManyAliases(problem_mark=node.start_mark)
            return self._sizes[node]
        self._sizes[node] = MAX_REPEATED + 1  # what an alias finds if it lies within its own anchor
        if isinstance(node, yaml.MappingNode):
            size = sum(map(self._inspect, chain.from_iterable(node.value)))
            self._refuse_repeated_keys(node)
        else:
            size = sum(map(self._inspect, node.value)) if isinstance(node, yaml.SequenceNode) else len(node.value)
        self._sizes[node] = size + _PER_VALUE
        return self._sizes[node]

    @staticmethod
    def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                raise _GivenTwice(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(key.value)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, form) for tag, form in resolvers if tag.endswith((":null", ":merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


@dataclass(frozen=True)
class Resolved:
    parameters: Parameters
    pinned: list[str]  # the dotted keys that the user wrote


def read_parameters(path: Path, overrides: Sequence[str] = ()) -> Resolved:
    """Validate the file with each KEY=VALUE applied. Paths become absolute, from the file's folder."""
    return resolve(read_values(path), overrides, path.parent, str(path))


def with_changes(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    values = deepcopy(values)
    for key, value in changes.items():
        section, _, name = key.rpartition(".")
        (values[section] if section else values)[name] = value
    return values


def read_resolved(path: Path, changes: Mapping[str, Any] | None = None) -> Resolved:
    """A run's parameters.json, with `changes` to dotted keys. It holds every key, and only some were written."""
    settings = json.loads(path.read_text(encoding="utf-8"))
    settings = with_paths(settings | {"parameters": settings.get(BEFORE_CELLS, settings["parameters"])}, path.parent)
    values = with_changes(upgrade.parameters(settings["parameters"]), changes or {})
    prepare = values["portfolio"].get("prepare")
    if prepare and read_record(path.parent / OWN_NOTEBOOK).get("prepare") != prepare:
        # A stranger's notebook keeps its name and loses its place: no file can lie within parameters.json.
        values["portfolio"]["prepare"] = str(path.resolve() / PureWindowsPath(prepare).name)
    written = Parameters.model_validate(values).model_dump(mode="json", exclude_defaults=True)
    for key in settings["pinned"]:
        section, _, name = key.partition(".")
        if isinstance(values[section], dict) and name in values[section]:
            written.setdefault(section, {}).setdefault(name, values[section][name])
    for reference, whole in zip(written.get("references", ()), values["references"]):
        pinned = (name for name in whole if f"references.{name}" in settings["pinned"] and not whole["table"])
        reference |= {name: whole[name] for name in pinned}
    return Resolved(Parameters.model_validate(written), settings["pinned"])


def refuse_received_notebook(params: Parameters, way_out: str) -> None:
    if (prepare := params.portfolio.prepare) and prepare.parent.is_file():
        raise InputError(
            f"That run was prepared by the notebook {prepare.name}. It was not made by you, or has lost its private/ "
            f"folder, so the notebook is not run. Its code is in the run's notebooks/prepare.ipynb. {way_out}"
        )


def read_values(path: Path) -> dict[str, Any]:
    if path.is_dir() and (path / "params.yml").is_file():
        raise InputError(f"{path} is a folder. Give its parameter file, {path / 'params.yml'}.")
    if path.suffix.lower() in _OF_EXTRACTS:
        raise InputError(f"{path} is not a parameter file. `mortlib init DIR --portfolio {path}` writes one for it.")
    values = _parse(read_text(path, MAX_BYTES), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path} is not a parameter file. `mortlib init` writes one to start from.")
    return values


def resolve(values: dict[str, Any], overrides: Sequence[str], folder: Path, source: str) -> Resolved:
    for override in sorted(overrides, key=lambda override: override.lstrip().startswith("reasons")):
        reasons = values.get("reasons")
        if _apply(values, override) and isinstance(reasons, dict):  # the file's reason was for the file's value
            reasons.pop(re.sub(r"\.\d+(?=\.)", "", override.partition("=")[0].strip()), None)
    try:
        parameters = Parameters.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        known = [key for key, _ in dotted_keys(Parameters)]
        raise InputError("\n".join(f"{source}: {problem}" for problem in explain(error, known))) from None
    pinned = sorted(_written(values))
    problems = [
        f"reasons: '{key}' is not set in this file, nor in a cell of a saved notebook. "
        "Set it and name it with its section, as closure.limit, or remove its reason."
        for key in parameters.reasons
        if key not in pinned and not _may_be_in_a_cell(key, folder)
    ]
    if parameters.language not in languages():
        problems.append(f"language: there is no catalogue for '{parameters.language}'. Use {' or '.join(languages())}.")
    if problems:
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems))
    return Resolved(parameters, pinned)


def _may_be_in_a_cell(key: str, folder: Path) -> bool:
    """Whether an edited notebook could set this key. Only the run can tell whether it does."""
    from mortlib.study.notebooks import find_notebook, is_edited  # which the quick commands need not load

    readers = [one for one in CHAPTERS if key.partition(".")[0] in (*COMMON, *one.sections)]
    return key in dict(dotted_keys(Parameters)) and any(is_edited(find_notebook(one, folder)) for one in readers)


def sound_part(values: dict[str, Any], folder: Path) -> Parameters | None:
    """The parameters without their faulty keys, so that the files that they name can still be read."""
    stand_ins = {"portfolio": {"simulate": 100}, "years": [1990, date.today().year]}
    for _ in range(100):
        try:
            return Parameters.model_validate(stand_ins | values, context={"folder": folder})
        except ValidationError as error:
            problem = error.errors()[0]
            # An error on the whole file starts with the section at fault.
            if not _remove(
                values, problem["loc"] or re.findall(r"\w+", problem["msg"].removeprefix("Value error"))[:1]
            ):
                break
    return None


def _remove(values: Any, place: Sequence[str | int]) -> bool:
    """Remove the deepest value that is on the way to `place`."""
    if not place or not isinstance(values, dict | list):
        return False
    if place[0] not in (values if isinstance(values, dict) else range(len(values))):
        return False
    step: Any = place[0]
    if not _remove(values[step], place[1:]):
        del values[step]
    return True


def _parse(text: str, source: str) -> Any:
    # Word processors and web pages turn spaces and quotes into look-alikes; editors indent with tabs.
    text = re.sub(
        r"(?m)^[ \t\xa0]+|(?<=:)[\t\xa0]+|[\t\xa0]+(?=#|\r?$)",
        lambda blank: blank[0].replace("\t", "  ").replace("\xa0", " "),
        text,
    )
    text = re.sub(r"(?m)(?<=[:\[,-] )[“‘]([^\n\"]*?)[”’](?=\s*(?:[,\]}#]|$))", r'"\1"', text)
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{source}, line {mark.line + 1}" if mark else source
        if isinstance(error, _GivenTwice):
            raise InputError(f"{where}: {error.problem}. Keep one, with the keys of both under it.") from None
        if isinstance(error, _TooManyAliases):
            raise InputError(
                f"{where}: the aliases (*name) of this value repeat more than {MAX_REPEATED:,} characters. "
                "Write the values out, or use fewer aliases within anchors."
            ) from None
        raise InputError(
            f"{where}: {getattr(error, 'problem', 'this is not YAML')}. Check the "
            "indentation, and put single quotes around a Windows path or a text with a colon."
        ) from None


def _apply(values: Any, override: str) -> bool:
    """Apply one KEY=VALUE to the values, in place. Returns whether it replaced another value."""
    key, equals, text = override.partition("=")
    # A reason goes by a dotted key.
    parts = key.strip().split(".", 1 if key.strip().startswith("reasons.") else -1)
    if parts[0] == "variants" and len(parts) > 2:  # and so does what a variant changes
        parts = [*parts[:2], ".".join(parts[2:])]
    try:
        if not equals:
            raise ValueError
        values, place = place_of(values, parts)
        structured = text.lstrip().startswith(("[", "{", '"', "'")) or text.strip() in ("", "null")
        before = value_at(values, place)
        values[place] = _parse(text, f"--set {key}") if structured else text
        return before not in (None, values[place])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"--set {override} cannot be applied. Write KEY=VALUE, as in valuation.rate=0.01 or "
            "references.0.ages=[60,95]."
        ) from None


def _written(values: Any, prefix: str = "") -> set[str]:
    if isinstance(values, list):
        return {key for item in values for key in _written(item, prefix)}
    if isinstance(values, dict):
        return {
            key
            for name, v in values.items()
            if v is not None
            for key in {f"{prefix}{name}", *_written(v, f"{prefix}{name}.")}
        }
    return set()
