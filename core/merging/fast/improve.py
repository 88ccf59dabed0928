"""Taking the steps of an effort, on all levels side by side. A step that keeps less space is undone."""

import threading
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from ...concurrency.process_pool import ProcessPool
from ...concurrency.threads import core_count
from ...feedback.progress import IMPROVING, Progress, StopImproving
from .drafts import Draft, MeasuredDraft, Workshop
from .efforts import Change, Step, steps_of

TOLERANCE = 0.01  # of the loss. The search goes on from a draft that loses this much more, but does not keep it
MOST_AT_ONCE = 4  # levels, each of which takes memory
REPORT_EVERY = 0.1  # s


class Improvement:
    """The best drafts of one level so far."""

    def __init__(self, count: int, first: MeasuredDraft, effort: str) -> None:
        self.count = count
        self.best = self.best_of_normal = self._current = first
        self._summit = first.kept  # the most that was kept since the last fresh start
        self._steps = steps_of(effort, count)
        self._normal_steps = len(steps_of("normal", count))
        self._steps_done = 0
        self.rounds = sum(step.schedule.rounds for step in self._steps)
        self.rounds_done = 0

    @property
    def finished(self) -> bool:
        return self._steps_done == len(self._steps) or self.best.kept >= 1

    def lead(self) -> tuple[bool, float]:
        """Whether the level has taken the normal effort's steps, and the share of its rounds that it has done."""
        return self._steps_done >= self._normal_steps, self.rounds_done / self.rounds

    def step(self, workshop: Workshop, pool: ProcessPool, pool_lock: threading.Lock, stop: threading.Event) -> None:
        def after_round() -> None:
            self.rounds_done += 1
            if stop.is_set():
                raise CancelledError

        step, draft, planes = self._steps[self._steps_done], self._current.draft, self._current.planes
        if step.change != Change.NONE:
            with pool_lock:
                draft = self._changed(draft, step, self._steps_done, workshop, pool)
            planes = workshop.planes_of(draft)
        refined = workshop.refined(draft, planes, step.schedule, after_round)
        if workshop.spare_planes(refined) >= 0:  # it may have lost hulls that had few planes
            self._consider(workshop.measured(refined), step.change == Change.START_AFRESH)
        self._steps_done += 1
        if self._steps_done <= self._normal_steps:
            self.best_of_normal = self.best

    def _consider(self, trial: MeasuredDraft, is_fresh_start: bool) -> None:
        if is_fresh_start:
            self._current, self._summit = trial, trial.kept
        elif trial.kept > self._summit - TOLERANCE * (1 - self._summit):
            self._current, self._summit = trial, max(self._summit, trial.kept)
        if trial.kept > self.best.kept:
            self.best = trial

    def _changed(self, draft: Draft, step: Step, seed: int, workshop: Workshop, pool: ProcessPool) -> Draft:
        if step.change == Change.SPLIT_AND_MERGE:
            return workshop.reworked(draft, self.count, step.split_share, seed, pool)
        return workshop.repartitioned(draft, self.count, step.change == Change.START_AFRESH, seed, pool)


def improve(levels: list[Improvement], workshop: Workshop, pool: ProcessPool, progress: Progress) -> None:
    """Run the levels to their ends, or until `progress` raises. It is called in this thread only.

    The level with the least lead takes the next step, so that a stop finds them all about equally far.
    """
    stop, pool_lock = threading.Event(), threading.Lock()
    # A round costs a part that does not depend on the hulls, and about as much again for each 500 of them.
    costs = [500 + level.count for level in levels]
    total = sum(cost * level.rounds for cost, level in zip(costs, levels, strict=True))
    workers = min(core_count(), MOST_AT_ONCE)
    running: dict[Future[None], Improvement] = {}
    with ThreadPoolExecutor(workers) as threads, suppress(StopImproving):
        try:
            while True:
                waiting = [level for level in levels if level not in running.values() and not level.finished]
                for level in sorted(waiting, key=Improvement.lead)[: workers - len(running)]:
                    running[threads.submit(level.step, workshop, pool, pool_lock, stop)] = level
                if not running:
                    break
                done = sum(cost * level.rounds_done for cost, level in zip(costs, levels, strict=True))
                progress(IMPROVING, done / total)
                for future in wait(running, REPORT_EVERY, FIRST_COMPLETED).done:
                    future.result()
                    del running[future]
        finally:
            stop.set()
