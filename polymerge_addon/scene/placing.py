"""Lining the scan up with the drone's world. Whatever was placed against the scan moves with it."""

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.geometry.box import Box
from ...core.splats.alignment import about, floor_points, levelling
from ...core.splats.placement import placement_matrix, propose_box, thinned
from ...core.splats.splats import transform_points
from . import cleanup, clouds, markers, seen_space
from .frame import ancestors, metres_per_unit, set_world_matrix, world_matrices
from .keep_out import zone_objects
from .keys import pose_curves
from .meshes import obstacle_objects
from .roles import object_with, objects_with, role_of
from .roster import entries
from .stops import is_stop

POINTS = ("home", "start", "goal", "waypoint", "point A", "point B", "mark")


def fit_box(scene: Scene) -> Object:
    cloud = clouds.kept_splats(scene, clouds.current_scan(scene))
    return markers.set_box(scene, propose_box(cloud.splats, cloud.matrix), fitted=True)


def _carried(box: Box, move: Array) -> Box:
    """A box cannot turn, so it keeps its sides, each along the axis nearest to where it now points."""
    half = box.size[np.abs(move[:3, :3]).argmax(axis=1)] * np.linalg.norm(move[:3, 0]) / 2
    return Box.of(transform_points(box.centre, move) + np.array([-half, half]))


def _route_objects(scene: Scene) -> list[Object]:
    """The drawn path and the things to look at, unless keys say where they are."""
    found = [obj for entry in entries(scene) for obj in (entry.route.route_object, entry.route.route_look_at)]
    found += [obj.polymerge_stop.look_at for obj in scene.objects if is_stop(obj)]
    return [obj for obj in found if obj and obj.name in scene.objects and not pose_curves(obj)]


def move_world(scene: Scene, move: Array) -> None:
    """Apply a 4x4 turn, shift and scale, in metres, to the scans, the marked meshes, the markers and the box."""
    cloud, own = clouds.kept_splats(scene, clouds.current_scan(scene)), markers.users_box(scene)
    box = _carried(own, move) if own else propose_box(cloud.splats, move @ cloud.matrix)
    before = Box.around(transform_points(np.array(box.corners()), np.linalg.inv(move)))
    markers.remove_proposed_home(scene)
    shapes = [*objects_with(scene, "region"), *filter(None, [scene.polymerge.region])]
    shapes += [*seen_space.known_free_objects(scene), *zone_objects(scene)]
    shapes += [obj for obj in _route_objects(scene) if role_of(obj) not in POINTS]
    bodies = list(dict.fromkeys([*clouds.scans(scene), *obstacle_objects(scene), *shapes]))
    points = [obj for role in POINTS for obj in objects_with(scene, role)]
    matrices = dict(zip(bodies + points, world_matrices(scene, bodies + points), strict=True))
    for obj, matrix in matrices.items():
        if not any(parent in matrices for parent in ancestors(obj)):
            # A marker keeps its size on screen.
            has_heading = obj.polymerge_stop.heading == "TURNED"
            turn = move[:3, :3] / np.linalg.norm(move[:3, 0]) if has_heading else np.eye(3)
            shift = about(matrix[:3, 3], turn, transform_points(matrix[:3, 3], move))
            set_world_matrix(scene, obj, (shift if obj in points else move) @ matrix)
    markers.set_box(scene, box, fitted=own is None)
    options, unit = scene.polymerge, metres_per_unit(scene)
    if options.cutaway and move[2, 2] > 0.9 * np.linalg.norm(move[2, :3]):  # the cut stays where it was in the scan
        options.cut_height = transform_points(np.append(before.centre[:2], options.cut_height * unit), move)[2] / unit
    elif options.cutaway:
        options.cutaway = False


def turning_up(scene: Scene, axis: str) -> Array:
    """The move after which the file's `axis` points up, in place of whatever turn the scan has now."""
    matrix = clouds.read_scan(scene, clouds.current_scan(scene)).matrix
    left, _, right = np.linalg.svd(matrix[:3, :3])
    turn = left @ right
    turn[:, 0] *= np.sign(np.linalg.det(turn))  # a mirrored scan stays mirrored
    wanted = placement_matrix(axis)[:3, :3]
    if (wanted @ turn.T @ matrix[:3, :3] @ wanted[2])[2] < 0:
        wanted = np.diag([1.0, -1, -1]) @ wanted
    return about(matrix[:3, 3], wanted @ turn.T)


def selected_floor(scene: Scene) -> Array | None:
    """The move that levels the splats that are selected in edit mode, if some are."""
    scan = clouds.current_scan(scene)
    if scan.mode != "EDIT" or not (chosen := cleanup.selected(scan)).any() or chosen.all():
        return None
    cloud = clouds.read_scan(scene, scan)
    return levelling(transform_points(cloud.splats.centres[chosen], cloud.matrix))


def levelling_floor(scene: Scene, turn: Array) -> Array:
    """The move that begins with `turn`, and then levels the floor that can be found."""
    cloud = clouds.read_scan(scene, clouds.current_scan(scene))
    return np.asarray(
        levelling(floor_points(transform_points(thinned(cloud.splats).centres, turn @ cloud.matrix))) @ turn
    )


def ruler_point(scene: Scene, name: str) -> Array:
    obj = object_with(scene, f"point {name}")
    if obj is None:
        raise PolyMergeError(f"point {name} is not set; put the 3D cursor on the scan and press {name}")
    return np.asarray(world_matrices(scene, [obj])[0][:3, 3])
