"""Running a task's step in a worker process. Blender polls it, and then stores its result a little at a time."""

import math
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bpy.types import Scene

from ..core.concurrency import processes, worker
from ..core.feedback.errors import PolyMergeError
from ..core.feedback.progress import IMPROVING, Countdown
from .long_job import Task
from .scene.stepwise import Stepwise

STORING_SECONDS = 0.05  # between two redraws
NO_WORKER = "the background worker could not start: {}"
_running: list["Job"] = []
failures: list[str] = []  # why the last job failed, since Blender's own message goes when the mouse moves


def current() -> "Job | None":
    return _running[0] if _running else None


def cancel_all() -> None:
    failures.clear()
    for job in list(_running):
        job.close()


def is_storing() -> bool:
    return any(job.storing for job in _running)


class Worker:
    """A process that waits for one task, and the folder through which the two talk."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="polymerge-"))
        try:
            with (self.folder / "log").open("wb") as log:
                self.process = processes.start("concurrency.worker", str(self.folder), stdout=log, stderr=log)
        except OSError as error:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise PolyMergeError(NO_WORKER.format(error)) from error

    def give(self, task: Task[Any], title: str) -> None:
        try:
            worker.save((task.step, task.args), self.folder / worker.JOB)
            (self.folder / worker.PROGRESS).write_text(f"0 {title}\n", encoding="utf-8")
        except OSError as error:
            self.close()
            raise PolyMergeError(NO_WORKER.format(error)) from error
        assert self.process.stdin
        with suppress(OSError):  # it has died already, and its log will say why
            os.write(self.process.stdin.fileno(), b"\n")

    def close(self) -> None:
        with self.process:
            self.process.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


class Job:
    """The worker computes the result, and `store` then puts it into the scene.

    `span` is this job's part of a longer one that `countdown` has timed from its start.
    """

    def __init__(
        self,
        task: Task[Any],
        title: str,
        span: tuple[float, float] = (0, 1),
        countdown: Countdown | None = None,
        waiting: Worker | None = None,
    ) -> None:
        self.title, self._span, self._countdown = title, span, countdown or Countdown()
        self._storing = replace(task, args=()).storing  # the arguments are large, and are not kept
        self._steps: Stepwise[Any] | None = None
        self._outcome: list[Any] = []  # what storing returned or raised, once it has ended
        self._worker = waiting or Worker()
        self.folder, self.process = self._worker.folder, self._worker.process
        self._worker.give(task, title)
        _running.append(self)
        failures.clear()

    @property
    def cancelled(self) -> bool:
        return self not in _running

    @property
    def finished(self) -> bool:
        return self.process.poll() is not None

    @property
    def storing(self) -> bool:
        return self._steps is not None and not self._outcome

    def progress(self) -> tuple[str, float]:
        """The stage and the finished share, from the last whole line that the worker wrote."""
        start, end = self._span
        if self._steps:
            return "Storing the result", end
        done, stage = (self.folder / worker.PROGRESS).read_text(encoding="utf-8").split("\n")[-2].split(" ", 1)
        return stage, start + (end - start) * float(done)

    def time_left(self) -> str:
        """In words, or the finished share for as long as it is too early to tell."""
        done = self.progress()[1]
        return self._countdown.text(done) or f"{done:.0%}"

    @property
    def can_settle(self) -> bool:
        """Whether it is improving a cover, and has not been told to stop."""
        return self.progress()[0] == IMPROVING and not (self.folder / worker.STOP).exists()

    def settle(self) -> None:
        """Have the cover finished with the best hulls so far."""
        (self.folder / worker.STOP).touch()

    def result(self) -> Any:
        """Wait for the step's result, or raise its error. Either way the job is over."""
        try:
            return self._computed()
        finally:
            self.close()

    def _computed(self) -> Any:
        if status := self.process.wait():
            log = (self.folder / "log").read_text(errors="replace").strip()
            print(log, file=sys.stderr)
            cause = log.splitlines()[-1] if log else f"status {status}; it may have run out of memory"
            raise PolyMergeError(f"the background worker stopped, and nothing was changed: {cause}")
        if isinstance(result := worker.load(self.folder / worker.RESULT), PolyMergeError):
            raise result
        return result

    def begin_storing(self, scene: Scene) -> None:
        self._steps = self._steps or self._storing(scene, self._computed())

    def store(self, seconds: float) -> bool:
        """Go on storing for about this long, and say whether that has ended."""
        deadline = time.monotonic() + seconds
        while self._steps and not self._outcome:
            try:
                next(self._steps)
            except StopIteration as end:
                self._outcome.append(end.value)
            except Exception as error:  # this may be in a handler, so it is kept for the operator to report
                self._outcome.append(error)
            if time.monotonic() >= deadline:
                break
        return bool(self._outcome)

    def stored(self) -> Any:
        """The task's result once it is stored, or its error."""
        if isinstance(self._outcome[0], Exception):
            raise self._outcome[0]
        return self._outcome[0]

    def close(self) -> None:
        if self in _running:
            self.store(math.inf)  # once begun, storing is finished, so that the scene is never left half changed
            _running.remove(self)
            self._worker.close()


class Run:
    """The jobs behind one press of a button, one after another."""

    def __init__(self, tasks: Iterator[tuple[Task[Any], tuple[float, float]]], title: str, scene: Scene) -> None:
        self._tasks, self._scene, self._countdown = tasks, scene.name, Countdown()
        self.has_stored = self.ended = self._job_stored = False
        self.result: Any = None
        waiting = Worker()  # it loads its libraries while the task is gathered
        try:
            task, span = next(tasks)
            self.job = Job(task, title, span, self._countdown, waiting)
        except BaseException:
            waiting.close()
            raise

    def advance(self, scene: Scene) -> None:
        """Take one short step, once the job's worker has finished."""
        if scene.name != self._scene and not self.job.storing:
            raise PolyMergeError("another scene was opened meanwhile, so the result was dropped")
        if not self._job_stored:
            self.job.begin_storing(scene)
            if self.job.store(STORING_SECONDS):
                self.result = self.job.stored()
                self.has_stored = self._job_stored = True
            return
        self.job.close()
        if (following := next(self._tasks, None)) is None:
            self.ended = True
        else:
            self.job, self._job_stored = Job(following[0], self.job.title, following[1], self._countdown), False
