"""Running a task's step in a worker process. Blender polls it; nothing here touches the scene."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..core import processes
from ..core.cli import worker
from ..core.errors import PolyMergeError
from .tasks import Task

_running: list["Job"] = []


def current() -> "Job | None":
    return _running[0] if _running else None


def cancel_all() -> None:
    for job in list(_running):
        job.close()


class Job:
    def __init__(self, task: Task[Any], title: str) -> None:
        self.title = title
        self.folder = Path(tempfile.mkdtemp(prefix="polymerge-"))
        try:
            worker.save((task.step, task.args), self.folder / worker.JOB)
            (self.folder / worker.PROGRESS).write_text(f"0 {title}\n", encoding="utf-8")
            with (self.folder / "log").open("wb") as log:
                self.process = processes.start("cli.worker", str(self.folder), stdout=log, stderr=log)
        except OSError as error:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise PolyMergeError(f"the background worker could not start: {error}") from error
        _running.append(self)

    @property
    def cancelled(self) -> bool:
        return self not in _running

    @property
    def finished(self) -> bool:
        return self.process.poll() is not None

    def progress(self) -> tuple[str, float]:
        """The stage and the finished share, from the last whole line that the worker wrote."""
        done, stage = (self.folder / worker.PROGRESS).read_text(encoding="utf-8").split("\n")[-2].split(" ", 1)
        return stage, float(done)

    def result(self) -> Any:
        """Wait for the step's result, or raise its error. Either way the job is over."""
        try:
            if status := self.process.wait():
                log = (self.folder / "log").read_text(errors="replace").strip()
                print(log, file=sys.stderr)
                cause = log.splitlines()[-1] if log else f"status {status}; it may have run out of memory"
                raise PolyMergeError(f"the background worker stopped, and nothing was changed: {cause}")
            result = worker.load(self.folder / worker.RESULT)
        finally:
            self.close()
        if isinstance(result, PolyMergeError):
            raise result
        return result

    def close(self) -> None:
        if self in _running:
            _running.remove(self)
            with self.process:
                self.process.kill()
            shutil.rmtree(self.folder, ignore_errors=True)
