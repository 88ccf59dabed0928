"""What the add-on does when Blender loads a file or changes the scene."""

from typing import Any

import bpy
from bpy.app.handlers import persistent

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
def _after_change(*_: Any) -> None:
    status.invalidate()


HANDLERS = {
    "load_pre": _before_load,
    "load_post": _after_load,
    "depsgraph_update_post": _after_change,
    "undo_post": _after_change,
    "redo_post": _after_change,
}


def attach() -> None:
    for name, handler in HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)
    status.invalidate()


def detach() -> None:
    for name, handler in HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
    _before_load()
