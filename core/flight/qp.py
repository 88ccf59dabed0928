"""The filter's quadratic program: the point of a polyhedron in three dimensions that is nearest to a given one.

This is Goldfarb and Idnani's dual active-set method, which needs no feasible start. In three dimensions at most
three constraints are active, so each step is a few cross products. `pm_qp.h` is the same method in C.
"""

from collections.abc import Sequence

from ..pilot.program import Vector
from .safety import dot

MOST_STEPS = 16
TOLERANCE = 1e-4  # m/s by which a constraint may be missed; the filter's skin absorbs it
PARALLEL = 1e-6  # the squared sine below which a normal counts as lying in the span of the active ones

Row = list[float]  # nx, ny, nz and a bound, as in the C


def nearest_feasible(wanted: Vector, rows: Sequence[Row]) -> Vector | None:
    """The u nearest to `wanted` with n.u >= b for each row (nx, ny, nz, b), where |n| is about 1.

    None when there is no such u, or when it is not found within a fixed number of steps.
    """
    u = wanted
    active: list[Row] = []
    multipliers: list[float] = []
    entering, pressure = None, 0.0
    for _ in range(MOST_STEPS):
        if entering is None:
            worst, pressure = TOLERANCE, 0.0
            for row in rows:
                nx, ny, nz, bound = row
                miss = bound - nx * u[0] - ny * u[1] - nz * u[2]
                if not miss <= worst:  # NaN counts as a miss, so it can never end in an answer
                    worst, entering = miss, row
            if entering is None:
                return u
        direction, shares = _split(entering, active)
        square = dot(direction, direction)
        *normal, bound = entering
        step = (bound - dot(normal, u)) / square if square > PARALLEL else float("inf")
        leaving = -1
        for index, share in enumerate(shares):
            if share > 1e-6 and multipliers[index] / share < step:
                step, leaving = multipliers[index] / share, index
        if not step < float("inf"):
            return None
        u = u[0] + step * direction[0], u[1] + step * direction[1], u[2] + step * direction[2]
        multipliers = [value - step * share for value, share in zip(multipliers, shares, strict=True)]
        pressure += step
        if leaving < 0:
            active.append(entering)
            multipliers.append(pressure)
            entering = None
        else:
            del active[leaving], multipliers[leaving]
    return None


def _cross(a: Row, b: Row) -> Row:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _split(normal: Row, active: list[Row]) -> tuple[Row, list[float]]:
    """`normal` as a part orthogonal to the active normals, plus a multiple of each of them."""
    if not active:
        return normal, []
    a = active[0]
    if len(active) == 1:
        share = dot(normal, a) / dot(a, a)
        return [normal[axis] - share * a[axis] for axis in range(3)], [share]
    b, across = active[1], _cross(a, active[1])
    c = active[2] if len(active) == 3 else across
    volume = dot(across, c)
    shares = [dot(normal, _cross(b, c)) / volume, dot(normal, _cross(c, a)) / volume, dot(normal, across) / volume]
    if len(active) == 3:
        return [0.0, 0.0, 0.0], shares
    return [shares[2] * value for value in across], shares[:2]
