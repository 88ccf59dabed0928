"""Long changes to the scene, made a little at a time so that the window can be drawn in between."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Stepwise = Generator[float, None, Result]
"""It yields the finished share after each short step."""


def completed(steps: Stepwise[Result]) -> Result:
    """Take all the steps at once."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
