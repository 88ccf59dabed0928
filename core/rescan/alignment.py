"""Placing a new scan in an old one's frame, or refusing to when the fit is doubtful."""

from dataclasses import dataclass

import numpy as np

from ..concurrency.threads import together
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..geometry.similarity import fitted_similarity
from ..obstacles.obstacles import Cloud, gaps_to
from ..placement.patches import patches_of
from ..seen.surfaces import rows_of
from ..splats.splats import transform_points
from .fitting import COARSE_PROBES, Fit, Fitter, Probes
from .search import apart, finest_cell, placements
from .surfels import Surfels

CELL = 0.05  # m, in a scan that is dense enough
RADIUS_IN_CELLS = 20  # of a feature
OUTSKIRTS = 3.0  # times a scan's size, beyond which its splats are background
LEAST_AREA = 2000  # cells of shared surface
LEAST_OVERLAP = 0.1
LEAST_LIKENESS, LEAST_MATCHED_LIKENESS = 0.5, 0.35  # wrong fits of real places reach 0.45, and right ones start at 0.53
PLAIN_OVERLAP = 0.85  # which is needed in place of that where there is no pattern
MOST_ERROR, MOST_MATCHED_ERROR = 0.8, 2.0  # cells, without pairs of points and with them
RIVAL_AREA, RIVAL_LIKENESS = 0.7, 0.15  # of the best fit's, and below the best fit's, from which a second fit counts
NOWHERE = "the new scan fits nowhere in the old one; if it is of the same place and overlaps it"
DISAGREE = "the two scans do not agree where you have matched them; check the match, and that they overlap"


class NeedsPairsError(PolyMergeError):
    """Pairs of points may help. The message ends with a condition, to which the caller adds how to give them."""


@dataclass(frozen=True, eq=False)
class Alignment:
    matrix: Array  # (4, 4) from the coordinates of the new scan's file to the old scan's world
    error: float  # m by which the fit may be off, anywhere in the new scan
    overlap: float  # the share of the new scan's surface that the old one has too
    roughness: float  # m by which the two scans' surfaces usually differ there

    @property
    def scale(self) -> float:
        return _scale_of(self.matrix)

    def __str__(self) -> str:
        error = max(np.ceil(1000 * self.error), 1) / 10
        return (
            f"Aligned to within about {error:.1f} cm, at {self.scale:.4g} m a unit. {self.overlap:.0%} of "
            f"the new scan overlaps the old, and their surfaces differ by {100 * self.roughness:.1f} cm there"
        )


