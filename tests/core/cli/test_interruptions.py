"""Each command that writes is stopped at every one of its file operations, by Ctrl-C and by a kill.

A kill runs no clean-up, so what it leaves is exactly what the folder holds at that moment, with the locks released.
"""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import polymerge
from polymerge.core import library
from polymerge.core.cli import main
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.files import scratch
from polymerge.core.files.output import Staging
from polymerge.core.hulls.hull_file import write_level
from polymerge.core.library import (
    cleaning,
    converting,
    cover_result,
    covering,
    exporting,
    flying,
    inspecting,
    verifying,
)
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply
from support.interruptions import at_each_file_operation, contents, ctrl_c_at, restore, visible

ENDS = ["--start", *demo_room.START, "--goal", *demo_room.GOAL]
QUICK = ["--voxel", 0.3, "--unseen", "free"]
WORK = [
    (main, "parse"),
    *((library, name) for name in ("evaluate", "clean", "inspect")),
    (covering.CoverJob, "run"),
    (cleaning.SuspectsJob, "run"),
    (exporting, "prepare_export"),
    (converting, "engine_files"),
    (verifying, "verdicts_on"),
]
DRAWING = [(cover_result, "save_trade_off"), (flying, "save_history_plot"), (inspecting, "save_picture")]


def work_only_once(monkeypatch):
    """From now on, each long calculation and each drawing repeats its first result."""

    def remembered(function):
        results = []

        def call(*args, **options):
            if not results:
                results.append(function(*args, **options))
            return results[0]

        return call

    def redrawn(function):
        pictures = []

        def call(*args):
            if not pictures:
                function(*args)
                with scratch.FileIO(args[-1]) as file:
                    pictures.append(file.read())
            args[-1].write_bytes(pictures[0])

        return call

    for owner, name in WORK:
        monkeypatch.setattr(owner, name, remembered(getattr(owner, name)))
    for owner, name in DRAWING:
        monkeypatch.setattr(owner, name, redrawn(getattr(owner, name)))


@pytest.fixture
def command(room_levels):
    """It runs a command and returns its status. Blender's part is a few small files, staged as the real ones are."""

    def run_demo(folder, progress):
        (folder / "room.ply").write_text("splats")
        (folder / "report.json").write_text('{"format": 1, "box": [], "levels": [], "source": {"name": "room"}}')
        (folder / "flights.json").write_text('[{"outcome": "arrived", "start": [], "goal": []}]')
        with Staging() as staging:  # as the export within the demo does
            write_level(room_levels[1], inner := staging.folder(folder))
            (inner / "fly.py").write_text("# Fly the route that PolyMerge planned")
        return []

    blender = SimpleNamespace(run_demo=run_demo, save_cover=lambda path, scan, _: path.write_text(scan.name))
    return lambda *words: main.run([str(word) for word in words], lambda: blender)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


