"""Stops that pause, turn, look at a thing and limit the speed, from objects and from a file."""

import json

import numpy as np
import pytest

import polymerge
from polymerge import PolyMergeError, Waypoint
from polymerge.core.hulls.hull_file import write_level
from support import scenes, shots

WALL = scenes.wall_with_door(0.9, floor=True)
TOUR = [
    Waypoint((-2, -1, 1), 45, 1),
    Waypoint((-1, 2, 0.6), 170, 2),
    Waypoint((2, 1, 1.4), -170, 1.5),
    Waypoint((2, 1, 1.4), 90, 1),
    Waypoint((1, -2, 1), 0, 0.5),
]


@pytest.fixture(scope="module")
def hulls(tmp_path_factory):
    return write_level(WALL, tmp_path_factory.mktemp("wall"))


@pytest.mark.parametrize("true_lag", [0.3, 0.39])
def test_each_stop_is_held_with_its_heading_for_its_pause(true_lag):
    flight = polymerge.fly(WALL, route=TOUR, true_lag=true_lag)
    assert flight.arrived_safely and not flight.warnings
    for stop in TOUR:
        distance, turn = shots.held(stop, flight.positions, flight.yaws)
        assert distance < (0.002 if true_lag == 0.3 else 0.03) and turn < 0.5
    yaws = np.unwrap(flight.yaws, period=360)
    assert np.abs(np.diff(yaws)).max() < 0.95
    assert np.abs(np.diff(yaws)).sum() == pytest.approx(125 + 20 + 100 + 90, abs=2)  # always the shorter way round


def test_the_drone_keeps_looking_at_a_thing_between_two_stops_that_do():
    target = (-1.5, 0, 0.2)
    flight = polymerge.fly(WALL, Waypoint((-2.5, -2, 1), look_at=target), Waypoint((-2.5, 2, 1), look_at=target))
    towards = np.subtract(target, flight.positions)
    assert np.abs(flight.yaws - np.degrees(np.arctan2(towards[:, 1], towards[:, 0]))).max() < 1


def test_a_stops_speed_holds_on_the_way_to_it_and_one_above_the_top_speed_is_named():
    flight = polymerge.fly(WALL, (-2, -2.5, 1), Waypoint((-2, 2.5, 1), speed=2), Waypoint((-2, -0.5, 1), speed=0.3))
    speeds, before = np.linalg.norm(flight.velocities, axis=1), flight.positions[:, 1] < -0.5
    assert 0.29 < speeds[before].max() < 0.31 and 0.95 < speeds[~before].max() <= 1
    assert "asks for 2 m/s, but the top speed is 1" in flight.message


@pytest.mark.parametrize(
    "points",
    [
        [(-2, -2, 1), (-2, 1, 1), (-2, -2, 1)],
        [(-2, 0, 1), (-2, 0, 1), (-2, 0.002, 1), (-1, 0, 1)],
        np.round([(-1.5 + np.cos(a), np.sin(a), 1) for a in np.linspace(0, 6, 150)], 3),
    ],
    ids=["there and back", "doubled", "dense"],
)
def test_awkward_waypoints_are_all_met_smoothly(points):
    flight = polymerge.fly(WALL, route=points)
    assert flight.arrived_safely and shots.peak_jerk(flight) < 30 and flight.times[-1] < 10
    assert shots.distances(np.array(points), flight.positions).max() < 0.01


def test_a_low_straight_line_is_not_bowed():
    assert np.ptp(polymerge.fly(WALL, (-2, -2, 0.3), (-2, 2, 0.3)).positions[:, 2]) < 0.01


def test_a_blocked_waypoint_is_named_with_a_spot_that_works():
    flight = polymerge.fly(WALL, route=[(-2, -1, 1), (-1, 0, 1), (0.02, -1, 1), (2, -1, 1)])
    assert (flight.outcome, flight.plan.obstruction.blocked_stop) == ("unreachable", 2)
    assert polymerge.fly(WALL, route=[(-2, -1, 1), flight.nearest_free, (2, -1, 1)]).arrived_safely


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"route": [Waypoint((-2, 0, 1), pause=-1), (-1, 0, 1)]}, "pause at the start"),
        ({"route": [(-2, 0, 1), Waypoint((-1, 0, 1), yaw=np.nan)]}, "yaw at the goal"),
        ({"route": [(-2, 0, 1), Waypoint((-1, 0, 1), speed=0), (-1, 1, 1)]}, "speed for waypoint 1"),
        ({"route": [(-2, 0, 1), Waypoint((-1, 0, 1), 5, look_at=(0, 0, 0))]}, "both a yaw"),
        ({"route": [(-2, 0, 1), Waypoint((-1, 0, 1), look_at=(-1, 0, 0))]}, "straight above or below"),
        ({"route": [(-2, 0, 1)]}, "at least a start and a goal"),
        ({"route": 7}, "a route is a CSV file"),
        ({"route": TOUR, "start": (-2, 0, 1)}, "not both"),
        ({"route": TOUR, "plan": False}, "needs a planned route"),
    ],
)
def test_a_bad_route_is_refused(options, cause):
    with pytest.raises(PolyMergeError, match=cause):
        polymerge.fly(WALL, **options)


def test_the_command_flies_and_exports_a_route_file(run, hulls, tmp_path):
    (route := tmp_path / "route.csv").write_text(
        "name;X;y;z (cm);pause;yaw (rad);wait\nhome;-2;-1;100\ndesk;-1;2;60;2;1,5708;9\nend;2;1;140;;;\n"
    )
    assert "columns that are not used: 'wait'" in run("fly", hulls, "--route", route, "--out", tmp_path)
    table = np.genfromtxt(tmp_path / "flight_0.csv", delimiter=",", names=True)
    assert table.dtype.names[-3:] == ("clearance", "intervention", "yaw")
    positions = np.column_stack([table[axis] for axis in "xyz"])
    assert shots.held(Waypoint((-1, 2, 0.6), 90, 2), positions, table["yaw"]) < (0.002, 0.1)
    assert json.loads((tmp_path / "flights.json").read_text())[0]["goal"] == pytest.approx([2, 1, 1.4])
    assert "'wait'" in run("export", hulls, "--route", route, "--out", tmp_path / "export")
    assert "Waypoint 1 (-1, 2, 0.6), facing 90 degrees, for 2 s" in (tmp_path / "export/fly.py").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z\n-2,0,1\n", "a row for the start and one for the goal"),
        ("x,y,z,pause\n-2,0,1,0\n-1,0,1,-3\n", "on line 3, the pause at the goal"),
        ("x,y,z,pause (min)\n-2,0,1,1\n-1,0,1,1\n", "the column pause is in 'min'"),
        ("x,y,z,yaw\n-2,0,1,north\n-1,0,1,0\n", "line 2 has 'north'"),
        ("t,x,y,z,pause\n0,-2,0,1,1\n1,-1,0,1,1\n", "gives the timing"),
        ("t,x,y,z\n1,-2,0,1\n1,-1,0,1\n", "must rise"),
        ("-2,0,1\n-1,0,1\n", "header x,y,z"),
    ],
)
def test_a_bad_route_file_gets_one_line_and_nothing_is_written(run, hulls, tmp_path, text, cause):
    (route := tmp_path / "route.csv").write_text(text)
    for command in ("fly", "export"):
        assert cause in run(command, hulls, "--route", route, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()
