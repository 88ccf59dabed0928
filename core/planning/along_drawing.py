"""A clear course that keeps to a drawing wherever it can.

A sample that is a little too near a hull is moved out. Where the drawing goes deeper, or through a wall, the planner
leads from the last good sample before to the first one after.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..geometry.arrays import Array
from ..motion.band import BENDING, Band, relaxed, shares_of
from ..motion.course import Course, with_spacing
from ..motion.faces import FacesNear
from ..motion.trajectory import distances_along, stretches
from .drawing import Drawing
from .planner import Planner

MOST_SHIFT = 0.3  # m by which a sample is moved out of a hull's way
SHIFT_ROUNDS = 12
EASING = 0.25  # of the parameter before and after a departure, in which the course may ease away from the drawing
EASED_OVER = 0.15  # the length over which it is smoothed there
DETOUR_SPACING = 0.08  # m
# The room (m) beyond the clearance that a course tries to keep, and how hard it does so. With less room than it has
# beside the drawing, the filter would slow the drone to a crawl.
ON_LINE, BESIDE, DETOUR = (0.02, 3.0), (0.11, 12.0), (0.35, 1.0)
SHIFTED_ROOM = 0.02  # m beyond the clearance, to which a sample is first moved out


@dataclass(frozen=True, eq=False)
class Tracing:
    course: Course | None  # None if no way leads to the drawing's end
    left: Array  # (n,) whether each sample of the drawing is blocked, or cannot be reached
    places: Array  # the index among the samples of each point of the course. On a detour it lies between two


def traced(drawing: Drawing, planner: Planner, clearance: float, seen: Callable[[Array], Array]) -> Tracing:
    """Both ends of the drawing must have the `clearance`."""
    blocked = blocked_samples(drawing, planner, seen)
    blocked[[0, -1]] = False
    points, runs = _clear_runs(drawing, blocked, planner, seen)
    # Runs and detours take turns.
    lines, places, left = [points[runs[0]]], [runs[0].astype(float)], np.ones(len(points), bool)
    left[runs[0]] = blocked[runs[0]]
    for run in runs[1:]:
        leg = planner.leg(lines[-1][-1], points[run[0]])
        if leg is None:
            continue
        detour = with_spacing(leg, DETOUR_SPACING)
        shares = distances_along(detour)[1:-1] / max(distances_along(detour)[-1], 1e-9)
        places += [places[-1][-1] + shares * (run[0] - places[-1][-1]), run.astype(float)]
        lines += [detour[1:-1], points[run]]
        left[run] = blocked[run]
    if left[-1]:
        return Tracing(None, left, np.zeros(0))
    on_detour = np.repeat(np.arange(len(lines)) % 2 == 1, list(map(len, lines)))
    course = _course(drawing, np.vstack(lines), np.concatenate(places), on_detour, left, planner, clearance)
    return Tracing(course, left, np.concatenate(places))


def blocked_samples(drawing: Drawing, planner: Planner, seen: Callable[[Array], Array]) -> Array:
    too_near = planner.barriers.clearance(drawing.points, planner.clearance) < planner.clearance
    return np.asarray(too_near | ~seen(drawing.points))


def _clear_runs(
    drawing: Drawing, blocked: Array, planner: Planner, seen: Callable[[Array], Array]
) -> tuple[Array, list[Array]]:
    """The samples, with the blocked ones moved out, and the indices of each run of them whose edges are clear."""
    points = drawing.points.copy()
    points[blocked], freed = _moved_out(drawing.points[blocked], planner)
    usable = ~blocked
    usable[blocked] = freed & seen(points[blocked])
    # Samples that head into a wall are all moved back to one spot. They would make the drone wait there.
    drawn, moved = np.gradient(drawing.points, axis=0), np.gradient(points, axis=0)
    usable &= ~blocked | (np.einsum("ni,ni->n", drawn, moved) >= 0.4 * np.einsum("ni,ni->n", drawn, drawn) - 1e-12)
    ends_room = planner.barriers.clearance(points[[0, -1]], planner.clearance).min()
    linked = usable[:-1] & usable[1:]
    for edges in stretches(linked):
        linked[edges] = planner.clear_edges(points[edges.start : edges.stop + 1], ends_room - 1e-9)
    runs = np.split(np.arange(len(points)), np.flatnonzero(~linked) + 1)
    # A run that is blocked all along may lie on any side of its obstacle, so the planner does better without it.
    return points, [run for run in runs if not blocked[run].all()]


def _moved_out(points: Array, planner: Planner) -> tuple[Array, Array]:
    """Each point, moved out of the hull that it is deepest in until it is clear, and whether that has succeeded."""
    moved, wanted = points.copy(), planner.clearance + SHIFTED_ROOM
    rows = np.arange(len(points))
    for _ in range(SHIFT_ROUNDS):
        rows = rows[np.linalg.norm(moved[rows] - points[rows], axis=1) <= MOST_SHIFT]
        near = FacesNear(planner.barriers, moved[rows] - wanted, moved[rows] + wanted)
        heights = near.heights(moved[rows])
        faces = near.best(heights)
        least = near.least(heights[faces])
        faces = faces[(heights[faces] == least[near.box_of_pair]) & (heights[faces] < wanted - SHIFTED_ROOM / 2)]
        rows = rows[near.box_of_face[faces]]
        moved[rows] += (wanted - heights[faces, None]) * near.planes[faces, :3]
        rows = np.unique(rows)
    is_near = np.linalg.norm(moved - points, axis=1) <= MOST_SHIFT
    return moved, is_near & (planner.barriers.clearance(moved, planner.clearance) >= planner.clearance)


def _course(
    drawing: Drawing, points: Array, places: Array, on_detour: Array, left: Array, planner: Planner, clearance: float
) -> Course:
    def drawn(values: Array) -> Array:
        return np.asarray(np.interp(places, np.arange(len(values)), values))

    # An edge keeps the drawing's parameter, unless it is longer or skips some samples.
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    skips = on_detour[:-1] | on_detour[1:] | (np.diff(places) > 1)
    steps = np.diff(drawn(drawing.along))
    waits = np.diff(drawn(drawing.along - distances_along(drawing.points)))
    along = np.append(0, np.cumsum(np.maximum(lengths + skips * waits, np.where(skips, 1e-3, steps))))

    away = on_detour | (drawn(left.astype(float)) > 0) | np.append(skips, False) | np.append(False, skips)
    cramped = planner.barriers.clearance(points, clearance + BESIDE[0]) < clearance + BESIDE[0] / 2
    for part in stretches(away | cramped):
        away[part] = away[part].any()
    easing = _distances_to(along, away) <= EASING
    shares = shares_of(along)
    springs = shares * drawn(drawing.springs / shares_of(drawing.along))
    springs[easing] = shares[easing] * BENDING / EASED_OVER**4
    springs[_distances_to(along, on_detour) <= EASING] = 0
    comfort, push = np.select([springs[:, None] == 0, easing[:, None]], [DETOUR, BESIDE], ON_LINE).T
    band = Band(along, points, springs, comfort, push, taut=(springs[:-1] == 0) | (springs[1:] == 0))
    points = relaxed(band, planner.barriers, clearance)

    def eased(values: Array) -> Array:
        return np.where(easing, gaussian_filter1d(values, 1.5, mode="nearest"), values)

    due = None if drawing.due is None else drawn(drawing.due)
    return Course(along, points, eased(drawn(drawing.yaws)), np.full(len(along), np.inf), due)


def _distances_to(along: Array, marked: Array) -> Array:
    """How far along the course the nearest marked point is."""
    marks = np.concatenate([[-np.inf], along[marked], [np.inf]])
    after = np.searchsorted(marks, along)
    return np.asarray(np.minimum(marks[after] - along, along - marks[after - 1]))
