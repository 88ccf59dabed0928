"""One step in a process of its own, so that Blender stays responsive and can cancel it.

The add-on starts `python -m core.cli.worker FOLDER`. The job, its progress and its result pass through files in
that private folder. The two sides know this package by different names, so pickles carry the writer's name for it.
"""

import os
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import PolyMergeError

JOB, RESULT, PROGRESS = "job", "result", "progress"
PACKAGE = __package__.removesuffix(".cli")


class _Renaming(pickle.Unpickler):
    def __init__(self, file: BinaryIO) -> None:
        self._theirs = file.readline().decode().strip() + "."
        super().__init__(file)

    def find_class(self, module: str, name: str) -> Any:
        ours = f"{PACKAGE}.{module.removeprefix(self._theirs)}" if module.startswith(self._theirs) else module
        return super().find_class(ours, name)


def save(value: Any, path: Path) -> None:
    with path.open("wb") as file:
        file.write(f"{PACKAGE}\n".encode())
        pickle.dump(value, file, protocol=5)


def load(path: Path) -> Any:
    with path.open("rb") as file:
        return _Renaming(file).load()


def _end_with_parent(folder: Path) -> None:
    """Standard input closes when Blender does, however it ends."""
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, args=(folder,), daemon=True).start()
    due = 0.0

    def progress(stage: str, done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            with (folder / PROGRESS).open("a", encoding="utf-8") as file:
                file.write(f"{done:.3f} {stage}\n")

    step, args = load(folder / JOB)
    try:
        result = step(*args, progress=progress)
    except PolyMergeError as error:
        result = error
    save(result, folder / RESULT)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
