"""One step in a process of its own, so that Blender stays responsive and can cancel it.

The add-on starts `python -m core.concurrency.worker FOLDER`. The job, its progress and its result pass through files in
that private folder. The worker loads the library while Blender is still gathering the job, and a byte on its standard
input tells it that the job is there.
"""

import importlib
import os
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any

from ..feedback.errors import PolyMergeError
from ..feedback.progress import stoppable
from .own_process import starting_up
from .processes import PACKAGE, receive, send

JOB, RESULT, PROGRESS = "job", "result", "progress"
STOP = "stop"  # once this file exists, a cover is finished with the best hulls so far


def save(value: Any, path: Path) -> None:
    with path.open("wb") as file:
        send(value, file)


def load(path: Path) -> Any:
    with path.open("rb") as file:
        return receive(file)


def _follow_parent(pipe: int, folder: Path, has_job: threading.Event) -> None:
    """The pipe closes when Blender does, however it ends."""
    while os.read(pipe, 1):
        has_job.set()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(folder: Path) -> None:
    # On Windows, loading NumPy deadlocks while a thread reads standard input, so the pipe moves to another descriptor.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    has_job = threading.Event()
    threading.Thread(target=_follow_parent, args=(pipe, folder, has_job), daemon=True).start()
    due = 0.0

    def progress(stage: str, done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            with (folder / PROGRESS).open("a", encoding="utf-8") as file:
                file.write(f"{done:.3f} {stage}\n")

    with starting_up():
        importlib.import_module(".library", PACKAGE)
    has_job.wait()
    step, args = load(folder / JOB)
    try:
        result = step(*args, progress=stoppable(progress, (folder / STOP).exists))
    except PolyMergeError as error:
        result = error
    save(result, folder / RESULT)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
