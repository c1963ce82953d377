"""Execute one notebook with papermill, in a kernel that then forgets it."""

import logging
import os
import re
from pathlib import Path
from typing import Any

import papermill

from mortlib.errors import ChapterError, InputError
from mortlib.kernel import Kernel
from mortlib.study.folder import PARAMETERS
from mortlib.study.notebooks import write_notebook

# We tell of a kernel that dies. papermill would also tell of one that we stop, as if it had crashed.
logging.getLogger("papermill").addFilter(lambda record: "Kernel died" not in record.getMessage())

_ENTER = """
__import__("os").chdir({source!r})  # as in JupyterLab, a cell finds the files beside its notebook
__import__("os").environ["MORTLIB_EXECUTED_IN"] = {target!r}
"""
_FORGET = """
import warnings
warnings.showwarning = getattr(warnings.showwarning, "usual", warnings.showwarning)  # it holds the chapter's study
get_ipython().reset()
__import__("gc").collect()
__import__("pyarrow").default_memory_pool().release_unused()  # on Linux, that of NumPy too
"""


def execute(kernel: Kernel, source: Path, target: Path, run: Path, title: str) -> list[str]:
    """Run `source` into `target`. Returns what it wrote to standard error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # Relative, so that the executed notebook runs again wherever the folder is moved.
    parameters = Path(os.path.relpath(run / PARAMETERS, target.parent)).as_posix()
    try:
        kernel.run(_ENTER.format(source=str(source.resolve().parent), target=str(target.resolve().parent)))
        notebook = kernel.execute(source, {"parameters": parameters})
        kernel.run(_FORGET)
    except papermill.PapermillExecutionError as error:
        if error.ename in ("InputError", "FitError"):
            raise InputError(f"{title}: {error.evalue}") from None
        frames = [re.sub(r"\x1b\[[\d;]*m", "", frame) for frame in error.traceback]
        where = next((frame for frame in frames if frame.lstrip().startswith("Cell In")), error.source)
        raise ChapterError(f"{title} failed: {error.ename}: {error.evalue}\nIn {source}:\n{where}") from None
    except (RuntimeError, TimeoutError) as error:
        raise ChapterError(f"{title} failed: {error}. The machine may be short of memory.") from None
    return _save(notebook, target)


def _save(notebook: Any, target: Path) -> list[str]:
    """Write a notebook without the paths that papermill and warnings name. Returns what went to standard error."""
    told = [one for cell in notebook.cells for one in cell.get("outputs", ()) if one.get("name") == "stderr"]
    warnings = [output.text for output in told]
    for output in told:
        output.text = re.sub(r"(?m)^.*[/\\](?=[^/\\\n]+\.py:\d+: )", "", output.text)
    notebook.metadata.papermill.update(input_path=target.name, output_path=target.name)
    write_notebook(target, notebook)
    return warnings
