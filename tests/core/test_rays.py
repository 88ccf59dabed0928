import numpy as np
import pytest
from scipy.spatial import ConvexHull

from polymerge.core.geometry.rays import points_inside
from support import scenes


def test_inside_agrees_with_the_planes_of_a_convex_mesh_whichever_way_its_faces_point():
    random = np.random.default_rng(0)
    corners, points = random.normal(size=(300, 3)), random.normal(size=(5000, 3)) * 2
    planes = ConvexHull(corners).equations
    expected = (points @ planes[:, :3].T + planes[:, 3] < 0).all(axis=1)
    assert 500 < expected.sum() < 4500
    assert (points_inside(points, scenes.triangles(corners)) == expected).all()


def test_rays_along_edges_and_diagonals_do_not_leak():
    points = np.stack(np.meshgrid(*[np.arange(-0.75, 1.8, 0.5)] * 3), axis=-1).reshape(-1, 3)
    inside = points_inside(points, scenes.triangles(scenes.cuboid((0, 0, 0), (1, 1, 1))))
    assert (inside == ((points > 0) & (points < 1)).all(axis=1)).all()


@pytest.mark.parametrize("name", scenes.SOLIDS)
def test_walls_within_a_mesh_and_overlaps_leave_it_solid(name):
    points = np.random.default_rng(0).uniform(-0.49, 0.49, (2000, 3))
    assert points_inside(points, scenes.SOLIDS[name]()).all()


def test_the_space_between_two_parts_of_a_mesh_is_outside():
    cube = scenes.SOLIDS["mirrored"]()
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 3))
    assert not points_inside(points, np.concatenate([cube + (0, 0, 1.2), cube - (0, 0, 1.2)])).any()
