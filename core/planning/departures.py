"""Finding the stretches of a drawing that a flight leaves, or falls behind on, and why."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_closing
from scipy.spatial import KDTree

from ..geometry.arrays import Array
from ..hulls.hull import Level
from ..motion.course import Course, with_spacing
from ..motion.trajectory import interpolated, path_length, stretches
from ..pilot.program import KNOT
from ..pilot.zones import Zone
from .along_drawing import Tracing
from .drawing import Drawing
from .drawn_path import Departure, Reason

KEPT_WITHIN = 0.027  # m, which leaves a little of the promised 0.03 m for timing and following
JOINED_WITHIN = 8  # samples between two stretches
LOST_BEYOND = 1.0  # m from the flight, at which a drawn point counts as lost
THICKEST_WALL = 0.5  # m
BEHIND = 0.9  # of the drawn pace, below which the flight is falling behind
LEAST_DELAY, LEAST_LAG = 0.1, 0.05  # s and m by which it must fall behind on a stretch for that to be marked


def departures_in_space(drawing: Drawing, tracing: Tracing, level: Level) -> list[Departure]:
    """Without a course, only the samples that are blocked are known."""
    left, distances = tracing.left, None
    if tracing.course is not None:
        distances = _distances(drawing, tracing.course)
        left = left | (distances > KEPT_WITHIN)
        # A detour may lead far away and back, though no drawn point is far from it.
        for part in stretches(_joined(left)):
            around = (tracing.places > part.start - 1) & (tracing.places < part.stop)
            line = KDTree(drawing.points[max(part.start - 1, 0) : part.stop + 1])
            distances[part] = max(distances[part].max(), line.query(tracing.course.points[around])[0].max(initial=0))
    left, box = _joined(left), level.settings.box
    beyond, reason = ((drawing.points < box.lo) | (drawing.points > box.hi)).any(axis=1), Reason.OUTSIDE
    if level.seen is not None:
        beyond, reason = beyond | ~level.seen.holds(drawing.points), Reason.UNSEEN
    beyond = _joined(beyond) & left
    for part in stretches(beyond):  # the inside of a wall is unseen too, but the wall is what an artist sees
        beyond[part] = path_length(drawing.points[part]) > THICKEST_WALL or part.start == 0 or part.stop == len(left)
    parts = [(part, reason) for part in stretches(beyond)]
    parts += [(part, Reason.NEAR_HULL) for part in stretches(left & ~beyond)]
    return [
        Departure(
            why,
            drawing.points[max(part.start - 1, 0) : part.stop + 1],
            None if distances is None else round(float(distances[part].max()), 3),
        )
        for part, why in sorted(parts, key=lambda each: each[0].start)
    ]


def blamed_on_zones(departures: Sequence[Departure], zones: Sequence[Zone], clearance: float) -> list[Departure]:
    """To the planner a zone is one more hull, but the user must hear which of the two it was."""

    def is_by_zone(departure: Departure) -> bool:
        near = (zone.clearance(point) < clearance + KEPT_WITHIN for zone in zones for point in departure.points)
        return departure.reason == Reason.NEAR_HULL and any(near)

    return [replace(each, reason=Reason.NEAR_ZONE) if is_by_zone(each) else each for each in departures]


def is_mostly_lost(drawing: Drawing, course: Course) -> bool:
    """Whether the course keeps so little of the drawing that flying it would be another shot altogether."""
    return bool(np.median(_distances(drawing, course)) > LOST_BEYOND)


def _distances(drawing: Drawing, course: Course) -> Array:
    return np.asarray(KDTree(with_spacing(course.points, 0.005)).query(drawing.points)[0])


def departures_in_time(drawing: Drawing, left: Array, due: Array) -> list[Departure]:
    """`due` is the drawn time of the place that the flight has reached at each of its control points.

    The time that a detour costs is not marked again.
    """
    assert drawing.due is not None
    clock = np.maximum.accumulate(drawing.due)
    on_line = np.interp(due, clock, _joined(left).astype(float)) == 0
    delays = (np.arange(len(due)) - 1) * KNOT - (due - due[0])
    found = []
    for part in stretches(_joined(np.diff(due) < BEHIND * KNOT) & on_line[1:]):
        first, last = due[part.start], due[part.stop]
        delay = delays[part.stop] - max(delays[part.start], 0)
        points = interpolated(np.linspace(first, last, int((last - first) / KNOT) + 2), clock, drawing.points)
        speed = path_length(points) / max(last - first, 1e-6)
        if delay > LEAST_DELAY and delay * speed > LEAST_LAG:
            found.append(Departure(Reason.TOO_FAST, points, delay=round(float(delay), 2)))
    return found


def _joined(marked: Array) -> Array:
    padded = np.pad(marked, JOINED_WITHIN)
    return np.asarray(binary_closing(padded, np.ones(JOINED_WITHIN + 1))[JOINED_WITHIN:-JOINED_WITHIN])
