"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the finished share of the whole job, from 0 to 1."""


def silent(stage: str, done: float) -> None:
    """The progress callback of a caller who is not watching."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """A callback for a step that takes up `start` to `end` of the job."""
    return lambda stage, done: progress(stage, start + (end - start) * done)
