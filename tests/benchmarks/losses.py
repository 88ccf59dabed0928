"""Where the space goes that a cover does not keep."""

import argparse
import json
from dataclasses import replace

import numpy as np
from scipy import ndimage

import polymerge
from benchmarks.measure import header, row, scene_file
from polymerge.core.cells.regions import Regions
from polymerge.core.cells.runs import Runs
from polymerge.core.cover.checkpoint import Checkpoint
from polymerge.core.feedback.progress import silent
from polymerge.core.geometry.arrays import groups
from polymerge.core.geometry.box import BOX_NORMALS
from polymerge.core.hulls.hull import Hull, convex_hull
from polymerge.core.merging.fast.fit import UnfittedHull, fitted_planes
from polymerge.core.merging.fast.outlines import voxel_points
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.space.near_field import near_field
from polymerge.core.space.plane_budget import BEVELS
from polymerge.core.voxels.occupancy import find_sorted, united, voxelise
from polymerge.core.voxels.raster import Raster
from support import captures

LEVELS = {"apartment": (150, 1000, 3000), "room": (10, 150, 1000)}
MORE_FACES = 100
CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5


def region_at(cells, grid, point):
    found = Regions(cells)
    return found.region(int(found.sizes.argmax() if point is None else found[tuple(grid.nearest_cell(point))]))


def indoors(grid, labels):
    """The cells within the labelled outline and heights."""
    x, y, z = (grid.origin[axis] + (np.arange(size) + 0.5) * grid.step for axis, size in enumerate(grid.shape))
    outline, (low, high) = np.array(labels["outline"]), labels["heights"]
    inside = np.zeros(grid.shape[:2], bool)
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x[:, None] < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside[:, :, None] & (z > low) & (z < high)


def every_normal(hull, points):
    """The hull's own normals, those of the largest faces of its voxels' convex hull, and some that blunt its edges."""
    points = points - points[0]
    corners = points[convex_hull(points).vertices] if len(points) > 50 else points
    exact = convex_hull((corners[:, None] + 0.4 * CORNERS).reshape(-1, 3))
    a, b, c = exact.points[exact.simplices].transpose(1, 0, 2)
    largest = np.argsort(-np.linalg.norm(np.cross(b - a, c - a), axis=1))[:MORE_FACES]
    return np.vstack([BOX_NORMALS, BEVELS, hull.planes[:, :3], exact.equations[largest, :3]])


def fitted(normals, labels, obstacles, settings, occupancy):
    members = groups(labels, len(normals))
    unfitted = [UnfittedHull(*pair) for pair in zip(members, normals, strict=True) if len(pair[0])]
    points, planes = np.ascontiguousarray(voxel_points(occupancy).T), []
    for start in range(0, len(unfitted), 1000):
        planes += fitted_planes(unfitted[start : start + 1000], points, obstacles, settings, occupancy, silent)
    return [Hull(some, np.array([some[3:6, 3], -some[:3, 3]])) for some in planes]


def unseen_places(unseen, seen, occupancy):
    """The shares of the unseen cells: in open air between two surfaces, over or under seen air, and beside it."""
    held = np.zeros(seen.shape, bool)
    held.ravel()[occupancy.voxels] = True
    upright = np.zeros((3, 3, 3), bool)
    upright[1, 1] = True
    stretch, count = ndimage.label(~held, upright)
    is_open = np.zeros(count + 1, bool)
    is_open[stretch[seen]] = True
    is_open[stretch[:, :, [0, -1]]] = False
    in_room = is_open[stretch[unseen]]
    in_column = np.broadcast_to(seen.any(axis=2, keepdims=True), seen.shape)[unseen]
    return in_room.mean(), (in_column & ~in_room).mean(), (~in_column).mean()


def measure(name, effort):
    path, box = scene_file(name)
    scan = polymerge.read(path)
    options = {} if name == "apartment" else {"box": list(map(float, box[1:])), "unseen": "free"}
    built = Checkpoint.from_bytes(polymerge.cover(scan, LEVELS[name], effort=effort, **options).checkpoint)
    settings, coarse = built.settings, built.occupancy
    fine_settings = replace(settings, voxel=settings.voxel / 2)
    grid, radius = fine_settings.grid, settings.radius
    fine = solid = voxelise(scan.obstacles, fine_settings)
    obstacles, home, place = scan.obstacles, None, True
    if built.seen:
        labels = json.loads((captures.folder() / name / "labels.json").read_text())
        home, place = np.array(labels["home"]), indoors(grid, labels["indoors"])
        obstacles = replace(obstacles, border=built.seen.border(settings.box))
        fine = united(solid, voxelise(Obstacles((), (), obstacles.border), fine_settings))
    whole = region_at(Runs.of((near_field(solid, radius) > 0) & place), grid, home)
    seen = region_at(Runs.of((near_field(fine, radius) > 0) & place), grid, home)
    parents = np.ravel_multi_index(
        coarse.grid.nearest_cell(grid.centres(grid.indices(fine.voxels))).T, coarse.grid.shape
    )
    parent, has_parent = find_sorted(coarse.voxels, parents)
    fine = fine.only(has_parent)  # a sliver may touch a small voxel and not the large one
    points = voxel_points(coarse).T.astype(float)

    def left_by(hulls):
        return seen.without(*Raster(hulls, grid).ranges(radius, seen.columns))

    for number, level in sorted(built.levels.items()):
        members = groups(level.labels, len(level.hulls))
        normals = [every_normal(hull, points[some]) for hull, some in zip(level.hulls, members, strict=True)]
        left = left_by(level.hulls)
        sizes = [
            whole.size,
            seen.size,
            left_by(fitted(normals, level.labels[parent[has_parent]], obstacles, fine_settings, fine)).size,
            left_by(fitted(normals, level.labels, obstacles, settings, coarse)).size,
            left.size,
            region_at(left, grid, home).size,
            0,
        ]
        row(f"`{name}`", f"{number:,}", *(f"{share:.1%}" for share in -np.diff(sizes) / whole.size))
    if built.seen:
        air = seen.dense()
        return np.array(unseen_places(whole.dense() & ~air, air, solid)) * (1 - seen.size / whole.size)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", choices=LEVELS, default=list(LEVELS))
    parser.add_argument("--effort", default="normal")
    args = parser.parse_args()
    header("Scene", "Hulls", "Unseen", "Convexity", "Voxel rounding", "Limit on planes", "Cut off", "Kept")
    for shares in [measure(name, args.effort) for name in args.scenes]:
        if shares is not None:
            print("\nUnseen: {:.1%} in rooms, {:.1%} over ceilings and under floors, {:.1%} beside".format(*shares))


if __name__ == "__main__":
    main()
