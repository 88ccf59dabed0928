"""Progress in a terminal or a log."""

import sys
import time

from ..feedback.progress import Countdown


class ConsoleProgress:
    """One line that updates in a terminal, and a line now and then in a log. Quick jobs print nothing."""

    def __init__(self) -> None:
        self._live = sys.stdout.isatty()
        self._next = time.monotonic() + 0.5
        self._showing, self._countdown = False, Countdown()

    def __call__(self, stage: str, done: float) -> None:
        left = self._countdown.text(done)
        if time.monotonic() < self._next:
            return
        self._next = time.monotonic() + (0.1 if self._live else 3.0)
        self._showing = self._live
        line = f"{done:4.0%} {stage}" + f", {left}" * bool(left)
        print(f"\r{line:<60}" if self._live else line, end="" if self._live else "\n", flush=True)

    def say(self, *lines: str) -> None:
        """Print lines in place of the progress line."""
        if self._showing:
            print(f"\r{'':<60}\r", end="", flush=True)
            self._showing = False
        encoding = sys.stdout.encoding or "utf-8"
        for line in lines:
            print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
