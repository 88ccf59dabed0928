"""The state that a survey saves so that `resurvey` can follow an edit, and its form as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..cells.bit_grid import WORD, BitGrid
from ..geometry.arrays import Array
from ..geometry.box import Box, Grid
from .density import SplatCounts
from .pose_fit import PoseFit
from .visibility import Visibility

VERSION = 2  # raise this whenever the same scan would give other surfaces, eyes or rays


@dataclass(frozen=True, eq=False)
class SurveyParameters:
    """What the first survey fixes for the whole scan. Updates reuse it, so that an edit has only local effects."""

    grid: Grid
    box: Box  # in which the seen space is looked for
    scan: Box  # around the scan, without its far strays
    least_depth: float  # the optical depth from which a cell is solid
    least_density: float  # the number of splats around a floor from which it counts as walkable
    known_free: BitGrid
    pose_fit: PoseFit = field(default_factory=PoseFit)
    ceiling: float | None = None  # the z at which the user ends the seen space


@dataclass(frozen=True, eq=False)
class SurveyState:
    params: SurveyParameters
    home: Array | None  # (3,) the home that the user gave, if any
    solid: BitGrid
    splats: SplatCounts
    visibility: Visibility | None  # of the guessed walk; there is none with cameras
    seen: BitGrid
    homes: Array  # (n, 3) proposed homes, the best first
    ceiling: float
    wall_top: float | None  # as in `SeenSpace`

    def record(self) -> dict[str, Array]:
        """Numeric arrays of at least one dimension. Rising numbers are kept as differences, which compress well."""
        params, visibility = self.params, self.visibility
        record = {
            "version": np.array([VERSION]),
            "shape": np.array(params.grid.shape),
            "origin": params.grid.origin,
            "boxes": np.array([params.box.corners(), params.scan.corners()]),
            "numbers": np.array([params.grid.step, params.least_depth, params.least_density, self.ceiling]),
            "given_ceiling": np.array([] if params.ceiling is None else [params.ceiling], float),
            "wall_top": np.array([] if self.wall_top is None else [self.wall_top], float),
            "known_free": params.known_free.words,
            "home": np.array([] if self.home is None else self.home, float),
            "solid": self.solid.words,
            "splat_cells": np.diff(self.splats.cells, prepend=np.int32(0)),
            "splat_counts": self.splats.counts,
            "seen": self.seen.words,
            "homes": self.homes,
            **params.pose_fit.record(),
        }
        if visibility:
            record |= {
                "opaque": visibility.opaque.words,
                "eyes": np.diff(visibility.eyes, prepend=0).astype(np.int32),
                "ends": visibility.ends,
                "corner": visibility.corner,
                "crossings": visibility.crossings,
            }
        return record

    @classmethod
    def of(cls, record: Mapping[str, Array]) -> "SurveyState | None":
        """None if the record is of another version, or if its arrays are missing or do not fit together."""
        try:
            return _read(record) if record["version"].tolist() == [VERSION] else None
        except (KeyError, TypeError, ValueError):
            return None


def _read(record: Mapping[str, Array]) -> SurveyState:
    nx, ny, nz = record["shape"].tolist()
    step, least_depth, least_density, ceiling = record["numbers"].tolist()
    grid = Grid(record["origin"].reshape(3), step, (nx, ny, nz))
    box, scan = (Box(lo, hi) for lo, hi in record["boxes"].reshape(2, 2, 3))

    def bits(name: str) -> BitGrid:
        return BitGrid(np.asarray(record[name], WORD).reshape(nx, ny, -(-nz // 64)), nz)

    cells = np.cumsum(record["splat_cells"], dtype=np.int32)
    visibility = None
    splats = SplatCounts(cells, record["splat_counts"].reshape(len(cells)))
    if "eyes" in record:
        eyes = np.cumsum(record["eyes"], dtype=np.intp)
        visibility = Visibility(bits("opaque"), eyes, record["ends"], record["corner"].reshape(3), record["crossings"])
        if (
            visibility.ends.shape[:-1] != eyes.shape
            or (visibility.corner + visibility.crossings.shape > grid.shape).any()
        ):
            raise ValueError
    given_ceiling, wall_top = (
        record[name].item() if record[name].size else None for name in ("given_ceiling", "wall_top")
    )
    fit = PoseFit.of(record)
    params = SurveyParameters(grid, box, scan, least_depth, least_density, bits("known_free"), fit, given_ceiling)
    home = record["home"].reshape(3) if record["home"].size else None
    return SurveyState(
        params, home, bits("solid"), splats, visibility, bits("seen"), record["homes"].reshape(-1, 3), ceiling, wall_top
    )
