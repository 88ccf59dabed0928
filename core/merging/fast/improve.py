"""Taking the steps of an effort, on all levels side by side. A step that keeps less space is undone."""

import threading
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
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
        self.best = self.best_of_normal = first
        self.steps = steps_of(effort, count)
        self.rounds = sum(step.schedule.rounds for step in self.steps)
        self.rounds_done = 0

    def run(self, workshop: Workshop, pool: ProcessPool, pool_lock: threading.Lock, stop: threading.Event) -> None:
        def after_round() -> None:
            self.rounds_done += 1
            if stop.is_set():
                raise CancelledError

        current = self.best
        summit = current.kept  # the most that was kept since the last fresh start
        for seed, step in enumerate(self.steps):
            if stop.is_set() or self.best.kept >= 1:
                break
            if step.change != Change.NONE:
                with pool_lock:
                    draft = self._changed(current.draft, step, seed, workshop, pool)
                planes = workshop.planes_of(draft)
            else:
                draft, planes = current.draft, current.planes
            trial = workshop.measured(workshop.refined(draft, planes, step.schedule, after_round))
            if step.change == Change.START_AFRESH or trial.kept > summit - TOLERANCE * (1 - summit):
                current = trial
                summit = trial.kept if step.change == Change.START_AFRESH else max(summit, trial.kept)
            if trial.kept > self.best.kept:
                self.best = trial
            if seed < len(steps_of("normal", self.count)):
                self.best_of_normal = self.best

    def _changed(self, draft: Draft, step: Step, seed: int, workshop: Workshop, pool: ProcessPool) -> Draft:
        if step.change == Change.SPLIT_AND_MERGE:
            return workshop.reworked(draft, self.count, step.split_share, seed, pool)
        return workshop.repartitioned(draft, self.count, step.change == Change.START_AFRESH, seed, pool)


def improve(levels: list[Improvement], workshop: Workshop, pool: ProcessPool, progress: Progress) -> None:
    """Run the levels to their ends, or until `progress` raises. It is called in this thread only."""
    stop, pool_lock = threading.Event(), threading.Lock()
    # A round costs a part that does not depend on the hulls, and about as much again for each 500 of them.
    costs = [500 + level.count for level in levels]
    total = sum(cost * level.rounds for cost, level in zip(costs, levels, strict=True))
    with ThreadPoolExecutor(min(core_count(), MOST_AT_ONCE)) as threads, suppress(StopImproving):
        try:
            running = {threads.submit(level.run, workshop, pool, pool_lock, stop) for level in levels if level.steps}
            while running:
                done = sum(cost * level.rounds_done for cost, level in zip(costs, levels, strict=True))
                progress(IMPROVING, done / total)
                ended, running = wait(running, REPORT_EVERY, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
        finally:
            stop.set()
