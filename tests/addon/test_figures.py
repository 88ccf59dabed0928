"""What the panel shows belongs to the scene as it is now."""

import json

import bpy
import numpy as np
import pytest

from polymerge.core.crazyflie.image import decode
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats import read_capture
from polymerge.polymerge_addon import status
from polymerge.polymerge_addon.scene import attributes, hulls, markers
from support import blender, field_files, obstacles, panels

MAP = np.array([500_000.13, 5_400_000.21, 300])


def table():
    """The cells of level 40."""
    lines = panels.drawn("CoverPanel")
    return lines[lines.index("KiB") + 6 :][:5]


def test_the_table_is_blank_after_an_edit_and_verify_measures_it_again(flown, tmp_path):
    before = table()
    flown.verify_cover()
    assert table() == before and "?" not in before
    for index in range(20):
        bpy.data.objects[f"Hull 40-{index}"].scale = (1.2, 1.2, 1.2)
    assert table()[1:] == ["?"] * 4
    with pytest.raises(PolyMergeError, match="verify the cover"):
        flown.save_cover_plot(tmp_path / "levels.png")
    assert flown.verify_cover()[40].covered
    assert int(table()[1][:-1]) < int(before[1][:-1])


def test_a_new_radius_blanks_the_table_until_it_is_measured_for_that_radius(flown):
    before = hulls.stored_report(bpy.context.scene)
    bpy.context.scene.polymerge.radius = 0.3
    assert table()[1:] == ["?"] * 4 and any("radius has changed" in line for line in panels.drawn("CoverPanel"))
    flown.verify_cover()
    after = hulls.stored_report(bpy.context.scene)
    assert after.settings.radius == 0.3 and after.levels[1].volume_kept < 0.7 * before.levels[1].volume_kept
    assert table()[2] == f"{after.levels[1].volume_kept:.0f}"
    bpy.context.scene.polymerge.radius = 0.1
    flown.verify_cover()
    assert hulls.stored_report(bpy.context.scene).levels == before.levels


def test_the_panels_radius_is_flown_and_exported(flown, tmp_path):
    bpy.context.scene.polymerge.radius = 0.14
    assert flown.simulate(plan=False, margin=0.0).clearances.min() == pytest.approx(0.14, abs=0.006)
    flown.simulate(plan=True)
    image = decode(flown.export(tmp_path).files["hulls.pmh"])
    assert (image.limits.clearance, image.level.settings.radius) == pytest.approx((0.14, 0.14))


@pytest.mark.parametrize("name", ["radius_m", "speed_m", "margin_m", "error_m", "lag", "plan", "filter"])
def test_each_of_the_drones_settings_puts_the_flight_out_of_date(flown, name):
    bpy.context.scene.polymerge.margin_m = 0.01
    flown.simulate()
    setattr(bpy.context.scene.polymerge, name, {"plan": False, "filter": "smooth"}.get(name, 0.12))
    found = status.status_of(bpy.context.scene)
    assert (found.cover_problem, found.flight_problem) == ("", "the flight is out of date; simulate it again")


def turn_the_splats(scene):
    data = scene.objects["room"].data
    attributes.write(data, "rotation", "QUATERNION", np.roll(attributes.read(data, "rotation"), 1, axis=1))


def move_a_splat(scene):
    scene.objects["room"].data.attributes["position"].data[5].vector.z += 1


@pytest.mark.parametrize(
    "edit",
    [
        turn_the_splats,
        move_a_splat,
        lambda scene: setattr(scene.objects["room"].rotation_euler, "z", 0.01),
        lambda scene: scene.objects["room"].modifiers.new("Mine", "NODES"),
        lambda scene: setattr(scene.objects["Flight Box"].location, "z", 1.2),
        lambda scene: setattr(scene.polymerge, "unseen_free", True),
        lambda scene: setattr(scene.polymerge, "cameras", "cameras.json"),
        lambda scene: setattr(scene.objects["Home"].location, "x", -2),
        lambda scene: setattr(obstacles.cube(), "polymerge_known_free", True),
        lambda scene: attributes.write(scene.objects["room"].data, "ply:filter_3D", "FLOAT", np.ones(34_756)),
    ],
)
def test_each_thing_that_a_cover_is_made_from_puts_it_out_of_date(flown, edit):
    edit(bpy.context.scene)
    assert "cover is out of date" in status.status_of(bpy.context.scene).cover_problem


