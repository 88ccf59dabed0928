import ast
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from polymerge.core.crazyflie import firmware, image
from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.library.flying import rehearse_and_track, suggest_start_and_goal
from polymerge.core.pilot import program
from support import faults, scenes

WALL = scenes.wall_with_door(0.9, floor=True)
STOPS = np.array([(-2, -1, 1), (2, -1, 1)], float)


def rehearse(stops):
    return rehearse_and_track(WALL, [], FlightSettings(), stops, ())[0]


def plan_of(export):
    return faults.plan_of(export.files["fly.py"])


def test_the_module_that_is_exported_carries_the_marker_that_firmware_is_checked_for(library, tmp_path):
    (tmp_path / "cf2.bin").write_bytes(built := b"\0" + library.with_name("board.out").read_bytes())
    export = prepare_export(WALL, FlightSettings(), STOPS, tmp_path / "cf2.bin")
    files = export.files
    assert not export.warnings
    assert files["polymerge_cf2.bin"] == built + b"\xff" * (376_832 - len(built)) + files["hulls.pmh"]
    assert "onboard/out_of_tree_controller.c" in files
    assert "onboard/pm_filter.h" in files


@pytest.mark.parametrize(
    ("contents", "cause"),
    [(b"stock" * 100, "lacks"), (firmware.MARKER.ljust(376_833), "too long"), (b"\x7fELF" + firmware.MARKER, "ELF")],
    ids=["stock", "long", "elf"],
)
def test_unfit_firmware_is_refused(contents, cause, tmp_path):
    (tmp_path / "cf2.bin").write_bytes(contents)
    with pytest.raises(PolyMergeError, match=cause):
        prepare_export(WALL, FlightSettings(), STOPS, tmp_path / "cf2.bin")


def test_firmware_with_an_older_module_earns_a_warning(tmp_path):
    (tmp_path / "cf2.bin").write_bytes(firmware.MARKER + b"\0")
    assert (
        "another version of the module"
        in prepare_export(WALL, FlightSettings(), STOPS, tmp_path / "cf2.bin").warnings[0]
    )


def margin_of(export):
    return round(image.decode(export.files["hulls.pmh"]).limits.clearance - 0.1, 4)


@pytest.mark.parametrize(
    ("settings", "margin"),
    [(FlightSettings(), 0.05), (FlightSettings(margin=0), 0), (FlightSettings(margin=0.08), 0.08)],
)
def test_an_export_keeps_the_margin_that_is_given_and_otherwise_the_usual_one(settings, margin):
    export = prepare_export(WALL, settings, STOPS)
    assert (margin_of(export), export.warnings) == (margin, ())


def test_the_spot_that_is_offered_for_a_blocked_start_has_room_for_the_usual_margin():
    blocked = rehearse(np.array([(-0.05, -1, 1), (2, -1, 1)]))
    assert blocked.outcome == "start_blocked"
    moved = rehearse(np.array([blocked.nearest_free, (2, -1, 1)]))
    assert moved.arrived_safely and not moved.warnings


def test_a_start_near_a_wall_gets_the_widest_margin_that_fits_and_the_rehearsal_agrees():
    stops = np.array([(-0.233, -1, 1), (2, -1, 1)])
    export = prepare_export(WALL, FlightSettings(), stops)
    assert margin_of(export) == 0.03
    (warning,) = export.warnings
    flight = rehearse(stops)
    assert "margin of only 0.03 m" in warning and warning in flight.message
    assert flight.clearances.min() >= 0.13


def test_a_narrow_door_gets_a_thinner_margin():
    export = prepare_export(scenes.wall_with_door(0.28), FlightSettings(), STOPS)
    assert 0.02 <= margin_of(export) < 0.04


def test_a_route_that_does_not_arrive_and_a_lag_no_crazyflie_has_are_refused():
    with pytest.raises(PolyMergeError, match="unreachable"):
        prepare_export(scenes.wall_with_door(0.1), FlightSettings(), STOPS)
    with pytest.raises(PolyMergeError, match="lag"):
        prepare_export(WALL, FlightSettings(lag=0), STOPS)


