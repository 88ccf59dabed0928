"""What the add-on does when Blender loads a file or changes the scene."""

import math
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Scene

from . import jobs, status
from .scene import clouds


@persistent
def _before_load(*_: Any) -> None:
    jobs.cancel_all()
    status.reset()


@persistent
def _after_load(*_: Any) -> None:
    if clouds.has_native_splats():
        for data in bpy.data.pointclouds:
            if clouds.REST in data.attributes and data.library is None:
                clouds.show_natively(data)
    status.invalidate()


@persistent
def _after_change(scene: Scene, depsgraph: Depsgraph) -> None:
    status.notice(depsgraph)


@persistent
def _after_undo(*_: Any) -> None:
    status.forget()


@persistent
def _finish_storing(*_: Any) -> None:
    """A result that is half stored must be neither saved nor pulled from under the job by an undo."""
    if jobs.is_storing() and (job := jobs.current()):
        job.store(seconds=math.inf)


HANDLERS = {
    "load_pre": _before_load,
    "load_post": _after_load,
    "depsgraph_update_post": _after_change,
    "undo_pre": _finish_storing,
    "redo_pre": _finish_storing,
    "save_pre": _finish_storing,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
}


def attach() -> None:
    for name, handler in HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)
    status.invalidate()


def detach() -> None:
    for name, handler in HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
    _before_load()