@dataclass(frozen=True, eq=False)
class _Place:
    """A scan without its background."""

    cloud: Cloud
    middle: Array
    size: float
    spacing: float  # between its splats

    @property
    def centres(self) -> Array:
        """(3, n) in the world frame."""
        return np.asarray(transform_points(self.cloud.splats.centres, self.cloud.matrix).T)

    @classmethod
    def of(cls, cloud: Cloud, name: str) -> "_Place":
        if (patches := patches_of(cloud.splats, 20_000)) is None:
            raise PolyMergeError(f"the {name} scan has too few splats to be aligned")
        stretch = float(np.linalg.norm(cloud.matrix[:3, 0]))
        centres = cloud.splats.centres
        sample = centres[:: len(centres) // 20_000 + 1]
        middle = np.median(sample, axis=0)
        size = float(np.quantile(np.linalg.norm(sample - middle, axis=1), 0.8))
        near = rows_of(cloud, np.flatnonzero(np.linalg.norm(centres - middle, axis=1) < OUTSKIRTS * size))
        spacing = patches.spacing * np.sqrt(len(patches) / len(centres)) / 2
        return cls(near, transform_points(middle, cloud.matrix), size * stretch, float(spacing) * stretch)


def align(old: Cloud, new: Cloud, pairs: Array | None = None, progress: Progress = silent) -> Alignment:
    """`pairs` are (n, 2, 3) rough points in the new scan's file, each with the same point in the old scan's world."""
    progress("Sampling the scans", 0.0)
    known, fresh = _Place.of(old, "old"), _Place.of(Cloud(new.splats, np.eye(4)), "new")
    cell = max(min(CELL, known.size / 50), known.spacing)
    progress("Looking for the overlap", 0.1)
    rough, points = _rough_fit(known, fresh, 2 * cell, pairs, part(progress, 0.1, 0.7))
    progress("Fitting", 0.7)
    own_cell = cell / _scale_of(rough.matrix)
    around = Box.around(transform_points(points, rough.matrix) + known.middle)
    nearby = rows_of(known.cloud, np.flatnonzero(gaps_to(around, known.centres).max(axis=0) < RADIUS_IN_CELLS * cell))
    fitter, probes = together(
        lambda: Fitter(Surfels.of(nearby, cell, known.middle).solid(cell), cell),
        lambda: Probes.of(Surfels.of(fresh.cloud, own_cell, fresh.middle).solid(own_cell), own_cell),
    )
    fit = fitter.tested(probes, fitter.measured(probes, fitter.refined(probes, rough.matrix, (3, 2))))
    _refuse_loose(fit, cell, pairs is not None)
    matrix = fit.matrix.copy()
    matrix[:3, 3] = transform_points(-fresh.middle, fit.matrix) + known.middle
    return Alignment(matrix, max(fit.error, fit.roughness / 4), fit.overlap, fit.roughness)


def _rough_fit(old: _Place, new: _Place, cell: float, pairs: Array | None, progress: Progress) -> tuple[Fit, Array]:
    """The one placement that fits in these larger cells, and some points of the new scan, both from the middles."""
    surfels, own = together(
        lambda: Surfels.of(old.cloud, cell, old.middle),
        lambda: Surfels.of(new.cloud, finest_cell(new.size), new.middle),
    )
    reaches: tuple[float, ...]
    if pairs is None:
        matrices, reaches = placements(surfels, RADIUS_IN_CELLS * cell / 2, own, new.size, progress), (3.0, 1.5)
    else:
        matrices, reaches = [_from_pairs(pairs - np.array([new.middle, old.middle]))], (8.0, 4.0, 2.0, 1.5)
    fitter, fits = Fitter(surfels.solid(cell), cell), []
    for matrix in matrices:
        probes = _probes(own, cell, matrix)[:COARSE_PROBES]
        fits.append(fitter.measured(probes, fitter.refined(probes, matrix, reaches)))
    points = own.points[:: len(own) // 1000 + 1]
    return _clear_best(
        [fit for fit in fits if _is_alike(fit, cell / 2, pairs is not None)], points, cell, pairs
    ), points


def _scale_of(matrix: Array) -> float:
    return float(np.linalg.norm(matrix[:3, 0]))


def _probes(own: Surfels, cell: float, matrix: Array) -> Probes:
    own_cell = cell / _scale_of(matrix)
    return Probes.of(own.pooled(own_cell).solid(own_cell), own_cell)


def _from_pairs(pairs: Array) -> Array:
    if len(pairs) < 3:
        raise PolyMergeError(f"a match needs three pairs of points, and there are {len(pairs)}")
    for name, points in zip(("new", "old"), pairs.swapaxes(0, 1), strict=True):
        length, width, _ = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if not width > 0.05 * length:
            raise PolyMergeError(f"the points in the {name} scan lie on one line; choose one off to the side")
    return fitted_similarity(pairs[:, 0], pairs[:, 1])


def _is_alike(fit: Fit, cell: float, is_matched: bool) -> bool:
    is_large = fit.area >= LEAST_AREA * cell**2 and (is_matched or fit.overlap >= LEAST_OVERLAP)
    if np.isnan(fit.likeness):
        return is_large and (is_matched or fit.overlap >= PLAIN_OVERLAP)
    return is_large and fit.likeness >= (LEAST_MATCHED_LIKENESS if is_matched else LEAST_LIKENESS)


def _clear_best(fits: list[Fit], points: Array, cell: float, pairs: Array | None) -> Fit:
    if not fits:
        raise NeedsPairsError(NOWHERE) if pairs is None else PolyMergeError(DISAGREE)
    best = max(fits, key=lambda fit: fit.area * np.nan_to_num(fit.likeness, nan=1) ** 4)
    for fit in fits:
        is_as_good = fit.area > RIVAL_AREA * best.area and not fit.likeness < best.likeness - RIVAL_LIKENESS
        if is_as_good and apart(fit.matrix, best.matrix, points) > RADIUS_IN_CELLS * cell / 2:
            raise NeedsPairsError("the new scan fits the old one in more than one way, as like rooms do; to choose one")
    return best


def _refuse_loose(fit: Fit, cell: float, is_matched: bool) -> None:
    more = "scan again with more in it that has not changed, such as corners, doors and furniture"
    if not fit.is_held:
        raise PolyMergeError(f"the new scan could slide along the old one, as in a bare corridor; {more}")
    if not _is_alike(fit, cell, is_matched):
        raise PolyMergeError(DISAGREE) if is_matched else NeedsPairsError(NOWHERE)
    if not fit.error <= (MOST_MATCHED_ERROR if is_matched else MOST_ERROR) * cell:
        warped = f"the parts of the new scan do not agree on one fit, so it may be warped; {more}"
        raise PolyMergeError(warped) if is_matched else NeedsPairsError(f"{warped}; or, to accept a rougher fit")
