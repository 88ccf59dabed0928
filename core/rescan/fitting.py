"""Making a rough placement of a new scan exact, and measuring how well it then fits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.arrays import Array
from ..splats.splats import transform_points
from .features import OPPONENTS
from .search import apart
from .surfels import Surfels, cell_keys, normals_of

PROBES = 20_000
COARSE_PROBES, LEAST_PROBES = 4000, 30
ROUNDS = 8  # at most, at each reach
SETTLED = 0.002  # of the reach: a step that is smaller ends the rounds
TOUCHING = 1.2  # cells within which a probe lies on the old scan
SLIDE = 5.0  # cells by which a fit is moved, to see whether anything holds it
FIRM_HOLD = 0.06  # the share of the shared surface which that takes off the old scan, from which it is held
BLOCK = 20  # cells along the side of the blocks that make up the two halves of a scan
PATTERN = 10  # cells along the side of the blocks within which brightness is compared
PLAIN = 0.01  # the deviation in brightness below which a scan has no pattern


@dataclass(frozen=True, eq=False)
class Probes:
    """Surfels of the new scan, in its own frame."""

    points: Array
    normals: Array
    flatness: Array
    brightness: Array
    share: float  # of all its surfels

    @classmethod
    def of(cls, surfels: Surfels, cell: float) -> "Probes":
        rows = np.random.default_rng(0).permutation(len(surfels))[:PROBES]
        points = surfels.points[rows].astype(float)
        near, is_real = surfels.near(points, 20, 3 * cell)
        normals, flatness = normals_of(surfels.points[near] - points[:, None], is_real.astype(float))
        brightness = _mean(surfels.colours[near[:, :4]] @ OPPONENTS[0], is_real[:, :4])
        return cls(points, normals, flatness * (is_real.sum(axis=1) >= 6), brightness, len(rows) / len(surfels))

    def __getitem__(self, rows: Array | slice) -> "Probes":
        parts = self.points[rows], self.normals[rows], self.flatness[rows], self.brightness[rows]
        return Probes(*parts, self.share * len(parts[0]) / len(self.points))


def _mean(values: Array, is_real: Array) -> Array:
    return np.asarray(np.einsum("nk...,nk->n...", values, is_real / is_real.sum(axis=1, keepdims=True).clip(1)))


@dataclass(frozen=True, eq=False)
class Fit:
    matrix: Array  # from the new scan to the old
    overlap: float  # the share of the new scan's surface that lies on the old one's
    area: float  # of that surface, in the old scan's units
    likeness: float  # the correlation of the two scans' brightness there; NaN if either has no pattern
    roughness: float  # the usual distance between the two surfaces there
    is_held: bool = False  # whether that surface keeps the fit from sliding in any direction
    error: float = np.inf  # what the fits of two halves of the overlap differ by, anywhere in the new scan


class Fitter:
    """`old` has a surfel in each `cell`."""

    def __init__(self, old: Surfels, cell: float) -> None:
        self.old, self.cell = old, cell

    def refined(self, probes: Probes, matrix: Array, reaches: tuple[float, ...]) -> Array:
        """Iterated closest points, with each distance taken along the probe's normal. `reaches` are in cells."""
        for reach in np.array(reaches) * self.cell:
            for _ in range(ROUNDS):
                rows, misses, weights, middle = self._system(probes, matrix, reach)
                weighted = rows.T * (weights / (1 + (3 * misses / reach) ** 2) ** 2)
                normal = weighted @ rows
                step = np.linalg.solve(normal + (1e-4 * np.trace(normal) / 7 + 1e-12) * np.eye(7), weighted @ misses)
                matrix = _moved(step, *middle) @ matrix
                if np.linalg.norm(step) < SETTLED * reach:
                    break
        return matrix

    def measured(self, probes: Probes, matrix: Array) -> Fit:
        points = transform_points(probes.points, matrix)
        near, is_real = self.old.near(points, 4, 2 * TOUCHING * self.cell)
        on = is_real[:, 0] & (np.linalg.norm(self.old.points[near[:, 0]] - points, axis=1) < TOUCHING * self.cell)
        if on.sum() < LEAST_PROBES:
            return Fit(matrix, 0.0, 0.0, 0.0, np.inf)
        theirs, own = _mean(self.old.colours[near[on]] @ OPPONENTS[0], is_real[on]), probes.brightness[on]
        # Light fades alike across many floors and walls, and differs from day to day. So only finer patterns count.
        blocks = np.unique(cell_keys(points[on], PATTERN * self.cell), return_inverse=True)[1]
        theirs, own = (each - (np.bincount(blocks, each) / np.bincount(blocks))[blocks] for each in (theirs, own))
        likeness = float(np.corrcoef(own, theirs)[0, 1]) if min(own.std(), theirs.std()) > PLAIN else np.nan
        _, misses, weights, _ = self._system(probes[on], matrix, 2 * self.cell)
        roughness = float(np.sqrt(weights @ misses**2 / max(weights.sum(), 1e-9)))
        return Fit(matrix, float(on.mean()), float(on.sum() / probes.share) * self.cell**2, likeness, roughness)

    def tested(self, probes: Probes, fit: Fit) -> Fit:
        """The same fit with its `is_held` and its `error`."""
        placed = transform_points(probes.points, fit.matrix)
        shared = probes[self.old.near(placed, 1, TOUCHING * self.cell)[1][:, 0]]
        if len(shared.points) < LEAST_PROBES:
            return fit
        blocks = cell_keys(transform_points(shared.points, fit.matrix), BLOCK * self.cell)
        is_first = np.random.default_rng(0).random(len(blocks))[np.unique(blocks, return_inverse=True)[1]] < 0.5
        halves = [self.refined(shared[half], fit.matrix, (2,)) for half in (is_first, ~is_first) if half.any()]
        distances = np.linalg.norm(probes.points - np.median(probes.points, axis=0), axis=1)
        place = probes.points[distances <= np.quantile(distances, 0.97)]
        error = apart(halves[0], halves[1], place) if len(halves) == 2 else np.inf
        return replace(fit, is_held=self._is_held(shared, fit.matrix), error=error)

    def _is_held(self, shared: Probes, matrix: Array) -> bool:
        """Rough surfaces give normals that seem to hold every direction, so the fit is slid along the weakest ones.

        A slide must take it off the old scan, or else fitting again must bring it back.
        """
        rows, _, weights, middle = self._system(shared, matrix, 2 * self.cell)
        points, few = transform_points(shared.points, matrix), shared[:COARSE_PROBES]
        for direction in np.linalg.eigh((rows.T * weights) @ rows)[1].T[:3]:
            moves = transform_points(points, _moved(1e-3 * direction, *middle)) - points
            size = SLIDE * self.cell * 1e-3 / np.sqrt((moves**2).sum(axis=1).mean())
            for sign in (1, -1):
                slid = transform_points(points, _moved(sign * size * direction, *middle))
                if 1 - self.old.near(slid, 1, 2 * TOUCHING * self.cell)[1].mean() < FIRM_HOLD:
                    again = self.refined(few, _moved(sign * size * direction / 2, *middle) @ matrix, (3, 3, 2))
                    if apart(again, matrix, few.points) > self.cell / 2:
                        return False
        return True

    def _system(self, probes: Probes, matrix: Array, reach: float) -> tuple[Array, Array, Array, tuple[Array, float]]:
        """For each probe, how its miss changes with a turn, a shift and a scaling about the middle; and its weight."""
        points = transform_points(probes.points, matrix)
        normals = probes.normals @ matrix[:3, :3].T / np.linalg.norm(matrix[:3, 0])
        near, is_real = self.old.near(points, 4, reach)
        weights = is_real[:, 0] * (0.05 + probes.flatness)
        misses = np.einsum("ni,ni->n", _mean(self.old.points[near], is_real) - points, normals) * is_real[:, 0]
        middle = weights @ points / max(weights.sum(), 1e-9)
        size = float(np.sqrt(weights @ ((points - middle) ** 2).sum(axis=1) / max(weights.sum(), 1e-9))) + self.cell
        arms = (points - middle) / size
        rows = np.column_stack([np.cross(arms, normals), normals, np.einsum("ni,ni->n", arms, normals)])
        return rows, misses, weights, (middle, size)


def _moved(step: Array, middle: Array, size: float) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(step[:3] / size).as_matrix() * np.exp(np.clip(step[6] / size, -0.1, 0.1))
    matrix[:3, 3] = middle + step[3:6] - matrix[:3, :3] @ middle
    return matrix
