"""How long work tells its caller where it is."""

import time
from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the finished share of the whole job, from 0 to 1."""


def silent(stage: str, done: float) -> None:
    """The progress callback of a caller who is not watching."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """A callback for a step that takes up `start` to `end` of the job."""
    return lambda stage, done: progress(stage, start + (end - start) * done)


IMPROVING = "Improving the hulls"
"""The stage of a cover during which there is always a whole cover to settle for."""


class StopImproving(Exception):
    """A callback raises this during the stage IMPROVING to have the cover finished with the best hulls so far."""


def stoppable(progress: Progress, stop: Callable[[], bool] | None) -> Progress:
    """A callback that ends the improving of a cover once `stop` returns true."""

    def report(stage: str, done: float) -> None:
        progress(stage, done)
        if stage == IMPROVING and stop and stop():
            raise StopImproving

    return report


class Countdown:
    """How long a job has left, from how fast its finished share has grown."""

    LEAST_SECONDS, LEAST_REPORTS = 3.0, 3  # before which any estimate would be a guess

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._done, self._reports, self._total = 0.0, 0, 0.0

    def seconds_left(self, done: float) -> float | None:
        elapsed = self._clock() - self._began
        if done > self._done:
            self._done, self._reports, self._total = done, self._reports + 1, elapsed / done
        if elapsed < self.LEAST_SECONDS or self._reports < self.LEAST_REPORTS:
            return None
        # Between two reports it counts down, but not to zero while work is known to remain.
        return max(self._total - elapsed, self._total * (1 - self._done) / 2)

    def text(self, done: float) -> str:
        """The time left in round numbers, or nothing while it is unknown."""
        if (left := self.seconds_left(done)) is None:
            return ""
        if left >= 100:
            return f"{round(left / 60)} min left"
        return f"{max(round(left / 10) * 10 if left > 25 else round(left / 5) * 5, 5)} s left"
