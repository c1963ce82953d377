"""One BLAS thread for the fits. Their matrices are small, and on a busy machine several threads wait for each other
far longer than they work. The caller's own setting is put back afterwards."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS is not NumPy's, and must be loaded to be found)
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def on_one_thread(work: Callable[P, T]) -> Callable[P, T]:
    @wraps(work)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _libraries().limit(limits=1, user_api="blas"):
            return work(*arguments, **keywords)

    return limited
