"""Where a conversion's files go. `tests/core/engines` checks what is in them."""

import importlib.util
import subprocess
import sys

import pytest

import polymerge
from support.in_blender import ROOT


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", [".glb", ".obj", ".xml", ".urdf", ".sdf", ".usda"])
def test_the_command_replaces_its_own_file_and_never_the_users(run, room_files, tmp_path, suffix):
    out = tmp_path / "new" / f"scene{suffix}"
    assert "12 convex shapes" in run("convert", room_files[12], "--out", out)
    first = files(tmp_path)
    assert polymerge.convert(room_files[12], out).shapes == 12 and files(tmp_path) == first
    out.write_text("<robot/>")
    before = files(tmp_path)
    assert "is in the way" in run("convert", room_files[1], "--out", out, status=2)
    assert files(tmp_path) == before


def test_stale_meshes_go_and_the_users_stay(room_cover, tmp_path):
    other = polymerge.convert(room_cover, tmp_path / "scene.sdf")
    meshes, of_the_other = polymerge.convert(room_cover, tmp_path / "scene.urdf").meshes, files(other.meshes)
    (meshes / "mine.obj").write_text("v 0 0 0")
    assert polymerge.convert(room_cover, tmp_path / "scene.urdf", level=2).shapes == 2
    afresh = polymerge.convert(room_cover, tmp_path / "afresh" / "scene.urdf", level=2).meshes
    assert files(meshes) == files(afresh) | {"mine.obj": b"v 0 0 0"} and files(other.meshes) == of_the_other

    min(meshes.iterdir()).write_text("v 1 1 1")
    before = files(tmp_path)
    with pytest.raises(polymerge.PolyMergeError, match="is in the way"):
        polymerge.convert(room_cover, tmp_path / "scene.urdf", level=2)
    assert files(tmp_path) == before


def test_the_command_passes_on_the_names(run, room_files, tmp_path):
    run("convert", room_files[1], "--out", tmp_path / "a.obj", "--names", "unreal")
    assert "UCX_" in (tmp_path / "a.obj").read_text()
    assert ".glb and .obj" in run("convert", room_files[1], "--out", tmp_path / "a.xml", "--names", "godot", status=2)


@pytest.mark.skipif(not importlib.util.find_spec("mujoco"), reason="needs mujoco")
def test_the_example_flies_through_mujoco_without_a_contact_unless_the_filter_is_off(room_cover, tmp_path):
    def flown(*options):
        command = [sys.executable, ROOT / "examples" / "fly_in_mujoco.py", tmp_path, *options]
        summary, contacts = subprocess.check_output(command, text=True).splitlines()
        return float(summary.split(" is ")[1].split()[0]), int(contacts.removeprefix("Contacts: "))

    room_cover.save(tmp_path)
    assert flown() == (pytest.approx(0.3, abs=0.02), 0)
    assert flown("--no-filter")[1] > 0
