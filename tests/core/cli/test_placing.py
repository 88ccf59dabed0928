"""From a scan as a trainer wrote it to an export, or to a clear stop."""

import json

import numpy as np
import pytest
from PIL import Image

import polymerge
from polymerge.core.crazyflie.image import decode
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import transform_points
from support import rooms

QUICK = ["--levels", 40, "--voxel", 0.1]
ENDS = ["--start", *rooms.START, "--goal", *rooms.GOAL]
TURNED, RAW = rooms.similarity(1), rooms.similarity(2, 0.2)


def scan_file(folder, matrix, **options):
    write_ply(rooms.moved(rooms.flat(**options), matrix), folder / "scan.ply")
    return folder / "scan.ply"


def marks_file(folder, in_world=rooms.MARKS):
    return rooms.write_marks(folder / "marks.csv", transform_points(rooms.MARKS, RAW)[: len(in_world)], in_world)


def placement(folder):
    source = json.loads((folder / "hulls_40.json").read_text())["source"]
    assert source == json.loads((folder / "report.json").read_text())["source"]
    return source["placement"], np.array(source["matrix"])


def test_a_turned_scan_stops_and_goes_to_an_export_with_up_auto(run, tmp_path):
    scan, out = scan_file(tmp_path, TURNED), tmp_path / "out"
    assert "not upright" in (message := run("cover", scan, "--out", out, status=2))
    assert "--up auto" in message
    assert not out.exists()
    run("cover", scan, "--out", out, "--up", "auto", *QUICK)
    record, matrix = placement(out)
    assert (record["up_by"], record["findings"]["up"]["doubtful"], record["warnings"]) == ("estimate", False, [])
    start, goal = transform_points(np.array([rooms.START, rooms.GOAL]), matrix @ TURNED)
    assert "No marks were matched" in run(
        "export", out / "hulls_40.json", "--out", out, "--start", *start, "--goal", *goal
    )
    run("verify", scan, out / "hulls_40.json", "--up", "auto")


@pytest.mark.parametrize("factor", [0.3, 2.5, 100])
def test_a_scan_that_is_not_in_metres_stops(run, tmp_path, factor):
    message = run("cover", scan_file(tmp_path, np.diag([factor] * 3 + [1])), "--out", tmp_path / "out", status=2)
    assert "not in metres" in message
    assert "--scale" in message


def test_one_line_names_both_faults_and_free_unseen_space_needs_neither(run, tmp_path):
    scan = scan_file(tmp_path, RAW)
    assert all(word in run("cover", scan, "--out", tmp_path / "out", status=2) for word in ("--up auto", "--scale"))
    run("cover", scan, "--out", tmp_path / "out", "--unseen", "free", *QUICK)


def test_the_users_word_gets_a_warning_that_reaches_the_export(tmp_path):
    scan = polymerge.read(scan_file(tmp_path, np.diag([1.0, -1, -1, 1])), up="+Z")
    with pytest.warns(UserWarning, match="upside down"):
        cover = polymerge.cover(scan, [40], voxel=0.1)
    assert any(note.startswith("WARNING") for note in cover.report.notes)
    export = polymerge.export(cover, tmp_path / "out", (1, -2.6, -1.4), (2, -2.6, -1.4))
    assert any("upside down" in warning for warning in export.warnings)


def test_a_doubtful_slanted_answer_stops_until_the_user_chooses(run, tmp_path):
    scan = scan_file(tmp_path, TURNED, furnished=False)
    message = run("cover", scan, "--out", tmp_path / "out", "--up", "auto", status=2)
    assert "doubtful" in message
    run("cover", scan, "--out", tmp_path / "out", "--up", message.split("give --up ")[1].split()[0], *QUICK)


def test_an_estimated_scale_makes_colliders_but_no_export_even_after_an_update(run, tmp_path):
    scan, out = scan_file(tmp_path, np.diag([0.2, 0.2, 0.2, 1])), tmp_path / "out"
    assert "estimate" in run("cover", scan, "--out", out, "--scale", "auto", *QUICK)
    assert placement(out)[1][0, 0] == pytest.approx(5, rel=0.08)
    run("convert", out / "hulls_40.json", "--out", tmp_path / "hulls.obj")
    run("cover", scan, "--out", out, "--from", out)
    assert "only an estimate" in run("export", out / "hulls_40.json", "--out", out, *ENDS, status=2)
    assert not (out / "fly.py").exists()


def test_scale_auto_says_when_it_does_not_know(run, blobs):
    assert "nothing to judge" in run("inspect", blobs[1], "--scale", "auto", status=2)
    assert json.loads(run("inspect", blobs[1], "--json"))["scale"] is None


