"""Finding what makes an object change from frame to frame. A cover holds one moment, and refuses such an object."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import bpy
from bpy.types import ID, Object

from ...core.feedback.errors import PolyMergeError
from .frame import ancestors

TIMED_MODIFIERS = {
    *("BUILD", "CLOTH", "DYNAMIC_PAINT", "EXPLODE", "FLUID", "SOFT_BODY", "WAVE"),
    *("MESH_CACHE", "MESH_SEQUENCE_CACHE"),
}
TIMED_CONSTRAINTS = {"CAMERA_SOLVER", "FOLLOW_TRACK", "OBJECT_SOLVER", "TRANSFORM_CACHE"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeSimulationOutput"}
# These colour a thing or hold everything, and give nothing a shape or a place.
SHAPELESS = {"MATERIAL", "IMAGE", "WORLD", "SCENE", "ACTION"}


def refuse_moving(objects: Sequence[Object]) -> None:
    for obj, block, cause in _motions(objects):
        through = "" if block == obj else f" through {block.name!r}"
        remedy = (
            "mark it as a mover instead, or remove or apply that" if obj.polymerge_obstacle else "remove or apply that"
        )
        raise PolyMergeError(f"{obj.name!r} is animated{through} by {cause}, and a cover holds one moment; {remedy}")


def moving_among(objects: Sequence[Object]) -> list[Object]:
    return [obj for obj, _, _ in _motions(objects)] if objects else []


def _motions(objects: Sequence[Object]) -> Iterator[tuple[Object, ID, str]]:
    """Each object that moves, the block that moves it, and how.

    It follows all that an object depends on: parents, data, shape keys, targets, node groups and instances.
    """
    used = defaultdict(list)
    for block, users in bpy.data.user_map().items():
        for user in users if block.id_type not in SHAPELESS else ():
            used[user].append(block)
    still: set[ID] = set()
    for obj in objects:
        stack, placing, visited = [obj], {obj, *ancestors(obj)}, set[ID]()
        while stack:
            if ((block := stack.pop()) in visited or block in still) and block not in placing:
                continue
            if cause := _cause(block, any_driver=block in placing):
                yield obj, block, cause
                break
            visited.add(block)
            placing.discard(block)
            stack += used[block]
            if isinstance(block, Object) and block.instance_type in ("VERTS", "FACES"):
                stack += block.children
        else:
            still |= visited


def _cause(block: ID, any_driver: bool) -> str:
    """What makes this block change by itself. A driver that only reads other blocks moves when they do."""
    if animation := getattr(block, "animation_data", None):
        if animation.action:
            return "keyframes"
        if any(track.strips and not track.mute for track in animation.nla_tracks):
            return "an NLA strip"
        if any(any_driver or _reads_the_clock(curve.driver) for curve in animation.drivers):
            return "a driver"
    if isinstance(block, Object):
        if block.rigid_body and block.rigid_body.type == "ACTIVE" and block.rigid_body.enabled:
            return "a rigid body simulation"
        if any(system.settings.type == "EMITTER" for system in block.particle_systems):
            return "a particle emitter"
        bones = block.pose.bones if block.pose else ()
        constraints = [*block.constraints, *(found for bone in bones for found in bone.constraints)]
        timed = [found for found in block.modifiers if found.type in TIMED_MODIFIERS and found.show_viewport]
        timed += [found for found in constraints if found.type in TIMED_CONSTRAINTS and found.enabled]
        return repr(timed[0].name) if timed else ""
    nodes = getattr(block, "nodes", ())
    timed = [node for node in nodes if node.bl_idname in TIMED_NODES and any(out.is_linked for out in node.outputs)]
    return f"the node {timed[0].name!r}" if timed else ""


def _reads_the_clock(driver: bpy.types.Driver) -> bool:
    """Python in a driver can read anything, so that counts too."""
    scripted = driver.type == "SCRIPTED" and ("frame" in driver.expression or not driver.is_simple_expression)
    return scripted or any(
        variable.type == "CONTEXT_PROP" or isinstance(target.id, bpy.types.Scene)
        for variable in driver.variables
        for target in variable.targets
    )
