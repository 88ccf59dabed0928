"""Refusing scenes that show more than a cover would hold."""

from bpy.types import Scene

from ...core.feedback.errors import PolyMergeError
from . import clouds
from .frame import evaluated
from .meshes import obstacle_objects
from .motion import refuse_moving
from .roles import objects_with
from .seen_space import known_free_objects


def refuse_uncoverable(scene: Scene) -> None:
    """Refuse a scan that is no longer splats, anything that moves, and an instance of a scan or of an obstacle."""
    for obj in objects_with(scene, "scan"):
        if not clouds.is_scan(obj):
            raise PolyMergeError(f"{obj.name!r} is no longer splats, and would not be covered; undo that or delete it")
    refuse_moving(
        [*clouds.scans(scene), *obstacle_objects(scene), *known_free_objects(scene), *objects_with(scene, "box")]
    )
    present = set(scene.objects)
    with evaluated(scene, []) as depsgraph:
        for instance in depsgraph.object_instances:
            original = instance.object.original
            maker = instance.parent.original if instance.is_instance else original
            copied = maker not in present or (maker != original and not maker.polymerge_obstacle)
            if copied and (original.polymerge_obstacle or clouds.is_scan(original)):
                raise PolyMergeError(
                    f"{maker.name!r} shows a copy of {original.name!r} that would not be covered; make it real"
                )
