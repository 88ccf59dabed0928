"""Placing a scan in the drone's frame from marks that are known in both, and the error that is left."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.similarity import fitted_similarity
from ..splats.splats import transform_points

LEAST_NOISE = 0.005  # m along each axis. No mark is taken to be known better, however well a few of them agree
MOST_NOISE = 0.03  # m along each axis, or `MOST_NOISE_SHARE` of the marks' spread if that is more
MOST_NOISE_SHARE = 0.01
CONFIDENCE = 0.975  # of Student's t, which makes the stated error hold in at least 95 of 100 matches
MOST_MARKS = 200


@dataclass(frozen=True, eq=False)
class Marks:
    in_scan: Array  # (n, 3), in the coordinates of the scan's file
    in_world: Array  # (n, 3), in metres in the drone's frame
    names: tuple[str, ...]  # what messages call each

    def __len__(self) -> int:
        return len(self.names)

    def without(self, rows: tuple[int, ...]) -> "Marks":
        kept = [row for row in range(len(self)) if row not in rows]
        return Marks(self.in_scan[kept], self.in_world[kept], tuple(self.names[row] for row in kept))


@dataclass(frozen=True, eq=False)
class Match:
    """The turn, scale and shift that bring the marks of a scan nearest to their places in the drone's frame."""

    marks: Marks
    matrix: Array  # (4, 4)

    @property
    def errors(self) -> Array:
        """(n,) how far each mark of the scan ends up from its place, in metres."""
        return np.asarray(
            np.linalg.norm(transform_points(self.marks.in_scan, self.matrix) - self.marks.in_world, axis=1)
        )

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.matrix[:3, 0]))

    @property
    def freedom(self) -> int:
        """How many more numbers the marks give than the seven that the match takes."""
        return 3 * len(self.marks) - 7

    @property
    def noise(self) -> float:
        """The standard deviation of a mark along each axis, in metres."""
        return max(float(np.sqrt(np.sum(self.errors**2) / self.freedom)), LEAST_NOISE)

    @property
    def is_flat(self) -> bool:
        """Whether the marks lie in one plane, so that a mirrored frame would fit them as well."""
        return bool(_spreads(self.marks.in_world)[2] < 2 * self.noise)

    def error_at(self, points: Array) -> float:
        """The most by which the scan is likely to be off at any of the (n, 3) points, or between them, in metres."""
        return float(stdtrit(self.freedom, CONFIDENCE) * self.noise * np.sqrt(self._leverage(points).max()))

    def _leverage(self, points: Array) -> Array:
        """The mean squared error at each point, in variances of a mark: from the shift, the scale and the turn."""
        middle = self.marks.in_world.mean(axis=0)
        marks, arms = self.marks.in_world - middle, np.reshape(points, (-1, 3)) - middle
        turning = np.linalg.inv(np.sum(marks**2) * np.eye(3) - marks.T @ marks)
        lengths = np.sum(arms**2, axis=1)
        of_turn = lengths * np.trace(turning) - np.einsum("ni,ij,nj->n", arms, turning, arms)
        return np.asarray(3 / len(marks) + lengths / np.sum(marks**2) + of_turn)

    def lines(self) -> list[str]:
        errors = [
            f"  {name} is {100 * error:.1f} cm off" for name, error in zip(self.marks.names, self.errors, strict=True)
        ]
        return [f"Matched {len(errors)} marks, at {self.scale:.5g} m a unit", *errors]

    def record(self) -> dict[str, Any]:
        rows = zip(self.marks.names, self.marks.in_scan, self.marks.in_world, self.errors, strict=True)
        marks = [
            {"name": name, "scan": scan.tolist(), "at": at.tolist(), "error": round(float(error), 5)}
            for name, scan, at, error in rows
        ]
        return {"marks": marks}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        scan, at = (np.array([mark[key] for mark in record["marks"]], float) for key in ("scan", "at"))
        marks = Marks(scan, at, tuple(str(mark["name"]) for mark in record["marks"]))
        _check_layout(marks)
        return cls(marks, _fitted(marks).matrix)


