import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.voxels import pieces
from polymerge.core.voxels.occupancy import voxelise
from support import checks, scenes

BOX = Box.of((-1, -1, -1, 1, 1, 1))


def occupied_at(occupancy, points):
    return np.isin(np.ravel_multi_index(occupancy.grid.nearest_cell(points).T, occupancy.grid.shape), occupancy.voxels)


@pytest.mark.parametrize("seed", range(4))
def test_a_voxel_is_occupied_exactly_when_an_independent_solver_says_so(seed):
    random = np.random.default_rng(seed)
    scales = [(0.7, 0.4, 0.2), (0.9, 0.6, 1e-3), (1.2, 1e-3, 1e-3), (2.5, 0.3, 0.6)][seed]
    splat = scenes.splats(
        random.uniform(-0.5, 0.5, 3) + (1.5, 0, 0) * np.array(seed == 3), scales, random.normal(size=4)
    )
    occupancy = voxelise(scenes.obstacles(splat), CoverSettings(BOX, voxel=0.25))
    whiten = (Rotation.from_quat(np.roll(splat.rotations[0], -1)).as_matrix() / splat.scales[0]).T
    expected = []
    for voxel, middle in enumerate(occupancy.grid.centres(occupancy.grid.indices(np.arange(512)))):
        nearest = lsq_linear(whiten, whiten @ splat.centres[0], (middle - 0.125, middle + 0.125), method="bvls")
        expected += [voxel] * bool(2 * nearest.cost <= 1)
    assert len(expected) > 3
    assert occupancy.voxels.tolist() == expected


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_every_point_of_every_splat_lies_in_an_occupied_voxel(kind):
    splats, box = scenes.random_scene(kind, 0)
    occupancy = voxelise(scenes.obstacles(splats), CoverSettings(box, voxel=0.07, sigma=1.5))
    assert occupied_at(occupancy, checks.surface_points(splats, box, sigma=1.5, each=300)).all()


def test_a_disc_without_thickness_takes_one_layer():
    occupancy = voxelise(scenes.obstacles(scenes.splats((0, 0, 0.05), (0.5, 0.5, 0))), CoverSettings(BOX, voxel=0.1))
    assert set(occupancy.grid.indices(occupancy.voxels)[:, 2]) == {10}


def test_a_sheared_and_mirrored_matrix_acts_on_the_ellipsoids():
    splats, _ = scenes.random_scene("discs", 1)
    matrix = np.array([[-2, 0.5, 0, 0.1], [0, 0.5, 0.3, 0], [0.2, 0, 1, 0], [0, 0, 0, 1]])
    occupancy = voxelise(scenes.obstacles(splats, matrix), CoverSettings(BOX, voxel=0.1))
    points = checks.surface_points(splats, BOX, matrix, each=4000)
    assert occupied_at(occupancy, points).all()
    assert len(np.unique(occupancy.grid.nearest_cell(points), axis=0)) > 0.9 * len(occupancy.voxels)


def test_batches_of_any_size_give_the_same_voxels(monkeypatch):
    splats, box = scenes.random_scene("huge", 2)
    whole = voxelise(scenes.obstacles(splats), CoverSettings(box, voxel=0.1))
    monkeypatch.setattr(pieces, "BATCH_VOXELS", 97)
    assert np.array_equal(voxelise(scenes.obstacles(splats), CoverSettings(box, voxel=0.1)).voxels, whole.voxels)


def test_the_count_filter_drops_and_counts_sparse_voxels_but_never_a_mesh():
    splats = scenes.splats([(0.05, 0.05, 0.05)] * 3 + [(0.55, 0.05, 0.05)] * 2 + [(0.85, 0.85, 0.85)], 0.01)
    sliver = np.array([[(0.84, 0.84, 0.84), (0.86, 0.84, 0.84), (0.84, 0.86, 0.84)]])
    occupancy = voxelise(scenes.obstacles(splats, meshes=[sliver]), CoverSettings(BOX, voxel=0.1, min_splats=3))
    assert occupied_at(occupancy, splats.centres).tolist() == [True] * 3 + [False] * 2 + [True]
    assert len(occupancy.dropped) == 1


def test_a_closed_mesh_is_solid_and_an_open_one_is_a_surface_also_where_the_box_cuts_it():
    cube = scenes.triangles(scenes.cuboid((-0.52, -0.52, -3), (3, 0.52, 0.52)))
    inner, on_top, outside = (0.1, 0, -0.2), (0.3, 0.1, 0.52), (-0.75, 0, 0)
    untidy = np.concatenate([cube, cube[:, ::-1], [[cube[0, 0], cube[0, 1], (9, 9, -9)]]])  # doubled, and with a flap
    for mesh, solid in (cube, True), (untidy, True), (cube[cube[:, :, 0].min(axis=1) < 3], False):
        occupancy = voxelise(Obstacles((), (mesh,)), CoverSettings(BOX, voxel=0.1))
        assert occupied_at(occupancy, np.array([inner, on_top, outside])).tolist() == [solid, True, False]


@pytest.mark.parametrize("top", [1.0, -0.03])
def test_a_solid_fills_a_voxel_whose_middle_lies_beyond_both_the_box_and_its_face(top):
    crate = scenes.triangles(scenes.cuboid((-0.5, -0.5, -0.045), (0.5, 0.5, 0.5)))
    occupancy = voxelise(Obstacles((), (crate,)), CoverSettings(Box.of((-1, -1, -0.04, 1, 1, top)), voxel=0.1))
    assert occupied_at(occupancy, np.array([(0.02, 0.02, -0.035)])).all()
