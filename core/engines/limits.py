"""What each family of engines does to a convex mesh as it loads it. docs/engines.md gives the sources."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array

# Rounding to float32 moves a point by at most this share of its distance from the origin.
FLOAT32_ERROR = 2.0**-24
# Every shape stands at least this far (m) outside its hull, so even a flat hull has a volume that MuJoCo accepts.
LEAST_MARGIN = 1e-4
# Vertices closer than this (m) are welded before an importer can do it. It uses up half of the least margin.
WELD = LEAST_MARGIN / 2


@dataclass(frozen=True)
class EngineLimits:
    """A shape with p planes has at most 2p - 4 vertices, and at most p - 1 on a face, so one cap bounds them all."""

    most_planes: int | None = None
    share_lost: float = 0.0  # how far the engine's own hull builder may move a face in, as a share of the diagonal
    metres_lost: float = 0.0  # how much farther it may do so, whatever the size
    float32_world: bool = False  # whether the engine holds world positions in float32
    centred: bool = True  # whether a shape has a position of its own, with its vertices relative to that

    def margin(self, corners: Array) -> float:
        """How far (m) to move out the faces of a hull with these (k, 3) world corners. Each term errs large."""
        diagonal = float(np.linalg.norm(np.ptp(corners, axis=0)))
        # MuJoCo rounds a mesh again as it moves it to its centre of mass and turns it to its principal axes.
        rounding = 16 * FLOAT32_ERROR * diagonal
        return LEAST_MARGIN + rounding + self.world_rounding(corners) + self.share_lost * diagonal + self.metres_lost

    def world_rounding(self, points: Array) -> float:
        """The most (m) that (k, 3) world points move when they are stored, turned upright and scaled in float32."""
        return 3 * FLOAT32_ERROR * float(np.linalg.norm(points, axis=1).max()) if self.float32_world else 0.0


# The hull builder of Bullet, which Godot shares, snaps vertices to a grid of 10,216 steps across their bounding box.
_BULLET_GRID = 1e-4

MUJOCO = EngineLimits()
ROBOT_SIMULATORS = EngineLimits(share_lost=_BULLET_GRID)
# 129 planes make at most 254 vertices. PhysX on the CPU keeps 255, and Jolt keeps 256. Jolt also drops a
# vertex within 1 mm of the hull so far, and Unreal welds vertices that are within 0.1 mm along each axis.
GAME_ENGINES = EngineLimits(
    most_planes=129, share_lost=_BULLET_GRID, metres_lost=1.2e-3, float32_world=True, centred=False
)
# 33 planes make at most 62 vertices and 32 on a face, where PhysX on the GPU takes 64 and 32. PhysX drops a vertex
# within 0.0007 of the hull so far, times half the sum of the bounding box's sides if that is over 1 m.
PHYSX = EngineLimits(most_planes=33, share_lost=7e-4, metres_lost=7e-4, float32_world=True)
