"""What the user asks of a cover."""

from dataclasses import dataclass

import numpy as np

from ..feedback.errors import PolyMergeError, require_range
from ..geometry.box import FARTHEST, Box, Grid

METHODS = ("fast", "paper")
EFFORTS = ("quick", "normal", "high")  # each does all that the one before it does
UNSEEN = ("blocked", "free")
DEFAULT_LEVELS = (10, 50, 150)
DEFAULT_PLANES_PER_HULL = 16
MOST_HULLS = 20_000
RADII = (0.001, 10)  # m, of the smallest and the largest drone


@dataclass(frozen=True, eq=False)
class CoverSettings:
    """A hull file records these, so that flying, exporting and verifying need nothing more."""

    box: Box
    voxel: float = 0.05
    sigma: float = 1.0
    radius: float = 0.1  # of the drone
    method: str = "fast"
    planes_per_hull: float | None = None  # on average; None is 16 for `fast`, and every face for `paper`
    min_splats: int = 0  # the paper's filter: voxels that fewer splats meet are left uncovered
    unseen: str | None = None  # what the scan never saw is blocked or free; None is blocked, but free for `paper`
    home: tuple[float, float, float] | None = None  # a point in the place to fly in; None has one proposed
    ceiling: float | None = None  # the world z at which the seen space ends; None has it judged from the scan
    effort: str = "normal"  # how hard the fast method searches for hulls that keep more space

    def __post_init__(self) -> None:
        require_range("the voxel size", self.voxel, 0.001, 100, "m")
        require_range("sigma", self.sigma, 0.01, 10)
        require_range("the drone's radius", self.radius, *RADII, "m")
        if self.radius > 100 * self.voxel:
            raise PolyMergeError(
                f"a drone of radius {self.radius:g} m needs a voxel size of {self.radius / 100:g} m or more"
            )
        require_range("the least splats a voxel", self.min_splats, 0, 1e6)
        if self.planes_per_hull is not None:
            require_range("planes per hull", self.planes_per_hull, 6, 1000)
        if self.method not in METHODS:
            raise PolyMergeError(f"the method must be fast or paper, not {self.method!r}")
        if self.effort not in EFFORTS:
            raise PolyMergeError(f"the effort must be quick, normal or high, not {self.effort!r}")
        if self.unseen not in (None, *UNSEEN):
            raise PolyMergeError(f"unseen space must be blocked or free, not {self.unseen!r}")
        if self.home is not None:
            if np.shape(self.home) != (3,) or not (np.abs(self.home) <= FARTHEST).all():
                raise PolyMergeError("home needs three finite coordinates")
            object.__setattr__(self, "home", tuple(map(float, self.home)))
        if self.ceiling is not None:
            require_range("the ceiling's height", self.ceiling, -FARTHEST, FARTHEST, "m")
            object.__setattr__(self, "ceiling", float(self.ceiling))

    @property
    def blocks_unseen(self) -> bool:
        return self.method == "fast" if self.unseen is None else self.unseen == "blocked"

    @property
    def grid(self) -> Grid:
        return Grid.over(self.box, self.voxel)


def parse_counts(text: str, name: str = "levels") -> tuple[int, ...]:
    """Rising, distinct whole numbers from text such as "10, 50, 150"."""
    words = text.replace(",", " ").replace(";", " ").split()
    if not words or not all(word.isdecimal() and len(word) < 10 and int(word) > 0 for word in words):
        raise PolyMergeError(f"{name} must be whole numbers above 0, such as 10,50,150, not {text!r}")
    return tuple(sorted({int(word) for word in words}))
