"""`cover --from`."""

import json
import shutil

import numpy as np
import pytest

from polymerge.__main__ import main
from polymerge.core.library import building
from polymerge.core.placement.checks import Objection
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import joined, transformed
from support import edits, poses, scenes

# The files are stored with +Y up, in units of 2 m.
STORED = np.array([[0.5, 0, 0, 0], [0, 0, 0.5, 0], [0, -0.5, 0, 0], [0, 0, 0, 1]])
OPTIONS = ["--up", "+Y", "--scale", 2, "--voxel", 0.1, "--radius", 0.12, "--levels", "6,40", "--sigma", 1.1]
OPTIONS += ["--effort", "quick"]


def report(folder):
    return json.loads((folder / "report.json").read_text())


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    write_ply(transformed(scenes.house(), STORED), folder / "house.ply")
    write_ply(transformed(edits.with_box(scenes.house(), (5.5, 1, 0), 0.6, 0.08), STORED), folder / "edited.ply")
    return folder / "house.ply", folder / "edited.ply"


@pytest.fixture(scope="module")
def built_once(scans, tmp_path_factory):
    folder = tmp_path_factory.mktemp("built") / "old"
    assert main(["cover", *map(str, (scans[0], *OPTIONS, "--out", folder))]) == 0
    return folder


@pytest.fixture
def old(built_once, tmp_path):
    return shutil.copytree(built_once, tmp_path / "old")


def test_it_takes_the_settings_and_the_result_verifies(run, scans, old, tmp_path, monkeypatch):
    before = {path.name: path.read_bytes() for path in old.iterdir()}
    run("verify", scans[1], old / "hulls_40.json", status=1)
    assert "Updated the earlier cover" in run("cover", scans[1], "--from", old, "--out", tmp_path / "new")
    for level in (6, 40):
        run("verify", scans[1], tmp_path / "new" / f"hulls_{level}.json")
    for name in ("box", "voxel", "radius", "sigma", "home", "unseen"):
        assert report(tmp_path / "new")[name] == report(old)[name]
    assert before == {path.name: path.read_bytes() for path in old.iterdir()}
    # It can also update a folder in place, and go on from an update.
    assert "Updated" in run("cover", scans[0], "--from", tmp_path / "new", "--out", tmp_path / "new")
    run("verify", scans[0], tmp_path / "new" / "hulls_40.json")
    # The placement is checked beside the update, and can still stop it.
    monkeypatch.setattr(building, "objections_to", lambda *_: [Objection("up", "the scan is not upright", "plain")])
    assert "not upright" in run("cover", scans[1], "--from", old, "--out", tmp_path / "refused", status=2)
    assert not (tmp_path / "refused").exists()


def test_an_option_that_is_given_wins_even_at_its_default(run, scans, old, tmp_path):
    printed = run("cover", scans[1], "--from", old, "--radius", 0.1, "--out", tmp_path / "new")
    assert "Built afresh, because the drone's radius has changed" in printed
    assert (report(tmp_path / "new")["radius"], report(tmp_path / "new")["sigma"]) == (0.1, 1.1)


def test_a_cover_without_a_checkpoint_is_built_afresh_with_its_settings(run, scans, old, tmp_path):
    (old / "cover.checkpoint").unlink()
    assert "Built afresh" in run("cover", scans[1], "--from", old, "--out", tmp_path / "new")
    assert [row["level"] for row in report(tmp_path / "new")["levels"]] == [6, 40]
    run("verify", scans[1], tmp_path / "new" / "hulls_40.json")


