from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import polymerge
from polymerge.__main__ import main
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.placement import placement_matrix
from polymerge.core.splats.splats import transform_points
from support import rescans, rooms
from support.rescans import CRATE, TABLE

FRAME = rescans.random_frame(np.random.default_rng(1))
STORED = np.linalg.inv(placement_matrix("-Y", 0.5))  # the old scan's file is neither upright nor in metres
POINTS = np.array([(0, 0, 0), (8, 4, 0), (8, 0, 2.6)], float)


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A covered flat with three flights, and a rescan in which a table has gone and a crate has come."""
    folder, old = tmp_path_factory.mktemp("place"), rooms.moved(rescans.flat(0.07, TABLE), STORED)
    write_ply(replace(old, extras={"label": np.arange(len(old), dtype=np.int32)}), folder / "old.ply")
    write_ply(rooms.moved(rescans.flat(0.06, CRATE), FRAME), folder / "new.ply")
    rooms.write_marks(folder / "pairs.csv", transform_points(POINTS, FRAME), POINTS + 0.1)
    scan = polymerge.read(folder / "old.ply", up="-Y", scale=0.5)
    polymerge.cover(scan, [60], voxel=0.1, home=(3, 2.6, 1.2)).save(folder / "cover")
    for command, out, start, goal in (
        ("fly", "cover/across", 4.8, 7),
        ("fly", "cover/aside", 2.2, 3.2),
        ("export", "export", 4.8, 5.9),
    ):
        ends = "--start", start, 2.5, 1, "--goal", goal, 2.5, 1
        assert main([*map(str, (command, folder / "cover/hulls_60.json", *ends, "--out", folder / out))]) == 0
    return folder


def merging(place, *more):
    return "merge", place / "old.ply", place / "new.ply", "--match", place / "pairs.csv", *more


def test_a_rescan_is_merged_in_the_old_frame_and_the_update_names_the_routes_that_it_blocks(run, place, tmp_path):
    printed = run(*merging(place, "--cover", place / "cover", "--out", tmp_path / "merged.ply"))
    assert "Aligned to within" in printed and "1 appeared, 1 went" in printed
    old, merged = (polymerge.read(path).whole_splats() for path in (place / "old.ply", tmp_path / "merged.ply"))
    labels = np.trim_zeros(merged.extras["label"], "b")
    assert np.array_equal(merged.centres[: len(labels)], old.centres[labels]) and len(labels) < len(old)

    update = "--from", place / "cover", "--recheck", place / "export", "--out", tmp_path / "cover"
    lines = run("cover", tmp_path / "merged.ply", *update).splitlines()
    across, aside, export = (next(line for line in lines if name in line) for name in ("across", "aside", "fly.py"))
    assert "go round" in across and "no other way" in export and "WARNING" not in aside
    assert any("export again" in line for line in lines)
    level = polymerge.load_cover(tmp_path / "cover").finest
    assert level.clearance((1.8, 0.95, 0.6)) > 0.2 and level.clearance((5.6, 2.5, 1)) < 0

    stale = "--cover", tmp_path / "cover", "--out", tmp_path / "next.ply"
    assert "was made from merged.ply" in run(*merging(place, *stale), status=2)
    assert "lacks it" in run("cover", place / "old.ply", "--from", tmp_path / "cover", "--out", tmp_path / "back")


def test_the_user_has_the_last_word_on_what_went_but_not_on_what_appeared(place):
    old, pairs = polymerge.read(place / "old.ply", up="-Y", scale=0.5), place / "pairs.csv"
    merged = polymerge.merge(old, place / "new.ply", match=pairs, keep=[2])
    assert [change.kind for change in merged.changes] == ["appeared", "missing"]
    assert np.array_equal(merged.scan.centres[: len(old)], old.centres)
    with pytest.raises(polymerge.PolyMergeError, match="always added"):
        polymerge.merge(old, place / "new.ply", match=pairs, drop=[1])


def test_a_wrong_set_up_is_refused_and_no_file_is_lost(run, place, tmp_path):
    refused = partial(run, status=2)
    (tmp_path / "mine.ply").write_bytes((place / "new.ply").read_bytes())
    assert "would be lost" in refused(*merging(place, "--out", place / "new.ply"))
    assert "is in the way" in refused(*merging(place, "--out", tmp_path / "mine.ply"))
    assert "must be placed first" in refused(*merging(place, "--out", tmp_path / "merged.ply"))
    assert "holds no flight" in refused("cover", place / "old.ply", "--recheck", tmp_path, "--out", tmp_path / "cover")
    assert [path.name for path in tmp_path.iterdir()] == ["mine.ply"]


def test_a_changed_third_of_the_real_apartment_is_aligned_and_its_changes_are_found(capture_folder, tmp_path):
    source, random = capture_folder / "apartment", np.random.default_rng(0)
    third, was, now, crate = rescans.changed_third(polymerge.read(source, lod=1).splats, "armchair", random)
    write_ply(rooms.moved(third, FRAME), tmp_path / "third.ply")
    merged = polymerge.merge(source, tmp_path / "third.ply")
    assert rescans.misplacement(merged.alignment.matrix, FRAME, np.vstack([was, now, crate])) < 0.02
    large = [change for change in merged.changes if change.volume > 0.05]
    found = [(each.kind, int(rescans.place_of(each, (was, now, crate)))) for each in large]
    assert sorted(found) == [("appeared", 1), ("appeared", 2), ("went", 0)]
