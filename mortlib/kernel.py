"""A kernel on the interpreter that runs mortlib. This module loads little, so that one can be started first of all."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import Empty
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync

T = TypeVar("T")
# Loaded at the start. Their objects last as long as the kernel, so no collection need go over them.
_LIBRARIES = "import gc; gc.disable(); import mortlib.study.study; gc.freeze(); gc.set_threshold(3000); gc.enable()"
_ENVIRONMENT = {
    # One BLAS thread: the matrices are small, chapters run side by side, and sums keep their order.
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # On Linux, the memory of one array is kept for the next: asking the system for it takes a tenth of the time.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": "33000000",
    "MALLOC_TRIM_THRESHOLD_": "130000000",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # so that a user's plot is an output
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",
    "PYTHONHASHSEED": "0",
}


class _ThisInterpreter(KernelSpecManager):
    code = "pass"  # to run at the start

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        options = ["--HistoryManager.enabled=False", "--log-level=ERROR", f"--IPKernelApp.code_to_run={self.code}"]
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", *options]
        return KernelSpec(argv=argv, language="python", display_name="mortlib", env=_ENVIRONMENT)


class _Client(AsyncKernelClient):
    """papermill connects for each notebook, and then waits a fifth of a second. This one stays connected."""

    is_ready = False

    def start_channels(self, *channels: bool, **named: bool) -> None:
        if not self.is_ready:
            super().start_channels(hb=False)

    async def wait_for_ready(self, timeout: float | None = None) -> None:
        if not self.is_ready:
            await super().wait_for_ready(timeout)
            self.is_ready = True


class _Manager(AsyncKernelManager):
    """Gives the same client to all who ask."""

    only_client: Any = None

    def client(self, **options: Any) -> Any:
        if self.only_client is None:
            self.client_factory = _Client
            self.only_client = super().client(**options)
        return self.only_client


class Kernel:
    """One Python process, in a thread of its own. Chapters follow one another in it, each in an emptied namespace:
    starting a process and importing the libraries costs as much as most chapters."""

    def __init__(self, *, preload: bool = True) -> None:
        self._folder = TemporaryDirectory(ignore_cleanup_errors=True)
        # pyzmq needs a loop that can watch its sockets, which Windows's usual one cannot.
        self._thread = ThreadPoolExecutor(1, initializer=lambda: ensure_event_loop(prefer_selector_loop=True))
        connection = Path(self._folder.name, "kernel")
        specs = _ThisInterpreter()
        if preload:
            specs.code = _LIBRARIES
        self.manager = _Manager(kernel_name="python3", kernel_spec_manager=specs, connection_file=f"{connection}.json")
        if os.name == "posix" and len(os.fsencode(connection)) < 90:  # no port is opened; a socket's path is short
            self.manager.transport, self.manager.ip = "ipc", str(connection)
        self._is_closed = False
        # Python imports from the folder in which it starts, and the user's may be a stranger's run.
        self._started = self._thread.submit(run_sync(self.manager.start_kernel), cwd=self._folder.name)

    def submit(self, work: Callable[..., T], *arguments: Any) -> Future[T]:
        """Only work that is submitted may talk to the kernel: its channels belong to that thread."""
        return self._thread.submit(work, *arguments)

    def close(self) -> None:
        """Stops a chapter that is still running."""
        if self._is_closed:
            return
        self._is_closed = True
        if self._started.exception() is None:
            getattr(self.manager.provisioner, "process").kill()  # noqa: B009
            self._thread.submit(lambda: self.manager.client().stop_channels())
            self._thread.submit(run_sync(self.manager.shutdown_kernel), now=True)
        self._thread.submit(lambda: ensure_event_loop().close())
        self._thread.shutdown()
        self._folder.cleanup()

    def execute(self, notebook: Path, parameters: dict[str, Any]) -> Any:
        """The notebook as papermill executes it."""
        import papermill

        return papermill.execute_notebook(
            str(notebook).replace("{", "{{").replace("}", "}}"),  # papermill takes a path for a template
            None,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            km=self.manager,
        )

    def run(self, code: str) -> None:
        self._started.result()
        client = self.manager.client()
        request = client.execute(code, silent=True)
        for _second in range(120):
            if self._is_closed:  # another chapter failed, and no answer will come
                raise RuntimeError("The kernel was closed")
            with suppress(Empty):
                if run_sync(client.get_shell_msg)(timeout=1)["parent_header"]["msg_id"] == request:
                    return
        raise TimeoutError("The kernel does not answer")
