import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData

from polymerge.core.crazyflie.image import decode
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.placement import placement_matrix
from support import checks, poses, scenes

ENDS = ["--start", *demo_room.START, "--goal", *demo_room.GOAL]


def test_inspect_gives_count_and_bounds_in_the_asked_frame(run, tmp_path):
    write_ply(scenes.splats([(0, 1, 2), (3, 5, 7)], 0.1), tmp_path / "a.ply")
    assert json.loads(run("inspect", tmp_path / "a.ply", "--json"))["bounds"] == [[0, 1, 2], [3, 5, 7]]
    facts = json.loads(run("inspect", tmp_path / "a.ply", "--json", "--up", "-Y", "--scale", 2))
    assert (facts["count"], facts["bounds"]) == (2, [[0, 4, -10], [6, 14, -2]])


def test_cover_records_all_that_verify_needs_and_verify_sees_a_shrunk_hull(run, blobs, tmp_path):
    splats, scene = blobs
    run(
        "cover",
        scene,
        "--out",
        tmp_path,
        "--levels",
        "2,9",
        "--up",
        "-y",
        "--scale",
        0.5,
        "--sigma",
        2,
        "--voxel",
        0.12,
    )
    level, report = read_level(tmp_path / "hulls_9.json"), json.loads((tmp_path / "report.json").read_text())
    assert (
        checks.uncovered(checks.surface_points(splats, level.settings.box, placement_matrix("-Y", 0.5), 2), level.hulls)
        == 0
    )
    few, many = report["levels"]
    assert (
        few["hull_volume"] > many["hull_volume"]
        and few["space_kept"] < many["space_kept"]
        and few["bytes"] < many["bytes"]
    )
    assert Image.open(tmp_path / "report.png").size == (1000, 520)
    assert "Covered" in run("verify", scene, tmp_path / "hulls_9.json")
    assert "Covered" in run("verify", scene, tmp_path / "hulls_9.json", "--scale", 0.5)
    record = json.loads((tmp_path / "hulls_9.json").read_text())
    record["hulls"][0]["planes"] = (level.hulls[0].planes + (0, 0, 0, 0.03)).tolist()
    (tmp_path / "shrunk.json").write_text(json.dumps(record))
    assert "NOT COVERED" in run("verify", scene, tmp_path / "shrunk.json", status=1)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_budgets_in_planes_and_in_flash_are_kept(run, blobs, tmp_path, method):
    run("cover", blobs[1], "--out", tmp_path, "--planes", 100, "--flash-kib", 3, "--voxel", 0.2, "--method", method)
    by_planes, by_flash = json.loads((tmp_path / "report.json").read_text())["levels"]
    assert 60 < by_planes["planes"] <= 100
    assert by_flash["hulls"] == 18, "the most that fit when every one of their 16 planes must be stored"
    assert by_flash["bytes"] <= 3 * 1024


def test_cover_with_poses_stores_home_and_chooses_what_was_left_open(run, tmp_path):
    write_ply(scenes.house(), tmp_path / "house.ply")
    cameras = poses.colmap_binary(tmp_path, *poses.looking_around([(8, 1, 1.5), (8, 3, 1.5)]))
    printed = run("cover", tmp_path / "house.ply", "--cameras", cameras, "--out", tmp_path / "out")
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert f"Home is ({report['home'][0]:g}, " in printed and "Chose a voxel size of 0.05 m" in printed
    assert report["box"][0][0] > 6.5 and 7 < report["home"][0] < 9
    assert json.loads((tmp_path / "out" / "hulls_10.json").read_text())["home"] == report["home"]
    assert "No unseen space" in run("verify", tmp_path / "house.ply", tmp_path / "out" / "hulls_10.json")


def test_a_scene_too_large_for_the_usual_voxel_gets_a_larger_one(run, tmp_path):
    write_ply(scenes.splats([(1, 1, 1), (150, 150, 5)], 0.3), tmp_path / "wide.ply")
    printed = run("cover", tmp_path / "wide.ply", "--out", tmp_path, "--levels", 2, "--box", 0, 0, 0, 200, 200, 8)
    assert "Chose a voxel size of 0.2 m" in printed
    assert "Unseen space was not closed" in printed and "no floor to stand on" in printed


def test_the_count_filter_is_stated_by_cover_and_by_verify(run, blobs, tmp_path):
    assert "voxels uncovered" in run(
        "cover", blobs[1], "--out", tmp_path, "--levels", 3, "--voxel", 0.3, "--min-splats", 2
    )
    assert json.loads((tmp_path / "report.json").read_text())["dropped_voxels"] > 0
    assert "count filter dropped" in run("verify", blobs[1], tmp_path / "hulls_3.json")


def test_fly_answers_each_pair_and_leaves_no_flight_from_an_earlier_run(run, room_files, tmp_path):
    run("fly", room_files[80], "--out", tmp_path, "--random-pairs", 3)
    assert (tmp_path / "flight_1.csv").exists()
    (tmp_path / "p.csv").write_text("sx,sy,sz,gx,gy,gz\n-3,-0.9,1,3,1.6,1.2\n0,0,-5,3,1.6,1.2\n-3,-0.9,1,0.75,1,1\n")
    assert "80  smooth" in run("fly", room_files[80], "--out", tmp_path, "--pairs", tmp_path / "p.csv", "--compare")
    assert [row["outcome"] for row in json.loads((tmp_path / "flights.json").read_text())] == [
        "arrived",
        "start_blocked",
        "goal_blocked",
    ]
    assert [path.name for path in tmp_path.glob("flight_*")] == ["flight_0.csv"]
    steps = np.genfromtxt(tmp_path / "flight_0.csv", delimiter=",", names=True)
    assert steps.dtype.names[:4] == ("t", "x", "y", "z")
    assert np.allclose(np.diff(steps["t"]), 0.01)
    assert len(json.loads((tmp_path / "evaluation.json").read_text())) == 6


