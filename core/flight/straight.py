"""The paper's pilot, which heads straight for each stop and leaves the obstacles to the filter."""

import math
from collections.abc import Sequence

from ..pilot.program import PILOT_GAIN, Route, Vector, Watch


class StraightPilot:
    """It steers the point where the drone would come to rest, which answers a command at once.

    If the position that it is told wanders by `error` metres, every tolerance grows by as much.
    """

    yaw = 0.0

    def __init__(self, route: Route, speed: float, lag: float, error: float = 0.0) -> None:
        self.waypoints = route.waypoints
        self.speed = speed
        self.lag = lag
        self.error = error
        self.leg = 1  # the number of the waypoint ahead
        self.watch = Watch(error)

    def steer(self, now: float, position: Sequence[float], velocity: Sequence[float]) -> Vector:
        rest = [p + self.lag * v for p, v in zip(position, velocity, strict=True)]
        last, ahead = len(self.waypoints) - 1, self.waypoints[self.leg]
        while self.leg < last and math.dist(rest, ahead.position) <= ahead.within + self.error:
            self.leg += 1
            self.watch.least = math.inf
            ahead = self.waypoints[self.leg]
        x, y, z = ahead.position
        self.watch.judge(now, math.dist(position, ahead.position), math.hypot(*velocity), self.leg == last)
        gain = min(PILOT_GAIN, self.speed / max(math.dist(ahead.position, rest), 1e-9))
        return gain * (x - rest[0]), gain * (y - rest[1]), gain * (z - rest[2])
