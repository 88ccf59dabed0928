"""The only code that knows Blender. Scripts use `api`; the panel's operators run the same tasks."""

import atexit
from typing import Any

import bpy

from .startup import registration

_commands: list[Any] = []


def _command(argv: list[str]) -> int:
    """`blender -c polymerge`."""
    from ..core.cli.main import run
    from .startup import headless

    return run(argv, lambda: headless)


def register() -> None:
    if registration.is_registered():
        return
    registration.attach()
    _commands.append(bpy.utils.register_cli_command("polymerge", _command))
    if not bpy.app.binary_path:  # the bpy module crashes on exit if a command or a draw handler is still registered
        atexit.register(unregister)


def unregister() -> None:
    if not _commands:
        return
    atexit.unregister(unregister)
    bpy.utils.unregister_cli_command(_commands.pop())
    registration.detach()
