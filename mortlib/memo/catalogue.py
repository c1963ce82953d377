"""Every message of the memo. `make derived` brings the translation files up to date."""

import ast
import json
import re
from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

from mortlib.memo.language import CATALOGUES
from mortlib.memo.markdown import paragraphs, unwrapped
from mortlib.memo.places import HIDDEN

# The functions that take a message, and its rank among their arguments.
_MARKERS = {
    "_": 0, "N_": 0, "sentence": 0, "say": 0, "message": 0, "doubt": 1, "_doubt_on_rows": 1,
    "study.figure": 0, "study.agree": 0, "study.table": 1,
}  # fmt: skip


def _in_code(code: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Call) and (rank := _MARKERS.get(ast.unparse(node.func))) is not None:
            texts = node.args[rank : rank + 1]
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).startswith("sheets["):
            texts = [node.targets[0].slice, node.value.elts[0]]  # type: ignore[attr-defined]  # a name, and its caption
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "caption":
            texts = [node.value]  # a notebook may name a long caption before it uses it
        else:
            continue
        yield from (text.value for text in texts if isinstance(text, ast.Constant) and isinstance(text.value, str))


def _in_notebook(path: Path) -> Iterator[str]:
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if HIDDEN & set(cell["metadata"].get("tags", ())):
            continue
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            yield from _in_code(source)
        else:
            yield from (unwrapped(text).lstrip("# ") for text in paragraphs(source) if not text.startswith("$$"))


def messages() -> Catalog:
    """Every message of the package and of the chapters, code and prose alike, but those that hold only fields."""
    catalog, package = Catalog(), Path(__file__).parents[1]
    chapters = [
        path
        for path in sorted((package.parent / "notebooks").rglob("*.ipynb"))
        if not re.search("checkpoint|00_|prepare", path.name)
    ]
    for path in [*chapters, *sorted(package.rglob("*.py"))]:
        for text in _in_notebook(path) if path in chapters else _in_code(path.read_text(encoding="utf-8")):
            if re.sub(r"\{.*?\}|[ ()]", "", text):
                catalog.add(text, locations=[(path.name, 0)])
    return catalog


def update() -> None:
    template = messages()
    for path in CATALOGUES.glob("*.po"):
        with path.open("rb") as file:
            catalog = read_po(file)
        catalog.update(template, no_fuzzy_matching=True, update_creation_date=False)
        for message in catalog:
            message.flags.clear()  # Babel takes percentages and LaTeX braces for format fields
        with path.open("wb") as file:
            write_po(file, catalog, width=120, ignore_obsolete=True, include_lineno=False)


if __name__ == "__main__":
    update()
