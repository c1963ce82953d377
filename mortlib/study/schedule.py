"""Which chapter runs when, and in which kernel."""

import os
import time
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from itertools import combinations
from pathlib import Path

from mortlib.errors import InputError
from mortlib.study.chapters import Chapter, ancestors
from mortlib.study.folder import Tell
from mortlib.study.kernel import Kernel
from mortlib.study.plan import Plan
from mortlib.study.summary import notes_name

SIDE_BY_SIDE = 2
# In bytes. Above the first, the description is not put off: beside the valuation, it would need too much memory.
# Above the second, chapters run one at a time.
SMALL_EXTRACT, LARGE_EXTRACT = 50e6, 500e6


def run_chapters(
    plan: Plan, chapters: Collection[Chapter], folder: Path, progress: Tell, started: Kernel | None = None
) -> Iterator[Chapter]:
    """Run these chapters into a folder, side by side where they can be. Each is yielded once the next has begun.

    A kernel that was `started` ahead is used first, and closed with the others.
    """
    size = sum(path.stat().st_size for path in plan.resolved.parameters.portfolio.path if path.exists())
    is_serial = size > LARGE_EXTRACT or _one_after_another(chapters)
    workers = min(1 if is_serial else SIDE_BY_SIDE, os.cpu_count() or 1, len(chapters))
    # Those that the most others wait for go first.
    unfinished = sorted(chapters, key=lambda one: -sum(one.number in ancestors(other.number) for other in chapters))
    running: dict[Future[list[str]], tuple[Chapter, Kernel, float]] = {}
    done: list[Chapter] = []
    with ExitStack() as stack:
        idle = [stack.enter_context(closing(started))] if started else []
        idle[:0] = [stack.enter_context(closing(Kernel())) for _ in range(workers - len(idle))]
        from mortlib.study.execution import execute  # papermill loads while the kernels start

        while unfinished:
            begun = [job[0] for job in running.values()]
            ready = [one for one in _ready(unfinished, patient=size < SMALL_EXTRACT) if one not in begun]
            for chapter in ready[: len(idle)]:
                kernel, target = idle.pop(), folder / "notebooks" / chapter.notebook
                job = kernel.submit(execute, kernel, plan.notebooks[chapter], target, folder, chapter.title)
                running[job] = chapter, kernel, time.perf_counter()
            while idle and _one_after_another(unfinished):  # its memory is better used by the other
                idle.pop().close()
            yield from done
            done.clear()
            for job in wait(running, return_when=FIRST_COMPLETED).done:
                chapter, kernel, began = running.pop(job)
                for warning in job.result():
                    progress(f"{chapter.title} warns: {warning.strip()}")
                if not (folder / notes_name(chapter.number)).exists():
                    raise InputError(f"{plan.notebooks[chapter]} never calls study.conclude(). Put that cell back.")
                progress(f"{chapter.title} done in {time.perf_counter() - began:.1f} s.")
                unfinished.remove(chapter)
                idle.append(kernel)
                done.append(chapter)
    yield from done


def _ready(unfinished: Sequence[Chapter], *, patient: bool) -> Iterator[Chapter]:
    """Those that wait for no other. If `patient`, each also waits while more urgent ones have use for both kernels."""
    numbers = {chapter.number for chapter in unfinished}
    for rank, chapter in enumerate(unfinished):
        if not numbers & set(chapter.after) and (not patient or _one_after_another(unfinished[:rank])):
            yield chapter


def _one_after_another(chapters: Collection[Chapter]) -> bool:
    pairs = combinations([chapter.number for chapter in chapters], 2)
    return all(one in ancestors(other) or other in ancestors(one) for one, other in pairs)