def match_marks(marks: Marks) -> Match:
    """It refuses marks that leave the frame open, a mirrored frame, and a mark that disagrees with the others."""
    _check_layout(marks)
    match, tolerance = _fitted(marks), max(MOST_NOISE, MOST_NOISE_SHARE * _spreads(marks.in_world)[0])
    mirrored = _fitted(marks, mirror=True)
    if mirrored.noise < min(tolerance, match.noise / 4):
        raise PolyMergeError(
            "the marks fit only a mirror image of the scan; one of the two frames is left-handed, so check for two "
            "columns that are swapped, or one whose sign is reversed"
        )
    _refuse_odd_marks(match, tolerance)
    if match.noise > tolerance:
        remedy = "add a fourth to find out which is wrong" if len(marks) == 3 else "check their order and their units"
        raise PolyMergeError(f"the marks do not fit one frame, and are up to {match.errors.max():.2f} m off; {remedy}")
    return match


def _spreads(points: Array) -> Array:
    """The root mean square distance from the middle along each of the points' three main axes, the longest first."""
    return np.asarray(np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / np.sqrt(len(points)))


def _is_on_a_line(marks: Marks) -> bool:
    scan, world = _spreads(marks.in_scan), _spreads(marks.in_world)
    return bool(scan[1] <= 0.02 * scan[0] or world[1] <= max(0.02 * world[0], 2 * LEAST_NOISE))


def _check_layout(marks: Marks) -> None:
    if not 3 <= len(marks) <= MOST_MARKS:
        raise PolyMergeError(f"a match takes from 3 to {MOST_MARKS} marks, and there are {len(marks)}")
    if not all(
        points.shape == (len(marks), 3) and (np.abs(points) < 1e12).all() for points in (marks.in_scan, marks.in_world)
    ):
        raise PolyMergeError("each mark needs three finite coordinates in the scan, and three in the drone's frame")
    for a, b in combinations(range(len(marks)), 2):
        if np.array_equal(marks.in_scan[a], marks.in_scan[b]) and np.array_equal(marks.in_world[a], marks.in_world[b]):
            raise PolyMergeError(
                f"{marks.names[b]} repeats {marks.names[a]}, which would make the match look better than it is"
            )
    if _is_on_a_line(marks):
        _refuse_far_mark(marks)
        raise PolyMergeError(
            "the marks lie on one line, about which the scan could still turn; add one off to the side"
        )


def _refuse_far_mark(marks: Marks) -> None:
    """A lost decimal point puts one mark so far away that all of them seem to lie on a line."""
    for row in range(len(marks)) if len(marks) > 3 else ():
        if not _is_on_a_line(rest := marks.without((row,))) and (others := _fitted(rest)).noise < MOST_NOISE:
            raise PolyMergeError(_odd_message(marks, (row,), others))


def _fitted(marks: Marks, mirror: bool = False) -> Match:
    return Match(marks, fitted_similarity(marks.in_scan, marks.in_world, mirror))


def _refuse_odd_marks(match: Match, tolerance: float) -> None:
    """A mark is odd if the others agree well without it, and put it much further off than their own noise explains."""
    marks = match.marks
    for count in range(1, min(len(marks) - 3, 2 if len(marks) <= 20 else 1) + 1):
        rests = {rows: marks.without(rows) for rows in combinations(range(len(marks)), count)}
        fits = {rows: _fitted(rest) for rows, rest in rests.items() if not _is_on_a_line(rest)}
        if not fits or (count > 1 and match.noise <= tolerance):
            return
        rows, others = min(fits.items(), key=lambda item: float(np.sum(item[1].errors ** 2)))
        # With few marks left, their agreement is partly luck, so it is not trusted below a centimetre.
        allowed = [
            6 * max(others.noise, 0.01) * np.sqrt(1 + others._leverage(marks.in_world[row])[0] / 3) for row in rows
        ]
        if others.noise <= tolerance and (Match(marks, others.matrix).errors[list(rows)] > allowed).all():
            raise PolyMergeError(_odd_message(marks, rows, others))


def _odd_message(marks: Marks, rows: tuple[int, ...], others: Match) -> str:
    errors = Match(marks, others.matrix).errors
    named = " and ".join(f"{marks.names[row]} is {errors[row]:.2f} m" for row in rows)
    them = "it" if len(rows) == 1 else "them"
    return f"{named} from where the other marks put {them}; check the numbers, or leave {them} out"