@pytest.mark.parametrize(("options", "status"), [([], 2), (["--unseen", "free"], 0)])
def test_unseen_space_that_could_not_be_closed_is_exported_only_by_choice(run, blobs, tmp_path, options, status):
    run("cover", blobs[1], "--out", tmp_path, "--box", -3, -3, -1, 3, 3, 3, *QUICK, *options)
    ends = "--start", -2.5, -2.5, 2, "--goal", 2.5, -2.5, 2
    assert (
        "--unseen free" in run("export", tmp_path / "hulls_40.json", "--out", tmp_path, *ends, status=status)
    ) == bool(status)


def test_a_match_places_the_scan_and_its_error_is_in_the_images_margin(run, tmp_path):
    scan, out = scan_file(tmp_path, RAW), tmp_path / "out"
    marks = marks_file(tmp_path, rooms.MARKS + np.random.default_rng(0).normal(0, 0.01, (5, 3)))
    printed = run("cover", scan, "--out", out, "--match", marks, *QUICK)
    assert "mark 5 (line 6) is" in printed
    assert "far end of the flight box" in printed
    assert placement(out)[1] @ RAW == pytest.approx(np.eye(4), abs=0.03)
    run("verify", scan, out / "hulls_40.json")
    printed = run("export", out / "hulls_40.json", "--out", out, *ENDS, "--margin", 0.02)
    error = float(printed.split("The margin includes ")[1].split()[0])
    assert 0.01 < error < 0.06
    assert decode((out / "hulls.pmh").read_bytes()).limits.clearance == pytest.approx(0.12 + error, abs=1e-3)


def test_an_error_that_closes_the_doorway_is_refused(tmp_path):
    near = np.array([(0.5, 2, 0), (0.8, 2, 0), (0.5, 2.3, 0), (0.5, 2, 0.3)])
    noisy = near + np.array([(0.015, 0, 0), (0.015, 0, 0), (0, -0.015, 0), (0, 0.015, 0)]) * [[1], [-1], [0], [0]]
    marks = rooms.write_marks(tmp_path / "marks.csv", transform_points(near, RAW), noisy)
    cover = polymerge.cover(polymerge.read(scan_file(tmp_path, RAW), match=marks), [40], voxel=0.1)
    start, goal = transform_points(np.array([rooms.START, rooms.GOAL]), np.array(cover.report.source["matrix"]) @ RAW)
    assert polymerge.fly(cover, start, goal).arrived_safely
    with pytest.raises(polymerge.PolyMergeError, match="off along this route, and that closes it"):
        polymerge.export(cover, tmp_path / "out", start, goal)


@pytest.mark.parametrize(
    ("in_world", "options", "words"),
    [
        (rooms.MARKS[:3] * (1, -1, 1), [], "upside down; check the marks for a mirrored frame"),
        (rooms.MARKS * 100, [], "not in metres"),
        (rooms.MARKS, ["--scale", 1], "give a scale of 5"),
        (rooms.MARKS, ["--up", "+Z"], "differ by"),
        (rooms.MARKS, ["--origin", 0, 0, 0], "leave out --origin"),
    ],
)
def test_a_match_that_contradicts_the_scan_or_the_options_is_refused(run, tmp_path, in_world, options, words):
    assert words in run(
        "inspect", scan_file(tmp_path, RAW), "--match", marks_file(tmp_path, in_world), *options, status=2
    )


def test_the_picture_shows_a_person_at_the_scans_scale_and_spares_other_files(run, tmp_path):
    scan, picture, heights = scan_file(tmp_path, np.eye(4)), tmp_path / "look.png", []
    for scale in 1, 4:
        run("inspect", scan, "--scale", scale, "--picture", picture)
        red = (np.array(Image.open(picture)) == (0xD9, 0x33, 0x1C)).all(axis=2)
        heights.append(red.any(axis=1).sum())
    assert heights[0] / heights[1] == pytest.approx(4, rel=0.2)
    Image.new("RGB", (2, 2)).save(picture)
    assert "in the way" in run("inspect", scan, "--picture", picture, status=2)


def test_marks_writes_the_base_stations_and_never_replaces_a_table(run, tmp_path):
    (system := tmp_path / "a.yaml").write_text("type: lighthouse_system_configuration\ngeos: {0: {origin: [1, 2, 3]}}")
    run("marks", "--out", tmp_path / "out", "--lighthouse", system)
    table = (tmp_path / "out" / "marks.csv").read_text()
    assert table == "name,scan_x,scan_y,scan_z,x,y,z\nbase station 1,,,,1.0000,2.0000,3.0000\n"
    assert "exists already" in run("marks", "--out", tmp_path / "out", "--lighthouse", system, status=2)
    run("marks", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "marks.csv").read_text() == table


def test_a_damaged_record_of_the_placement_stops_an_export(run, room_files, tmp_path):
    record = json.loads(room_files[80].read_text())
    record["source"]["placement"] = {"up_by": "match", "scale_by": "match", "match": None}
    (tmp_path / "hulls.json").write_text(json.dumps(record))
    assert "damaged" in run("export", tmp_path / "hulls.json", "--out", tmp_path, *ENDS, status=2)
