"""The manual's page of parameters: python -m mortlib.study.reference_page docs/parameters.md"""

import json
import sys
from pathlib import Path

from mortlib.settings import as_json, dotted_keys
from mortlib.study.schema import Parameters

_INTRODUCTION = """\
# Parameters

A study is one YAML file, validated whole before anything runs. Only `portfolio.path` and `years` are required.
This page is generated from the schema with `python -m mortlib.study.reference_page docs/parameters.md`.

- Paths are relative to the file, those given with `--set` included.
- A rate is a fraction or a percentage: `0.02` or `2%`. A range is `[first, last]`.
- Ages, penalties, files, tables, references, methods and closure starts can differ by sex: `{M: ..., F: ...}`.
- `--set KEY=VALUE` overrides a key: `--set valuation.rate=0.01`, `--set "references.0.ages=[60, 95]"`.
- `references` is a list, by default TGH05/TGF05 alone. [Methods](methods.md) lists the models and methods.
"""


def page() -> str:
    sections: dict[str, list[str]] = {"General": []}
    for key, field in dotted_keys(Parameters):
        if field.description and not key.startswith("credibility.companion."):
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
    return _INTRODUCTION + "".join(tables)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8", newline="\n")
