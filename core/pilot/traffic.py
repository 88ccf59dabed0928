"""What a drone is told of the people and the other drones around it, and how it follows its route among them."""

import math
import struct
from collections import deque
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum

from .program import CLOSE_ENOUGH, KNOT, Follower, Vector

WALKING_SPEED = 1.5  # m/s, the top speed of a mover for which none is given
SWERVE = 1.0  # m/s^2, the acceleration of a tracked mover that the filter allows for
MOST_MOVERS = 15  # people and other drones together, for which the module has room
LOST_AFTER = 1.0  # s without a position, after which the flight lands
VELOCITY_WINDOW = 0.1  # s over which a tracked mover's velocity is measured
PATIENCE = 20.0  # s for which a drone may be kept from its route before the flight gives up
MOST_LEAD, LEAD_RAMP = 0.4, 0.3  # s by which a drone's clock may lead the slowest one, and over which it slows
BESIDE_A_WAY = 0.2  # m beyond the clearance that a mover must stay from a take-off or a landing
SLOWEST_WAY, WAY_SPARE = 0.35, 1.0  # m/s at which a drone lands or takes off, and s that it needs on top
CRUMB = 0.15  # m between the points by which a drone remembers how it left its route
HELD_UP = 1.0  # s for which it must have come no nearer to its route, before it goes back by those points

PACKET_TYPE = 1
PACKET_HEAD = struct.Struct("<BB")  # the type and the number of movers, and the flattening
PACKET_ITEM = struct.Struct("<HB3h3bBB")  # time, slot and kind, position, velocity, radius and top speed
ITEMS_A_PACKET = 2
POSITION_UNIT, VELOCITY_UNIT, RADIUS_UNIT, FLATTENING_UNIT = 0.004, 1 / 32, 0.02, 1 / 64
VELOCITY_REACH = 0.75  # s for which the filter carries a velocity forward, and with it the error of its rounding


class Kind(IntEnum):
    BODY = 0  # a person or a thing. All the space above it is closed too
    DRONE = 1  # a drone that runs the same filter, and so does half of the giving way
    COLUMN = 2  # a drone that may come down at any moment. All the space above and below it is closed


@dataclass(frozen=True)
class Sighting:
    """Where a mover was `age` seconds ago, in metres and in the scene's frame."""

    position: Vector  # the lowest point of a body's capsule, or the centre of a drone
    radius: float  # of that capsule, or how far apart two drones' centres must stay sideways
    velocity: Vector = (0.0, 0.0, 0.0)
    age: float = 0.0
    _: KW_ONLY
    top_speed: float = WALKING_SPEED
    acceleration: float = SWERVE  # m/s^2 at most, of a body
    kind: Kind = Kind.BODY
    flattening: float = 0.5  # of a drone's downwash: its size sideways over its size up and down


def traffic_packets(sightings: Sequence[Sighting], clock: float) -> list[bytes]:
    """For the app channel of a drone whose own clock now reads `clock` seconds. Every rounding errs outward."""
    flattening = min(sighting.flattening for sighting in sightings)
    head = PACKET_HEAD.pack(PACKET_TYPE << 4 | len(sightings), min(int(flattening / FLATTENING_UNIT), 255))
    items = [_packed(slot, sighting, clock) for slot, sighting in enumerate(sightings)]
    return [head + b"".join(items[at : at + ITEMS_A_PACKET]) for at in range(0, len(items), ITEMS_A_PACKET)]


def _packed(slot: int, sighting: Sighting, clock: float) -> bytes:
    def whole(value: float, most: int) -> int:
        return max(min(round(value), most), -most)

    seen = math.floor(1000 * (clock - min(sighting.age, 10 * LOST_AFTER))) % (1 << 16)  # an older time would wrap
    position = (whole(value / POSITION_UNIT, 32767) for value in sighting.position)
    velocity = [whole(value / VELOCITY_UNIT, 127) for value in sighting.velocity]
    unsaid = math.dist(sighting.velocity, [value * VELOCITY_UNIT for value in velocity])
    radius = math.ceil((sighting.radius + POSITION_UNIT + unsaid * VELOCITY_REACH) / RADIUS_UNIT)
    sizes = whole(radius, 255), whole(math.ceil(sighting.top_speed / VELOCITY_UNIT), 255)
    return PACKET_ITEM.pack(seen, slot << 4 | sighting.kind, *position, *velocity, *sizes)