def test_export_writes_its_files_and_removes_firmware_that_holds_another_scene(run, room_files, tmp_path):
    (tmp_path / "polymerge_cf2.bin").touch()
    run("export", room_files[80], "--out", tmp_path, *ENDS)
    assert {path.name for path in tmp_path.iterdir()} == {"hulls.pmh", "fly.py", "onboard"}
    assert len(decode((tmp_path / "hulls.pmh").read_bytes()).level.hulls) == 80


def test_clean_keeps_the_files_own_coordinates_and_says_what_it_removed(run, room_ply, tmp_path):
    assert "isolated clusters" in run("clean", room_ply, "--out", tmp_path / "c.ply", "--up", "+Y")
    before, after = (PlyData.read(path)["vertex"].data for path in (room_ply, tmp_path / "c.ply"))
    assert len(after) == len(demo_room.demo_room(0.07, floaters=False)) < len(before)
    assert all(np.allclose(before[name][: len(after)], after[name], atol=1e-5) for name in before.dtype.names)


def test_a_list_without_quotes_and_a_box_with_swapped_corners_just_work(run, blobs, tmp_path):
    run("cover", "--levels", "2,", "3", "5", blobs[1], "--box", 1, -1, 1, -1, 1, -1, "--voxel", 0.3, "--out", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert ([row["level"] for row in report["levels"]], report["box"]) == ([2, 3, 5], [[-1, -1, -1], [1, 1, 1]])


def test_breaches_come_first_in_every_summary(run, room_files, tmp_path):
    reckless = "--true-lag", 2, "--lag", 0, "--speed", 2, "--out", tmp_path
    lines = run("fly", room_files[80], "--random-pairs", 10, *reckless).splitlines()
    lines = [line for line in lines if "Flying" not in line]
    flights, (score,) = (json.loads((tmp_path / name).read_text()) for name in ("flights.json", "evaluation.json"))
    inside = [flight["least_clearance"] < 0.1 for flight in flights]
    assert [flight["breach"] for flight in flights] == inside and 0 < sum(inside) == score["breaches"]
    assert lines[0].startswith(f"WARNING: {sum(inside)} of 10 flights were breaches")
    assert lines[1].startswith(f"Pair {inside.index(True)}: WARNING: a breach")
    assert [line.split()[0] for line in lines[-3:-1]] == ["Breaches", str(sum(inside))]
    worst = flights[inside.index(True)]
    assert run("fly", room_files[80], "--start", *worst["start"], "--goal", *worst["goal"], *reckless).startswith(
        "WARNING"
    )


def test_ctrl_c_while_the_libraries_load_gives_one_line(tmp_path):
    code = """
import os, signal, sys
sys.addaudithook(lambda event, args: event == "import" and args[0] == "numpy" and signal.raise_signal(signal.SIGINT))
signal.signal(signal.SIGINT, signal.default_int_handler)
from polymerge.__main__ import main
main(["inspect", "scene.ply"])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (130, "polymerge: interrupted; nothing was written\n")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("cover missing.ply", "missing.ply"),
        ("cover SCENE --levels 0", "whole numbers"),
        ("cover SCENE --levels ten", "whole numbers"),
        ("cover SCENE --levels 999999", "hulls of a level"),
        ("cover SCENE --voxel -1e-3", "voxel size"),
        ("cover SCENE --voxel 0.001", "too large"),
        ("cover SCENE --voxel 0.001 --radius 10", "voxel size of 0.1"),
        ("cover SCENE --sigma nan", "sigma"),
        ("cover SCENE --planes-per-hull 3", "planes per hull"),
        ("cover SCENE --planes 5", "one hull"),
        ("cover SCENE --box 0 0 0 1 1 -inf", "finite"),
        ("cover SCENE --box 1 0 0 1 1 1", "no volume"),
        ("cover SCENE --box 20 20 20 21 21 21", "is empty"),
        ("cover SCENE --home 0 6 1", "in unseen space"),
        ("cover SCENE --cameras missing.json", "missing.json"),
        ("cover SCENE --cameras HULLS", "no usable camera poses"),
        ("cover SCENE --cameras HULLS --unseen free", "needs --unseen blocked"),
        ("cover SCENE --up W", "up axis"),
        ("cover SCENE --scale 0", "scale"),
        ("cover SCENE --frobnicate", "unrecognized"),
        ("clean SCENE --strength 2", "strength"),
        ("fly SCENE --start 0 0 0 --goal 1 1 1", "hull file"),
        ("fly HULLS --start 0 0 1", "--goal"),
        ("fly HULLS --start 0 0 nan --goal 1 1 1", "finite"),
        ("fly HULLS --random-pairs 2 --lag -1", "lag"),
        ("export HULLS --start 0 0 -1 --goal 3 1.6 1.2", "nearest free spot"),
        ("export HULLS --start -3 -0.9 1 --goal 3 1.6 1.2 --firmware HULLS", "lacks"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, room_ply, room_files, tmp_path, command, cause):
    words = [{"SCENE": room_ply, "HULLS": room_files[80]}.get(word, word) for word in command.split()]
    assert cause in run(*words, "--out", tmp_path / "out", status=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--strength", 2], "strength"), (["--radius", 0], "radius"), (["--cameras", "none.json"], "none.json")],
)
def test_clean_refuses_a_bad_option_before_it_reads_the_scene(run, tmp_path, options, cause):
    message = run("clean", tmp_path / "missing.ply", "--out", tmp_path / "a.ply", *options, status=2)
    assert cause in message and "missing.ply" not in message
