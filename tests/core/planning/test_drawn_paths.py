"""Following a path that was drawn, and leaving it where it cannot be flown."""

import numpy as np
import pytest

import polymerge
from polymerge import DrawnPath, PolyMergeError
from polymerge.core.planning.headings import forward_yaws
from support import checks, scenes, shots

WALL = scenes.wall_with_door(0.9, floor=True)


def circle(angles):
    return np.column_stack([-1.5 + np.cos(angles), np.sin(angles), 1 + 0.3 * np.sin(2 * angles)])


def eased(seconds):
    times = np.arange(0, seconds, 1 / 24)
    angles = np.pi * (1 - np.cos(np.pi * times / times[-1]))
    return DrawnPath(circle(angles), times, np.degrees(angles))


@pytest.mark.parametrize(
    "points",
    [
        circle(np.linspace(0, 2 * np.pi, 25)),
        [(-2, -2, 1), (-1, -2, 1), (-1, 1.5, 1.5), (2, 1.5, 0.5), (1, 1.5, 0.5)],
        [(-0.21, -2.5, 1), (-0.21, 0.5, 1)],
    ],
    ids=["faceted circle", "corners and a doorway", "along a wall"],
)
@pytest.mark.parametrize("speed", [1, 3])
def test_a_safe_path_is_followed_within_three_centimetres(points, speed):
    path = DrawnPath(points)
    flight = polymerge.fly(WALL, route=path, speed=speed)
    assert (flight.arrived_safely, flight.departures, flight.warnings) == (True, (), ())
    assert shots.distances(flight.positions, path.points).max() < 0.025
    assert shots.distances(path.points, flight.positions).max() < 0.025
    assert shots.peak_jerk(flight) < 30


def test_a_path_that_can_be_flown_keeps_its_timing_and_its_heading():
    path = eased(14)
    flight = polymerge.fly(WALL, route=path)
    wanted = [np.interp(flight.times, path.times, column) for column in (*path.points.T, path.yaws)]
    assert np.linalg.norm(flight.positions - np.column_stack(wanted[:3]), axis=1).max() < 0.02
    assert np.abs(np.unwrap(flight.yaws, period=360) - wanted[3]).max() < 2
    assert not flight.departures and flight.times[-1] < path.times[-1] + 0.3


def test_a_stretch_that_is_too_fast_is_marked_and_the_delay_is_made_up():
    corners, times = [(-2, y, 1) for y in (-2.5, -2.4, -1, 1, 2.4, 2.5)], [0, 1, 6, 6.5, 11.5, 12.5]
    flight = polymerge.fly(WALL, route=DrawnPath(corners, times))
    (departure,) = flight.departures
    assert (departure.reason, departure.delay) == ("too fast", pytest.approx(1.8, abs=0.3))
    assert departure.points[[0, -1], 1] == pytest.approx([-1, 1], abs=0.15)
    assert np.interp(11, flight.times, flight.positions[:, 1]) == pytest.approx(2.26, abs=0.03)
    assert "too fast" in flight.message


def test_a_path_through_a_wall_goes_by_the_door_and_is_marked_at_the_wall():
    path = DrawnPath([(-2, -1, 1), (2, -1, 1)])
    flight = polymerge.fly(WALL, route=path)
    (departure,) = flight.departures
    assert flight.arrived_safely and checks.Distances(WALL).least(flight.positions) >= 0.1
    assert departure.reason == "too near a hull" and np.linalg.norm(departure.middle - (0, -1, 1)) < 0.15
    assert shots.distances(flight.positions[np.abs(flight.positions[:, 0]) > 1.2], path.points).max() < 0.03
    assert departure.distance == pytest.approx(shots.distances(flight.positions, path.points).max(), abs=0.03)
    assert "WARNING: The drawn path cannot be kept in one place" in flight.message


def test_a_path_that_dips_into_the_floor_keeps_its_shape_and_is_only_lifted():
    along = np.linspace(0, 1, 120)
    points = np.column_stack([-1.5 + 0.7 * np.sin(9 * along), 5 * along - 2.5, 0.5 - 0.45 * np.sin(np.pi * along)])
    flight = polymerge.fly(WALL, route=DrawnPath(points))
    assert flight.arrived_safely and [each.reason for each in flight.departures] == ["too near a hull"]
    assert shots.distances(points * (1, 1, 0), flight.positions * (1, 1, 0)).max() < 0.04
    assert 0.2 < flight.positions[:, 2].min() < 0.3


