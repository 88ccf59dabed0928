from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.concurrency import process_pool, threads
from polymerge.core.cover.checkpoint import Checkpoint
from polymerge.core.cover.choices import Choices
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry import arrays
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import level_text
from polymerge.core.hulls.hull_texts import HullTexts
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library import CoverResult
from polymerge.core.library.building import cover_obstacles
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.seen.survey import Evidence
from polymerge.core.splats.splats import joined
from polymerge.core.verify import verify
from support import captures, checks, edits, scenes

HOUSE = CoverSettings(Box.of(scenes.HOUSE_BOX), voxel=0.1, home=scenes.HOUSE_ROOMS[0])
LEVELS, FOOT = (12, 90), (5.5, 1.0, 0.0)


def covered(splats, earlier=None, settings=HOUSE, levels=LEVELS, meshes=(), **more):
    obstacles = scenes.obstacles(splats, meshes=meshes)
    result = cover_obstacles(obstacles, settings, levels, {}, checkpoint=earlier and earlier.checkpoint, **more)
    for level in result.levels:
        assert verify(obstacles, level).covered
        assert len(level.hulls) <= level.number
        assert level.plane_count <= (settings.planes_per_hull or 16) * len(level.hulls)
    return result


def planes(result):
    return [{hull.planes.tobytes() for hull in level.hulls} for level in result.levels]


def is_free(result, point):
    return checks.uncovered(np.array([point], float), result.levels[-1].hulls) == 1


@pytest.fixture(scope="module")
def house():
    splats = edits.with_box(scenes.house(), FOOT, 0.8, 0.08)
    return splats, covered(splats)


def test_an_unchanged_scene_keeps_every_hull(house):
    splats, first = house
    again = covered(splats[np.random.default_rng(0).permutation(len(splats))], first)
    assert (again.report.updated, planes(again)) == (0, planes(first))


def test_an_updated_level_that_keeps_less_than_a_coarser_one_takes_its_hulls(house):
    splats, first = house
    earlier = Checkpoint.from_bytes(first.checkpoint)
    worst = covered(splats, settings=replace(HOUSE, effort="quick"), levels=[2])
    spoilt = replace(earlier, levels={**earlier.levels, 90: Checkpoint.from_bytes(worst.checkpoint).levels[2]})
    after = cover_obstacles(scenes.obstacles(splats), HOUSE, LEVELS, {}, checkpoint=spoilt)
    assert after.report.afresh is None and planes(after) == [planes(first)[0]] * 2
    assert after.report.levels[1].space_kept == after.report.levels[0].space_kept
    assert covered(scenes.house(), after).report.afresh is None


def test_erasing_frees_the_place_and_leaves_far_hulls_alone(house):
    first, after = house[1], covered(scenes.house(), house[1])
    middle = np.add(FOOT, (0, 0, 0.5))
    assert (is_free(first, middle), is_free(after, middle)) == (False, True)
    assert (first.levels[0].seen.holds(middle[None])[0], after.levels[0].seen.holds(middle[None])[0]) == (False, True)
    assert 0 < after.report.updated < 45
    assert len(planes(first)[-1] & planes(after)[-1]) > 60
    assert after.report.levels[-1].volume_kept > first.report.levels[-1].volume_kept + 0.5


def test_an_obstacle_is_covered_where_it_is_put_and_freed_where_it_was(house):
    splats, result = house
    for x in (1.0, 3.0):
        crate = scenes.triangles(scenes.cuboid((x - 0.3, 2.8, 0.9), (x + 0.3, 3.4, 1.5)))
        result = covered(splats, result, meshes=[crate])
        assert result.report.updated
        assert [is_free(result, (at, 3.1, 1.2)) for at in (1.0, 3.0)] == [x != 1, x != 3]


