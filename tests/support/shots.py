"""Measuring how well a flight keeps to what was asked."""

import numpy as np
from scipy.spatial import KDTree

from polymerge.core.flight.settings import STEP
from support.simulated_link import Link, run_script


def peak_jerk(flight):
    return float(np.linalg.norm(np.diff(flight.velocities, 2, axis=0), axis=1).max()) / STEP**2


def distances(points, line):
    """From each point to the straight edges through `line`, to within a millimetre."""
    edges = zip(line[:-1], line[1:], strict=True)
    dense = np.vstack([np.linspace(a, b, int(np.linalg.norm(b - a) / 0.002) + 2) for a, b in edges])
    return KDTree(dense).query(points)[0]


def held(stop, positions, yaws):
    """The worst distance and turn, in the best window of the stop's pause. The samples are a control step apart."""
    off = np.linalg.norm(positions - stop.position, axis=1), np.abs((yaws - stop.yaw + 180) % 360 - 180)
    worst = [np.lib.stride_tricks.sliding_window_view(each, round(stop.pause / STEP)).max(axis=1) for each in off]
    best = np.maximum(worst[0] / 0.01, worst[1]).argmin()
    return float(worst[0][best]), float(worst[1][best])


def on_the_body(script, drone, *options, log=None):
    """The script's status and output, and the rigid body's true positions and yaws at each control step."""
    poses = []

    def record(link):
        x, y, z, w = drone.world.attitude
        poses.append([*drone.position, np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))])

    status, printed = run_script(script, Link(drone, record), *options, *(["--log", str(log)] if log else []))
    return status, printed, np.array(poses)[:, :3], np.array(poses)[:, 3]
