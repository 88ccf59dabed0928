"""The log of a real flight in the scene: its path, its breaches and a second drone. They outlast a new simulation."""

import math

import numpy as np
from bpy.types import Object, Scene

from ...core.geometry.arrays import Array
from ...core.motion.trajectory import interpolated, thinned_rows
from ...core.review.log_file import Log
from ...core.review.review import Review
from . import animation, drone, keys, paths, shading, shapes, timeline
from .frame import frames_a_second, metres_per_unit
from .roles import new_object, own_collection

ROLE = "logged path"
PURPLE, GREY = (0.7, 0.1, 0.9, 1), (0.4, 0.4, 0.4, 1)
EVERY = 6  # of a review's points, for the path
MOST_MARKS = 50
TILT_BLUR = 0.12  # s; a logged position is too noisy for less
LONGEST = 3600.0  # s of a log that are replayed


def show_review(scene: Scene, name: str, review: Review) -> Object:
    """The path is grey where the drone took off or landed. The second drone leaves the start with the simulated one."""
    log, collection = review.log, own_collection(scene)
    # Each point stands for those up to the next, so that no breach is lost between two.
    rows = thinned_rows(len(log.times), EVERY)
    clearances = np.minimum.reduceat(review.clearances, rows)
    colours = paths.clearance_colours(clearances, review.radius)
    colours[np.logical_and.reduceat(review.on_the_ground, rows)] = GREY
    path = paths.coloured_path(scene, collection, name, ROLE, log.positions[rows], clearances, colours)
    path.show_in_front = True
    for breach in review.breaches[:MOST_MARKS]:
        points = log.positions[(log.times >= breach.start) & (log.times <= breach.end)][::EVERY]
        paths.mark(scene, collection, f"Breach at {breach.start:.1f} s", "breach", points, paths.RED).parent = path
    first = scene.frame_start
    if review.plan_begins is not None:
        first = animation.route_frame(scene) + (log.times[0] - review.plan_begins) * frames_a_second(scene)
    _replay(scene, name, log, first, review.radius).parent = path
    return path


def show_unchecked(scene: Scene, name: str, log: Log, radius: float) -> Object:
    """Without a cover there is no clearance to colour the path by."""
    mesh = shapes.tube(name, log.positions / metres_per_unit(scene), 0.008 / metres_per_unit(scene))
    mesh.materials.append(shading.material(ROLE, PURPLE))
    path = new_object(name, mesh, ROLE, own_collection(scene))
    path.color = PURPLE
    _replay(scene, name, log, scene.frame_start, radius).parent = path
    return path


def _replay(scene: Scene, name: str, log: Log, first: float, radius: float) -> Object:
    unit, rate = metres_per_unit(scene), frames_a_second(scene)
    kept = log.times <= log.times[0] + LONGEST
    logged, positions = log.times[kept] - log.times[0], log.positions[kept]
    frames = np.arange(math.floor(first), math.ceil(first + logged[-1] * rate) + 1)
    times = (frames - first) / rate
    turns = keys.attitudes(times, logged, positions, _yaws(log.yaws[kept]), TILT_BLUR)
    replay = drone.new_drone(f"{name} Drone", "logged drone", PURPLE, radius / unit, own_collection(scene))
    keys.set_pose_keys(replay, frames, interpolated(times, logged, positions) / unit, turns)
    timeline.lengthen(scene, int(frames[-1]))
    return replay


def _yaws(logged: Array) -> Array:
    return np.unwrap(np.nan_to_num(logged, posinf=0, neginf=0), period=360)
