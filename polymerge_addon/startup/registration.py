"""Adding the add-on's classes, properties and handlers to Blender, and taking them away again."""

import bpy

from .. import handlers, overlay, panels, properties
from ..operators import OPERATORS, importing

CLASSES = (
    properties.SuspectItem,
    properties.StopOptions,
    properties.DroneItem,
    properties.Options,
    *OPERATORS,
    importing.SplatFileHandler,
    panels.SuspectList,
    panels.ChangeList,
    panels.DroneList,
    *panels.PANELS,
)


def is_registered() -> bool:
    return hasattr(bpy.types.Scene, "polymerge")


def attach() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    handlers.attach()
    overlay.attach()
    bpy.types.TOPBAR_MT_file_import.append(importing.menu_entry)


def detach() -> None:
    bpy.types.TOPBAR_MT_file_import.remove(importing.menu_entry)
    overlay.detach()
    handlers.detach()
    properties.detach()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
