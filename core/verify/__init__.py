"""An exact check that hulls contain the obstacles and close off unseen space, whoever made the hulls.

The check must not miss what the builder misses. So this package has its own geometry throughout: it forms the
ellipsoids, clips the meshes, finds their insides and traces the border of the seen space with none of the builder's
code.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..geometry.arrays import Array
from ..geometry.box import Box, point_text
from ..hulls.hull import Level
from ..hulls.seen_space import SeenSpace
from ..obstacles.obstacles import Obstacles, allowing_for_rounding
from .ellipsoids import uncovered_in_boxes, uncovered_splats
from .hull_index import HullIndex
from .meshes import uncovered_insides, uncovered_surface

ENOUGH = 10  # uncovered points, after which the search stops
LINING = 4e-3  # of a cell: a border this near a wall of the box closes nothing that the wall does not


@dataclass(frozen=True, eq=False)
class Verdict:
    uncovered: Array  # (n, 3) points of obstacles that no hull holds; the search stops after a few
    dropped_voxels: int  # left out by the count filter that the cover was built with
    leaks: Array = field(default_factory=lambda: np.zeros((0, 3)))  # points at which unseen space can be entered
    unseen_blocked: bool = False  # whether the cover claims to close off unseen space

    @property
    def covered(self) -> bool:
        """Whether the cover keeps all that it promises."""
        return len(self.uncovered) == 0 and len(self.leaks) == 0

    def __str__(self) -> str:
        if len(self.uncovered):
            x, y, z = self.uncovered[0]
            return f"NOT COVERED: no hull holds the obstacle at ({x:.4f}, {y:.4f}, {z:.4f})"
        if len(self.leaks):
            return f"NOT COVERED: no hull closes the way into unseen space at {point_text(self.leaks[0])}"
        unseen = "No unseen space can be reached from home" if self.unseen_blocked else "Unseen space is not closed"
        but = f", but for the {self.dropped_voxels:,} voxels that the count filter dropped" * bool(self.dropped_voxels)
        return f"Covered: every obstacle in the box is inside a hull{but}. {unseen}"


def verify(obstacles: Obstacles, level: Level, progress: Progress = silent) -> Verdict:
    settings = level.settings
    index = HullIndex(level)
    obstacles = allowing_for_rounding(obstacles, settings.sigma)
    dropped = level.dropped
    reaching = 0

    def uncovered() -> Iterator[Array]:
        nonlocal reaching
        done, every = 0, sum(len(cloud.splats) for cloud in obstacles.clouds)
        for mesh in obstacles.meshes:
            yield from uncovered_surface(mesh, index)
            yield from uncovered_insides(mesh, index)
        for cloud in obstacles.clouds:
            for checked, in_box, points in uncovered_splats(cloud, settings.sigma, index, dropped):
                done, reaching = done + checked, reaching + in_box
                progress("Verifying", done / every)
                yield from points

    found = _first_few(uncovered())
    if not reaching and not obstacles.meshes:
        raise PolyMergeError(f"no splat reaches into the cover's box {settings.box}, so this is another scene")
    return Verdict(found, len(dropped.voxels) if dropped else 0, _first_few(_leaks(level, index)), bool(level.seen))


def _first_few(points: Iterable[Array]) -> Array:
    return np.reshape(list(itertools.islice(points, ENOUGH)), (-1, 3))


def _leaks(level: Level, index: HullIndex) -> Iterator[Array]:
    """Home is in the seen space and the whole border of that space is in hulls, so no way leads out of it."""
    if level.seen is None:
        return
    if level.settings.home and not level.seen.holds(np.array([level.settings.home]))[0]:
        yield np.array(level.settings.home)
    yield from uncovered_in_boxes(*_border(level.seen, level.settings.box), index)


def _border(seen: SeenSpace, box: Box) -> tuple[Array, Array]:
    """The low and high corners, (n, 3) each, of every face between a seen and an unseen cell."""
    faces = [np.argwhere(np.diff(seen.cells, axis=axis, prepend=False, append=False)) for axis in range(3)]
    first, last = np.vstack(faces), np.vstack([cells + 1 - step for cells, step in zip(faces, np.eye(3), strict=True)])
    # The top layer of cells goes on upward without end, so it has no lid and its sides reach the top of any box.
    top = seen.grid.shape[2]
    last[last[:, 2] == top, 2] = np.inf
    lo, hi = (seen.grid.origin + corner[first[:, 2] < top] * seen.grid.step for corner in (first, last))
    lining = LINING * seen.grid.step
    inside = ((hi > box.lo + lining) & (lo < box.hi - lining)).all(axis=1)
    return lo[inside], hi[inside]
