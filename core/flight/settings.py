"""What the user asks of a flight, and the filter constants that follow from it."""

import math
from dataclasses import dataclass, replace

from ..feedback.errors import PolyMergeError, require_range
from ..hulls.barriers import SKIN
from ..pilot.program import Vector
from ..pilot.zones import Zone

FILTERS = ("exact", "smooth")
STEP = 0.01  # s; the Crazyflie's velocity loop reads its setpoint at 100 Hz
ACCELERATION = 3.6  # m/s^2, at the stock limit of 20 degrees of tilt
# The exact filter looks this much farther (m) than the wanted command needs, which lets it back away from a hull.
SPARE_REACH = 0.25
# A face is roomy from a gap of this many metres, and this many more for each m/s by which the velocity is to change.
ROOMY, ROOMY_TIME = 0.04, 0.15
# m/s. Up to the first of these, the usual lag alone sets how far a filter looks ahead.
LOWER_SPEEDS = (1.47, 1.65, 1.85, 2.0, 2.25, 2.5, 2.75)


class _NotGiven(float):
    """A default that can be told from the same number given by the user."""


NO_MARGIN_GIVEN: float = _NotGiven(0)


@dataclass(frozen=True)
class FlightSettings:
    filter: str = "exact"
    plan: bool = True  # False flies straight at the goal, as the paper does
    speed: float = 1.0  # m/s
    lag: float = 0.3  # s that the filter assumes; 0 is the paper's ideal drone
    margin: float = NO_MARGIN_GIVEN  # m kept clear on top of the radius: 0, but an export chooses its own
    true_lag: float | None = None  # s that the simulated drone has, when it differs
    position_error: float = 0.0  # m, the most by which the simulated drone misjudges its position
    zones: tuple[Zone, ...] = ()  # that the drone keeps out of, as it does of the hulls

    def __post_init__(self) -> None:
        if self.filter not in FILTERS:
            raise PolyMergeError(f"the filter must be exact or smooth, not {self.filter!r}")
        require_range("the speed", self.speed, 0.05, 3, "m/s")
        require_range("the lag", self.lag, 0, 2, "s")
        require_range("the true lag", self.drone_lag, 0, 2, "s")
        require_range("the margin", self.margin, 0, 10, "m")
        require_range("the position error", self.position_error, 0, 1, "m")

    @property
    def margin_is_given(self) -> bool:
        return not isinstance(self.margin, _NotGiven)

    @property
    def without_zones(self) -> "FlightSettings":
        return replace(self, zones=())

    @property
    def drone_lag(self) -> float:
        return self.lag if self.true_lag is None else self.true_lag


@dataclass(frozen=True)
class Limits:
    """The constants of a safety filter. The flash image stores these, so the drone uses the same."""

    clearance: float  # m from the drone's centre to any hull or wall
    look_ahead: float  # s; the guarantee holds for every true lag up to this
    gain: float  # 1/s, how fast a gap may close
    speed: float  # m/s
    change: float  # m/s by which a command may differ from the velocity before the acceleration limit slows it

    @classmethod
    def of(
        cls, settings: FlightSettings, radius: float, period: float = STEP, acceleration: float = ACCELERATION
    ) -> "Limits":
        """`period` is the longest time (s) for which a command is held, and `acceleration` is in m/s^2."""
        clearance = radius + settings.margin
        if settings.lag == 0:
            return cls(clearance, 0.0, min(2.0, 0.95 / period), settings.speed, math.inf)
        # The second term keeps a full stop within `change`.
        look_ahead = max(1.5 * settings.lag, 1.1 * settings.speed / acceleration)
        gain = min(2.0, 0.95 / (look_ahead + period))
        return cls(clearance, look_ahead, gain, settings.speed, acceleration * look_ahead)

    @classmethod
    def choices(cls, settings: FlightSettings, radius: float) -> list["Limits"]:
        """Those for the top speed, after those for some lower speeds.

        A filter for a higher speed must look farther ahead at every speed, so among hulls it can be the slower one.
        """
        top = cls.of(settings, radius)
        lower = [cls.of(replace(settings, speed=speed), radius) for speed in LOWER_SPEEDS if speed < settings.speed]
        return [*(limits for limits in lower if limits.look_ahead < top.look_ahead), top]

    def point_ahead(self, position: Vector, velocity: Vector) -> Vector:
        """The look-ahead point, which the filters guard along with the drone itself."""
        (x, y, z), (vx, vy, vz) = position, velocity
        return x + self.look_ahead * vx, y + self.look_ahead * vy, z + self.look_ahead * vz

    def answers_to(self, wanted: Vector) -> tuple[Vector, float]:
        """The centre and the radius (m/s) of a ball that holds every answer of the exact filter to `wanted`.

        While a stop is safe, the safe command nearest to `wanted` lies in the ball that has both on its diameter.
        """
        x, y, z = wanted
        return (x / 2, y / 2, z / 2), math.hypot(x, y, z) / 2 + self.gain * SPARE_REACH

    @property
    def reach(self) -> float:
        """A hull whose face is farther than this (m) cannot restrict a command of up to the top speed."""
        return self.clearance + SKIN + self.speed / self.gain
