"""Where base stations see the drone. Most scenes are a few boxes, whose shadows can be worked out by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest

import polymerge
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.flight import Flight, Outcome
from polymerge.core.geometry.box import Box, Grid
from polymerge.core.hulls.hull import Hull, Level
from polymerge.core.hulls.seen_space import SeenSpace
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.lighthouse.sight import View
from polymerge.core.lighthouse.tracker import Tracker
from polymerge.core.motion.trajectory import Trajectory
from polymerge.core.placement.lighthouse_file import BaseStation, read_stations
from polymerge.core.splats import demo_room
from support.lighthouse import aimed
from support.station_files import FIRST_ROOM, IN_FIRST_ROOM, write_stations

BOX = Box.of((-5, -5, -0.3, 5, 5, 3))
FLOOR, WALL = (-5, -5, -0.3, 5, 5, 0.1), (-3.2, -5, 0, -2.8, 5, 3)
ROUTE = (0, -1, 1), (0, 1, 1)


def level_of(*boxes, number=10, box=BOX):
    hulls = tuple(Hull.around(Box.of(each).vertices()) for each in (FLOOR, *boxes))
    return Level(number, hulls, CoverSettings(box, unseen="free"))


def tracked(level, *places, route=ROUTE, target=(0, 0, 1), version=2, others=()):
    positions = np.array(route, float)
    trajectory = Trajectory(np.arange(len(positions)), positions, np.zeros_like(positions))
    stations = [BaseStation(f"station {n}", *aimed(place, target), version) for n, place in enumerate(places, 1)]
    flight = Flight(Outcome.ARRIVED, "", positions[0], positions[-1], trajectory=trajectory)
    return Tracker(stations, level, others).along(flight, 0.15)


def place_in(message):
    return np.array(re.search(r"\((.*?)\)", message)[1].split(","), float)


def test_two_stations_see_an_open_route_from_inside_the_floor_to_inside_the_floor():
    tracking = tracked(level_of(), (-2, 0, 2.5), (2, 0, 2.5))
    assert (tracking.counts == 2).all() and not tracking.refusal and not tracking.warnings
    assert tracking.points[[0, -1], 2].max() < 0.05
    assert np.diff(tracking.distances).max() <= 0.02 + 1e-9


@pytest.mark.parametrize(
    ("place", "target", "version", "view", "words"),
    [
        ((-4.9, 4.9, 2.5), (0, 0, 1), 2, View.OUT_OF_RANGE, "beyond its range of 6 m"),
        ((-2, 0, 2.5), (-4, 0, 2), 2, View.OUT_OF_VIEW, "looks another way"),
        ((-1, 0, 2.5), (0, 0, 3.2), 1, View.OUT_OF_VIEW, "looks another way"),
        ((-4, 0, 1.2), (0, 0, 1), 2, View.TOO_LOW, "sensors face up"),
        ((-2, 0, 0.5), (0, 0, 1), 2, View.TOO_LOW, "sensors face up"),
    ],
)
def test_range_view_and_height_limit_a_station_and_no_finer_level_is_advised(place, target, version, view, words):
    tracking = tracked(level_of(), place, target=target, version=version)
    assert tracking.views[0, tracking.flown.start] == view
    assert words in tracking.refusal and "finer" not in tracking.refusal


@pytest.mark.parametrize(("version", "widest"), [(1, 60), (2, 75)])
def test_the_field_of_view_is_that_of_the_version(version, widest):
    tracking = tracked(level_of(), (-1, 0, 1.6), route=((0, 0, 1), (0, 4.5, 1)), target=(0, 0, 1.6), version=version)
    last = tracking.points[tracking.flown][tracking.counts[tracking.flown] > 0, 1].max()
    assert last == pytest.approx(np.tan(np.radians(widest)), abs=0.021)


@pytest.mark.parametrize(("x", "sees"), [(-2.7, True), (-2.85, True), (-2.95, True), (-3.05, False), (-3.3, False)])
def test_a_station_in_the_hull_of_a_wall_sees_only_its_own_side(x, sees):
    assert (tracked(level_of(WALL), (x, 0, 2.5)).counts == sees).all()


def test_a_station_sees_out_of_a_corner_and_out_of_its_own_scan():
    corner = level_of(WALL, (-5, 2.8, 0, 5, 3.2, 3), (-5, -5, 2.6, 5, 5, 3))
    assert tracked(corner, (-2.9, 2.9, 2.7)).counts.all()
    # The nearest air is behind this one.
    assert tracked(level_of((-2.1, -0.1, 0, -1.9, 0.1, 2.6)), (-2.04, 0, 2.5)).counts.all()


def test_the_mount_excuses_no_second_obstacle():
    assert not tracked(level_of(WALL, (-2.65, -5, 0, -2.64, 5, 3)), (-2.82, 0, 2.5)).counts.any()


@pytest.mark.parametrize(
    ("x", "opening", "sees"), [(-2.95, False, True), (-3.03, False, True), (-3.15, False, False), (-3.15, True, True)]
)
def test_a_station_in_unseen_space_counts_only_at_its_edge_or_behind_an_opening(x, opening, sees):
    level, grid = level_of(WALL), Grid.over(BOX, 0.1)
    cells = np.zeros(grid.shape, bool)
    cells[20:] = True  # from x = -3, the middle of the wall
    hulls = level.hulls[0], replace(level.hulls[1], closes_unseen=opening)
    tracking = tracked(replace(level, hulls=hulls, seen=SeenSpace(grid, cells)), (x, 0, 2.5))
    assert (tracking.counts == sees).all()
    assert any("unseen space" in line for line in tracking.warnings) == (sees and x < -3)


@pytest.mark.parametrize(("z", "opening", "sees"), [(3.1, True, True), (3.1, False, False), (3.5, True, False)])
def test_a_station_sees_into_a_room_without_a_scanned_ceiling_from_just_above_it(z, opening, sees):
    level, grid = level_of((-5, -5, 2.8, 5, 5, 2.85)), Grid.over(BOX, 0.1)
    cells = np.zeros(grid.shape, bool)
    cells[:, :, :31] = True
    hulls = level.hulls[0], replace(level.hulls[1], closes_unseen=opening)
    tracking = tracked(replace(level, hulls=hulls, seen=SeenSpace(grid, cells, wall_top=2.8)), (-1, 0, z))
    assert (tracking.counts == sees).all() and ("--ceiling" in tracking.refusal) != sees


def test_a_station_outside_the_box_counts_only_close_to_it_and_never_through_a_hull():
    near = tracked(level_of(), (-2, 0, 3.3))
    assert near.counts.all() and "outside the flight box" in near.warnings[0]
    assert "1 m outside the flight box" in tracked(level_of(), (-2, 0, 4)).refusal
    walled = level_of((-3, -5, 0, -2.9, 5, 3), box=Box.of((-3, -5, -0.3, 5, 5, 3)))
    assert not tracked(walled, (-3.1, 0, 2.5)).counts.any()


def test_a_shadow_thinner_than_the_spacing_is_found_wherever_it_falls():
    for y in np.random.default_rng(0).uniform(-0.7, 0.7, 6):
        tracking = tracked(level_of((-0.501, y, 0, -0.5, y + 0.001, 3)), (-2, 0, 2.5))
        assert place_in(tracking.refusal) == pytest.approx((0, y * 4 / 3, 1), abs=0.04)


@pytest.mark.parametrize("obstacle", [(-0.9, -1.6, 0, -0.5, -0.6, 0.7), (-0.17, -1.6, 0, -0.16, -0.6, 0.3)])
def test_what_stands_on_the_floor_hides_the_ground_but_not_the_flight(obstacle):
    up = tracked(level_of(obstacle), (-4, -1, 2))
    assert up.counts[up.flown].all() and "on the ground under the start" in up.refusal
    assert "on the way down" in tracked(level_of(obstacle), (-4, -1, 2), route=ROUTE[::-1]).refusal


def test_the_finest_level_casts_the_shadows():
    coarse, fine = level_of((-1.2, -0.3, 0, -0.8, 0.3, 2.5)), level_of((-1.2, -0.1, 0, -0.8, 0.1, 0.5), number=20)
    assert "a finer level than 10 may help" in tracked(coarse, (-2, 0, 2.5)).refusal
    assert not tracked(coarse, (-2, 0, 2.5), others=[fine]).refusal


@pytest.mark.parametrize(("gap", "words"), [(1.0, "has that much room"), (0.205, "only 0.05 m to spare")])
def test_the_warning_of_one_station_gives_the_place_the_length_and_the_room(gap, words):
    tracking = tracked(level_of((-gap - 0.01, -0.2, 0, -gap, 0.2, 3)), (-2, 0, 2.5), (2, 0, 2.5))
    (warning,), edge = tracking.warnings, 0.21 * 2 / (2 - gap)
    assert not tracking.refusal and warning.startswith("Only station 2") and words in warning
    assert place_in(warning) == pytest.approx((0, -edge, 1), abs=0.03)
    assert tracking.length(*tracking.stretches(1)) == pytest.approx(2 * edge, abs=0.04)


def test_stations_in_another_frame_are_named_as_the_cause():
    level = level_of((2, 2, 0, 5, 5, 3))
    assert "do not fit the scan" in tracked(level, (20, 0, 2), (4, 4, 2)).refusal
    one_fits = tracked(level, (-2, 0, 2.5), (4, 4, 2))
    assert not one_fits.refusal and "is not counted" in one_fits.warnings[0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"type": "other"}, "not a Lighthouse"),
        ({"version": "2"}, "only version 1"),
        ({"systemType": 3}, "systemType 3"),
        ({"geos": {}}, "no positions"),
        ({"geos": {0: {"origin": [0, 0, float("nan")]}}}, "no positions"),
        ({"geos": {0: {"origin": [0, 0, 2]}}}, "where base station 1 looks"),
        ({"geos": {1: {"origin": [0, 0, 2], "rotation": np.diag([1, 1, -1]).tolist()}}}, "where base station 2 looks"),
        ({"geos": {0: {"origin": [0, 0, 2], "rotation": [1, 0]}}}, "damaged"),
        ({"geos": {n: {"origin": [0, 0, 2], "rotation": np.eye(3).tolist()} for n in (0, 1)}}, "same place"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_message(tmp_path, fields, words):
    with pytest.raises(PolyMergeError, match=words):
        read_stations(write_stations(tmp_path / "a.yaml", FIRST_ROOM, **fields))


def test_the_commands_export_a_seen_route_and_refuse_or_report_another(run, room_files, tmp_path):
    file, (start, goal) = write_stations(tmp_path / "a.yaml", FIRST_ROOM), IN_FIRST_ROOM
    common = room_files[80], "--lighthouse", file, "--start", *start, "--goal"
    assert "by two or more base stations" in run("export", *common, *goal, "--out", tmp_path / "near")
    refusal = run("export", *common, *demo_room.GOAL, "--out", tmp_path / "far", status=2)
    assert "tracking would end at" in refusal and place_in(refusal)[0] > 0.7
    assert not (tmp_path / "far").exists()
    assert "WARNING: Tracking would end at" in run("fly", *common, *demo_room.GOAL, "--out", tmp_path / "flown")


def test_stations_change_no_exported_file(room_levels, tmp_path):
    file = write_stations(tmp_path / "a.yaml", FIRST_ROOM[:1])
    plain = polymerge.export(room_levels[80], tmp_path / "plain", *IN_FIRST_ROOM)
    checked = polymerge.export(room_levels[80], tmp_path / "checked", *IN_FIRST_ROOM, lighthouse=file)
    assert plain.files == checked.files and plain.tracking is None
    assert checked.warnings[-1].startswith("Only base station 1") and (checked.tracking.counts == 1).all()


def test_stations_in_a_real_living_room_track_it_but_not_the_way_to_the_utility_room(apartment_level, tmp_path):
    file = write_stations(tmp_path / "a.yaml", [((-1.95, -1.2, 2.1), (0, -3.5, 0)), ((0.25, -6.45, 1.9), (0, -3, 0))])
    start = (0.6, -1.5, 0.7)
    assert polymerge.export(apartment_level, tmp_path / "a", start, (0, -5, 0.7), lighthouse=file).tracking.counts.all()
    with pytest.raises(PolyMergeError, match="tracking would end at") as refused:
        polymerge.export(apartment_level, tmp_path / "b", start, (-2.3, -21.0, 0.7), lighthouse=file)
    assert -8 < place_in(str(refused.value))[1] < -5.5
