"""Smooth courses through a user's stops, from the straight legs that the planner has found between them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..hulls.barriers import Barriers
from ..motion.band import Band, relaxed
from ..motion.course import Course, with_spacing
from ..motion.trajectory import distances_along
from ..pilot.program import Waypoint
from .headings import yaws_between

SPACING = 0.12  # m between the points of a band
COMFORT = 0.5  # m of room, beyond the clearance, that a course tries to keep
PUSH = 1.0
COMFORT_GROWS = 0.3  # m for each metre from a stop that is itself nearer to a hull
PIN = 3000.0  # the stiffness of the spring that holds a course to a waypoint, to within a few millimetres
SAME_PLACE = 1e-3  # m
ON_THE_SPOT = 0.3  # the length of parameter of a leg that goes nowhere


def courses_through(
    stops: Sequence[Waypoint], legs: Sequence[Array], barriers: Barriers, clearance: float, hold: float = 0.0
) -> list[Course]:
    """One course from each rest to the next. Each of the `legs` is a clear line from a stop to the next one.

    `hold` is the stiffness of springs that keep the courses to those lines.
    """
    lines = [with_spacing(leg, SPACING) for leg in legs]
    lengths = [distances_along(line) for line in lines]
    stays = [length[-1] < SAME_PLACE for length in lengths]
    steps = [[ON_THE_SPOT] if stay else np.diff(each).clip(1e-4) for stay, each in zip(stays, lengths, strict=True)]
    lines = [line[[0, -1]] if stay else line for stay, line in zip(stays, lines, strict=True)]
    places = np.cumsum([0, *map(len, steps)]).tolist()
    along = np.concatenate([[0], np.cumsum(np.concatenate(steps))])
    points = np.vstack([lines[0][:1], *(line[1:] for line in lines)])

    room = barriers.clearance(points, clearance + COMFORT) - clearance
    comfort, speeds = np.empty(len(points)), np.full(len(points), math.inf)
    for number, (first, last) in enumerate(itertools.pairwise(places)):
        part = slice(first, last + 1)
        comfort[part] = _comfort(along[part], room[part])
        if len(legs[number]) == 2:  # the user's own line, such as a low pass over a floor, which is not to be bowed
            comfort[part] = np.minimum(comfort[part], max(room[first], room[last]))
        limit = stops[number + 1].speed or (stops[0].speed if number == 0 else None)
        speeds[part] = np.minimum(speeds[part], limit or math.inf)
    springs = np.full(len(points), hold)
    springs[places] = PIN

    rests = [n for n, stop in enumerate(stops) if stop.pause or n in (0, len(legs)) or stays[n - 1] or stays[n]]
    parts = [slice(places[first], places[last] + 1) for first, last in itertools.pairwise(rests)]
    for part in parts:
        push = np.full(len(along[part]), PUSH)
        band = Band(along[part], points[part], springs[part], comfort[part].clip(0.005), push)
        points[part] = relaxed(band, barriers, clearance)
    yaws = yaws_between(stops, places, along, points)
    courses = [
        Course(along[part], points[part], yaws[part], speeds[part], pause=stops[last].pause)
        for part, last in zip(parts, rests[1:], strict=True)
    ]
    if stops[0].pause:
        wait = np.array([-SAME_PLACE, 0]), points[[0, 0]], yaws[[0, 0]], speeds[[0, 0]]
        courses.insert(0, Course(*wait, pause=stops[0].pause))
    return courses


def _comfort(along: Array, room: Array) -> Array:
    from_ends = np.minimum(room[0] + COMFORT_GROWS * (along - along[0]), room[-1] + COMFORT_GROWS * (along[-1] - along))
    return np.asarray(np.minimum(from_ends, COMFORT))
