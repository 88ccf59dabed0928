"""The pilot that steers along a route. The simulation runs it, and `fly.py` carries a copy of this very file."""

import math
from collections.abc import Sequence

PILOT_GAIN = 3.0  # 1/s; the paper's CLF controller, with V = |error|^2 / 2 and c = 6
ARRIVED_WITHIN = 0.03  # m
CLOSE_ENOUGH = 0.05  # m; a drone that can get no nearer has arrived too
WANDERING = 1.6  # m/s at which a drone chases its position error, for each metre of that error
STALL_DISTANCE = 0.01  # m of progress that is expected ...
STALL_TIME = 4.0  # ... within this many seconds


class Follower:
    """Asks for a velocity that leads through `route`, a list of waypoints from start to goal.

    A waypoint is x, y, z, how near it must be passed, and how far the drone may stray from the leg that leads to it.
    It steers the point where the drone would come to rest, which answers a command at once. A straight
    flight ignores the line between the waypoints, and is the paper's controller. If the position that it is told
    wanders by `error` metres, no point can be met more closely than that, and every tolerance grows by as much.
    """

    def __init__(
        self, route: Sequence[Sequence[float]], speed: float, lag: float, straight: bool = False, error: float = 0.0
    ) -> None:
        self.route = [[x, y, z, near + error, stray + error] for x, y, z, near, stray in route]
        self.speed, self.lag, self.straight, self.error = speed, lag, straight, error
        self.leg = 1
        self.outcome = ""  # becomes "arrived" or "stalled"
        self.nearest, self.progressed = math.inf, 0.0

    def steer(self, time: float, position: Sequence[float], velocity: Sequence[float]) -> tuple[float, float, float]:
        rest = [p + self.lag * v for p, v in zip(position, velocity, strict=True)]
        while self.leg < len(self.route) - 1 and math.dist(rest, self.route[self.leg][:3]) <= self.route[self.leg][3]:
            self.leg, self.nearest = self.leg + 1, math.inf
        start, end = self.route[self.leg - 1][:3], self.route[self.leg][:3]
        self.judge(time, math.dist(position, end), math.hypot(*velocity))

        target, length = end, math.dist(start, end)
        if not self.straight and length > 0:
            along = sum((r - a) * (b - a) for r, a, b in zip(rest, start, end, strict=True)) / length
            astray = math.sqrt(max(math.dist(rest, start) ** 2 - along**2, 0)) / self.route[self.leg][4]
            # Only the leg's own surroundings are known to be free. So a drone that strays, or that has stopped
            # gaining ground, aims less far ahead, which leads it back to the line.
            caution = (1 + astray**4) * 20 ** min(max(time - self.progressed - 0.5, 0), 3)
            share = min((max(along, 0) + max(self.speed / PILOT_GAIN / caution, 0.01)) / length, 1)
            target = [a + share * (b - a) for a, b in zip(start, end, strict=True)]
        gain = min(PILOT_GAIN, self.speed / max(math.dist(target, rest), 1e-9))
        return gain * (target[0] - rest[0]), gain * (target[1] - rest[1]), gain * (target[2] - rest[2])

    def judge(self, time: float, distance: float, speed: float) -> None:
        if distance < self.nearest - STALL_DISTANCE:
            self.nearest, self.progressed = distance, time
        last = self.leg == len(self.route) - 1
        if last and distance <= ARRIVED_WITHIN + self.error and speed < 0.15 + WANDERING * self.error:
            self.outcome = "arrived"
        elif time - self.progressed > STALL_TIME:
            self.outcome = "arrived" if last and distance <= CLOSE_ENOUGH + self.error else "stalled"
