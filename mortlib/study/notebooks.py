"""The notebooks that mortlib ships, and a study's own copies of them.

Each holds the digest of its cells as shipped. `make derived` renews it, and clears the outputs.
"""

import hashlib
import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mortlib.errors import InputError
from mortlib.study.chapters import Chapter
from mortlib.study.folder import read_manifest

PREPARE = "prepare.ipynb"  # the template of portfolio.prepare, and in a run folder the notebook that was used
# Those of the first release hold no digest, and call modules that are gone.
_FIRST_RELEASE = (
    "22d9806192 48e58cd9d1 5c9ac9cb3e 6cce770560 720886563d 7d51d626ce 991b90b1a4 a4fc45f663 "
    "ae8a60fc79 bc2776e683 c7750b7787 d847644eb3 ded301f2b9 e6e0095dfa eb73eef207"
)
_FIRST_RELEASE_IMPORT = "from mortlib.study.study import Study"


def packaged_notebooks() -> Path:
    """Inside the package once installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def shipped() -> list[Path]:
    return [path for path in sorted(packaged_notebooks().rglob("*.ipynb")) if ".ipynb_checkpoints" not in path.parts]


def _read(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_notebook(path: Path, notebook: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n")


def without_outputs(notebook: Any) -> dict[str, Any]:
    """The code and text of an executed notebook. Its outputs, and the paths among its parameters, are private."""
    cells: list[dict[str, Any]] = []
    for cell in notebook["cells"]:
        tags, is_code = set(cell["metadata"].get("tags", ())), cell["cell_type"] == "code"
        is_hidden_text = not is_code and (cell["cell_type"] != "markdown" or "remove-cell" in tags)
        if is_hidden_text or "injected-parameters" in tags:
            continue
        text = cell["source"]
        if "parameters" in tags:
            text = re.sub(r"(?m)^(source|target) = .*\n?", "", text)
        if text.strip():
            bare = {"id": f"cell-{len(cells)}", "cell_type": cell["cell_type"], "metadata": {}, "source": text}
            cells.append(bare | {"outputs": [], "execution_count": None} if is_code else bare)
    return {"cells": cells, "metadata": {"language_info": {"name": "python"}}, "nbformat": 4, "nbformat_minor": 5}


def cells_of(path: Path, kinds: Collection[str] = ("code", "markdown", "raw")) -> list[tuple[str, list[str]]]:
    """The text and tags of each cell that bears on the study: neither running it nor naming its file changes them."""
    try:
        wanted = (cell for cell in _read(path)["cells"] if cell["cell_type"] in kinds)
        cells = [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in wanted]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Repair or remove it.") from None
    return [(text, tags) for text, tags in cells if text and not {"parameters", "injected-parameters"} & set(tags)]


def source_digest(path: Path) -> str:
    return hashlib.sha256(json.dumps(cells_of(path)).encode()).hexdigest()


def is_edited(path: Path) -> bool:
    digest = source_digest(path)
    return (
        digest != _read(path).get("metadata", {}).get("mortlib", {}).get("copied") and digest[:10] not in _FIRST_RELEASE
    )


def _is_outdated(path: Path) -> bool:
    return any(_FIRST_RELEASE_IMPORT in text for text, _ in cells_of(path))


def find_notebook(chapter: Chapter, study_folder: Path) -> Path:
    """The study's own copy if it was edited. An untouched copy yields to the package's, which may be newer.

    Those of a run folder are never taken, as it may come from a stranger.
    """
    own = study_folder / "notebooks" / chapter.notebook
    if not own.is_file() or read_manifest(study_folder) or not is_edited(own):
        return packaged_notebooks() / chapter.notebook
    if _is_outdated(own):
        raise InputError(
            f"{own} was edited from the first release, and calls internals that are gone. It is left as it is. To "
            "carry the edit over, run `mortlib notebooks` on the parameter file: it keeps your copy in "
            "notebooks/first_release, and writes the new chapter, in which to make the edit again."
        )
    return own


def copy_notebooks(parameters: Path) -> list[str]:
    """Put the current notebooks beside a parameter file, and say what became of each edited copy."""
    folder, told = parameters.parent / "notebooks", []
    if folder.resolve() == packaged_notebooks().resolve():
        raise InputError(f"{folder} holds mortlib's own notebooks. Keep the study in another folder.")
    for source in shipped():
        name = source.relative_to(packaged_notebooks())
        target, kept = folder / name, folder / "first_release" / name
        if target.exists() and is_edited(target):
            if not _is_outdated(target):
                told.append(f"{target} was edited, and stays as it is.")
                continue
            while kept.exists():
                kept = kept.with_stem(f"{kept.stem}_kept")
            kept.parent.mkdir(parents=True, exist_ok=True)
            target.rename(kept)
            told.append(f"{target} is new, and lacks your edit. Make it again from your copy, which is now {kept}.")
        notebook = _read(source)
        for cell in notebook["cells"]:
            if "parameters" in cell["metadata"].get("tags", ()) and source.name != PREPARE:
                default = json.dumps("../" * len(name.parts) + parameters.name, ensure_ascii=False)
                cell["source"] = [f"parameters = {default}  #" + "".join(cell["source"]).partition("#")[2]]
        write_notebook(target, notebook)
    return told


if __name__ == "__main__":
    for path in shipped():
        notebook = _read(path)
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                cell.update(outputs=[], execution_count=None)
        notebook["metadata"]["mortlib"] = {"copied": source_digest(path)}
        write_notebook(path, notebook)
