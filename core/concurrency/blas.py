"""Keeping BLAS to one thread. Our own threads fill the cores, and a threaded BLAS may round differently."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # it loads SciPy's BLAS as well as NumPy's, so that both are found
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    """They are looked for only once, because the search can deadlock with a thread that is loading a library."""
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The limit holds for the whole process. Threads may use it side by side only within a block that has it too."""
    return _libraries().limit(limits=1, user_api="blas")