def test_a_start_that_only_the_rounded_hulls_block_is_refused():
    with pytest.raises(PolyMergeError, match="start_blocked"):
        prepare_export(WALL, FlightSettings(), np.array([(-0.2001, -1, 1), (2, -1, 1)]))


def test_a_shelf_beside_the_way_up_narrows_where_the_drone_may_stand():
    level = scenes.level([*(hull.vertices for hull in WALL.hulls), scenes.cuboid((-1.83, -2, 0.4), (-1, 0, 0.45))])
    assert plan_of(prepare_export(level, FlightSettings(), STOPS))["take_off"]["spare"] == 0.06


def test_a_thick_hull_over_most_of_the_floor_is_not_taken_for_the_floor():
    level = scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 0.05)), scenes.cuboid((-1, -3, 0), (3, 3, 0.8))])
    assert "down from the goal" in prepare_export(level, FlightSettings(), STOPS).warnings[0]


@pytest.mark.parametrize("floor", [True, False])
def test_a_table_under_or_beside_the_goal_makes_the_way_down_unclear(floor):
    table = scenes.cuboid((1.5, -0.95, 0.6), (2.5, 0, 0.7))
    level = scenes.level([*(hull.vertices for hull in scenes.wall_with_door(0.9, floor).hulls), table])
    export = prepare_export(level, FlightSettings(), STOPS)
    up = plan_of(export)["take_off"]
    assert (up["floor"], up["problem"], up["spare"]) == (pytest.approx(0.1 * floor, abs=0.002), "", 0.15)
    assert "above the floor" in plan_of(export)["landing"]["problem"]
    assert "down from the goal" in export.warnings[0]


@pytest.mark.parametrize(
    "name", ['"""\nraise SystemExit(7) #', "\\'\r\0 \u2028 Küche 部屋 \udc80", "PLAN: dict[str, Any] = {plan}\n" * 9]
)
def test_the_scenes_name_stays_text(name):
    export = prepare_export(replace(WALL, source={"name": name}), FlightSettings(), STOPS)
    assert plan_of(export)["scene"] == name
    plain = prepare_export(WALL, FlightSettings(), STOPS).files
    assert {key for key, contents in export.files.items() if contents != plain[key]} == {"fly.py"}


def test_the_script_is_the_fixed_program_followed_by_its_plan_and_needs_no_package(tmp_path):
    script, fixed = prepare_export(WALL, FlightSettings(), STOPS).files["fly.py"], Path(program.__file__).read_bytes()
    fixed = re.sub(rb"from \.\w+ import .*\n", b"", fixed)
    assert script.startswith(fixed)
    *_, data, call = ast.parse(script.removeprefix(fixed)).body
    assert ast.unparse(call) == "if __name__ == '__main__':\n    exit_at_once(main_alone(PLAN))"
    route = program.Plan.from_record(ast.literal_eval(data.value)).route
    assert (route.start, route.goal) == ((-2, -1, 1), (2, -1, 1))
    assert np.allclose(route.rows(), rehearse(STOPS).route, atol=1e-5)

    (tmp_path / "fly.py").write_bytes(script)
    done = subprocess.run([sys.executable, "-I", "-S", tmp_path / "fly.py", "--dry-run"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"The way down from the goal is clear" in done.stdout


def test_suggested_ends_keep_away_from_the_edge_of_the_seen_space():
    level = scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 0.1)), scenes.cuboid((2.8, -3, 0), (3, 3, 2))])
    assert suggest_start_and_goal(level, FlightSettings())[:, 0].max() > 1
    level = replace(level, hulls=(level.hulls[0], replace(level.hulls[1], closes_unseen=True)))
    assert suggest_start_and_goal(level, FlightSettings())[:, 0].max() < 0.3
