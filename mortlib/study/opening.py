"""Which study a notebook means, in JupyterLab or under papermill."""

import os
import re
from itertools import takewhile
from pathlib import Path

import psutil
from IPython.core.getipython import get_ipython

from mortlib.errors import InputError
from mortlib.study.chapters import Chapter
from mortlib.study.schema import Parameters


def find_parameters(parameters: str | os.PathLike[str], chapter: Chapter) -> Path:
    """The file that `parameters` names.

    A path that papermill gives is from the current folder, and one written in the notebook is from the notebook's.
    """
    injected = _injected_names()
    if ignored := [name for name in injected if name in Parameters.model_fields]:
        raise InputError(
            f"papermill was given the keys of a study ({', '.join(ignored)}), which a chapter would ignore. Name the "
            f"file instead: `papermill {chapter.notebook} OUT.ipynb -p parameters study.yml`, or, for the whole "
            "study, `mortlib run study.yml`."
        )
    given_from = Path(os.environ.get("MORTLIB_EXECUTED_IN", "."))  # a run names its file from the executed notebook
    origin = given_from if "parameters" in injected else notebook_folder(chapter)
    path = (origin / Path(parameters).expanduser()).resolve()
    if not path.is_file():
        raise InputError(
            f"{path} does not exist or is not a file. Set `parameters` to a study's YAML file or a run's "
            "parameters.json: in the first cell, or with `papermill ... -p parameters study.yml`."
        )
    return path


def _injected_names() -> list[str]:
    shell = get_ipython()
    cells = [cell for cell in (shell.user_ns.get("In", ()) if shell else ()) if cell.startswith("# Parameters\n")]
    return re.findall(r"(?m)^(\w+) = ", cells[-1]) if cells else []


def cells_run() -> list[str]:
    """The text of each cell run since the notebook's first one last ran. Outside a notebook, none are known."""
    history = getattr(get_ipython(), "history_manager", None)
    latest_first = reversed(history.input_hist_raw if history else [])
    return list(takewhile(lambda cell: not re.search(r"(?m)^parameters = ", cell), latest_first))[::-1]


def notebook_folder(chapter: Chapter) -> Path:
    """The open notebook's folder. JupyterLab starts its kernel there, and papermill names it on its command line."""
    if "JPY_SESSION_NAME" in os.environ or get_ipython() is None:
        return Path.cwd()
    called = [Path(word) for process in psutil.Process().parents()[:2] for word in _command_line(process)]
    notebooks = [*(path for path in called if path.suffix == ".ipynb"), Path("notebooks", chapter.notebook)]
    return next((path.resolve().parent for path in notebooks if path.is_file()), Path.cwd())


def _command_line(process: psutil.Process) -> list[str]:
    try:
        words = process.cmdline()
    except psutil.Error:
        return []
    return words if any("papermill" in word for word in words[:3]) else []
