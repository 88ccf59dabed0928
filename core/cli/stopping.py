"""Letting Ctrl-C end a long search with the best hulls so far, rather than with none."""

import signal
import threading
from types import FrameType
from typing import Any, Self

from ..feedback.progress import IMPROVING, StopImproving
from .console import ConsoleProgress


class StopOnInterrupt:
    """A progress callback. The first Ctrl-C while the hulls are being improved stops that, and any other cancels."""

    def __init__(self, console: ConsoleProgress, wanted: bool) -> None:
        self._console = console
        # Only the main thread may handle a signal, and a program that ignores Ctrl-C is left that way.
        self._wanted = wanted and threading.current_thread() is threading.main_thread()
        self._wanted &= callable(signal.getsignal(signal.SIGINT))
        self._usual_handler: Any = None
        self._pressed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._restore()

    def __call__(self, stage: str, done: float) -> None:
        if stage != IMPROVING:
            self._restore()
        elif self._pressed:
            self._console.say("Finishing with the best hulls so far. Another Ctrl-C cancels")
            raise StopImproving
        elif self._wanted:
            self._wanted = False
            self._usual_handler = signal.signal(signal.SIGINT, self._on_interrupt)
            self._console.say("Press Ctrl-C to finish with the best hulls so far")
        self._console(stage, done)

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        self._pressed = True
        self._restore()

    def _restore(self) -> None:
        if self._usual_handler is not None:
            signal.signal(signal.SIGINT, self._usual_handler)
            self._usual_handler = None
