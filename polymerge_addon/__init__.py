"""The only code that knows Blender. Scripts use `api`; the panel's operators run the same tasks."""

import atexit
from typing import Any

import bpy

from . import handlers, overlay, panels, properties
from .operators import OPERATORS, importing

CLASSES = (
    properties.SuspectItem,
    properties.Options,
    *OPERATORS,
    importing.SplatFileHandler,
    panels.SuspectList,
    *panels.PANELS,
)
_commands: list[Any] = []


def _command(argv: list[str]) -> int:
    """`blender -c polymerge`."""
    from ..core.cli.main import run
    from . import headless

    return run(argv, lambda: headless)


def is_registered() -> bool:
    return hasattr(bpy.types.Scene, "polymerge")


def register() -> None:
    if is_registered():
        return
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    handlers.attach()
    overlay.attach()
    bpy.types.TOPBAR_MT_file_import.append(importing.menu_entry)
    _commands.append(bpy.utils.register_cli_command("polymerge", _command))
    if not bpy.app.binary_path:  # the bpy module crashes on exit if a command or a draw handler is still registered
        atexit.register(unregister)


def unregister() -> None:
    if not _commands:
        return
    atexit.unregister(unregister)
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.types.TOPBAR_MT_file_import.remove(importing.menu_entry)
    overlay.detach()
    handlers.detach()
    properties.detach()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