def test_a_splat_that_grows_within_its_voxel_moves_the_plane_that_rests_on_it():
    """Neither the voxels nor their extents change, so only the splat itself can tell."""
    slope = scenes.splats([(x, y, x) for x in np.arange(-0.9, 1, 0.03) for y in np.arange(-0.9, 1, 0.03)], 0.01)
    corners = scenes.splats(scenes.cuboid((0.001,) * 3, (0.199,) * 3)[[0, 7]], 0.0)
    settings = CoverSettings(Box.of((-1, -1, -1, 1, 1, 1)), voxel=0.2, unseen="free")
    first = covered(joined([slope, corners]), None, settings, [1])
    speck = scenes.splats((0.05, 0.1, 0.15), 0.001)
    assert is_free(first, speck.centres[0])
    assert covered(joined([slope, corners, speck]), first, settings, [1]).report.updated == 1


@pytest.mark.parametrize("kind", scenes.KINDS)
def test_a_chain_of_random_edits_keeps_everything_covered(kind):
    (every, box), random = scenes.random_scene(kind, 1, count=60), np.random.default_rng(2)
    settings = CoverSettings(box, voxel=0.16, unseen="free", planes_per_hull=random.choice([6, 9, 16]))
    kept, updates = random.random(60) < 0.6, 0
    result = covered(every[kept], None, settings, (1, 4, 25))
    for _ in range(4):
        kept ^= random.random(60) < 0.08
        every = replace(every, scales=every.scales * np.where(random.random((60, 1)) < 0.05, np.float32(1.2), 1))
        result = covered(every[kept], result, settings, (1, 4, 25))
        points = checks.surface_points(every[kept], box, each=100)
        assert [checks.uncovered(points, level.hulls) for level in result.levels] == [0, 0, 0]
        updates += result.report.updated is not None
    assert updates >= 2


def test_the_voxels_after_edits_are_those_of_a_full_build(house):
    splats = edits.with_box(scenes.house(), (2.5, 3, 0), 0.6, 0.08)
    free = replace(HOUSE, unseen="free")
    updated = Checkpoint.from_bytes(covered(splats, covered(house[0], None, free, [5]), free, [5]).checkpoint)
    full = Checkpoint.from_bytes(covered(splats, None, free, [5]).checkpoint)
    assert np.array_equal(updated.occupancy.voxels, full.occupancy.voxels)
    assert np.array_equal(updated.occupancy.extents, full.occupancy.extents)
    assert np.array_equal(updated.near_field, full.near_field)


def test_saved_texts_and_small_parts_change_nothing_in_an_update(house, monkeypatch, tmp_path):
    def updated(checkpoint):
        return cover_obstacles(scenes.obstacles(scenes.house()), HOUSE, LEVELS, {}, checkpoint=checkpoint)

    earlier = Checkpoint.from_bytes(house[1].checkpoint)
    assert len(earlier.texts.known) >= LEVELS[-1]
    quick = updated(earlier)
    quick.save(tmp_path)
    monkeypatch.setattr(arrays, "PART", 1000)
    plain = updated(replace(earlier, texts=HullTexts()).to_bytes())
    assert plain.report.updated and plain.checkpoint == quick.checkpoint
    assert all((tmp_path / f"hulls_{level.number}.json").read_text() == level_text(level) for level in plain.levels)


def test_an_update_does_not_depend_on_the_number_of_cores(house, monkeypatch):
    found = []
    for cores in (1, 3):
        for module in (process_pool, threads):
            monkeypatch.setattr(module, "core_count", lambda cores=cores: cores)
        found.append(planes(covered(scenes.house(), house[1])))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"settings": replace(HOUSE, radius=0.15)}, "radius has changed"),
        ({"settings": replace(HOUSE, sigma=1.5)}, "sigma has changed"),
        ({"settings": replace(HOUSE, unseen="free")}, "unseen space has changed"),
        ({"settings": replace(HOUSE, box=Box.of((-1, -1, -1, 8, 5, 3)))}, "box has changed"),
        ({"settings": replace(HOUSE, home=scenes.HOUSE_ROOMS[1])}, "home has changed"),
        ({"levels": [3]}, "levels has changed"),
        ({"evidence": Evidence(None, (scenes.triangles(scenes.cuboid((1, 1, 1), (2, 2, 2))),))}, "seen space has"),
    ],
)
def test_other_settings_build_afresh_and_say_so(house, change, cause):
    report = covered(house[0], house[1], **change).report
    assert report.updated is None
    assert cause in report.afresh == report.notes[0]


