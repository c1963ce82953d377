"""Which chapter runs when, and in which kernel."""

import os
import time
from collections.abc import Collection, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from mortlib.errors import InputError
from mortlib.kernel import Kernel
from mortlib.study.chapters import Chapter, ancestors
from mortlib.study.folder import Tell
from mortlib.study.plan import Plan
from mortlib.study.summary_file import notes_name

SIDE_BY_SIDE = 2
# In bytes. Above it, one kernel alone holds the lives: it works on them with both cores, and a second would double
# the memory for little gain.
LARGE_EXTRACT = 50e6


def run_chapters(
    plan: Plan, chapters: Collection[Chapter], folder: Path, tell: Tell, log: Tell, started: Kernel | None = None
) -> Generator[Chapter, None, None]:
    """Run these chapters into a folder, side by side where they can be. Each is yielded once the next has begun.

    A kernel that was `started` ahead is used first, and closed with the others.
    """
    size = sum(path.stat().st_size for path in plan.resolved.parameters.portfolio.path if path.exists())
    order = _Order(is_large=size > LARGE_EXTRACT)
    workers = min(1 if order.one_at_a_time(chapters) else SIDE_BY_SIDE, os.cpu_count() or 1, len(chapters))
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
            for chapter in order.ready(unfinished, begun)[: len(idle)]:
                kernel, target = idle.pop(), folder / "notebooks" / chapter.notebook
                job = kernel.submit(execute, kernel, plan.notebooks[chapter], target, folder, chapter.title)
                running[job] = chapter, kernel, time.perf_counter()
            while idle and order.one_at_a_time(unfinished):  # its memory is better used by the other
                idle.pop().close()
            yield from done
            done.clear()
            for job in wait(running, return_when=FIRST_COMPLETED).done:
                chapter, kernel, began = running.pop(job)
                for warning in job.result():
                    tell(f"{chapter.title} warns: {warning.strip()}")
                if not (folder / notes_name(chapter.number)).exists():
                    raise InputError(f"{plan.notebooks[chapter]} never calls study.conclude(). Put that cell back.")
                log(f"{chapter.title} done in {time.perf_counter() - began:.1f} s.")
                unfinished.remove(chapter)
                idle.append(kernel)
                done.append(chapter)
    yield from done


@dataclass(frozen=True)
class _Order:
    is_large: bool

    def _exclude(self, one: Chapter, other: Chapter) -> bool:
        """Whether two chapters cannot run side by side."""
        is_chain = one.number in ancestors(other.number) or other.number in ancestors(one.number)
        return is_chain or (self.is_large and one.holds_lives and other.holds_lives)

    def one_at_a_time(self, chapters: Collection[Chapter]) -> bool:
        return all(self._exclude(*pair) for pair in combinations(chapters, 2))

    def ready(self, unfinished: Sequence[Chapter], begun: Sequence[Chapter]) -> list[Chapter]:
        """The chapters that may start. Each also waits while more urgent ones have use for both kernels."""
        numbers, chosen = {chapter.number for chapter in unfinished}, list(begun)
        for rank, chapter in enumerate(unfinished):
            is_free = chapter not in chosen and not any(self._exclude(chapter, other) for other in chosen)
            if is_free and numbers.isdisjoint(ancestors(chapter.number)) and self.one_at_a_time(unfinished[:rank]):
                chosen.append(chapter)
        return chosen[len(begun) :]
