import numpy as np
from scipy.spatial import KDTree

from polymerge.core.splats import display
from polymerge.core.splats.splats import joined
from support import planting, scenes


def test_a_fainter_splat_gets_a_smaller_and_fainter_disc():
    discs = display.discs_of(scenes.splats(np.eye(3), 0.1, opacities=[0.02, 0.2, 0.9]))
    assert (np.diff(discs.sizes) > 0).all() and (np.diff(discs.opacities) > 0).all() and discs.sizes.min() > 0


def test_a_large_scan_gets_fewer_discs_and_keeps_its_faint_cable(monkeypatch):
    monkeypatch.setattr(display, "MOST_DISCS", 8000)
    cable = planting.strand((0.5, 2, 1.2), (3.5, 2, 1.2), np.random.default_rng(0))
    sizes = display.discs_of(joined([scenes.house(), cable])).sizes
    assert 4000 < np.count_nonzero(sizes) <= 8000
    assert KDTree(cable.centres[sizes[-len(cable) :] > 0]).query(cable.centres)[0].max() < 0.2