def test_a_moved_scan_builds_afresh(house):
    splats, first = house
    assert "too much has changed" in covered(replace(splats, centres=splats.centres + 0.01), first).report.afresh


def test_a_way_into_another_room_opens_that_room(house):
    splats, first = house
    after = covered(edits.erased(splats, (6.9, 1.5, 0.05), (7.1, 2.5, 2)), first)
    point = scenes.HOUSE_UNSEEN["in the shut room"]
    assert after.report.updated and after.finest.clearance(point) > 0.3 > 0 > first.finest.clearance(point)


def test_an_update_that_would_leave_the_new_room_closed_builds_afresh(house):
    opened = edits.erased(house[0], (6.9, 1.5, 0.05), (7.1, 2.5, 2))
    assert "would close" in covered(opened, covered(house[0], levels=[4]), levels=[4]).report.afresh


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("is_chosen", [True, False])
def test_a_further_room_makes_the_box_grow_and_leaves_far_hulls_alone(side, is_chosen):
    whole = edits.erased(scenes.house(), (6.9, 1.5, 0.05), (7.1, 2.5, 2))
    whole = replace(whole, centres=whole.centres * np.float32([side, 1, 1]))
    settings = replace(HOUSE, home=(2 * side, 2, 1), box=Box.of((-side, -1.5, -1, 7.03 * side, 5, 4)))
    larger, choices = replace(settings, box=Box.of((-side, -1.5, -1, 10 * side, 5, 4))), Choices(box=is_chosen)
    first = covered(whole[side * whole.centres[:, 0] < 7.01], None, settings, choices=choices)
    after, full = (covered(whole, earlier, larger, choices=choices) for earlier in (first, None))
    assert after.report.updated and len(planes(first)[-1] & planes(after)[-1]) > 15
    assert after.finest.clearance((8.2 * side, 2, 1)) > 0.3 > 0 > first.finest.clearance((8.2 * side, 2, 1))
    assert after.report.levels[-1].volume_kept > 0.93 * full.report.levels[-1].volume_kept
    assert covered(whole, after, larger, choices=choices).report.updated == 0


def test_an_obstacle_on_the_users_home_is_refused_as_in_a_full_build(house):
    crate = scenes.triangles(scenes.cuboid((1.5, 1.5, 0), (2.5, 2.5, 2)))
    with pytest.raises(PolyMergeError, match="has no room for the drone"):
        covered(*house, meshes=[crate])


def test_no_damage_to_a_checkpoint_goes_unnoticed(house):
    data, random = house[1].checkpoint, np.random.default_rng(0)
    whole = Checkpoint.from_bytes(data).to_bytes()
    for at in [*range(0, 40, 3), *random.integers(len(data), size=40)]:
        flipped = bytearray(data)
        flipped[at] ^= 1 << random.integers(8)
        read = Checkpoint.from_bytes(bytes(flipped))
        assert read is None or read.to_bytes() == whole  # a frame has a few bits that mean nothing
        assert Checkpoint.from_bytes(data[:at]) is None
    assert "no checkpoint" in covered(house[0], CoverResult(house[1].levels, checkpoint=data[:-9])).report.afresh


def test_erasing_a_real_chair_keeps_as_much_as_a_full_build(capture_folder):
    cloud, box = captures.load("room")
    settings, erased = CoverSettings(box), replace(cloud, splats=edits.erased(cloud.splats, *edits.ARMCHAIR))
    first = cover_obstacles(Obstacles((cloud,)), settings, [150], {})
    updated, full = (
        cover_obstacles(Obstacles((erased,)), settings, [150], {}, checkpoint=earlier)
        for earlier in (first.checkpoint, None)
    )
    assert 0 < updated.report.updated < 40
    assert verify(Obstacles((erased,)), updated.levels[0]).covered
    assert updated.report.levels[0].space_kept > full.report.levels[0].space_kept - 0.01
