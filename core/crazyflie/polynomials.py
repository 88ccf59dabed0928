"""A trajectory as the pieces of degree 7 that Crazyswarm2 and the high-level commander load.

Each piece meets the plan in position, velocity and acceleration at both ends, so the pieces join smoothly. Its other
two coefficients are fitted, and it is made as long as a tolerance allows.
"""

from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from ..feedback.errors import PolyMergeError
from ..files.output import File, Staging, check_file, output_file
from ..flight.settings import ACCELERATION
from ..geometry.arrays import Array
from ..geometry.box import point_text
from ..hulls.barriers import FAR, Barriers
from ..motion.spline import SAMPLES_A_KNOT, SmoothTrajectory
from ..motion.trajectory import wrapped

MEMORY = 4096  # bytes that the high-level commander has for trajectories
PIECE_SIZE = 33 * 4
MOST_PIECES = MEMORY // PIECE_SIZE
HEADER = ",".join(["duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))])
TOLERANCES = (0.003, 0.006, 0.012, 0.02, 0.03)  # m from the plan; the first that fits the memory is taken
DEGREES_A_METRE = 100.0  # of tolerance in the heading
CHECK_STEP = 0.002  # s
# The coefficients of the quintic from its value and two derivatives at 0 and at 1, and of two shapes that change none.
HERMITE = np.linalg.inv([polynomial.polyval(end, polynomial.polyder(np.eye(6), n)) for end in (0, 1) for n in range(3)])
BULGES = np.array([[0, 0, 0, 1, -3, 3, -1, 0], [0, 0, 0, 0, 1, -3, 3, -1]]).T


@dataclass(frozen=True, eq=False, repr=False)
class Polynomials:
    rows: Array  # (n, 33) the duration, and eight coefficients each for x, y, z and the yaw in radians, constant first
    least_clearance: float  # m, of the pieces as they are written
    deviation: float  # m from the plan, at most

    def __repr__(self) -> str:
        return f"<Polynomials: {self.message}>"

    @property
    def fits(self) -> bool:
        """Whether the drone's trajectory memory holds them."""
        return len(self.rows) <= MOST_PIECES

    @property
    def message(self) -> str:
        count, yaw = len(self.rows), wrapped(np.degrees(self.rows[0, 25]))
        size = f"The trajectory has {count} pieces, and takes {count * PIECE_SIZE:,} of the drone's {MEMORY:,} bytes"
        if not self.fits:
            size = (
                f"WARNING: the trajectory does not fit the drone's memory: it has {count} pieces, and {MOST_PIECES} "
                "fit. Shorten or split the route, or fly it with an export's fly.py"
            )
        return (
            f"{size}. As written, it keeps {self.least_clearance:.3f} m from the hulls, and is within "
            f"{1000 * self.deviation:.0f} mm of the plan. Start it from a hover at "
            f"{point_text(self.rows[0, 1:25:8])} with a yaw of {yaw:.0f} degrees, and not as a relative trajectory"
        )

    def save(self, path: File) -> None:
        """Write Crazyswarm2's CSV file. It replaces only a file that was written in this way."""
        with Staging() as staging:
            self.stage(staging, checked_trajectory_file(path))

    def stage(self, staging: Staging, path: Path) -> None:
        staging.file(path).write_bytes(_text(self.rows))


def checked_trajectory_file(name: File) -> Path:
    """Another program's file has the same header, but is told apart by how its numbers are written."""
    check_file(path := output_file(name, ".csv").expanduser())
    if not (path.exists() and (data := path.read_bytes())):
        return path
    try:
        is_own = data == _text(np.array([line.split(b",") for line in data.splitlines()[1:]], np.float32))
    except ValueError:
        is_own = False
    if not is_own:
        raise PolyMergeError(f"{path} is in the way, and is not as PolyMerge wrote it; move it, or choose another name")
    return path


def _text(rows: Array) -> bytes:
    """Nine digits give back the very float32 that the drone will hold."""
    return "\n".join([HEADER, *(",".join(f"{value:.8e}" for value in row) for row in rows), ""]).encode()


def polynomials_of(trajectory: SmoothTrajectory, barriers: Barriers, clearance: float) -> Polynomials:
    """Pieces that keep the `clearance`. If too many are needed for the drone's memory, the result says so."""
    plan = np.array([trajectory.at(trajectory.times, derivative) for derivative in range(3)])
    room = barriers.clearance(plan[0, :, :3], clearance + 2 * TOLERANCES[-1]) - clearance
    tried = []
    for tolerance in TOLERANCES:
        tried.append(_pieces(trajectory.times, plan, np.minimum(tolerance, room / 2 + 1e-5), tolerance))
        if len(tried[-1]) <= MOST_PIECES:
            break
    rows = np.array(tried[-1] if len(tried[-1]) <= MOST_PIECES else tried[0], np.float32).astype(float)
    least, deviation = _checked(rows, trajectory, barriers, clearance + FAR)
    if least < clearance - 1e-4:  # a stop may lie right at the clearance, and float32 cannot
        raise PolyMergeError(
            f"the trajectory's polynomials come within {least:.4f} m of a hull, so none was written; add a margin"
        )
    return Polynomials(rows, least, deviation)


def _pieces(times: Array, plan: Array, allowed: Array, tolerance: float) -> list[Array]:
    def piece(first: int, last: int) -> Array | None:
        duration, part = times[last] - times[first], slice(first, last + 1)
        shares, scales = (times[part] - times[first]) / duration, duration ** np.arange(3)[:, None]
        ends = np.vstack([plan[:, first] * scales, plan[:, last] * scales])
        ends[[0, 3]] -= plan[0, first]
        terms, powers = np.pad(HERMITE @ ends, ((0, 2), (0, 0))), polynomial.polyvander(shares, 7)
        wanted = plan[0, part] - plan[0, first]
        terms += BULGES @ np.linalg.lstsq(powers @ BULGES, wanted - powers @ terms, rcond=None)[0]
        off, accelerations = powers @ terms - wanted, powers[:, :6] @ polynomial.polyder(terms[:, :3], 2) / duration**2
        is_near = (np.linalg.norm(off[:, :3], axis=1) <= allowed[part]).all()
        is_gentle = np.linalg.norm(accelerations, axis=1).max() <= ACCELERATION
        # One piece of the plan is a cubic, which is met exactly.
        if last - first > SAMPLES_A_KNOT and not (
            is_near and is_gentle and np.abs(off[:, 3]).max() <= DEGREES_A_METRE * tolerance
        ):
            return None
        terms[0] += plan[0, first]
        terms[:, 3] = np.radians(terms[:, 3])
        return np.append(duration, (terms.round(11) / duration ** np.arange(8)[:, None]).T)

    pieces, first = list[Array](), 0
    while first < len(times) - 1:
        # Some loaders fail on a file with a single row, so the first piece stops short of the end.
        ends = range(first + SAMPLES_A_KNOT, len(times) if pieces else len(times) // 2 + 3, SAMPLES_A_KNOT)
        last = ends[max(bisect_left(ends, True, key=lambda end: piece(first, end) is None) - 1, 0)]
        found = piece(first, last)
        assert found is not None
        pieces.append(found)
        first = last
    return pieces


def _checked(rows: Array, trajectory: SmoothTrajectory, barriers: Barriers, most: float) -> tuple[float, float]:
    """A lower bound on the clearance of the pieces, up to `most`, and their greatest distance from the plan."""
    least, deviation, began = np.inf, 0.0, 0.0
    for duration, *terms in rows:
        times = np.linspace(0, duration, int(duration / CHECK_STEP) + 2)
        points = polynomial.polyval(times, np.reshape(terms[:24], (3, 8)).T).T
        clearances, steps = barriers.clearance(points, most), np.linalg.norm(np.diff(points, axis=0), axis=1)
        # Clearance changes no faster than position, which bounds it between two samples.
        least = min(least, float((clearances[:-1] + clearances[1:] - steps).min() / 2))
        deviation = max(deviation, float(np.linalg.norm(points - trajectory.position(began + times), axis=1).max()))
        began += duration
    return least, deviation
