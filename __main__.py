"""The `polymerge` command: the core's commands, with Blender handed to those that need it."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from .core.concurrency.own_process import starting_up
from .core.feedback.errors import PolyMergeError

if TYPE_CHECKING:
    from .core.cli.scene_commands import Blender


@contextmanager
def _loading_libraries() -> Iterator[None]:
    """Ctrl-C ends the program at once.

    As an exception, a half-loaded library could swallow it or turn it into another.
    """

    def leave(*_: object) -> None:
        os.write(2, b"polymerge: interrupted; nothing was written\n")
        os._exit(130)

    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def load_blender() -> "Blender":
    try:
        with _loading_libraries():
            import bpy  # noqa: F401
    except ImportError as error:
        if error.name == "bpy":
            advice = "install it with `pip install bpy` (on Python 3.11 or 3.13), or use `blender -c polymerge`"
        else:
            advice = f"it does not load ({error}); on Debian and Ubuntu, `python dev.py demo` installs its libraries"
        raise PolyMergeError(f"this needs Blender's Python module: {advice}") from error
    from .polymerge_addon.startup import headless

    return headless


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv`, it is the program itself that is being run."""
    with _loading_libraries(), starting_up() if argv is None else nullcontext():
        from .core.cli.main import run
    return run(sys.argv[1:] if argv is None else argv, load_blender)


if __name__ == "__main__":
    sys.exit(main())
