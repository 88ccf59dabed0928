import json

import numpy as np
import pytest

from polymerge.core.cleaning.suspects import find_suspects
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.space.space import reachable_space
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.placement import propose_box
from polymerge.core.splats.splats import joined
from polymerge.core.voxels.occupancy import voxelise
from support import captures, planting, scenes

SETTINGS = CoverSettings(Box.of((-0.2, -0.2, -0.2, 9.2, 4.2, 2.7)), home=(2, 2.8, 1))


def suspects_of(*planted, spared=None):
    """The suspects of the house with these parts added, and each part's places in the list."""
    house = scenes.house()
    found = find_suspects(Cloud(joined([house, *planted]), np.eye(4)), SETTINGS, spared=spared)
    of_house, *rest = np.split(found.numbers, np.cumsum([len(part) for part in (house, *planted)])[:-1])
    assert not of_house.any()
    return found, [set(numbers.tolist()) for numbers in rest]


def reachable(*planted):
    occupancy = voxelise(scenes.obstacles(joined([scenes.house(), *planted])), SETTINGS)
    return np.count_nonzero(reachable_space(occupancy, SETTINGS).reachable) * SETTINGS.voxel**3


def test_each_kind_is_found_and_priced_by_what_its_removal_wins():
    random = np.random.default_rng(0)
    parts = {
        "floater": planting.floater(np.array([1, 1, 1.2]), random),
        "haze": planting.hazy_patch(np.array([2.6, 1, 1.2]), random, spread=0.2, count=60),
        "needle": scenes.splats((0.2, 3, 1.2), (0.45, 0.01, 0.01)),
        "blob": scenes.splats((6, 3.9, 1.2), (0.3, 0.45, 0.3)),
    }
    found, places = suspects_of(*parts.values())
    with_all = reachable(*parts.values())
    for kind, (place,) in zip(parts, places, strict=True):
        suspect = found.ranked[place - 1]
        assert (suspect.kind, suspect.splats, suspect.opens) == (kind, len(parts[kind]), 0)
        won = reachable(*(part for name, part in parts.items() if name != kind)) - with_all
        assert suspect.volume == pytest.approx(won, rel=0.1)
    assert [suspect.kind for suspect in found.ranked] == ["blob", "haze", "needle", "floater"]


def test_a_small_floater_in_a_doorway_comes_before_a_large_patch_in_the_open():
    random = np.random.default_rng(0)
    patch = planting.hazy_patch(np.array([2, 1, 1.2]), random, spread=0.25, count=80)
    found, places = suspects_of(patch, planting.floater(np.array([4, 1.95, 1]), random))
    assert places == [{2}, {1}]
    first, second = found.ranked
    assert first.volume < second.volume / 5 and not second.narrows
    assert 15 < first.narrows < 28 and f"widens the way to {first.narrows:.0f} m3" in str(first)


def test_haze_that_closes_a_doorway_is_priced_by_the_room_behind_it():
    found, (places,) = suspects_of(planting.haze_across((4, 1.5, 0.6), (4, 2.4, 1.4)))
    assert not found.ranked[0].opens
    house = joined([scenes.house(), scenes.sheet((4, 1.5, 0), (4, 2.4, 0.6)), scenes.sheet((4, 1.5, 1.4), (4, 2.4, 2))])
    closed = find_suspects(
        Cloud(joined([house, planting.haze_across((4, 1.5, 0.6), (4, 2.4, 1.4))]), np.eye(4)), SETTINGS
    )
    assert closed.ranked[0].opens == pytest.approx(closed.reachable_without - closed.reachable, abs=1)
    assert closed.ranked[0].opens > 15 and "opens the way" in str(closed.ranked[0]) and 1 in places


def test_cables_spared_splats_and_what_the_drone_cannot_reach_are_not_listed():
    random = np.random.default_rng(0)
    parts = [
        planting.strand((0, 1, 1.5), (4, 1, 1.5), random, sag=0.2),
        planting.strand((0.5, 3, 1.5), (3.5, 3, 1.5), random, spacing=0.1, opacity=0.8),
        planting.floater(np.array([8, 2, 1.2]), random),
        planting.floater(np.array([2, 2, 0.8]), random),
    ]
    total = len(scenes.house()) + sum(map(len, parts))
    assert suspects_of(*parts)[1] == [{0}, {0}, {0}, {1}]
    assert suspects_of(*parts, spared=np.arange(total) >= total - len(parts[-1]))[0].ranked == ()


def test_a_mesh_that_fills_the_place_leaves_nothing_to_win():
    floater = planting.floater(np.array([1, 1, 1.2]), np.random.default_rng(0))
    others = Obstacles((), (scenes.triangles(scenes.cuboid((0.7, 0.7, 0.9), (1.3, 1.3, 1.5))),))
    assert find_suspects(Cloud(joined([scenes.house(), floater]), np.eye(4)), SETTINGS, others).ranked == ()


def test_the_report_lists_the_scene_and_replaces_only_an_earlier_report(run, tmp_path):
    house, floater = scenes.house(), planting.floater(np.array([4, 1.95, 1]), np.random.default_rng(0))
    write_ply(joined([house, floater]), scene := tmp_path / "in.ply")
    for _ in range(2):
        assert "widens the way" in run("clean", scene, "--report", tmp_path / "r.json", "--out", tmp_path / "c.ply")
    (suspect,) = json.loads((tmp_path / "r.json").read_text())["suspects"]
    assert suspect["rows"] == list(range(len(house), len(house) + len(floater)))
    assert suspect["centre"] == pytest.approx((4, 1.95, 1), abs=0.05)
    (tmp_path / "mine.json").write_text("[1]")
    assert "in the way" in run("clean", scene, "--report", tmp_path / "mine.json", status=2)
    assert "--out" in run("clean", scene, status=2)
    assert "home" in run(
        "clean", scene, "--report", tmp_path / "n.json", "--out", tmp_path / "n.ply", "--home", 2, 2, 9, status=2
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.ply", "in.ply", "mine.json", "r.json"]


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_any_scene_gives_a_list_whose_numbers_fit_its_splats(kind):
    splats, box = scenes.random_scene(kind, 0)
    found = find_suspects(Cloud(splats, np.eye(4)), CoverSettings(box))
    assert np.bincount(found.numbers)[1:].tolist() == [suspect.splats for suspect in found.ranked]
    assert sum(suspect.volume for suspect in found.ranked) <= found.reachable_without


def test_of_clutter_planted_in_the_apartment_that_in_doorways_comes_first(capture_folder):
    splats, owner = planting.clutter_in_apartment(captures.load("apartment")[0].splats)
    found = find_suspects(Cloud(splats, np.eye(4)), CoverSettings(propose_box(splats, np.eye(4))), fit_box=True)
    places, doors = planting.places_in_list(found.numbers, owner), len(planting.DOORWAYS)
    assert places.min() > 0 and places[:doors].max() < places[doors:].min()
