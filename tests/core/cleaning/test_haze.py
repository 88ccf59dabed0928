import numpy as np
import pytest

from polymerge.core.cleaning.haze import find_haze
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import joined
from support import captures, planting, scenes

# How the splats of a faint cable may look: beads, barely visible beads, needles with gaps, and a soft rope.
CABLES = {
    "beads": {},
    "barely visible": {"opacity": 0.005},
    "sparse beads": {"spacing": 0.05},
    "needles": {"spacing": 0.06, "length": 0.04, "width": 0.003, "opacity": 0.02},
    "long needles": {"spacing": 0.25, "length": 0.15, "width": 0.004, "opacity": 0.08},
    "rope": {"spacing": 0.04, "length": 0.03, "width": 0.03, "opacity": 0.03},
}


def hazy(scene, *planted):
    """For each planted part, which of its splats are haze."""
    found = find_haze(Cloud(joined([scene, *planted]), np.eye(4)))
    return np.split(found, np.cumsum([len(part) for part in (scene, *planted)])[:-1])


@pytest.mark.parametrize("look", CABLES)
def test_a_faint_cable_is_kept_and_the_haze_beside_it_goes(look):
    random = np.random.default_rng(0)
    cable = planting.strand((0, 0.7, 1.9), (4, 3.1, 1.6), random, sag=0.3, **CABLES[look])
    patch = planting.hazy_patch(np.array([1, 3, 1.0]), random, spread=0.25, count=12)
    of_house, of_cable, of_patch = hazy(scenes.house(), cable, patch)
    assert (of_house.sum(), of_cable.sum()) == (0, 0)
    assert of_patch.mean() > 0.8


def test_a_cable_that_runs_through_haze_is_kept():
    random = np.random.default_rng(1)
    cable = planting.strand((0, 2, 1.2), (4, 2, 1.2), random, spacing=0.05)
    _, of_cable, of_patch = hazy(
        scenes.house(), cable, planting.hazy_patch(np.array([2, 2, 1.2]), random, opacity=0.005)
    )
    assert not of_cable.any() and of_patch.any()


def test_faint_splats_whose_opacity_builds_up_are_not_haze():
    def share(opacity):
        patch = planting.hazy_patch(np.array([2, 2, 1.2]), np.random.default_rng(2), 0.2, 14, opacity)
        dense = planting.hazy_patch(np.array([5.5, 2, 1.2]), np.random.default_rng(2), 0.1, 60, opacity)
        return [found.mean() for found in hazy(scenes.house(), patch, dense)[1:]]

    thin, thick = share(0.04)
    assert thin > 0.7 and thick == 0


def test_only_the_haze_option_removes_haze(run, tmp_path):
    patch = planting.hazy_patch(np.array([0.3, 2, 1.0]), np.random.default_rng(0), spread=0.2, count=12)
    write_ply(scene := joined([scenes.house(), patch]), tmp_path / "in.ply")
    run("clean", tmp_path / "in.ply", "--out", tmp_path / "plain.ply")
    assert "in haze" in run("clean", tmp_path / "in.ply", "--haze", "--out", tmp_path / "clear.ply")
    plain, clear = (len(read_capture(tmp_path / name).splats) for name in ("plain.ply", "clear.ply"))
    assert len(scenes.house()) <= clear < plain - 6 and plain == len(scene)


def test_real_captures_keep_their_splats_and_a_planted_cable_and_net(capture_folder):
    assert find_haze(captures.load("railings")[0]).mean() < 0.01
    random = np.random.default_rng(0)
    cable = planting.strand((-3.5, -3, 1.4), (7.4, -4.5, 1.2), random, sag=0.3)
    net = planting.net(np.array([2, -6, -0.2]), (0.4, 2, 0), (0, 0, 1.5), random, spacing=0.02, length=0.012)
    of_apartment, of_cable, of_net = hazy(captures.load("apartment")[0].splats, cable, net)
    assert 0.004 < of_apartment.mean() < 0.01
    assert (of_cable.sum(), of_net.sum()) == (0, 0)
