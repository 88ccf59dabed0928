"""The checkpoint that a cover is updated from, kept in the .blend.

Its megabytes are a property of an empty mesh that only the cover's collection uses. On the collection itself, Blender
would copy them whenever it evaluates that or draws its custom properties.
"""

import bpy
from bpy.types import Collection, Mesh, Scene

from .roles import collection_with

CHECKPOINT = "polymerge_checkpoint"  # of the cover: the mesh. Of the mesh: the bytes
NAME = ".PolyMerge Checkpoint"  # the dot keeps it out of Blender's menus


def _holder(cover: Collection | None) -> Mesh | None:
    holder = None if cover is None else cover.get(CHECKPOINT)
    return holder if isinstance(holder, Mesh) and CHECKPOINT in holder else None


def has_checkpoint(scene: Scene) -> bool:
    return _holder(collection_with(scene, "cover")) is not None


def read_checkpoint(scene: Scene) -> bytes | None:
    holder = _holder(collection_with(scene, "cover"))
    return found if holder is not None and isinstance(found := holder[CHECKPOINT], bytes) else None


def store_checkpoint(cover: Collection, checkpoint: bytes | None) -> None:
    """Replace the cover's checkpoint, or take it away. A copy of the collection keeps the one that it had."""
    old = _holder(cover)
    if checkpoint is None:
        cover.pop(CHECKPOINT, None)
    else:
        cover[CHECKPOINT] = holder = bpy.data.meshes.new(NAME)
        holder[CHECKPOINT] = checkpoint
    if old is not None and not old.users:
        bpy.data.batch_remove([old])
    if checkpoint is not None:
        holder.name = NAME  # the old one held the name
