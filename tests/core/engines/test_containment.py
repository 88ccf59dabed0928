"""What each loader makes of a file holds every hull, and is little larger."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from polymerge.core.engines import engine_files, game_objects, shapes
from polymerge.core.engines.limits import GAME_ENGINES, MUJOCO, PHYSX, WELD
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.hull import Hull
from support import captures, checks
from support.engine_hulls import (
    CUBE,
    awkward_level,
    by_hull,
    heights,
    hull_of,
    is_closed,
    level_of,
    sticks_out,
    volumes,
)
from support.engine_loaders import Loaded, every_loader, in_mujoco, in_trimesh, write

ON_A_MAP = (612_345.678, 5_432_109.876, 321.5)


def made(level, limits):
    """The shapes of a level, without going through a file."""
    found = [shapes.hull_shapes(hull, number, limits, 100.0) for number, hull in enumerate(level.hulls)]
    return {mesh.name: Loaded(mesh.vertices + mesh.position, mesh.triangles) for one in found for mesh in one.meshes}


@every_loader
def test_awkward_hulls_load_closed_convex_and_whole(tmp_path, suffix, load):
    level, path = awkward_level(), tmp_path / f"scene{suffix}"
    result = write(level, path)
    meshes = load(path)
    assert len(meshes) == result.shapes
    assert sticks_out(level, meshes).max() < 0
    for name, mesh in meshes.items():
        signed, convex = volumes(mesh)
        assert is_closed(mesh), name
        assert signed == pytest.approx(convex, rel=2e-3), name
        assert name.endswith("_unseen") == name.startswith("hull_0001")


@every_loader
def test_hulls_far_from_the_origin_are_contained(tmp_path, suffix, load):
    level, path = awkward_level(1, ON_A_MAP), tmp_path / f"scene{suffix}"
    result = write(level, path)
    worst = sticks_out(level, load(path))
    assert worst.max() < 0
    coarse = suffix in (".glb", ".obj", ".usda")
    assert any("far from the origin" in note for note in result.notes) == coarse
    assert coarse or worst.min() > -0.01


@pytest.mark.parametrize("limits", [MUJOCO, GAME_ENGINES, PHYSX], ids=["mujoco", "games", "physx"])
@pytest.mark.parametrize("seed", [2, 3])
def test_shapes_have_the_room_to_spare_that_the_engine_may_take_and_little_more(limits, seed):
    level = awkward_level(seed)
    meshes = made(level, limits)
    worst, directions = sticks_out(level, meshes), np.random.default_rng(0).normal(size=(3, 500))
    directions /= np.linalg.norm(directions, axis=0)
    for number, parts in by_hull(meshes).items():
        corners, vertices = level.hulls[number].vertices, np.vstack([part.vertices for part in parts])
        size = np.linalg.norm(np.ptp(corners, axis=0))
        taken = limits.share_lost * size + limits.metres_lost
        assert worst[number] < -taken
        growth = (vertices @ directions).max(axis=0) - (corners @ directions).max(axis=0)
        assert growth.max() < 10 * (taken + 2e-4), number
        assert all(is_closed(part) and pdist(part.vertices).min() > 0.9 * WELD for part in parts)


@pytest.mark.parametrize(("limits", "most"), [(GAME_ENGINES, 255), (PHYSX, 64)], ids=["games", "physx"])
def test_only_a_hull_with_too_many_faces_is_split(limits, most):
    level = awkward_level()
    found = by_hull(made(level, limits))
    assert max(len(part.vertices) for parts in found.values() for part in parts) <= most
    assert len(level.hulls[7].vertices) > most
    assert [len(found[number]) for number in (0, 1, 2, 3, 10)] == [1] * 5
    whole = volumes(made(level_of(level.hulls[7:8]), replace(limits, most_planes=None))["hull_0000"])[1]
    assert whole < sum(volumes(part)[1] for part in found[7]) < 1.15 * whole


@pytest.mark.parametrize("edit", ["vertices shrunk", "vertices grown", "planes open", "planes crossed", "flat"])
def test_planes_and_vertices_that_disagree_are_both_held(edit):
    cube = hull_of(CUBE + 5)
    lid = cube.planes[:, 2] > 0.5
    edited, expected = {
        "vertices shrunk": (Hull(cube.planes, CUBE * 0.5 + 5), CUBE),
        "vertices grown": (Hull(cube.planes, CUBE * 2 + 5), CUBE * 2),
        "planes open": (Hull(cube.planes[~lid], cube.vertices), CUBE),
        "planes crossed": (Hull(cube.planes + np.outer(lid, (0, 0, 0, 3)), cube.vertices), CUBE),
        "flat": (
            Hull(cube.planes + np.outer(abs(cube.planes[:, 2]), (0, 0, 0, 1)), CUBE * (1, 1, 0) + 5),
            CUBE * (1, 1, 0),
        ),
    }[edit]
    (mesh,) = made(level_of([edited]), MUJOCO).values()
    found = heights(expected + 5, mesh.vertices)
    assert ((found < 0) & (found > -1e-3)).all()


def test_a_mesh_that_lost_part_of_its_hull_is_refused(monkeypatch):
    monkeypatch.setattr(shapes, "WELD", 0.3)
    with pytest.raises(PolyMergeError, match="hull 0 cannot be converted: its rounded mesh does not contain it"):
        engine_files(level_of([hull_of(np.random.default_rng(0).normal(size=(200, 3)) * 0.3)]), "scene.xml")


def test_the_check_notices_plain_rounding(monkeypatch, tmp_path):
    def rounded_to_nearest(hull, number, limits, reach):
        vertices, triangles = shapes._rounded_mesh(hull.vertices, np.zeros(3), np.zeros((0, 3)))
        return shapes.HullShapes([shapes.Mesh(f"hull_{number:04}", np.zeros(3), vertices, triangles, False)], 0)

    monkeypatch.setattr("polymerge.core.engines.convert.hull_shapes", rounded_to_nearest)
    level = level_of(awkward_level().hulls[:2])
    for suffix, load in ((".glb", in_trimesh), (".xml", in_mujoco)):
        write(level, tmp_path / f"scene{suffix}")
        assert 0 < sticks_out(level, load(tmp_path / f"scene{suffix}")).min() < 1e-5


def test_the_check_notices_a_wrong_up_axis(monkeypatch, tmp_path):
    monkeypatch.setattr(game_objects, "y_up", lambda mesh: mesh)
    level = level_of(awkward_level().hulls[:2])
    write(level, tmp_path / "scene.glb")
    assert sticks_out(level, in_trimesh(tmp_path / "scene.glb")).min() > 0.1


@pytest.fixture(scope="module")
def apartment(apartment_level):
    """Its cover of 1,000 hulls, and points of its splats in order of X."""
    cloud, box = captures.load("apartment")
    points = checks.surface_points(cloud.splats[::100], box, cloud.matrix, each=10)
    return apartment_level, points[np.argsort(points[:, 0])]


@every_loader
def test_the_apartments_splats_lie_in_what_was_loaded(apartment, tmp_path_factory, suffix, load):
    level, points = apartment
    path = tmp_path_factory.getbasetemp() / f"apartment{suffix}"
    if not path.exists():
        write(level, path)
    meshes = load(path)
    assert len(by_hull(meshes)) == len(level.hulls) == 1000
    assert suffix == ".usda" or len(meshes) == 1000
    outside = np.ones(len(points), bool)
    for mesh in meshes.values():
        lo, hi = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        first, last = np.searchsorted(points[:, 0], [lo[0], hi[0]])
        near = first + np.flatnonzero(((points[first:last] >= lo) & (points[first:last] <= hi)).all(axis=1))
        outside[near[heights(points[near], mesh.vertices) <= 0]] = False
    assert len(points) > 100_000
    assert not outside.any()
