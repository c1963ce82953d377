"""Stand-ins for what makes a study slow: Jupyter's kernels, and the drawing of figures that no test looks at.

Starting a kernel takes longer than most chapters, so the cells run in the tests' own process. A command that is given
a process of its own has real kernels, and so has whatever is done `with real_kernels()`.
"""

import warnings
from concurrent.futures import Executor, Future
from contextlib import chdir, contextmanager
from unittest.mock import MagicMock

import matplotlib.pyplot as plt
import nbformat
import pytest

import mortlib as ml
from mortlib.kernel import Kernel
from mortlib.study.execution import execute
from mortlib.study.folder import PARAMETERS
from mortlib.study.notebooks import write_notebook

BLANK_FIGURE = '<svg xmlns="http://www.w3.org/2000/svg" width="480pt" height="160pt" viewBox="0 0 480 160"></svg>'


class AtOnce(Executor):
    """Does each job as it is submitted, in place of a kernel or a thread."""

    def __new__(cls, *, preload=True):
        return super().__new__(cls) if preload else Kernel(preload=False)  # `portfolio.prepare` runs for real

    def submit(self, work, *arguments):
        job = Future()
        try:
            job.set_result(work(*arguments))
        except Exception as error:
            job.set_exception(error)
        return job

    def close(self):
        pass


def execute_here(kernel, source, target, run, title):
    """As `execute`, but a cell's outputs are only what the study shows, and its errors are raised as they are."""
    notebook, names = nbformat.read(source, as_version=4), {}

    def display(data, raw, metadata):
        cell.outputs.append(nbformat.NotebookNode(output_type="display_data", data=data, metadata=metadata))

    with chdir(source.parent), warnings.catch_warnings(record=True) as warned, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("default")
        patch.setattr("mortlib.study.study.display", display)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(compile(cell.source, source.name, "exec"), names)
            if "parameters" in cell.metadata.get("tags", ()):
                names["parameters"] = run / PARAMETERS
    write_notebook(target, notebook)
    return [str(warning.message) for warning in warned]


@contextmanager
def _chapters_run_by(kernel, execute):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mortlib.kernel.Kernel", kernel)
        patch.setattr("mortlib.study.schedule.Kernel", kernel)
        patch.setattr("mortlib.study.execution.execute", execute)
        patch.setattr("mortlib.study.schedule.SIDE_BY_SIDE", 1)  # the tests already keep both cores busy
        # The workbook's thread would share its warning filters with the chapters.
        patch.setattr("mortlib.study.runner.ThreadPoolExecutor", lambda workers: AtOnce())
        yield


def no_kernels():
    return _chapters_run_by(AtOnce, execute_here)


def real_kernels():
    return _chapters_run_by(Kernel, execute)


@contextmanager
def blank_figures():
    """For a run on data like those of another, which draws them. What a figure would show is still published."""

    def blank(*arguments, **keywords):
        plt.figure()
        return MagicMock()

    with pytest.MonkeyPatch.context() as patch:
        for plot in ("relplot", "lineplot", "scatterplot"):
            patch.setattr(f"seaborn.{plot}", blank)
        for chart in ("alternatives_chart", "bridge_chart", "heat_map", "ratio_chart"):
            patch.setitem(vars(ml), chart, blank)
        patch.setattr("mortlib.study.study.to_svg", lambda *arguments, **keywords: BLANK_FIGURE)
        yield
