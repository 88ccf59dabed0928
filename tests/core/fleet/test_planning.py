"""Planning in time, and the verdict on a flight that shares the air."""

import numpy as np
import pytest

import polymerge
from polymerge import DrawnPath, Mover, PolyMergeError, Waypoint
from support import checks, crowds, scenes, shots

LEVEL = scenes.wall_with_door(0.7, floor=True)
WEST, EAST = (-2, 1.5, 1), (2, 1.5, 1)
SOUTH, NORTH = (-1.5, -2.5, 1), (-1.5, 2.5, 1)


def walker(*line, begins=0.0, **options):
    return crowds.walker(np.array([(x, y, 0.1) for x, y in line]), begins, **options)


def assert_apart(fleet, *downwash):
    tracks = [flight.positions for flight in fleet.flights]
    assert fleet.arrived_safely and crowds.least_separation(tracks, *downwash) >= 1, fleet.message
    assert checks.Distances(LEVEL).least(np.vstack(tracks)) >= 0.1


def test_the_plan_waits_for_someone_who_crosses():
    mover, alone = walker((-4.5, 0), (2, 0)), polymerge.fly(LEVEL, SOUTH, NORTH)
    flight = polymerge.fly(LEVEL, SOUTH, NORTH, movers=[mover])
    assert crowds.least_from_walker(alone, mover) < 0 and crowds.least_from_walker(flight, mover) > 0.3
    assert flight.arrived_safely and flight.interventions.max() < 0.1 and shots.peak_jerk(flight) < 30
    assert flight.times[-1] < alone.times[-1] + 3
    assert flight.separation.movers.min() == pytest.approx(crowds.least_from_walker(flight, mover), abs=1e-3)


def test_the_plan_goes_round_someone_who_stands_on_the_route_however_short_they_are():
    mover = Mover([0], [(-1.5, 0, 0.1)], 0.3, 0.5)
    plan = polymerge.plan(LEVEL, SOUTH, NORTH, movers=mover)
    assert np.hypot(*(plan.trajectory.positions - (-1.5, 0, 0))[:, :2].T).min() > 0.4
    for region in plan.corridor:
        inside = plan.trajectory.position(np.linspace(region.start, region.end, 20))
        assert (inside @ region.planes[:, :3].T + region.planes[:, 3]).max() < 1e-6
    assert (plan.corridor[0].start, plan.corridor[-1].end) == (0, pytest.approx(plan.trajectory.duration))


def test_a_detour_keeps_the_stops_with_their_pauses_and_headings():
    stop = Waypoint((-1.5, 1, 1), yaw=90, pause=2)
    flight = polymerge.fly(LEVEL, SOUTH, EAST, [stop], movers=Mover([0], [(-1.5, -1, 0.1)]))
    off, turned = shots.held(stop, flight.positions, flight.yaws)
    assert flight.arrived_safely and off < 0.02 and turned < 2


def test_the_drone_steps_aside_for_someone_who_comes_through_the_doorway():
    mover = walker((2.5, 1.5), (-2.8, 1.5), (-2.8, -2))
    flight = polymerge.fly(LEVEL, WEST, EAST, movers=[mover])
    assert flight.arrived_safely and crowds.least_from_walker(flight, mover) >= 0.1


def test_a_tracked_walker_is_given_way_to_and_the_route_resumes():
    mover = crowds.gently(walker((-1.5, 1.5), (-1.4, -0.5), (-2.8, -1), begins=1, known=False))
    flight, alone = polymerge.fly(LEVEL, SOUTH, NORTH, movers=[mover]), polymerge.fly(LEVEL, SOUTH, NORTH)
    assert np.array_equal(flight.plan.trajectory.controls, alone.plan.trajectory.controls)
    assert flight.arrived_safely and flight.interventions.max() > 0.5 and crowds.least_from_walker(flight, mover) > 0.1


def test_a_drone_that_is_driven_round_a_corner_finds_its_way_back():
    """The walker drives it back through the doorway and along the far side of the wall, and then leaves."""
    mover = crowds.gently(
        walker((-2.8, -1), (-0.6, -1), (-0.6, 1.5), (0.7, 1.5), (0.7, 0), (2.8, 0), speed=0.5, known=False)
    )
    flight = polymerge.fly(
        LEVEL, (-0.5, 0.4, 1), (-0.5, 0.4, 1.3), [Waypoint((-0.5, 0.4, 1.1), pause=9)], movers=[mover]
    )
    assert flight.outcome == "arrived" and np.hypot(*(flight.positions - flight.start)[:, :2].T).max() > 0.6


