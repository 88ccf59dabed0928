"""Settings for a process that belongs to PolyMerge alone. A program that only imports the library keeps its own."""

import ctypes
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# The options of glibc's `mallopt`, from malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


@contextmanager
def starting_up() -> Iterator[None]:
    """The block loads NumPy, SciPy and the library, whose objects live to the end and need no garbage collection."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, on the cores that ours need
    _keep_freed_memory()
    gc.disable()
    try:
        _defer_numpys_tools()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _defer_numpys_tools() -> None:
    """SciPy touches every name in NumPy, which would load its testing and Fortran tools. They now load when used."""
    numpy = importlib.import_module("numpy")
    for name in "testing", "f2py":
        if name not in vars(numpy) and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            vars(numpy)[name] = sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)


def _keep_freed_memory() -> None:
    """By default glibc hands large arrays back to the system, which then has to clear every page for the next one."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 256 << 20)
        mallopt(M_ARENA_MAX, 1)  # so that each thread can use what another has freed
