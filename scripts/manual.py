"""The manual's pages that are derived from the code: `make derived` writes them.

Each page keeps its own introduction, above the mark.
"""

import json
from inspect import cleandoc
from pathlib import Path

from mortlib.memo.declared import every_check, every_concern
from mortlib.settings import as_json, dotted_keys
from mortlib.study.schema import Parameters

ROOT = Path(__file__).parents[1]
MARK = "<!-- `make derived` writes what follows, from the code. -->\n"


def parameters() -> str:
    sections: dict[str, list[str]] = {"General": []}
    for key, field in dotted_keys(Parameters):
        if field.description and not key.startswith(
            ("credibility.companion.", "opening.portfolio.", "opening.valuation.")
        ):
            section, _, name = key.partition(".")
            default = "required" if field.is_required() else as_json(field.default)
            if not field.is_required():
                default = "" if default in (None, [], {}) else f"`{json.dumps(default).replace(chr(34), '')}`"
            sections.setdefault(f"`{section}`" if name else "General", []).append(
                f"| `{name or key}` | {default} | {field.description} |"
            )
    tables = (
        f"\n## {title}\n\n| Key | Default | Meaning |\n| --- | --- | --- |\n" + "\n".join(rows) + "\n"
        for title, rows in sections.items()
    )
    return "".join(tables)


def warnings() -> str:
    lines = ["", "## Warnings", "", "| Name | Title in the memo | What it means |", "| --- | --- | --- |"]
    for name, concern in sorted(every_concern().items()):
        lines.append(f"| `{name}` | {concern.title} | {concern.meaning} |")
    lines += ["", "## Checks", "", "| Name | Title in the memo | What it means | What to do |", "| --- " * 4 + "|"]
    for name, kind in sorted(every_check().items()):
        meaning, remedy = (" ".join(paragraph.split()) for paragraph in cleandoc(str(kind.__doc__)).split("\n\n"))
        lines.append(f"| `{name}` | {kind.title} | {meaning} | {remedy} |")
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    """The text that each should have."""
    docs = ROOT / "docs"
    derived = {docs / "parameters.md": parameters(), docs / "warnings.md": warnings()}
    return {path: path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + text for path, text in derived.items()}


if __name__ == "__main__":
    for path, page in pages().items():
        path.write_text(page, encoding="utf-8", newline="\n")
