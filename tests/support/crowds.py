"""Random walkers and fleets, and a check of their flights that uses none of the product's own figures."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from polymerge.core.fleet.air import Air, drone_names
from polymerge.core.fleet.fleet import Mission, fleet_navigator, fly_fleet
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.ground.ways import ground_height, ways_up_and_down
from polymerge.core.motion.trajectory import distances_along
from polymerge.core.movers.mover import Mover

RADIUS, HEIGHT = 0.3, 1.8


def navigator_of(level, **settings):
    return fleet_navigator(level, FlightSettings(**settings))


def mission(routes, movers=(), downwash=None):
    return Mission(tuple(map(np.array, routes)), Air.checked(drone_names(len(routes)), movers, downwash, 0.1))


def flown(navigator, routes, movers=()):
    return fly_fleet(navigator, mission(routes, movers))


def pads(navigator, count, seed=0):
    """Free points with a clear way straight down to the floor."""
    found, level = [], navigator.level
    for point in random_pairs(navigator, 20 * count, seed, apart=0).reshape(-1, 3):
        up, _ = ways_up_and_down(navigator.barriers, point, point, level.settings.radius, level.seen)
        if not up.problem and 0.4 < point[2] - up.floor < 1.8:
            found.append(point)
        if len(found) == count:
            break
    return np.array(found)


def spread(points, count, random, apart=0.6):
    """Some of the points, no two of them nearer sideways than `apart`."""
    chosen = []
    for point in random.permutation(points):
        if len(chosen) < count and all(np.hypot(*(point - other)[:2]) >= apart for other in chosen):
            chosen.append(point)
    return np.array(chosen)


def walker(line, begins=0.0, speed=1.0, **options):
    """Someone whose feet follow the (n, 3) line at an even speed."""
    along = distances_along(line)
    rows = np.append(True, np.diff(along) > 1e-3)
    return Mover(begins + along[rows] / speed, line[rows], RADIUS, HEIGHT, name="walker", **options)


def meeting(navigator, plan, way, places, random, **options):
    """A walker who would meet the planned drone halfway: "across" its route, or along it "with" it or "against" it.

    One who walks along it comes from one of the `places` that are well off the route, and goes on to another.
    """
    trajectory = plan.trajectory
    floor = ground_height(navigator.level, navigator.barriers, np.array(plan.stops.start))[0]
    when = random.uniform(0.35, 0.65) * trajectory.duration
    met = trajectory.position(when)
    if way == "across":
        angle = np.arctan2(*trajectory.velocity(when)[1::-1]) + random.choice([-1, 1]) * random.uniform(1.0, 2.1)
        before, after = ([met, met + 3 * side * np.array([np.cos(angle), np.sin(angle), 0])] for side in (-1, 1))
    else:
        route = trajectory.positions[::10]
        aside = places[KDTree(route[:, :2]).query(places[:, :2])[0] > 1.5]
        halves = np.split(route, [round(when * 10)])
        halves = [halves[0][::-1], halves[1]][:: 1 if way == "with" else -1]
        before, after = (_leaving(navigator, half[: len(half) * 3 // 4], aside) for half in halves)
    before, after = (np.array(half) * (1, 1, 0) + (0, 0, floor) for half in (before, after))
    return walker(np.vstack([before[::-1], after]), when - distances_along(before)[-1], **options)


def _leaving(navigator, line, places):
    """The line, and then the way from its end to the nearest of the places."""
    legs = (
        navigator.planner.leg(line[-1], place) for place in places[np.argsort(np.hypot(*(places - line[-1])[:, :2].T))]
    )
    return np.vstack([line, next(leg for leg in legs if leg is not None)])


def gently(mover):
    """The same walk with its start, its turns and its stop eased to under 1 m/s^2."""
    times = np.arange(mover.times[0] - 3, mover.times[-1] + 3, 0.05)
    return replace(
        mover, times=times, points=gaussian_filter1d(mover.position(times), 0.85 / 0.05, axis=0, mode="nearest")
    )


def least_from_walker(flight, mover):
    """How near the drone's centre came to the walker's axis, sideways, less the walker's radius."""
    feet = np.column_stack([np.interp(flight.times, mover.times, axis) for axis in mover.points.T])
    return float(np.hypot(*(flight.positions - feet)[:, :2].T).min() - mover.radius)


def least_separation(tracks, sideways=0.3, vertical=0.6):
    """Of (drones, n, 3) positions on one clock, in sizes of the downwash."""
    scaled = np.asarray(tracks) / (sideways, sideways, vertical)
    first, second = np.triu_indices(len(scaled), 1)
    return float(np.linalg.norm(scaled[first] - scaled[second], axis=2).min())
