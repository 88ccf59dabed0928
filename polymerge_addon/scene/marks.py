"""The marks of a match. Each is an empty that sits on the scan, and holds its position in the drone's frame."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.placement.match import Marks
from ...core.splats.splats import transform_points
from .frame import keep_exact, metres_per_unit, world_matrices
from .markers import ORDER
from .roles import new_object, objects_with, own_collection

ROLE = "mark"
WAITING = "polymerge_waiting"  # of a mark whose place in the scan is not known yet


def marks(scene: Scene) -> list[Object]:
    return sorted(objects_with(scene, ROLE), key=lambda obj: (obj.get(ORDER, 0), obj.name))


def is_waiting(mark: Object) -> bool:
    """A waiting mark is hidden. One that the user has shown again is theirs to place by hand."""
    return bool(mark.get(WAITING) and mark.hide_viewport)


def add_mark(scene: Scene, name: str, in_drones_frame: Sequence[float] | Array, on_scan: Array | None) -> Object:
    order = 1 + max((other.get(ORDER, 0) for other in marks(scene)), default=0)
    obj = new_object(name or f"Mark {order}", None, ROLE, own_collection(scene))
    obj.empty_display_type, obj.show_name, obj.show_in_front = "PLAIN_AXES", True, True
    obj.empty_display_size, obj[ORDER] = 0.15 / metres_per_unit(scene), order
    obj.polymerge_mark = [float(value) for value in in_drones_frame]
    obj[WAITING] = obj.hide_viewport = True
    if on_scan is not None:
        put_mark(scene, obj, on_scan)
    return obj


def put_mark(scene: Scene, mark: Object, point: Array) -> None:
    mark[WAITING] = mark.hide_viewport = False
    mark.parent, mark.location = None, (point / metres_per_unit(scene)).tolist()
    keep_exact(scene, mark, point)


def mark_named(scene: Scene, name: str) -> Object:
    if (found := next((mark for mark in marks(scene) if mark.name == name), None)) is None:
        raise PolyMergeError(f"there is no mark named {name!r}")
    return found


def read_marks(scene: Scene, file_matrix: Array) -> Marks:
    """The marks that have been put on the scan, which `file_matrix` places."""
    placed = [mark for mark in marks(scene) if not is_waiting(mark)]
    on_scan = np.array([matrix[:3, 3] for matrix in world_matrices(scene, placed)]).reshape(-1, 3)
    in_frame = np.array([mark.polymerge_mark for mark in placed], float).reshape(-1, 3).round(5)
    return Marks(transform_points(on_scan, np.linalg.inv(file_matrix)), in_frame, tuple(mark.name for mark in placed))
