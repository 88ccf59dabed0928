"""Keep-out zones: their rounding, their file, and the flights and exports that go round them."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import polymerge
from polymerge import Box, DrawnPath, PolyMergeError
from polymerge.__main__ import main
from polymerge.core.crazyflie import proof
from polymerge.core.crazyflie.firmware import SHARING_MARKER
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.hull_file import write_level
from polymerge.core.library.keep_out import zones_in
from polymerge.core.pilot.zone_file import ZoneFile, read_zone_file
from support import faults, scenes
from support.zones import depth_in

ROOM = scenes.level([scenes.cuboid((-2, -2, 0), (2, 2, 0.1))], box=(-2, -2, 0, 2, 2, 1.6))
START, GOAL = (-1.5, 0, 1), (1.5, 0, 1)
PILLAR, WALL = (-0.3, -0.4, 0, 0.3, 0.5, 2), (-0.1, -2, 0, 0.1, 2, 2)
EVERYWHERE = (-9, -9, -9, 9, 9, 9)


def room_from(corners, points):
    return -depth_in(scenes.cuboid(corners[:3], corners[3:]), points).max()


def test_a_zone_holds_all_that_it_was_made_from_and_little_more():
    random = np.random.default_rng(0)
    for _ in range(40):
        centre, turn = random.uniform(-70, 70, 3), Rotation.random(random_state=random)
        corners = turn.apply(scenes.cuboid([0, 0, 0], random.uniform(0.01, 3, 3))) + centre
        cloud = random.normal(size=(200, 3)) * random.uniform(0.01, 2, 3) + centre
        turned, rough, upright = zones_in([corners, cloud, Box.around(cloud[:2])])
        for zone, points in (turned, corners), (rough, cloud), (upright, cloud[:2]):
            assert max(map(zone.clearance, points)) <= 0 and len(zone.planes) <= 10
        stored = Hull.bounded_by(np.array(turned.faces, float)).vertices
        assert depth_in(corners, stored).min() > -0.01


def test_every_way_to_give_a_zone_gives_the_same():
    lo, hi = PILLAR[:3], PILLAR[3:]
    forms = PILLAR, [PILLAR], np.array([PILLAR]), (lo, hi), [(lo, hi)], Box.of(PILLAR), scenes.cuboid(lo, hi)
    assert {zones_in(form) for form in forms} == {zones_in(PILLAR)} and zones_in([]) == zones_in(None) == ()
    (zone,) = zones_in(Hull.around(scenes.cuboid(lo, hi)))
    assert zone.corners == pytest.approx(PILLAR, abs=0.005)


@pytest.mark.parametrize(
    ("keep_out", "words"),
    [
        ([PILLAR, (0, 0, 1, 1, 1, 1)], "zone 2 has no volume: Z runs from 1 to 1"),
        ((-1, 1, -2, 2, 0, 1.5), "has Y0 = 1 above Y1 = 0"),
        ((0, 0, 0, 1, 1, np.nan), "six finite numbers"),
        ((0, 0, 0, 1, 1), "must be a Box"),
        ("ladder", "must be a Box"),
        ([(0, 0, 0), (1, 0, 1), (0, 1, 0), (1, 1, 1)], "is flat"),
        ((30, 40, 0, 60, 50, 200), "outside the flight box"),
        ((300, 400, 0, 600, 500, 2000), "check that it is in metres"),
        ([PILLAR] * 9, "holds 8 keep-out zones, and here are 9"),
    ],
)
def test_a_bad_zone_is_refused(keep_out, words, tmp_path):
    with pytest.raises(PolyMergeError, match=words):
        polymerge.fly(ROOM, START, GOAL, keep_out=keep_out)
    with pytest.raises(PolyMergeError, match=words):
        polymerge.export(ROOM, tmp_path / "out", START, GOAL, keep_out=keep_out)


@pytest.mark.parametrize(
    ("corners", "outcome", "words"),
    [
        ((-1.7, -0.2, 0, -1.3, 0.2, 2), "start_blocked", "The start (-1.5, 0, 1) is inside keep-out zone 1"),
        ((-1.7, -0.2, 0, -1.3, 0.2, 0.4), "start_blocked", "is over keep-out zone 1"),
        ((1.2, 0.15, 0, 1.7, 0.5, 0.4), "goal_blocked", "too near for the way straight up or down"),
        ((0.3, 0.8, 0.5, 0.7, 1.2, 1.2), "unreachable", "Waypoint 1 (0.5, 1, 1) is inside keep-out zone 1"),
        (WALL, "unreachable", "Keep-out zone 1 leaves no way"),
    ],
)
def test_a_zone_that_blocks_a_flight_is_named(corners, outcome, words):
    stops = [START, (0.5, 1, 1), GOAL]
    flight = polymerge.fly(ROOM, route=stops, keep_out=corners)
    assert (flight.outcome, words in flight.message) == (outcome, True), flight.message
    if corners != WALL:
        stops[flight.plan.obstruction.blocked_stop] = flight.nearest_free
        assert polymerge.fly(ROOM, route=stops, keep_out=corners).arrived_safely


def test_every_kind_of_flight_keeps_out():
    drawn = polymerge.fly(ROOM, route=DrawnPath(np.array([START, GOAL])), keep_out=PILLAR)
    fleet = polymerge.fly_together(ROOM, [[START, GOAL], [GOAL, START]], keep_out=PILLAR)
    smooth = polymerge.fly(ROOM, START, GOAL, filter="smooth", keep_out=PILLAR)
    for flight in (drawn, *fleet.flights, smooth, polymerge.fly(ROOM, keep_out=PILLAR)):
        assert flight.arrived_safely and room_from(PILLAR, flight.positions) >= 0.1
    assert "too near a keep-out zone" in drawn.message
    straight = polymerge.fly(ROOM, START, GOAL, plan=False, keep_out=WALL)
    assert "because keep-out zone 1 is in the way" in straight.message and room_from(WALL, straight.positions) >= 0.1


def test_a_zone_that_is_flown_over_or_that_closes_nothing_is_warned_of():
    flight = polymerge.fly(ROOM, START, GOAL, keep_out=[(-0.5, -1, 0, 0.5, 1, 0.4), (-1, -1, -2, 1, 1, 0.05)])
    assert "zone 2 lies where no drone could fly" in flight.message and "over keep-out zone 1" in flight.message
    assert not polymerge.fly(ROOM, START, GOAL, keep_out=PILLAR).warnings


def test_polynomials_keep_out_of_the_plans_zones_and_refuse_others():
    plan = polymerge.plan(ROOM, START, (-0.55, 0, 1), keep_out=PILLAR)
    assert polymerge.polynomials(ROOM, plan).least_clearance == pytest.approx(0.25, abs=0.005)
    with pytest.raises(PolyMergeError, match="does not go round keep-out zone 1"):
        polymerge.polynomials(ROOM, polymerge.plan(ROOM, START, GOAL), keep_out=PILLAR)


def test_a_zone_never_changes_the_image(tmp_path):
    """Without care, the narrow gap would thin the margin, and the detour would choose another top speed."""
    free = polymerge.export(ROOM, tmp_path / "free", START, GOAL, speed=2)
    zoned = polymerge.export(ROOM, tmp_path / "zoned", START, GOAL, speed=2, keep_out=(-1.2, -2, 0, 1.2, 1.6, 2))
    assert zoned.files["hulls.pmh"] == free.files["hulls.pmh"] and zoned.flight.positions[:, 1].max() > 1.75
    with pytest.raises(PolyMergeError, match="Keep-out zone 1 leaves no way"):
        polymerge.export(ROOM, tmp_path / "narrow", START, GOAL, keep_out=(-0.1, -2, 0, 0.1, 1.72, 2))


def test_a_detour_away_from_the_marks_comes_out_of_the_margin(tmp_path, monkeypatch):
    def exported(slope, **options):
        monkeypatch.setattr(proof, "frame_error", lambda _, points: 0.01 + slope * np.abs(points[:, 1]).max())
        return polymerge.export(ROOM, tmp_path, START, GOAL, **options)

    zoned = exported(0.02, keep_out=PILLAR)
    assert zoned.files["hulls.pmh"] == exported(0.02).files["hulls.pmh"] and "of the margin" in zoned.warnings[0]
    with pytest.raises(PolyMergeError, match="so far from the marks"):
        exported(0.2, keep_out=PILLAR)


def test_an_export_keeps_the_pad_away_from_a_zone_and_warns_of_an_old_module(tmp_path):
    (firmware := tmp_path / "cf2.bin").write_bytes(SHARING_MARKER)
    beside = (-2, 0.27, 0, -1, 1, 0.5)
    export = polymerge.export(ROOM, tmp_path / "out", START, GOAL, keep_out=beside, firmware=firmware)
    assert faults.plan_of(export.files["fly.py"])["take_off"]["spare"] == pytest.approx(0.05, abs=0.005)
    assert "will not arm" in export.warnings[-1]


def test_the_commands_take_zones(tmp_path, capsys):
    write_level(ROOM, tmp_path)
    words = [
        tmp_path / "hulls_1.json",
        "--start",
        *START,
        "--goal",
        *GOAL,
        "--keep-out",
        *PILLAR,
        "--keep-out",
        1,
        1,
        0,
        2,
        2,
        1,
    ]
    assert main(["fly", *map(str, words), "--out", str(tmp_path / "flight")]) == 0
    assert main(["export", *map(str, words), "--out", str(tmp_path / "export")]) == 0
    assert capsys.readouterr().out.count("Keep-out zone 2 is the box from (1, 1, 0) to (2, 2, 1)") == 2
    steps = np.loadtxt(tmp_path / "flight/flight_0.csv", delimiter=",", skiprows=1)
    assert room_from(PILLAR, steps[:, 1:4]) >= 0.1
    assert json.loads((tmp_path / "flight/flights.json").read_text())[0]["keep_out"][0] == list(PILLAR)
    assert len(faults.plan_of((tmp_path / "export/fly.py").read_text())["keep_out"]) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_has_boxes_hulls_and_comments(tmp_path, encoding):
    (file := tmp_path / "zones.txt").write_text("# a wedge\n\n0, 0, 0, 1, 1, 1; 2 2 0 -2  # x + y < 1\r\n", encoding)
    (zone,) = read_zone_file(file, EVERYWHERE, 8)
    assert zone.clearance((1, 0, 0.5)) <= 0 and zone.clearance((1, 1, 0.5)) == pytest.approx(0.707, abs=0.005)


def test_a_zone_outlasts_an_editors_save_and_a_broken_file(tmp_path):
    watched = ZoneFile(file := tmp_path / "zones.txt", EVERYWHERE, 8)
    for now, text, count, is_wrong in (
        (0.0, "0 0 0 1 1 1", 1, False),
        (0.02, "", 1, False),
        (0.04, "0 0 0 1", 1, False),
        (5.0, "0 0 0 1", 1, True),
        (5.1, "", 1, False),
        (5.6, "", 0, False),
    ):
        file.write_text(text)
        assert (len(watched.zones(now)), bool(watched.problem)) == (count, is_wrong)
