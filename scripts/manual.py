"""The parts of the manual that are derived from the code: `make derived` writes them.

Each page keeps its own text above the first mark, and below the second if it has one.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from typer.main import get_command

import mortlib as ml
from mortlib.cli import app
from mortlib.extract.codes import meanings
from mortlib.extract.fields import CODED, FIELDS, RATE_CEILINGS
from mortlib.memo.declared import every_check, every_concern
from mortlib.settings import as_json, dotted_keys
from mortlib.study.schema import Parameters

ROOT = Path(__file__).parents[1]
START = "<!-- `make derived` writes what follows, from the code. -->\n"
END = "\n<!-- What follows is written by hand. -->\n"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def section(title: str, *parts: str) -> str:
    return "\n".join(["", f"## {title}\n", *parts])


def paragraphs(documented: object) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in (inspect.getdoc(documented) or "").split("\n\n")]


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def commands() -> str:
    group: Any = get_command(app)
    return "".join(_command(name, command) for name, command in group.commands.items())


def _command(name: str, command: Any) -> str:
    usage, rows = ["mortlib", name], []
    for parameter in command.params:
        typed = parameter.metavar or parameter.name.upper()
        if parameter.param_type_name == "option":
            typed = parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {typed}"
        usage.append(typed if parameter.required else f"[{typed}]")
        default = f" By default, {parameter.default}." if parameter.default else ""
        if meaning := f"{parameter.help or ''}{default}".strip():
            rows.append((f"`{typed}`", meaning))
    return section(f"`{name}`", f"{command.help}\n", f"```\n{' '.join(usage)}\n```\n", table(("Give", "Meaning"), rows))


def fields() -> str:
    rows = []
    for name, field in FIELDS.items():
        meaning = field.meaning
        if name in CODED:
            meaning += f" A code stands for one of {listed(meanings(name.removeprefix('spouse_')))}."
        if name in RATE_CEILINGS:
            meaning += f" With no `%`, the column is in percent if a value is over {field.ceiling:g}."
        rows.append((f"`{name}`", meaning))
    return "\n" + table(("Field", "Meaning"), rows)


def parameters() -> str:
    sections: dict[str, list[tuple[str, ...]]] = {"General": []}
    for key, field in dotted_keys(Parameters):
        if field.description and not key.startswith(
            ("credibility.companion.", "opening.portfolio.", "opening.valuation.")
        ):
            head, _, name = key.partition(".")
            if field.is_required():
                default = "required"
            elif isinstance(field.default, BaseModel) or as_json(field.default) in (None, [], {}):
                default = ""
            else:
                default = f"`{json.dumps(as_json(field.default))}`".replace('"', "")
            row = (f"`{name or key}`", default, field.description)
            sections.setdefault(f"`{head}`" if name else "General", []).append(row)
    return "".join(section(title, table(("Key", "Default", "Meaning"), rows)) for title, rows in sections.items())


def warnings() -> str:
    headings = ("Name", "Title in the memo", "What it means")
    concerns = ((f"`{name}`", concern.title, concern.meaning) for name, concern in sorted(every_concern().items()))
    checks = ((f"`{name}`", kind.title, *paragraphs(kind)) for name, kind in sorted(every_check().items()))
    return section("Warnings", table(headings, concerns)) + section("Checks", table((*headings, "What to do"), checks))


def interface() -> str:
    """The names are those that a test pins, each as `name(arguments)` or `Owner.member: columns`."""
    functions: dict[str, Any] = {}
    members: dict[str, list[str]] = {}
    of_study = []
    for line in (ROOT / "tests/fixtures/public_interface.txt").read_text(encoding="utf-8").splitlines():
        call = line.partition(": ")[0]
        owner, _, member = call.partition("(")[0].partition(".")
        if owner == "Study" and (meaning := paragraphs(vars(ml.Study).get(member))[0]):
            of_study.append((f"`study.{call.partition('.')[2]}`", meaning))
        elif member:
            members.setdefault(owner, []).append(call.partition(".")[2])
        elif "(" in call:
            functions[call] = getattr(ml, owner)
    calls = []
    for call, function in functions.items():
        returned = re.findall(r"\w+", str(inspect.signature(function).return_annotation))
        calls.append((f"`ml.{call}`", paragraphs(function)[0], listed(name for name in returned if name in members)))
    others = f"Its other members are {listed(members.pop('Study'))}.\n"
    results = ((f"`{name}`", listed(own)) for name, own in members.items())
    return (
        section("Functions", table(("Call", "What it does", "Result"), calls))
        + section("Members of the results", table(("Result", "Members"), results))
        + section("In a chapter", table(("On a `Study`", "What it does"), of_study), others)
    )


WRITERS: dict[str, Callable[[], str]] = {
    "commands.md": commands,
    "formats.md": fields,
    "parameters.md": parameters,
    "python.md": interface,
    "warnings.md": warnings,
}


def pages() -> dict[Path, str]:
    """The text that each should have."""
    texts = {}
    for name, write in WRITERS.items():
        path = ROOT / "docs" / name
        head, _, rest = path.read_text(encoding="utf-8").partition(START)
        _, end, tail = rest.partition(END)
        texts[path] = head + START + write() + end + tail
    return texts


if __name__ == "__main__":
    for path, page in pages().items():
        path.write_text(page, encoding="utf-8", newline="\n")
