"""150 hulls from V-HACD or CoACD. Both need a mesh, so they get the surface of the 10 cm voxels."""

import argparse
from pathlib import Path

import numpy as np

from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull import Hull, Level
from polymerge.core.hulls.hull_file import write_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.splats.formats import read_capture
from polymerge.core.voxels.occupancy import voxelise
from support import scenes

HULLS = 150


def surface(occupancy):
    """Vertices and outward triangles of the faces between an occupied voxel and an empty one."""
    solid, quads = np.zeros(np.add(occupancy.grid.shape, 2), bool), []
    solid[tuple(occupancy.grid.indices(occupancy.voxels).T + 1)] = True
    for axis in range(3):
        _, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        for side, ring in (0, [0 * u, v, u + v, u]), (1, [0 * u, u, u + v, v]):
            cells = np.argwhere(solid & ~np.roll(solid, 1 - 2 * side, axis)) - 1 + side * np.eye(3, dtype=int)[axis]
            quads.append(cells[:, None] + ring)
    corners, index = np.unique(np.concatenate(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return occupancy.grid.origin + corners * occupancy.grid.step, index.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(
        -1, 3
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tool", choices=("vhacd", "coacd"))
    parser.add_argument("scene", type=Path)
    parser.add_argument("--box", type=float, nargs=6)
    parser.add_argument("--out", type=Path)
    args = parser.parse_args()
    settings = CoverSettings(Box.of(args.box), voxel=0.1)
    vertices, triangles = surface(voxelise(scenes.obstacles(read_capture(args.scene).splats), settings))
    if args.tool == "vhacd":
        import vhacdx

        faces = np.column_stack([np.full(len(triangles), 3), triangles]).ravel().astype(np.uint32)
        parts = vhacdx.compute_vhacd(vertices, faces, maxConvexHulls=HULLS)
    else:
        import coacd

        parts = coacd.run_coacd(coacd.Mesh(vertices, triangles), max_convex_hull=HULLS)
    args.out.mkdir(parents=True, exist_ok=True)
    write_level(
        Level(HULLS, tuple(Hull.around(np.array(points, float), 0.0) for points, _ in parts), settings), args.out
    )


if __name__ == "__main__":
    main()
