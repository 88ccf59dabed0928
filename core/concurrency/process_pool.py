"""Helper processes for work made of many small NumPy calls, which threads would spend waiting for the GIL."""

import importlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from ..geometry.arrays import Array
from . import processes
from .threads import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_HELPERS = 11  # each costs about 70 MB, and batches are too small to feed more
_THIS_MODULE = "concurrency.process_pool"


class ProcessPool:
    """This process and one helper for each further core. Results never depend on how many there are."""

    def __init__(self, use_helpers: bool = True, module: str = _THIS_MODULE) -> None:
        """The helpers load `core.<module>` at once, while this process is still busy with other things."""
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._shared: dict[int, tuple[str, Array]] = {}
        self._scratch: dict[tuple[str, tuple[int, ...], str], Array] = {}
        self._folder: Path | None = None
        wanted = min(core_count() - 1, MOST_HELPERS) * use_helpers
        # A helper that cannot be had costs time and nothing else.
        with suppress(OSError):
            self._folder = Path(tempfile.mkdtemp(prefix="polymerge-")) if wanted else None
            for _ in range(wanted):
                self._helpers.append(
                    processes.start(
                        _THIS_MODULE, str(self._folder), module, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
                    )
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_helpers()
        self._shared.clear()
        self._scratch.clear()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _stop_helpers(self) -> None:
        while self._helpers:
            with suppress(OSError), self._helpers.pop() as helper:
                helper.kill()

    def share(self, array: Array) -> Array:
        """A copy that helpers see without its being sent, with any change made to it between two calls of `map`."""
        if not (self._helpers and self._folder and array.size):
            return array
        path = self._folder / f"{len(self._shared)}.npy"
        try:
            np.save(path, array)
        except OSError:
            self._stop_helpers()
            return array
        shared = np.asarray(np.load(path, mmap_mode="r+"))
        self._shared[id(shared)] = str(path), shared
        return shared

    def share_briefly(self, purpose: str, array: Array) -> Array:
        """Like `share`, but copies do not pile up: the next call for the same purpose may overwrite this one."""
        key = purpose, array.shape, array.dtype.str
        if key in self._scratch:
            self._scratch[key][...] = array
        elif (shared := self.share(array)) is not array:
            self._scratch[key] = shared
        return self._scratch.get(key, array)

    def _path_of(self, value: Any) -> str | None:
        return self._shared[id(value)][0] if id(value) in self._shared else None

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`function` must be a module-level function, or a `functools.partial` of one."""
        helpers = self._helpers[: max(len(items) - 1, 0)]
        stride = len(helpers) + 1
        results: list[Any] = [None] * len(items)
        try:
            for index, helper in enumerate(helpers):
                assert helper.stdin
                processes.send((function, items[index + 1 :: stride]), helper.stdin, self._path_of)
            results[::stride] = map(function, items[::stride])
            for index, helper in enumerate(helpers):
                assert helper.stdout
                results[index + 1 :: stride] = processes.receive(helper.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            # A helper has died. If the work itself killed it, doing that work here raises the real error.
            self._stop_helpers()
            return list(map(function, items))
        return results


@cache
def _mapped(path: str) -> Array:
    return np.asarray(np.load(path, mmap_mode="r"))


def _serve(folder: str, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    np.empty(30 << 20, np.uint8)  # once it has freed so large a block, glibc stops mapping each array anew
    importlib.import_module(f".{module}", processes.PACKAGE)

    try:
        while True:
            function, items = processes.receive(sys.stdin.buffer, _mapped)
            processes.send(list(map(function, items)), sys.stdout.buffer)
    except (EOFError, BrokenPipeError):  # the parent was killed, and could not tidy up
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
