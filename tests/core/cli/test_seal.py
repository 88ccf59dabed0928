"""A hull file that has changed since it was written reaches no drone until it has passed `verify` against its scan."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import polymerge
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.hull_file import LARGEST_HULL_FILE, read_level, write_level
from polymerge.core.library.saved_cover import chosen_level
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply

ENDS = ["--start", *demo_room.START, "--goal", *demo_room.GOAL]
CHANGED = "has changed since PolyMerge wrote it"


@pytest.fixture(scope="module")
def built(room_levels, room_ply, tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("sealed"), polymerge.read(room_ply).source()
    for number in (12, 80):
        write_level(replace(room_levels[number], source=source), folder)
    return folder


@pytest.fixture
def hulls(built, tmp_path):
    return shutil.copytree(built, tmp_path / "cover") / "hulls_80.json"


@pytest.fixture
def export(run, tmp_path):
    return lambda hulls, status=0: run("export", hulls, *ENDS, "--out", tmp_path / "drone", status=status)


def edit(path, change):
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


def without_a_hull(record):
    record["hulls"].remove(max(record["hulls"], key=lambda hull: np.ptp(hull["vertices"], axis=0).prod()))


def with_a_hull_twice(record):
    record["hulls"].append(record["hulls"][0])


def with_negated_planes(record):
    record["hulls"][3]["planes"] = (-np.array(record["hulls"][3]["planes"])).tolist()


def with_one_negated_plane(record):
    record["hulls"][3]["planes"][0] = [-value for value in record["hulls"][3]["planes"][0]]


def with_vertices_elsewhere(record):
    record["hulls"][3]["vertices"] = (np.array(record["hulls"][3]["vertices"]) + 30).tolist()


def with_vertices_in_one_point(record):
    record["hulls"][3]["vertices"] = [np.mean(record["hulls"][3]["vertices"], axis=0).tolist()] * 4


@pytest.mark.parametrize(
    "change",
    [
        without_a_hull,
        lambda record: record["hulls"][3]["planes"][0].__setitem__(3, record["hulls"][3]["planes"][0][3] + 1e-3),
        lambda record: record["hulls"][3]["vertices"].pop(),
        lambda record: record["hulls"][3].update(closes_unseen=not record["hulls"][3]["closes_unseen"]),
        lambda record: record["box"][1].__setitem__(2, 9),
        lambda record: record.update(radius=0.01),
        lambda record: record.update(unseen="free", seen=None),
        lambda record: record["source"].pop("placement"),
        lambda record: record.update(seal=None),
    ],
)
def test_export_refuses_any_edit(export, hulls, tmp_path, change):
    edit(hulls, change)
    assert f"nothing was exported, because {hulls} {CHANGED}" in export(hulls, status=2)
    assert not (tmp_path / "drone").exists()


def test_a_file_that_is_only_reformatted_keeps_its_seal(hulls):
    def as_javascript_spells(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    record = json.loads(hulls.read_text(), parse_float=as_javascript_spells)
    hulls.write_text(json.dumps(record, indent=2, sort_keys=True), encoding="utf-16", newline="\r\n")
    assert "seal" in record and read_level(hulls).broken_seal is None


def test_the_recipe_of_the_seal_stays_as_it_is(tmp_path):
    planes = [[-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1]]
    hull = {"planes": planes, "vertices": [[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)]}
    record = {"format": 1, "box": [[0, 0, 0], [2, 2, 2]], "sigma": 1, "radius": 0.1, "hulls": [hull]}
    record["seal"] = "f4685ab86d077f3249a802181264521a88b94e9a72089814fb1b77ff0e2edd53"
    (tmp_path / "cube.json").write_text(json.dumps(record))
    assert read_level(tmp_path / "cube.json").broken_seal is None


def test_a_file_with_no_seal_is_exported_as_it_stands(export, hulls):
    edit(hulls, with_a_hull_twice)
    edit(hulls, lambda record: record.pop("seal"))
    assert CHANGED not in export(hulls)


@pytest.mark.parametrize("sealed", [True, False])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record.update(hulls=[]), "is empty"),
        (with_negated_planes, "hull 3 shut out"),
        (with_one_negated_plane, "hull 3 shut out"),
        (with_vertices_elsewhere, "hull 3 shut out"),
        (with_vertices_in_one_point, "hull 3 has no volume"),
    ],
)
def test_every_command_refuses_hulls_that_make_no_sense(run, export, hulls, room_ply, tmp_path, change, cause, sealed):
    edit(hulls, change)
    if not sealed:
        edit(hulls, lambda record: record.pop("seal"))
    assert cause in export(hulls, status=2)
    assert cause in run("fly", hulls, *ENDS, "--out", tmp_path / "flights", status=2)
    assert cause in run("convert", hulls, "--out", tmp_path / "room.obj", status=2)
    assert cause in run("verify", room_ply, hulls, status=2)


def test_fly_and_convert_warn_of_a_broken_seal(run, hulls, tmp_path):
    edit(hulls, without_a_hull)
    assert CHANGED in run("fly", hulls, *ENDS, "--out", tmp_path / "flights")
    assert CHANGED in run("convert", hulls, "--out", tmp_path / "room.obj")
    assert CHANGED in polymerge.fly(hulls, demo_room.START, demo_room.GOAL).warnings[0]


def test_a_pass_counts_until_the_next_edit_and_leaves_the_file_alone(run, export, hulls, room_ply):
    run("verify", room_ply, hulls)
    assert len(list(hulls.parent.iterdir())) == 2
    edit(hulls, with_a_hull_twice)
    edited = hulls.read_bytes()
    assert "export now accepts it" in run("verify", room_ply, hulls)
    assert hulls.read_bytes() == edited
    assert CHANGED not in export(hulls)
    edit(hulls, without_a_hull)
    assert CHANGED in export(hulls, status=2)
    assert "NOT COVERED" in run("verify", room_ply, hulls, status=1)
    assert CHANGED in export(hulls, status=2)


def test_a_pass_against_another_scan_or_placement_does_not_count(run, export, hulls, room_splats, room_ply, tmp_path):
    edit(hulls, with_a_hull_twice)
    write_ply(replace(room_splats, scales=room_splats.scales / 2), tmp_path / "room.ply")
    assert "does not hold the very splats" in run("verify", tmp_path / "room.ply", hulls)
    assert "is not placed as the cover records" in run("verify", room_ply, hulls, "--origin", 0, 0, "0.00001")
    edit(hulls, lambda record: record["source"].update(obstacles=["Table"]))
    assert "obstacle meshes" in run("verify", room_ply, hulls)
    edit(hulls, lambda record: record.pop("source"))
    assert "does not record which scan" in run("verify", room_ply, hulls)
    assert not list(hulls.parent.glob("*.verified"))
    assert CHANGED in export(hulls, status=2)


def test_a_receipt_never_replaces_a_file_of_the_users(run, hulls, room_ply):
    edit(hulls, with_a_hull_twice)
    (mine := hulls.with_name("hulls_80.json.verified")).write_text("by me, on Monday")
    assert "is in the way" in run("verify", room_ply, hulls)
    assert mine.read_text() == "by me, on Monday"


def test_an_edited_copy_gains_nothing_from_the_pass_of_its_original(hulls, room_ply):
    edit(shutil.copy(hulls, hulls.with_name("hulls_80 copy.json")), without_a_hull)
    assert not polymerge.verify(room_ply, hulls.parent)
    assert not list(hulls.parent.glob("*.verified"))


def test_a_level_that_nobody_chose_is_left_out_if_its_seal_is_broken(hulls):
    def numbers(cover, level=None):
        return [each.number for each in chosen_level(cover, level).every_level()]

    coarse = hulls.with_name("hulls_12.json")
    assert numbers(coarse) == numbers(hulls.parent, 12) == [12, 80]
    edit(hulls, without_a_hull)
    assert numbers(coarse) == numbers(hulls.parent, 12) == [12]
    assert numbers(hulls) == numbers(hulls.parent) == [12, 80]


def test_the_library_mends_a_seal_only_by_verifying(hulls, room_ply, tmp_path):
    edit(hulls, with_a_hull_twice)
    cover = polymerge.load_cover(hulls.parent)
    cover.save(tmp_path / "again")
    for each in (cover, cover.finest, tmp_path / "again"):
        with pytest.raises(PolyMergeError, match=CHANGED):
            polymerge.export(each, tmp_path / "drone", demo_room.START, demo_room.GOAL)
    assert polymerge.verify(room_ply, cover, level=80)
    assert polymerge.export(cover, tmp_path / "drone", demo_room.START, demo_room.GOAL).files
    cover.save(tmp_path / "again")
    assert read_level(tmp_path / "again" / "hulls_80.json").broken_seal is None


def test_a_file_above_the_limit_is_refused_unread(export, tmp_path):
    with (tmp_path / "junk.json").open("wb") as file:
        file.truncate(LARGEST_HULL_FILE + 1)
    assert "is over 100 MiB" in export(tmp_path / "junk.json", status=2)


def test_no_file_is_written_that_is_too_large_to_open(room_levels, tmp_path, monkeypatch):
    monkeypatch.setattr("polymerge.core.hulls.hull_file.LARGEST_HULL_FILE", 1000)
    with pytest.raises(PolyMergeError, match="ask for fewer hulls"):
        write_level(room_levels[12], tmp_path)
    assert not list(tmp_path.iterdir())
