"""The exact filter's constraints for things that move. `pm_movers.h` is the same rule in C.

Seen from a mover that keeps its velocity w, the drone obeys the same model as among still hulls. So a face of the mover
with the gap m asks for n.(u - w) >= -gain * m. docs/guarantee.md has the conditions under which that is enough.
"""

import math
from collections.abc import Sequence

from ..pilot.program import Vector
from ..pilot.traffic import Kind, Sighting
from .drone import STOP
from .qp import Row, nearest_feasible
from .safety import dot, limited, towards
from .settings import Limits

USUAL_AGE = 0.2  # s; the cushion allows for at least this age
STALE_AGE = 0.3  # s, after which a mover's velocity says nothing, and it may have gone any way at its top speed
DRONE_CUSHION = 0.06  # m, for a drone whose position comes late
SIDESTEP = 2.0  # m/s to the side, for each m/s by which a body that comes straight on holds the drone back
UNMET = 0.01  # m/s by which a command must miss a mover's constraint for that to count
SLOW_BODY = 0.25  # (m/s)^2; the sidestep fades for a body whose squared speed is less


def cushion(acceleration: float, age: float, limits: Limits) -> float:
    """How far (m) a body that accelerates this hard can eat into its gap before the drone has answered."""
    age = min(max(age, USUAL_AGE), STALE_AGE)
    return acceleration * (limits.look_ahead + age) * (1 / limits.gain + age)


def mover_row(mover: Sighting, position: Vector, velocity: Vector, limits: Limits) -> Row:
    """The constraint of the face that leaves the drone and its look-ahead point the most room."""
    time, is_stale = limits.look_ahead, mover.age > STALE_AGE
    lead, spread = min(mover.age, STALE_AGE), mover.top_speed if is_stale else 0.0
    wx, wy, wz = moving = STOP if is_stale else mover.velocity
    x, y, z = (at - was - lead * speed for at, was, speed in zip(position, mover.position, mover.velocity, strict=True))
    reach = mover.radius + spread * (mover.age - lead + time)
    # Heights are scaled so that the mover is a sphere, which a body or a column then draws out along Z.
    if mover.kind == Kind.BODY:
        z, scale = z - mover.radius, 1.0
        reach += limits.clearance + cushion(mover.acceleration, mover.age, limits)
    else:
        scale = mover.flattening if mover.kind == Kind.DRONE else 0.0
        reach += DRONE_CUSHION
    start = x, y, scale * z
    step = time * (velocity[0] - wx), time * (velocity[1] - wy), scale * time * (velocity[2] - wz)
    if not math.isfinite(sum(start) + sum(step) + reach):
        return [math.nan] * 4
    nx, ny, nz = normal = _away(start, step, is_open_above=mover.kind == Kind.BODY)
    gap = dot(normal, start) + min(dot(normal, step), 0) - reach
    nz *= scale
    if mover.kind == Kind.DRONE and not is_stale:
        bound = -limits.gain * gap / 2
    else:
        bound = dot((nx, ny, nz), moving) + spread - limits.gain * gap
    length = math.hypot(nx, ny, nz)
    return [nx / length, ny / length, nz / length, bound / length]


def _away(start: Vector, step: Vector, is_open_above: bool) -> Vector:
    """The direction from the origin, or from the ray that rises from it, to the nearest point of a segment."""

    def nearest(along: Vector) -> Vector:
        share = min(max(-dot(start, along) / max(dot(along, along), 1e-12), 0), 1)
        return start[0] + share * step[0], start[1] + share * step[1], start[2] + share * step[2]

    x, y, z = nearest((step[0], step[1], 0.0)) if is_open_above else start
    if not is_open_above or z < 0:
        x, y, z = nearest(step)
    for away in (x, y, min(z, 0) if is_open_above else z), (start[0], start[1], 0.0):
        if (length := math.hypot(*away)) > 1e-3:
            return away[0] / length, away[1] / length, away[2] / length
    return 1.0, 0.0, 0.0


def making_way(rows: Sequence[Row], wanted: Vector, speed: float) -> tuple[Vector, bool]:
    """The command of up to `speed` that the movers' rows alone would leave of `wanted`, or else the best escape.

    It also says whether any command of that speed meets them all.
    """
    if (slowest := nearest_feasible(STOP, rows)) is None:
        x, y, z = (sum(row[axis] * max(row[3], 0) for row in rows) for axis in range(3))
        return limited((x, y, z), speed), False
    spare = speed**2 - dot(slowest, slowest)
    if spare <= 0 or (nearest := nearest_feasible(wanted, rows)) is None:
        return limited(slowest, speed), spare > 0
    return towards(slowest, nearest, STOP, speed), True


def with_sidesteps(movers: Sequence[Sighting], rows: Sequence[Row], wanted: Vector) -> Vector:
    """A drone that only backed away from someone who walks at it would be driven into a corner."""
    x, y, z = wanted
    for mover, row in zip(movers, rows, strict=True):
        if mover.kind == Kind.BODY and (held_back := row[3] - dot(row, wanted)) > 0:
            wx, wy, _ = mover.velocity
            head_on = max(row[0] * wx + row[1] * wy, 0) / max(wx * wx + wy * wy, SLOW_BODY)
            to_the_left = SIDESTEP * held_back * head_on * (1 if wx * row[1] >= wy * row[0] else -1)
            x, y = x - to_the_left * wy, y + to_the_left * wx
    return x, y, z


def no_nearer(rows: Sequence[Row]) -> list[Row]:
    """The same rows without the duty to back away, so that a stop meets them all."""
    return [[nx, ny, nz, min(bound, 0.0)] for nx, ny, nz, bound in rows]


def shortfall(row: Row, command: Vector) -> float:
    """By how many m/s the command misses the row."""
    return row[3] - dot(row, command)
