"""The user's own notebook, which turns their source into an extract."""

import pickle
import re
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mortlib.doubts import Doubt, gather_doubts
from mortlib.errors import InputError, InputWarning
from mortlib.extract.headers import HeaderWords
from mortlib.reading.columns import Sheet
from mortlib.reading.frames import read_parquet, with_hash
from mortlib.reading.sheets import read_sheets

_ENTER = """
__import__("os").chdir({folder!r})
__import__("importlib").import_module("mortlib.portfolio.prepare").pass_doubts_on({doubts!r})
"""


@dataclass(frozen=True)
class Prepared:
    """The extract that was made, the `notebook` as executed, and the doubts that its reading of the source raised."""

    sheet: Sheet
    notebook: dict[str, Any]
    doubts: Sequence[Doubt]


def prepare(notebook: Path, sources: Sequence[Path]) -> Prepared:
    """Run the notebook in its own folder. Its `source` is a path, or a list if there are several."""
    for folder in notebook.parents:
        if (folder / "manifest.json").is_file() and (folder / "parameters.json").is_file():
            raise InputError(
                f"{notebook} lies in a run folder, which may come from a stranger, and is not run. Read it, copy it "
                "to a folder of your own, and name that copy as portfolio.prepare."
            )
    with TemporaryDirectory() as name:
        target, doubts = Path(name, "extract.parquet"), Path(name, "doubts")
        source = str(sources[0]) if len(sources) == 1 else list(map(str, sources))
        executed = run_notebook(notebook, {"source": source, "target": str(target)}, doubts)
        if any(map(_sets_its_own_source, executed["cells"])):
            raise InputError(
                f"{notebook} (portfolio.prepare) sets `source` or `target` itself, and so ignores those of the study. "
                "Give that cell the tag `parameters`."
            )
        if not target.is_file():
            raise InputError(f"{notebook} (portfolio.prepare) wrote no extract. End it with rows.to_parquet(target).")
        sheet = read_parquet(target.read_bytes(), Path(f"{sources[0].name}, as prepared"))
        sheet = replace(sheet, form=sheet.form | _rows_in(sources))
        return Prepared(with_hash(sheet, "prepared"), executed, pickle.loads(doubts.read_bytes()))


def _sets_its_own_source(cell: Any) -> bool:
    is_usual_code = cell["cell_type"] == "code" and "parameters" not in " ".join(cell["metadata"].get("tags", ()))
    return is_usual_code and bool(re.search(r"""(?m)^(source|target) *= *(Path\()?r?["']""", cell["source"]))


def _rows_in(sources: Sequence[Path]) -> dict[str, str]:
    """So that the memo can say how many the notebook left out. Unknown unless each source is one plain sheet."""
    try:
        with gather_doubts():
            sheets = [sheet for path in sources for sheet in read_sheets(path, HeaderWords())]
    except InputError:
        return {}
    filled = (sum(column.filled[column.codes].astype(int) for column in sheet.columns) for sheet in sheets)
    return {"source_rows": str(sum(np.count_nonzero(cells > 1) for cells in filled))}


def run_notebook(notebook: Path, parameters: dict[str, Any], doubts: Path) -> dict[str, Any]:
    import papermill  # slow to import, as is Jupyter's client

    from mortlib.kernel import Kernel

    def execute() -> Any:
        kernel.run(_ENTER.format(folder=str(notebook.parent), doubts=str(doubts)))
        return kernel.execute(notebook, parameters)

    with closing(Kernel(preload=False)) as kernel:
        try:
            return dict(kernel.submit(execute).result())
        except papermill.PapermillExecutionError as error:
            raise InputError(
                f"{notebook} (portfolio.prepare) failed: {error.ename}: {error.evalue}\nIn this cell:\n{error.source}"
            ) from None
        except (ValueError, KeyError, AttributeError, TypeError) as error:
            raise InputError(f"{notebook} (portfolio.prepare) is not a Jupyter notebook ({error}).") from None
        except (RuntimeError, TimeoutError) as error:
            raise InputError(f"{notebook} (portfolio.prepare) stopped: {error}. Memory may be short.") from None


def pass_doubts_on(path: str) -> None:
    """In the notebook's kernel: write each doubt to that file, where the study finds it."""
    doubts: list[Doubt] = []
    usual = warnings.showwarning

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, InputWarning) and isinstance(message.args[0], Doubt):
            doubts.append(message.args[0])
            Path(path).write_bytes(pickle.dumps(doubts))
        usual(message, *details, **more)

    Path(path).write_bytes(pickle.dumps(doubts))
    warnings.showwarning = show
    warnings.simplefilter("always", InputWarning)