def test_the_panel_shows_breaches_first_and_drops_a_comparison_that_is_out_of_date(flown):
    assert flown.simulate(plan=False, margin=0.0, position_error=0.15).breach
    assert next(line for line in panels.drawn("FlyPanel") if "clearance" in line).startswith("WARNING: a breach")
    breaches = sum(score["breaches"] for score in flown.evaluate(2))
    assert any(line.startswith(f"WARNING: {breaches} of 8 flights") for line in panels.drawn("FlyPanel"))
    bpy.context.scene.polymerge.radius = 0.2
    assert not any("arrive" in line for line in panels.drawn("FlyPanel"))


def test_a_filtered_cover_excuses_no_obstacle_that_came_later_and_its_export_says_what_it_dropped(
    api, run, room_ply, tmp_path
):
    options = "--levels", 40, "--voxel", 0.16, "--min-splats", 2, "--box", *demo_room.BOX
    run("cover", room_ply, *options, "--out", tmp_path, "--blend", tmp_path / "a.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert api.verify_cover()[40].covered
    api.suggest_start_and_goal()
    dropped = json.loads((tmp_path / "report.json").read_text())["dropped_voxels"]
    assert any(f"in {dropped:,} voxels" in line for line in api.export(tmp_path / "out").warnings)
    (tmp_path / "more.ply").write_bytes(field_files.ply(field_files.room()))
    api.import_splats(tmp_path / "more.ply", up="+Z")
    assert not api.verify_cover()[40].covered


def test_markers_and_the_box_stay_where_they_are_put_on_a_map(api, tmp_path):
    (tmp_path / "a.ply").write_bytes(field_files.ply(field_files.moved(field_files.room(), MAP), kind="f8"))
    api.import_splats(tmp_path / "a.ply", up="+Z")
    api.set_box(corners := MAP + [(-2.1, -2.1, -0.1), (2.1, 2.1, 2.5)])
    api.build_cover([20], voxel=0.2, unseen="free")
    stops = MAP + [(-1.07, -1.13, 1), (0.01, 0.09, 1.5), (1.11, 0.93, 1)]
    api.place_start(stops[0]), api.add_waypoint(stops[1]), api.place_goal(stops[2])
    blender.reload(tmp_path)
    assert np.abs(api.simulate().route[[0, -1], :3] - stops[[0, 2]]).max() < 1e-5
    assert np.abs(markers.read_box(bpy.context.scene).corners() - corners).max() < 1e-4
    assert api.verify_cover()[20].covered
    bpy.data.objects["Goal"].location.z += 0.5
    assert np.abs(markers.read_stops(bpy.context.scene) - stops - [(0, 0, 0), (0, 0, 0), (0, 0, 0.5)]).max() < 1e-4


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_an_import_keeps_its_notes_and_comments_and_takes_an_origin(api, tmp_path, kind):
    columns = field_files.moved(field_files.room(), MAP) | {"filter_3D": np.full(600, 0.05)}
    (tmp_path / "a.ply").write_bytes(field_files.ply(columns, "epsg 32632", kind=kind))
    bpy.ops.polymerge.import_splats(filepath=str(tmp_path / "a.ply"), origin=", ".join(map(str, MAP)))
    assert np.abs(markers.read_box(bpy.context.scene).centre - (0, 0, 1.25)).max() < 0.3
    assert any("filter_3D" in line for line in panels.drawn("ImportPanel"))
    assert any("filter_3D" in note for note in api.build_cover([5], voxel=0.3, unseen="free")["notes"])
    assert api.verify_cover()[5].covered
    with pytest.raises(PolyMergeError, match=r"as \.spz"):
        api.export_ply(tmp_path / "b.spz")
    api.export_ply(tmp_path / "b.ply")
    before, after = read_capture(tmp_path / "a.ply"), read_capture(tmp_path / "b.ply")
    assert after.comments == ("comment epsg 32632",) and after.splats.centres.dtype == kind
    assert np.allclose(before.splats.centres, after.splats.centres, 0, 1e-5) and np.allclose(
        after.splats.scales, 0.05385, 1e-3
    )


def test_splats_from_blenders_own_importer_are_widened_by_their_filter(api, tmp_path):
    (tmp_path / "a.ply").write_bytes(field_files.ply(field_files.room() | {"filter_3D": np.full(600, 0.05)}))
    bpy.ops.wm.ply_import(filepath=str(tmp_path / "a.ply"))
    scan = api.adopt_splats(bpy.context.active_object)
    assert np.allclose(attributes.read(scan.data, "scale"), 0.05385, 1e-3)