class Track:
    """The latest positions of a mover's lowest point, from which its velocity follows."""

    def __init__(self, radius: float, top_speed: float) -> None:
        self.radius, self.top_speed = radius, top_speed
        self._fixes: deque[tuple[float, Vector]] = deque()
        self._latest: tuple[float, Vector, Vector] | None = None  # another thread may read it, so it is set whole

    def add(self, time: float, position: Vector) -> None:
        self._fixes.append((time, position))
        while len(self._fixes) > 1 and time - self._fixes[1][0] >= VELOCITY_WINDOW - 1e-6:
            self._fixes.popleft()
        then, before = self._fixes[0]
        span = max(time - then, VELOCITY_WINDOW)
        vx, vy, vz = ((now - old) / span for now, old in zip(position, before, strict=True))
        self._latest = time, position, (vx, vy, vz)

    def sighting(self, now: float) -> Sighting | None:
        if (latest := self._latest) is None:
            return None
        time, position, velocity = latest
        return Sighting(position, self.radius, velocity, max(now - time, 0), top_speed=self.top_speed)


def crosses_the_way(mover: Sighting, point: Sequence[float], ground: float, clearance: float) -> bool:
    """Whether a mover that keeps its velocity meets a drone on its way between the `ground` and `point`."""
    seconds = max(point[2] - ground, 0) / SLOWEST_WAY + WAY_SPARE
    dx, dy = point[0] - mover.position[0], point[1] - mover.position[1]
    vx, vy, _ = mover.velocity
    when = min(max((dx * vx + dy * vy) / max(vx * vx + vy * vy, 1e-9), 0), seconds + mover.age)
    is_above = mover.position[2] > point[2] + clearance + BESIDE_A_WAY
    return not is_above and math.hypot(dx - when * vx, dy - when * vy) < mover.radius + clearance + BESIDE_A_WAY


class SharedFollower(Follower):
    """A follower that waits for the slowest drone, and finds its way back after the filter has given way.

    The drones' trajectories keep apart only on one clock, so none may run far ahead of another.
    """

    def __init__(self, controls: Sequence[Sequence[float]], speed: float, lag: float, error: float = 0.0) -> None:
        super().__init__(controls, speed, lag, error)
        self.slowest = math.inf  # the least clock of all drones, which the caller keeps up to date
        self._trail: list[Vector] = []  # where the drone has been since it left its trajectory
        self._nearest, self._neared = math.inf, 0.0  # its least distance from the trajectory since then, and when
        self._crumbs, self._crumbed = 0, 0.0  # how many points the trail has, and since when
        self._farthest, self._advanced = 0.0, 0.0  # the most that the clock has read, and when

    @property
    def has_given_up(self) -> bool:
        return self.now - self._advanced > PATIENCE

    def top_pace(self) -> float:
        return min(max((self.slowest + MOST_LEAD - self.clock) / LEAD_RAMP, 0), 1)

    def steer(self, now: float, position: Sequence[float], velocity: Sequence[float]) -> Vector:
        self.watch.outcome = ""  # a drone that has arrived may be driven off again
        wanted = super().steer(now, position, velocity)
        off = math.dist(position, self.planned()[0][:3])
        if self.clock > self._farthest + KNOT:
            self._farthest, self._advanced = self.clock, now
        x, y, z = position
        if off < CRUMB + CLOSE_ENOUGH + 2 * self.watch.error:
            self._trail, self._nearest = [(x, y, z)], math.inf
            return wanted
        self.watch.least, self.watch.progressed = math.inf, now  # the way back counts as progress afresh
        return self._way_back(now, (x, y, z), velocity, off) or wanted

    def _way_back(self, now: float, position: Vector, velocity: Sequence[float], off: float) -> Vector | None:
        """A hull may stand between the drone and its route, and the way by which it came is known to be free."""
        known = next((at for at, crumb in enumerate(self._trail) if math.dist(crumb, position) < CRUMB), None)
        if known is None:
            self._trail.append(position)
            known = len(self._trail) - 1
        del self._trail[known + 1 :]
        if known != self._crumbs or now - self._neared < HELD_UP:
            self._crumbs, self._crumbed = known, now
        elif now - self._crumbed > 2 * HELD_UP:  # a mover may now stand on that way, so the direct one gets a new try
            self._nearest = math.inf
        if (abs(off - self._nearest) > CRUMB and now - self._neared < HELD_UP) or math.isinf(self._nearest):
            self._nearest, self._neared = off, now
        if now - self._neared < HELD_UP or not known:
            return None
        aim = self._trail[max(known - 2, 0)]
        x, y, z = (2 * (to - at - self.lag * speed) for to, at, speed in zip(aim, position, velocity, strict=True))
        return x, y, z