def test_the_camera_poses_carry_over_or_are_asked_for(run, tmp_path):
    write_ply(scenes.house(), tmp_path / "a.ply")
    write_ply(edits.with_box(scenes.house(), (3, 3, 0), 0.5, 0.08), tmp_path / "b.ply")
    path = poses.inria(tmp_path, *poses.looking_around([(2, 2, 1.4), (1, 1, 1.4)]))
    run("cover", tmp_path / "a.ply", "--cameras", path, "--voxel", 0.1, "--levels", 30, "--out", tmp_path / "old")
    assert "Updated" in run("cover", tmp_path / "b.ply", "--from", tmp_path / "old", "--out", tmp_path / "new")
    assert report(tmp_path / "new")["source"]["cameras"] == report(tmp_path / "old")["source"]["cameras"]
    (tmp_path / "old" / "cover.checkpoint").unlink()
    again = "cover", tmp_path / "b.ply", "--from", tmp_path / "old", "--out", tmp_path / "new"
    assert "--cameras" in run(*again, status=2)


def test_a_bad_folder_is_refused_and_nothing_is_written(run, scans, old, tmp_path):
    def refusal(folder):
        return run("cover", scans[1], "--from", folder, "--out", tmp_path / "new", status=2)

    assert "there is no" in refusal(tmp_path / "nowhere")
    whole = report(old)
    (old / "report.json").write_text(json.dumps(whole | {"source": whole["source"] | {"obstacles": ["Glass"]}}))
    assert "obstacle meshes" in refusal(old)
    for text in ("[1]", "{", json.dumps(whole | {"box": "wide"})):
        (old / "report.json").write_text(text)
        assert "not a usable report" in refusal(old)
    assert not (tmp_path / "new").exists()


def test_only_our_own_checkpoint_is_replaced_or_removed(run, scans, old, tmp_path):
    shutil.copytree(old, tmp_path / "paper")
    run("cover", scans[0], "--from", old, "--method", "paper", "--voxel", 0.4, "--out", tmp_path / "paper")
    assert not (tmp_path / "paper" / "cover.checkpoint").exists()
    (old / "cover.checkpoint").write_text("my training run")
    assert "is in the way" in run("cover", scans[0], *OPTIONS, "--out", old, status=2)


def test_a_box_that_was_left_open_follows_the_scan(run, scans, old, tmp_path):
    run("cover", scans[0], "--from", old, "--origin", 10, 0, 0, "--out", tmp_path / "moved")
    assert report(tmp_path / "moved")["splats_in_box"] > 0.9 * report(old)["splats_in_box"]

    short, long = (scenes.sheet((0, 0, 0), (length, 3, 0)) for length in (6, 7.5))
    write_ply(short, tmp_path / "short.ply")
    write_ply(joined([short, long[long.centres[:, 0] > 6]]), tmp_path / "long.ply")
    run("cover", tmp_path / "short.ply", "--levels", 30, "--voxel", 0.1, "--out", tmp_path / "short")
    assert "Updated" in run("cover", tmp_path / "long.ply", "--from", tmp_path / "short", "--out", tmp_path / "long")
    assert report(tmp_path / "long")["box"][1][0] > 7


def test_unseen_space_stays_free_only_if_that_was_asked_for(run, scans, old, tmp_path):
    first_release = {name: value for name, value in report(old).items() if name not in ("unseen", "home", "left_open")}
    (old / "report.json").write_text(json.dumps(first_release))
    (old / "cover.checkpoint").unlink()
    assert "has no checkpoint" in run("cover", scans[0], "--from", old / "hulls_6.json", "--out", tmp_path / "new")
    assert report(tmp_path / "new")["unseen"] == "blocked"
    run("cover", scans[0], "--from", old, "--unseen", "free", "--out", tmp_path / "free")
    assert "Updated" in run("cover", scans[1], "--from", tmp_path / "free", "--out", tmp_path / "free")
    assert report(tmp_path / "free")["unseen"] == "free"


def test_it_does_not_guess_how_an_edited_file_stores_its_sizes(run, scans, old, tmp_path):
    whole = report(old)
    (old / "report.json").write_text(
        json.dumps(whole | {"source": whole["source"] | {"reading": {"scales": "linear"}}})
    )
    again = "cover", scans[0], "--from", old, "--out", tmp_path / "new"
    assert "give --scales" in run(*again, status=2)
    assert "Updated" in run(*again, "--scales", "log")