@pytest.fixture
def runs(root, tmp_path, blobs, room_files):
    """For each command, an earlier run if there is one, and the run that is interrupted."""
    out, other, hulls = root / "out", root / "other", room_files[80]
    scan, less = blobs[1], tmp_path / "less.ply"
    write_ply(blobs[0][: len(blobs[0]) // 2], less)
    cleaned = ["--out", out / "clean.ply", "--report", other / "suspects.json", "--unseen", "free"]
    covered = [*QUICK, "--out", out, "--blend", other / "scene.blend"]
    return {
        "cover": (["cover", less, "--levels", 2, *covered], ["cover", scan, "--levels", "2,3", *covered]),
        "fly": (
            ["fly", hulls, "--random-pairs", 2, "--out", out],
            ["fly", hulls, *ENDS, "--out", out, "--trajectory", out / "shot.csv"],
        ),
        "export": (["export", hulls, *ENDS, "--speed", 0.4, "--out", out], ["export", hulls, *ENDS, "--out", out]),
        "convert": (
            ["convert", room_files[12], "--out", out / "room.urdf"],
            ["convert", room_files[1], "--out", out / "room.urdf"],
        ),
        "clean": (["clean", less, *cleaned], ["clean", scan, *cleaned]),
        "inspect": (["inspect", less, "--picture", out / "a.png"], ["inspect", scan, "--picture", out / "a.png"]),
        "marks": (None, ["marks", "--out", out]),
        "demo": (None, ["demo", "--out", out]),
        "verify": (["cover", scan, "--levels", 2, *QUICK, "--out", out], ["verify", scan, out / "hulls_2.json"]),
    }


def files(found):
    """A kill may leave the empty folder that the command was to write to."""
    return {name: data for name, data in found.items() if name != "out"}


@pytest.mark.parametrize("name", ["cover", "fly", "export", "convert", "clean", "inspect", "marks", "demo", "verify"])
def test_an_interruption_anywhere_leaves_all_the_old_files_or_all_the_new(
    name, runs, command, root, monkeypatch, capsys
):
    earlier, words = runs[name]
    assert earlier is None or command(*earlier) == 0
    if name == "verify":
        words[-1].write_text(json.dumps(json.loads(words[-1].read_text()) | {"radius": 0.2}))
    old = contents(root)
    work_only_once(monkeypatch)
    assert command(*words) == 0
    new = contents(root)
    assert new == visible(new) != old

    restore(root, old)
    moments = []
    with at_each_file_operation(root, lambda: moments.append(contents(root))):
        assert command(*words) == 0
    assert len(moments) > 5 and moments[-1] == new

    folders = [root / "out", root / "other"]  # the next command may come to either of them first
    for step, killed in enumerate(moments):
        if step and killed == moments[step - 1]:
            continue
        restore(root, killed)
        scratch.settle(folders[step % 2])
        scratch.settle(folders[1 - step % 2])
        assert files(contents(root)) in (files(old), files(new)), step
        if visible(killed) not in (old, new):
            restore(root, killed)
            assert command(*words) == 0
            assert contents(root) == new, step

    for step in range(len(moments)):
        restore(root, old)
        capsys.readouterr()
        with at_each_file_operation(root, ctrl_c_at(step)):
            assert command(*words) == 130
        expected = {"nothing was written": old, "all the files were already written": new}
        said = capsys.readouterr().err.removeprefix("polymerge: interrupted; ").strip()
        assert visible(contents(root)) == expected[said], step
        for folder in folders:
            scratch.settle(folder)
        assert contents(root) == expected[said], step


def change(root, text):
    """Two files in one folder and one in another. It also removes a file, if that is there."""
    with Staging() as staging:
        folder = staging.folder(root / "out")
        for name in "ab":
            (folder / name).write_text(text)
        staging.file(root / "other" / "c").write_text(text)
        staging.remove(list((root / "out").glob("stale")))


@pytest.fixture
def half_changed(root):
    """What `root` held before a change. That change was killed when it had replaced only its first file."""
    change(root, "old")
    (root / "out" / "stale").write_text("old")
    old, moments = contents(root), []
    with at_each_file_operation(root, lambda: moments.append(contents(root))):
        change(root, "new")
    restore(root, next(moment for moment in moments if moment["out/a"] == b"new"))
    return old


def test_the_undoing_may_itself_be_killed_anywhere(root, half_changed):
    moments = []
    with at_each_file_operation(root, lambda: moments.append(contents(root))):
        scratch.settle(root / "other")
    assert contents(root) == half_changed
    for moment in moments:
        restore(root, moment)
        scratch.settle(root / "out")
        assert visible(contents(root)) == half_changed


def test_a_second_ctrl_c_is_not_said_to_have_written_nothing(runs, command, root, monkeypatch, capsys):
    def replacing(source, target):
        move(source, target)
        if target.parent == root / "out":
            monkeypatch.setattr(scratch.Scratch, "undo", lambda _: signal.default_int_handler(signal.SIGINT, None))
            raise KeyboardInterrupt

    move = scratch.os.replace
    monkeypatch.setattr(scratch.os, "replace", replacing)
    assert command(*runs["marks"][1]) == 130
    assert "do not use the files" in capsys.readouterr().err
    monkeypatch.undo()
    scratch.settle(root / "out")
    assert contents(root) == {"out": False}


def test_a_file_that_the_user_has_changed_since_the_kill_is_kept(root, half_changed):
    for name in ("a", "stale"):
        (root / "out" / name).write_text("mine")
    scratch.settle(root / "out")
    assert contents(root) == half_changed | {"out/a": b"mine", "out/stale": b"mine"}


def test_a_folder_that_was_moved_since_the_kill_is_still_put_right(root, half_changed, tmp_path):
    moved = (root / "out").rename(tmp_path / "moved")
    scratch.settle(moved)
    assert contents(moved) == {"a": b"old", "b": b"old", "stale": b"old"}


@pytest.mark.parametrize("damage", [lambda text: text[:20], lambda text: text.replace('"stale"', '"../stale"')])
def test_a_mixed_folder_that_cannot_be_put_right_is_refused(root, half_changed, damage):
    (journal,) = (root / "out").glob(".*/journal")
    journal.write_text(damage(journal.read_text()))
    before = contents(root)
    with pytest.raises(PolyMergeError, match="a mix of old and new files"):
        polymerge.load_cover(root / "out")
    assert contents(root) == before


def test_the_files_of_a_command_that_is_still_at_work_are_left_alone(root, monkeypatch):
    def another_command():
        try:
            if any(root.glob("*/.*/new")):
                scratch.settle(root / "out")
        except PolyMergeError as error:
            refusals.add(str(error))

    refusals = set()
    monkeypatch.setattr(scratch, "PATIENCE", -1)
    with at_each_file_operation(root, another_command):
        change(root, "new")
    assert contents(root) == {"out": False, "other": False, "out/a": b"new", "out/b": b"new", "other/c": b"new"}
    assert refusals == {f"another command is replacing the files in {root / 'out'}; try again when it is done"}


def test_after_a_real_kill_every_reader_sees_the_old_cover(command, blobs, root):
    code = """
import os, sys, polymerge
cover, replace = polymerge.load_cover(sys.argv[1]), os.replace
def replacing(source, target):
    replace(source, target)
    if target.name == "report.json":
        os._exit(9)
os.replace = replacing
cover.save(sys.argv[2])
"""
    for folder, radius in (("out", 0.1), ("other", 0.2)):
        assert command("cover", blobs[1], "--levels", 2, *QUICK, "--radius", radius, "--out", root / folder) == 0
    old = contents(root)
    assert subprocess.run([sys.executable, "-c", code, root / "other", root / "out"]).returncode == 9
    killed = contents(root)
    assert visible(killed) != old
    for radius_read in (
        lambda: polymerge.load_cover(root / "out").report.settings.radius,
        lambda: polymerge.load_cover(root / "out" / "hulls_2.json").finest.settings.radius,
        lambda: covering.EarlierCover.of(root / "out").report.settings.radius,
    ):
        restore(root, killed)
        assert radius_read() == 0.1
        assert contents(root) == old
