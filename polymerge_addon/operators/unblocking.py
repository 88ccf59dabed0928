"""Asking what blocks a flight, and the fixes that are offered for each answer."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Context

from ...core.cleaning.blockage import Blockage
from ...core.feedback.errors import PolyMergeError
from ...core.library import Report
from ...core.library.budgets import most_hulls_on_board
from .. import api, cleaning_tasks, tasks
from ..scene import animation, hulls, settings, viewport
from ..scene.frame import metres_per_unit
from ..scene.roles import own_collection
from . import needs
from .base import Button, TaskButton, leave_edit_mode, make_active, screens

VIEW_VOXELS = 50  # from the eye to the place


def _stored(context: Context) -> Blockage:
    if (blockage := animation.stored_blockage(context.scene)) is None:
        raise PolyMergeError(needs.blockage(context))
    return blockage


class WhatBlocks(TaskButton):
    """Show the narrowest place on the nearest way, and say what closes it"""

    bl_idname, bl_label = "polymerge.what_blocks", "What Blocks This?"
    needs = (needs.scan, needs.fresh_cover, needs.blocked_flight, needs.fresh_flight)

    def task(self, context: Context) -> tasks.Task[Any]:
        return cleaning_tasks.finding_blockage(context.scene)

    def done(self, context: Context, result: Blockage) -> str:
        # The way leads up to the place through free space, so there is a view of it from there.
        distance = VIEW_VOXELS * hulls.stored_report(context.scene).settings.voxel
        way, place = np.array(result.way), np.array(result.place)
        before = way[: np.linalg.norm(way - place, axis=1).argmin() + 1]
        back = before[np.abs(np.linalg.norm(before - place, axis=1) - distance).argmin()] - place + (0, 0, 0.3)
        viewport.look_at(context.scene, screens(context), result.place, place + back / np.linalg.norm(back) * distance)
        context.scene.cursor.location = (place / metres_per_unit(context.scene)).tolist()
        context.scene.polymerge.shown_suspect = 0
        return str(result)


def finer_level(context: Context) -> int:
    """The hulls of a level that is finer than any there is and still fits the flash, or 0."""
    finest = max(hulls.level_collections(context.scene), default=0)
    most = most_hulls_on_board(settings.cover_settings(context.scene)) or 4 * finest
    return min(max(4 * finest, 150), most) if most > finest else 0


class BuildFinerLevel(TaskButton):
    """Build the cover again with one more level, of up to four times the hulls"""

    bl_idname, bl_label, needs = "polymerge.build_finer_level", "Build a Finer Level", (needs.cover, needs.box)

    def task(self, context: Context) -> tasks.Task[Any]:
        if not (finer := finer_level(context)):
            raise PolyMergeError("a finer level would not fit the Crazyflie's flash; make the flight box smaller")
        leave_edit_mode(context)
        return tasks.covering(context.scene, [*hulls.level_collections(context.scene), finer], full=True)

    def done(self, context: Context, result: Report) -> str:
        return f"Built level {result.levels[-1].level:,}; simulate again"


class AddKnownFreeBox(Button):
    """Put a box there whose inside counts as seen. Do this only if you know that the real place is empty"""

    bl_idname, bl_label, needs = "polymerge.add_known_free_box", "I Know That It Is Free", (needs.blockage,)

    def act(self, context: Context) -> str:
        place, unit = np.array(_stored(context).place), metres_per_unit(context.scene)
        leave_edit_mode(context)
        bpy.ops.mesh.primitive_cube_add(size=1 / unit, location=(place / unit).tolist(), align="WORLD")
        box = context.active_object
        for collection in list(box.users_collection):
            collection.objects.unlink(box)
        own_collection(context.scene).objects.link(box)
        box.name, box.display_type, box.hide_render = "Known Free", "WIRE", True
        api.mark_known_free(box)
        make_active(context, box)
        return "Scale the box over the space that you know is free, then build the cover again"


class AddEraseBox(Button):
    """Put a box there to erase splats with, in the Clean step. Do this only if the real thing is gone"""

    bl_idname, bl_label, needs = "polymerge.add_erase_box", "It Is No Longer There", (needs.blockage,)

    def act(self, context: Context) -> str:
        place = _stored(context).place
        leave_edit_mode(context)
        make_active(context, api.add_region("CUBE", place))
        context.scene.polymerge.step = "clean"
        return "Scale the box around what is gone, then press Erase under More Tools"


OPERATORS = (WhatBlocks, BuildFinerLevel, AddKnownFreeBox, AddEraseBox)
