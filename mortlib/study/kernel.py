"""Execute notebooks with papermill, on the interpreter that runs mortlib."""

import os
import re
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync

from mortlib.errors import ChapterError, InputError
from mortlib.study.folder import PARAMETERS
from mortlib.study.notebooks import write_notebook

# Loaded while papermill is. Their objects last as long as the kernel, so no collection need go over them.
_LIBRARIES = "import gc; gc.disable(); import mortlib.study.study; gc.freeze(); gc.set_threshold(3000); gc.enable()"
_ENTER = """
__import__("os").chdir({source!r})  # as in JupyterLab, a cell finds the files beside its notebook
__import__("os").environ["MORTLIB_EXECUTED_IN"] = {target!r}
"""
_FORGET = """
import warnings
warnings.showwarning = getattr(warnings.showwarning, "usual", warnings.showwarning)  # it holds the chapter's study
get_ipython().reset()
__import__("gc").collect()
__import__("pyarrow").default_memory_pool().release_unused()
"""


class _ThisInterpreter(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        # One BLAS thread: the matrices are small, chapters run side by side, and sums keep their order.
        env = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        env |= {"PYTHONHASHSEED": "0", "ARROW_DEFAULT_MEMORY_POOL": "system", "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
        env["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # so that a user's plot is an output
        options = ["--HistoryManager.enabled=False", "--log-level=ERROR", f"--IPKernelApp.code_to_run={_LIBRARIES}"]
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", *options]
        return KernelSpec(argv=argv, language="python", display_name="mortlib", env=env)


class _Manager(AsyncKernelManager):
    """papermill leaves its channels open on a kernel that it did not start, so the last ones are kept to be closed."""

    latest: Any = None

    def client(self, **options: Any) -> Any:
        self.latest = super().client(**options)
        return self.latest


class Kernel:
    """One Python process, in a thread of its own. Chapters follow one another in it, each in an emptied namespace:
    starting a process and importing the libraries costs as much as most chapters."""

    def __init__(self) -> None:
        self._folder, self._thread = TemporaryDirectory(ignore_cleanup_errors=True), ThreadPoolExecutor(1)
        connection = Path(self._folder.name, "kernel")
        self._manager = _Manager(
            kernel_name="python3", kernel_spec_manager=_ThisInterpreter(), connection_file=f"{connection}.json"
        )
        if os.name == "posix" and len(os.fsencode(connection)) < 90:  # no port is opened; a socket's path is short
            self._manager.transport, self._manager.ip = "ipc", str(connection)
        self._is_closed = False
        self._started = self._thread.submit(run_sync(self._manager.start_kernel))

    def submit(self, source: Path, target: Path, run: Path, title: str) -> Future[list[str]]:
        """Run `source` into `target`. The result is what it wrote to standard error."""
        return self._thread.submit(self._execute, source, target, run, title)

    def close(self) -> None:
        """Stops a chapter that is still running."""
        if self._is_closed:
            return
        self._is_closed = True
        if self._started.exception() is None:
            getattr(self._manager.provisioner, "process").kill()  # noqa: B009
            self._thread.submit(run_sync(self._manager.shutdown_kernel), now=True)
        self._thread.submit(lambda: ensure_event_loop().close())
        self._thread.shutdown()
        self._folder.cleanup()

    def _run(self, code: str) -> None:
        client = self._manager.blocking_client()
        client.start_channels(hb=False)
        try:
            client.execute(code, silent=True, reply=True, timeout=120)
        finally:
            client.stop_channels()

    def _execute(self, source: Path, target: Path, run: Path, title: str) -> list[str]:
        import papermill  # slow, so the kernels are started first

        target.parent.mkdir(parents=True, exist_ok=True)
        # Relative, so that the executed notebook runs again wherever the folder is moved.
        parameters = Path(os.path.relpath(run / PARAMETERS, target.parent)).as_posix()
        try:
            self._started.result()
            self._run(_ENTER.format(source=str(source.resolve().parent), target=str(target.resolve().parent)))
            notebook = papermill.execute_notebook(
                str(source).replace("{", "{{").replace("}", "}}"),  # papermill takes a path for a template
                None,
                {"parameters": parameters},
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                km=self._manager,
            )
            self._run(_FORGET)
        except papermill.PapermillExecutionError as error:
            if error.ename in ("InputError", "FitError"):
                raise InputError(f"{title}: {error.evalue}") from None
            frames = [re.sub(r"\x1b\[[\d;]*m", "", frame) for frame in error.traceback]
            where = next((frame for frame in frames if frame.lstrip().startswith("Cell In")), error.source)
            raise ChapterError(f"{title} failed: {error.ename}: {error.evalue}\nIn {source}:\n{where}") from None
        except (RuntimeError, TimeoutError) as error:
            raise ChapterError(f"{title} failed: {error}. The machine may be short of memory.") from None
        finally:
            if self._manager.latest:
                self._manager.latest.stop_channels()
        return _save(notebook, target)


def _save(notebook: Any, target: Path) -> list[str]:
    """Without the paths that papermill and Python's warnings name. Returns what went to standard error."""
    told = [one for cell in notebook.cells for one in cell.get("outputs", ()) if one.get("name") == "stderr"]
    warnings = [output.text for output in told]
    for output in told:
        output.text = re.sub(r"(?m)^.*[/\\](?=[^/\\\n]+\.py:\d+: )", "", output.text)
    notebook.metadata.papermill.update(input_path=target.name, output_path=target.name)
    write_notebook(target, notebook)
    return warnings