@pytest.mark.parametrize(
    ("level", "end", "outcome"), [(scenes.wall_with_door(0.1), 2, "unreachable"), (WALL, 0.05, "goal_blocked")]
)
def test_a_path_with_no_way_to_its_end_stops_and_is_still_marked(level, end, outcome):
    flight = polymerge.fly(level, route=DrawnPath([(-2, -1, 1), (end, -1, 1)]))
    assert (flight.outcome, len(flight.times)) == (outcome, 0)
    assert [abs(each.middle[0]) < 0.15 for each in flight.departures] == [True]


def test_a_path_out_of_a_window_is_marked_as_unseen():
    scan = scenes.house()
    arrays = scan.centres, scan.scales, scan.rotations
    cover = polymerge.cover(
        polymerge.from_arrays(*arrays, up="+Z"), [60], box=scenes.HOUSE_BOX, voxel=0.1, home=(2, 2, 1)
    )
    flight = polymerge.fly(cover, route=DrawnPath([(1.5, 2, 1.5), (1.5, -1, 1.5), (1.9, -1, 1.5), (1.9, 2, 1.5)]))
    assert flight.arrived_safely and flight.positions[:, 1].min() > 0
    assert [each.middle[1] < -0.5 for each in flight.departures if each.reason == "unseen"] == [True]


def test_a_take_off_and_a_landing_that_are_drawn_are_left_to_the_script():
    points = [(-2, -1, 0.05), (-2, -1, 1), (-2, 1, 1), (-2, 1, 0.05)]
    plan = polymerge.plan(WALL, route=DrawnPath(points, [0, 3, 9, 12]))
    assert np.allclose(plan.trajectory.positions[[0, -1]], points[1:3]) and plan.drawn_from == pytest.approx(3)
    assert not polymerge.plan(WALL, route=DrawnPath([(-2, -1, -3), *points[1:]])).found


def test_a_drone_that_faces_along_a_path_turns_with_it():
    angles = np.linspace(0, 2 * np.pi, 100)
    assert np.abs(forward_yaws(circle(angles)) - np.degrees(angles) - 90)[15:-15].max() < 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([(0, 0, 0)],), "two or more points"),
        (([(0, 0, 0), (np.nan, 0, 0)],), "finite"),
        (([(0, 0, 0), (1, 0, 0)], [0]), "as many times"),
        (([(0, 0, 0), (0, 0, 0)],), "neither moves nor turns"),
        (([(0, 0, 0), (5000, 0, 0)],), "check its scale"),
    ],
)
def test_a_bad_path_is_refused(arguments, cause):
    with pytest.raises(PolyMergeError, match=cause):
        DrawnPath(*arguments)


def test_a_landing_that_is_drawn_into_furniture_gets_a_warning_and_a_bare_climb_is_refused():
    level = scenes.level([*(hull.vertices for hull in WALL.hulls), scenes.cuboid((-2.5, 0.5, 0), (-1.5, 1.5, 0.5))])
    flight = polymerge.fly(level, route=DrawnPath([(-2, -1, 1), (-2, 1, 1), (-2, 1, 0.3)], 1.7e9 + np.array([0, 6, 9])))
    assert "WARNING: The way down from the goal is not clear" in flight.message
    with pytest.raises(PolyMergeError, match="only goes straight up"):
        polymerge.fly(level, route=DrawnPath([(-2, -1, 0.05), (-2, -1, 1.5)], [0, 10]))


def test_a_path_of_which_little_can_be_flown_does_not_arrive():
    angles = np.linspace(0, 2 * np.pi, 100)
    far_too_large = np.column_stack([10 * np.cos(angles) - 12, 10 * np.sin(angles), np.ones(100)])
    flight = polymerge.fly(WALL, route=DrawnPath(far_too_large))
    assert flight.outcome == "unreachable" and "check its place and its scale" in flight.message
    assert "outside the flight box" in [each.reason for each in flight.departures]
