import numpy as np
import pytest
from scipy.special import logit

import polymerge
from support import checks, scenes

SPLATS, BOX = scenes.random_scene("blobs", 1)


class Tensor:
    """What a PyTorch tensor on a GPU allows: no array until it is detached and on the CPU, and none of half width."""

    def __init__(self, values, ready=frozenset()):
        self.values, self.ready = values, ready

    def __getattr__(self, step):
        if step not in ("detach", "cpu", "float"):
            raise AttributeError(step)
        return lambda: Tensor(self.values, self.ready | {step})

    def element_size(self):
        return 2

    def numpy(self):
        assert self.ready == {"detach", "cpu", "float"}
        return self.values


def test_a_trainers_raw_parameters_give_the_same_ellipsoids_and_are_left_alone():
    raw = [SPLATS.centres.copy(), np.log(SPLATS.scales), 3 * np.roll(SPLATS.rotations, -1, 1), logit(SPLATS.opacities)]
    before = [array.copy() for array in raw]
    scan = polymerge.from_arrays(*map(Tensor, raw), log_scales=True, logit_opacities=True, quaternion_order="xyzw")
    assert all(map(np.array_equal, raw, before))
    raw[0] += 1  # training goes on
    for name in "centres", "scales", "rotations", "opacities":
        assert np.allclose(getattr(scan.splats, name), getattr(SPLATS, name), atol=1e-6), name
    level = polymerge.cover(scan, 6, box=BOX, voxel=0.2, unseen="free").finest
    assert checks.uncovered(checks.surface_points(SPLATS, BOX), level.hulls) == 0


def test_spheres_discs_and_rows_that_have_diverged():
    spheres = polymerge.from_arrays([[0, 0, 1], [np.nan, 0, 0], [4e6, 0.001, 0]], [0.1, 0.2, 0.3], up="+Y", scale=2)
    assert np.allclose(spheres.splats.scales, [[0.1] * 3, [0.3] * 3]) and "dropped" in spheres.notes[0]
    assert np.allclose(spheres.centres, [[0, -2, 0], [8e6, 0, 0.002]], rtol=0, atol=1e-9)
    discs = polymerge.from_arrays(np.zeros((1, 3)), [[0, 1]], [[1, 0, 0, 0]], log_scales=True)
    assert np.allclose(discs.splats.scales, [[1, np.e, 0]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scales": np.log(SPLATS.scales)}, "log_scales=True"),
        ({"opacities": logit(SPLATS.opacities)}, "logit_opacities=True"),
        ({"quaternions": None}, "need their quaternions"),
        ({"quaternions": SPLATS.rotations[1:]}, r"quaternions must have the shape \(40, 4\), not \(39, 4\)"),
        ({"means": SPLATS.centres.T}, r"means must have the shape \(n, 3\)"),
        ({"means": np.zeros((0, 3))}, "no splats"),
        ({"means": SPLATS.centres * np.nan}, "finite position"),
        ({"scales": "large"}, "real numbers"),
        ({"quaternion_order": "wzyx"}, "wxyz or xyzw"),
    ],
)
def test_a_mistake_that_would_cover_other_shapes_is_refused(change, cause):
    good = {"means": SPLATS.centres, "scales": SPLATS.scales, "quaternions": SPLATS.rotations}
    with pytest.raises(polymerge.PolyMergeError, match=cause):
        polymerge.from_arrays(**good | change)
