"""The library's functions, as a program calls them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import polymerge
from polymerge import Outcome, PolyMergeError
from polymerge.core.splats.demo_room import BOX_PAST_THE_WINDOW, GOAL, START
from polymerge.core.splats.formats.ply import write_ply
from support import edits, scenes


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("hulls*")}


@pytest.mark.filterwarnings("ignore:Unseen space was not closed")
def test_the_defaults_are_those_of_the_command(run, blobs, tmp_path):
    printed = run("cover", blobs[1], "--out", tmp_path / "command", "--voxel", 0.15)
    cover = polymerge.cover(polymerge.read(str(blobs[1])), voxel=np.float64(0.15))
    cover.save(str(tmp_path / "library"))
    assert contents(tmp_path / "library") == contents(tmp_path / "command") != {}
    assert str(cover) in printed


def test_a_saved_cover_loads_whole_without_the_levels_of_an_earlier_run(room_cover, room_files, tmp_path):
    shutil.copy(room_files[80], tmp_path)
    assert room_cover.save(tmp_path).results == ("hulls_80.json",)
    loaded = polymerge.load_cover(tmp_path)
    assert [level.number for level in loaded.levels] == [2, 40] and loaded.checkpoint == room_cover.checkpoint
    assert loaded.report.record() == room_cover.report.record() == json.loads((tmp_path / "report.json").read_text())
    assert np.array_equal(loaded.finest.hulls[7].planes, room_cover.level(40).hulls[7].planes)

    lone = polymerge.load_cover(tmp_path / "hulls_2.json")
    assert lone.finest.number == 2
    with pytest.raises(PolyMergeError, match="has no report"):
        _ = lone.report
    (tmp_path / "report.json").unlink()
    with pytest.raises(PolyMergeError, match="another cover"):
        polymerge.load_cover(tmp_path)


def test_a_report_of_the_first_release_says_that_it_left_unseen_space_free(room_cover):
    record = room_cover.report.record()
    old = {key: record[key] for key in record.keys() - {"unseen", "home", "left_open", "choice_notes"}}
    old["levels"] = [{key: row[key] for key in row.keys() - {"volume_kept", "pockets"}} for row in record["levels"]]
    report = polymerge.Report.from_record(old)
    assert not report.settings.blocks_unseen and "leaves unseen space free" in report.notes[-1]
    assert report.levels[1].volume_kept == pytest.approx(room_cover.report.levels[1].volume_kept, abs=0.01)


def test_verify_is_false_for_a_scan_with_more_in_it(room_cover, room_ply, room_splats, tmp_path):
    assert polymerge.verify(room_ply, room_cover, level=40)
    write_ply(edits.with_box(room_splats, (*START[:2], 0.8), 0.3), tmp_path / "more.ply")
    result = polymerge.verify(tmp_path / "more.ply", room_cover)
    assert not result and "Level 40: NOT COVERED" in str(result) and "built from" in result.notes[-1]
    assert room_cover.finest.clearance(result.verdicts[40].uncovered).min() > 0


def test_a_path_is_placed_as_the_cover_records(blobs):
    cover = polymerge.cover(
        polymerge.read(blobs[1], up=(0, -1, 0), scale=2, origin=np.ones(3)), 5, voxel=0.3, unseen="free"
    )
    assert polymerge.verify(blobs[1], cover)
    assert not polymerge.verify(polymerge.read(blobs[1]), cover)


def test_a_cover_in_memory_is_updated_with_its_own_settings(room_cover, room_splats):
    more = edits.with_box(room_splats, (2, -1, 0), 0.4)
    scan = polymerge.from_arrays(more.centres, more.scales, more.rotations, more.opacities)
    updated = polymerge.cover(scan, earlier=room_cover)
    assert 0 < updated.report.updated < 42 and updated.finest.settings.voxel == 0.16
    assert polymerge.verify(scan, updated)


def test_cleaning_gives_a_new_scan_that_saves_with_the_harmonics_it_never_read(room_splats, tmp_path):
    marks = np.arange(len(room_splats), dtype=np.float32)
    write_ply(replace(room_splats, harmonics=marks[:, None, None] * np.ones((3, 3), np.float32)), tmp_path / "a.ply")
    scan = polymerge.read(tmp_path / "a.ply")
    once = polymerge.clean(scan)
    twice = polymerge.clean(once, max_size=0.045)
    assert len(scan) == len(room_splats) > len(once) > len(twice) == len(scan) - twice.removed
    assert scan.splats.harmonics is None and twice.source()["removed"] == twice.removed

    twice.save(tmp_path / "b.ply")
    saved = polymerge.core.library.reading.ScanFile(tmp_path / "b.ply").read(everything=True).splats
    assert np.array_equal(room_splats.centres[saved.harmonics[:, 0, 0].astype(int)], twice.splats.centres)
    with pytest.raises(PolyMergeError, match="is the scene itself"):
        twice.save(tmp_path / "a.ply", overwrite=True)
    write_ply(room_splats[::2], tmp_path / "a.ply")
    with pytest.raises(PolyMergeError, match="has changed since it was read"):
        twice.save(tmp_path / "c.ply")
    assert not (tmp_path / "c.ply").exists()


def test_a_flight_is_a_result_whatever_its_outcome(room_cover):
    flight = polymerge.fly(room_cover, START, GOAL, via=np.array([(-2, 0, 1.2)]))
    assert flight.outcome is Outcome.ARRIVED and flight.arrived_safely and not flight.warnings
    assert np.allclose(room_cover.finest.clearance(flight.positions).clip(max=1), flight.clearances)
    assert polymerge.fly(room_cover).length > 2
    blocked = polymerge.fly(room_cover, START, (0, 0, -5))
    assert blocked.outcome == "goal_blocked" and room_cover.finest.clearance(blocked.nearest_free) >= 0.1

    breach = polymerge.fly(room_cover, START, (3, -1.9, 1), plan=False, lag=0, true_lag=2, speed=3)
    assert breach.breach and not breach.arrived_safely and "inside the drone's radius" in breach.warnings[0]


def test_many_flights_are_scored_and_exported(room_cover, tmp_path):
    result = polymerge.evaluate(room_cover, [(START, GOAL), (START, (0, 0, -5))], speed=0.5)
    assert result.scores[0].outcomes == {Outcome.ARRIVED: 1, Outcome.GOAL_BLOCKED: 1}
    assert np.linalg.norm(result.flights[0].velocities, axis=1).max() <= 0.5
    result.save(tmp_path)
    assert polymerge.Score.from_record(json.loads((tmp_path / "evaluation.json").read_text())[0]) == result.scores[0]

    export = polymerge.export(room_cover, tmp_path, START, GOAL)
    assert (tmp_path / "hulls.pmh").read_bytes() == export.files["hulls.pmh"] and not export.unseen_free
    assert len(repr(export)) < 1000


def test_a_comparison_of_levels_flies_by_way_of_the_waypoints(room_cover):
    result = polymerge.evaluate(room_cover, [(START, GOAL)], via=(50, 0, 0), compare=True)
    assert [score.outcomes for score in result.scores if score.level == 40] == [{Outcome.UNREACHABLE: 1}] * 2


def test_a_level_that_is_saved_beside_another_cover_is_not_hidden_by_its_report(room_cover, room_files, tmp_path):
    room_cover.save(tmp_path)
    polymerge.load_cover(tmp_path / "hulls_2.json").save(tmp_path)
    assert polymerge.load_cover(tmp_path).checkpoint == room_cover.checkpoint
    polymerge.load_cover(room_files[80]).save(tmp_path)
    with pytest.raises(PolyMergeError, match="another cover"):
        polymerge.load_cover(tmp_path)


def test_a_level_from_before_an_edit_that_kept_the_count_is_not_of_the_same_cover(tmp_path):
    splats, box = scenes.random_scene("blobs", 0)
    for shift, levels in (0, [3, 6]), (0.1, [3]):
        scan = polymerge.from_arrays(splats.centres + shift, splats.scales, splats.rotations)
        polymerge.cover(scan, levels, box=box, voxel=0.2, unseen="free").save(tmp_path)
    assert {score.level for score in polymerge.evaluate(tmp_path / "hulls_3.json", 1, compare=True).scores} == {3}


def test_a_cover_that_could_not_close_unseen_space_warns(blobs, recwarn):
    polymerge.cover(blobs[1], 2, voxel=0.3, unseen="free")
    assert not recwarn
    with pytest.warns(UserWarning, match="Unseen space was not closed.*check its up axis"):
        polymerge.cover(blobs[1], 2, voxel=0.3)


def test_a_path_may_start_at_home_and_a_scan_replaces_a_file_only_when_told_to(blobs, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    scan, mine = polymerge.read("~/blobs.ply"), tmp_path / "mine.ply"
    mine.write_text("mine")
    with pytest.raises(PolyMergeError, match="overwrite=True"):
        scan.save("~/mine.ply")
    assert mine.read_text() == "mine"
    scan.save("~/mine.ply", overwrite=True)
    polymerge.cover("~/mine.ply", 2, voxel=0.3, unseen="free").save("~/cover")
    assert polymerge.convert("~/cover", "~/a.obj").path == tmp_path / "a.obj" and not (tmp_path / "~").exists()


BAD_CALLS = {
    "must be a path, not a CoverResult": lambda scan, cover: polymerge.convert("a.glb", cover),
    "radius must be a number": lambda scan, cover: polymerge.cover(scan, radius="a"),
    "lag must be a number": lambda scan, cover: polymerge.fly(cover, lag=None),
    "not from one level": lambda scan, cover: polymerge.cover(scan, earlier=cover.finest),
    "cannot read": lambda scan, cover: polymerge.read("no such.ply"),
    "a scan is a path": lambda scan, cover: polymerge.cover(np.zeros((5, 3))),
    "a cover is a path": lambda scan, cover: polymerge.verify(cover.finest.source["name"], [1]),
    "whole numbers": lambda scan, cover: polymerge.cover(scan, [10, 2.5]),
    "budgets must": lambda scan, cover: polymerge.cover(scan, []),
    "six finite numbers": lambda scan, cover: polymerge.cover(scan, box=BOX_PAST_THE_WINDOW[:4]),
    "home needs": lambda scan, cover: polymerge.cover(scan, home=(1, 2)),
    "needs --unseen blocked": lambda scan, cover: polymerge.cover(scan, cameras="a.json", unseen="free"),
    "every splat": lambda scan, cover: polymerge.clean(scan, max_size=1e-6),
    "no level 7; the cover has 2, 40": lambda scan, cover: polymerge.fly(cover, level=7),
    "both a start and a goal": lambda scan, cover: polymerge.fly(cover, START),
    "three finite coordinates": lambda scan, cover: polymerge.fly(cover, START, (1, 2)),
    "the pairs must be": lambda scan, cover: polymerge.evaluate(cover, [START, GOAL]),
    "holds no cover": lambda scan, cover: polymerge.load_cover("."),
    "nothing was exported": lambda scan, cover: polymerge.export(cover, "out", START, (0, 0, -5)),
    "must end in": lambda scan, cover: polymerge.convert(cover, "scene.fbx"),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_bad_input_names_its_cause_and_writes_nothing(cause, room_cover, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    splats = scenes.random_scene("blobs", 0)[0]
    with pytest.raises(PolyMergeError, match=cause):
        BAD_CALLS[cause](polymerge.from_arrays(splats.centres, splats.scales, splats.rotations), room_cover)
    assert not list(tmp_path.iterdir())