def test_a_breach_is_reported_with_its_cause():
    level = scenes.level([scenes.cuboid((0, y, 0), (3, y + 0.2, 2)) for y in (-0.5, 0.3)])
    mover = crowds.gently(walker((-2, 0), (3.3, 0), (-2, 0.01), (-2, 2.5), known=False))
    flight = polymerge.fly(level, (2.5, 0, 1), (-1, -2, 1), movers=[mover])
    assert flight.breach and not flight.arrived_safely and flight.message.startswith("WARNING: a breach")
    assert "cornered" in flight.message and checks.Distances(level).least(flight.positions) >= 0.1


@pytest.mark.parametrize(
    ("mover", "outcome", "words"),
    [
        (Mover([0], [(2, 1.6, 0)]), "goal_blocked", "ends within"),
        (Mover([-2, 0], [(-2, 2.5, 0), (-2, 0, 0)]), "start_blocked", "during the take-off"),
        (Mover([0], [(0, 1.5, 0)]), "unreachable", "No way was found past 'mover'"),
        (Mover([0], [(0, 1.5, 0)], known=False), "stalled", "a mover stays in its way"),
    ],
)
def test_a_mover_that_leaves_no_way_is_named(mover, outcome, words):
    flight = polymerge.fly(LEVEL, WEST, EAST, movers=[mover])
    assert (flight.outcome, words in flight.message) == (outcome, True), flight.message


def test_someone_who_later_walks_over_the_landed_drone_is_warned_of():
    flight = polymerge.fly(LEVEL, WEST, EAST, movers=[walker((2, -2), (2, 2.9), begins=40)])
    assert flight.arrived_safely and "where the drone has landed" in flight.warnings[0]


@pytest.mark.parametrize("speed", [0.5, 2])
def test_two_drones_swap_rooms_through_one_doorway(speed):
    fleet = polymerge.fly_together(LEVEL, [[WEST, EAST], [EAST, WEST]], speed=speed)
    assert_apart(fleet)
    assert np.array_equal(*(flight.times for flight in fleet.flights)) and "All 2 drones arrived" in fleet.message


def test_six_drones_cross_a_circle_with_a_wider_downwash():
    turns = np.arange(6) * np.pi / 3
    places = np.column_stack([1.15 * np.cos(turns) - 1.55, 2 * np.sin(turns), np.ones(6)])
    fleet = polymerge.fly_together(LEVEL, [places[[at, at - 3]] for at in range(6)], downwash=(0.45, 0.9))
    assert_apart(fleet, 0.45, 0.9)


def test_a_drawn_path_is_kept_and_the_other_drone_goes_round():
    line = np.array([SOUTH, NORTH], float)
    fleet = polymerge.fly_together(LEVEL, [[NORTH, SOUTH], DrawnPath(line, [2, 10])])
    assert_apart(fleet)
    drawn = fleet.flights[1]
    assert shots.distances(drawn.positions, line).max() < 0.05
    assert drawn.positions[600, 1] == pytest.approx(0, abs=0.15)


def test_the_filters_alone_keep_drones_apart_that_fly_straight_at_each_other():
    assert_apart(polymerge.fly_together(LEVEL, [[SOUTH, NORTH], [(-1.45, 2.5, 1), SOUTH]], plan=False))


@pytest.mark.parametrize(
    ("second", "outcome"), [([(-2, 1.6, 1.9), SOUTH], "start_blocked"), ([SOUTH, (0, 0, 1)], "goal_blocked")]
)
def test_no_drone_flies_if_one_cannot(second, outcome):
    fleet = polymerge.fly_together(LEVEL, [[WEST, EAST], np.array(second) - (0, 0, 0.05)])
    assert [flight.outcome for flight in fleet.flights] == ["grounded", outcome]
    assert fleet.message.startswith("Drone 2: ") and not fleet.arrived_safely


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: Mover([0, 0], [WEST, EAST]), "must rise"),
        (lambda: Mover([1.7e9], [WEST]), "from the start of the flight"),
        (lambda: Mover([0, 1], [WEST, EAST], top_speed=2), "its top speed is 2"),
        (lambda: Mover([0, 0.1], [WEST, EAST]), "moves at 40 m/s"),
        (lambda: Mover([0], [WEST], 300), "radius"),
        (lambda: polymerge.fly(LEVEL, WEST, EAST, movers=[WEST]), "a Mover or a CSV file"),
        (lambda: polymerge.fly(LEVEL, WEST, EAST, movers=[Mover([0], [SOUTH])], filter="smooth"), "exact filter"),
        (lambda: polymerge.fly_together(LEVEL, [WEST, EAST]), "Drone 1: "),
        (lambda: polymerge.fly_together(LEVEL, [[WEST, EAST]] * 2, downwash=(0.1, 0.6)), "need a downwash of 0.2"),
        (lambda: polymerge.fly_together(LEVEL, [[WEST, EAST]] * 17), "keep clear of 15"),
    ],
)
def test_bad_input_is_named(job, words):
    with pytest.raises(PolyMergeError, match=words):
        job()
