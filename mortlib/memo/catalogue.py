"""Every message of the memo. `python -m mortlib.memo.catalogue` brings the translation files up to date."""

import json
from io import BytesIO
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract
from babel.messages.pofile import read_po, write_po

from mortlib.memo.build import paragraphs
from mortlib.memo.language import CATALOGUES
from mortlib.study.chapters import packaged_notebooks

# The functions whose argument is a message: the first, or the one of that rank.
_MARKERS = {"_": None, "N_": None, "doubt": (2,), "_doubt_on_rows": (2,)}


def messages() -> Catalog:
    """From the package and from the notebooks, code and prose alike."""
    catalog = Catalog()

    def add_code(code: str, source: str) -> None:
        for _, text, _, _ in extract("python", BytesIO(code.encode()), _MARKERS):
            catalog.add(text, locations=[(source, 0)])

    for path in sorted(packaged_notebooks().rglob("*.ipynb")):
        for cell in [] if ".ipynb_checkpoints" in path.parts else json.loads(path.read_text(encoding="utf-8"))["cells"]:
            source = "".join(cell["source"])
            if cell["cell_type"] == "code":
                add_code(source, path.name)
            for text in paragraphs(source) if cell["cell_type"] == "markdown" else ():
                if not text.startswith("$$"):
                    catalog.add(text.lstrip("#").strip(), locations=[(path.name, 0)])
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        add_code(path.read_text(encoding="utf-8"), path.name)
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
