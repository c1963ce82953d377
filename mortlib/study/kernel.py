"""Execute one notebook with papermill, on the interpreter that runs mortlib."""

import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import papermill
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from mortlib.errors import ChapterError, InputError
from mortlib.study.folder import PARAMETERS


class _ThisInterpreter(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        # One BLAS thread: the matrices are small, chapters run side by side, and sums keep their order.
        threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        argv = [
            sys.executable,
            "-m",
            "ipykernel_launcher",
            "-f",
            "{connection_file}",
            "--HistoryManager.enabled=False",
            "--log-level=ERROR",
        ]
        return KernelSpec(
            argv=argv,
            language="python",
            display_name="mortlib",
            env=threads | {"PYTHONHASHSEED": "0", "PYDEVD_DISABLE_FILE_VALIDATION": "1"},
        )


def execute(source: Path, target: Path, run: Path, title: str) -> list[str]:
    """Run `source` into `target`, inside the run folder, and return what it wrote to standard error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # Relative, so that the executed notebook runs again wherever the folder is moved.
    parameters = Path(os.path.relpath(run / PARAMETERS, target.parent)).as_posix()
    with TemporaryDirectory() as folder:
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=_ThisInterpreter(),
            connection_file=str(Path(folder, "kernel.json")),
        )
        if os.name == "posix" and len(os.fsencode(folder)) < 80:  # no port is opened; a socket's path is short
            manager.transport, manager.ip = "ipc", str(Path(folder, "kernel"))
        try:
            notebook = papermill.execute_notebook(
                source,
                target,
                {"parameters": parameters},
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                km=manager,
                resources={"metadata": {"path": str(target.parent)}},
            )
        except papermill.PapermillExecutionError as error:
            if error.ename in ("InputError", "FitError"):
                raise InputError(f"{title}: {error.evalue}") from None
            where = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback[-2:-1]))
            raise ChapterError(f"{title} failed: {error.ename}: {error.evalue}\nIn {source}:\n{where}") from None
        except RuntimeError as error:
            raise ChapterError(f"{title} failed: {error}. The machine may be short of memory.") from None
        finally:
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)
    return [
        output.text for cell in notebook.cells for output in cell.get("outputs", ()) if output.get("name") == "stderr"
    ]
