"""No command loses a file of the user's, or leaves a folder half old and half new."""

import json
import os
import stat

import pytest

from polymerge.core.splats import demo_room

ENDS = ["--start", *demo_room.START, "--goal", *demo_room.GOAL]
PAIRS = "sx,sy,sz,gx,gy,gz\n-3,-0.9,1,3,1.6,1.2\n"
QUICK = ["--levels", 2, "--voxel", 0.3]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("digests", [True, False])
def test_fly_removes_only_the_flights_that_it_recorded(run, room_files, tmp_path, digests):
    run("fly", room_files[80], "--out", tmp_path, "--random-pairs", 4)
    if not digests:
        records = json.loads((tmp_path / "flights.json").read_text())
        (tmp_path / "flights.json").write_text(json.dumps([{k: r[k] for k in r if k != "sha256"} for r in records]))
    (tmp_path / "flight_7.csv").write_bytes((tmp_path / "flight_1.csv").read_bytes())
    (tmp_path / "flight_2.csv").write_text(PAIRS)
    (tmp_path / "flight_3.csv").write_text((tmp_path / "flight_3.csv").read_text() + "my remark\n")
    (tmp_path / "flight_01.csv").write_text("mine")
    run("fly", room_files[80], "--out", tmp_path, "--pairs", tmp_path / "flight_2.csv")
    assert sorted(path.stem[7:] for path in tmp_path.glob("flight_*")) == ["0", "01", "2", "3", "7"]
    assert (tmp_path / "flight_2.csv").read_text() == PAIRS


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("pairs", "flight_0.csv"),
        *(("fly", name) for name in ("flight_0.csv", "flight_0.png", "flights.json", "evaluation.json")),
        *(("export", name) for name in ("fly.py", "hulls.pmh", "onboard/pm_qp.h")),
        *(("cover", name) for name in ("report.json", "report.png", "hulls_2.json")),
        ("demo", "scene.blend"),
    ],
)
def test_a_file_of_the_users_is_never_replaced(run, room_files, room_ply, tmp_path, command, name):
    if command == "demo":
        pytest.importorskip("bpy")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(PAIRS)
    before = contents(tmp_path)
    words = {
        "pairs": ["fly", room_files[80], "--pairs", tmp_path / name],
        "cover": ["cover", room_ply, *QUICK],
        "demo": ["demo"],
    }.get(command, [command, room_files[80], *ENDS])
    assert f"{name} is in the way" in run(*words, "--out", tmp_path, status=2)
    assert contents(tmp_path) == before


def test_each_command_replaces_its_own_files_and_cover_warns_of_an_older_export(run, room_files, blobs, tmp_path):
    out = tmp_path / "out"
    for _ in range(2):
        run("fly", room_files[80], *ENDS, "--out", out)
        run("export", room_files[80], *ENDS, "--out", out)
        assert "WARNING: hulls.pmh, fly.py in this folder" in run("cover", blobs[1], *QUICK, "--out", out)
    (out / "polymerge_cf2.bin").write_bytes(b"the user's own build")
    run("export", room_files[80], *ENDS, "--out", out)
    assert (out / "polymerge_cf2.bin").exists()


@pytest.mark.parametrize("locked", ["fly.py", "hulls.pmh", "pm_vec.h"])
def test_a_locked_file_leaves_the_whole_older_export(run, room_files, tmp_path, monkeypatch, locked):
    run("export", room_files[80], *ENDS, "--speed", 0.5, "--out", tmp_path)
    (tmp_path / "polymerge_cf2.bin").touch()
    (tmp_path / "onboard" / "pm_qp.h").unlink()
    before, replace = contents(tmp_path), os.replace

    def refusing(source, target):
        if target.name == locked:
            raise PermissionError(13, "The process cannot access the file")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    assert f"{locked}: The process cannot" in run("export", room_files[80], *ENDS, "--out", tmp_path, status=2)
    assert contents(tmp_path) == before


def test_files_are_staged_in_a_folder_with_ordinary_permissions(run, blobs, tmp_path, monkeypatch):
    modes, replace = set(), os.replace

    def watching(source, target):
        modes.update(stat.S_IMODE(folder.stat().st_mode) for folder in source.parents if tmp_path in folder.parents)
        replace(source, target)

    monkeypatch.setattr(os, "replace", watching)
    run("clean", blobs[1], "--out", tmp_path / "new" / "clean.ply")
    assert modes == {stat.S_IMODE((tmp_path / "new").stat().st_mode)}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("c.spz", "as .spz"), ("c.compressed.ply", "as .compressed.ply"), ("new/", "a folder"), ("blobs.ply", "itself")],
)
def test_clean_writes_only_what_the_name_says(run, blobs, tmp_path, name, cause):
    before = contents(tmp_path)
    assert cause in run("clean", blobs[1], "--out", f"{tmp_path}/{name}", status=2)
    assert contents(tmp_path) == before


def test_a_blend_never_replaces_the_scene(run, blobs, tmp_path):
    assert "as .ply" in run("cover", blobs[1], "--out", tmp_path, "--blend", blobs[1], status=2)
