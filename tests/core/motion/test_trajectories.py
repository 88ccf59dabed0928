"""What holds for every planned trajectory."""

import numpy as np
import pytest

import polymerge
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.hulls.barriers import Barriers
from polymerge.core.motion.corridor import corridor_of
from polymerge.core.motion.faces import parting_planes
from polymerge.core.motion.spline import SmoothTrajectory
from polymerge.core.pilot.program import Follower
from support import checks, scenes, shots

CLUTTER = scenes.clutter(5, count=120)
WALL = scenes.wall_with_door(0.9)
PAIRS = random_pairs(Navigator(CLUTTER, FlightSettings()), 6, 0)


@pytest.mark.parametrize("speed", [0.4, 3])
def test_a_plan_is_smooth_within_its_limits_and_inside_a_corridor_that_is_free(speed):
    random, distances = np.random.default_rng(0), checks.Distances(CLUTTER)
    for start, goal in PAIRS[:4]:
        plan = polymerge.plan(CLUTTER, start, goal, speed=speed, margin=0)
        trajectory, times = plan.trajectory, np.arange(0, plan.trajectory.duration, 0.001)
        assert np.allclose(trajectory.position([-1, 1e3]), [start, goal])
        assert np.allclose([trajectory.at([0, trajectory.duration], n) for n in (1, 2)], 0, atol=1e-9)
        assert np.linalg.norm(trajectory.velocity(times), axis=1).max() <= speed * 1.005
        assert np.linalg.norm(accelerations := trajectory.acceleration(times), axis=1).max() <= 3.05
        assert np.linalg.norm(np.diff(accelerations, axis=0), axis=1).max() < 30 * 0.001

        edges = np.array([(region.start, region.end) for region in plan.corridor]).ravel()
        assert np.allclose([0, *edges[1::2]], [*edges[::2], trajectory.duration])
        for region in plan.corridor:
            flown = trajectory.position(np.linspace(region.start, region.end, 200))
            assert (flown @ region.planes[:, :3].T + region.planes[:, 3]).max() < 1e-6
            points = flown + random.normal(0, 0.15, flown.shape)
            inside = points[(points @ region.planes[:, :3].T + region.planes[:, 3] <= 0).all(axis=1)]
            assert distances.least(np.vstack([inside, flown[:1]])) >= 0.1 - 1e-6


def test_no_region_holds_a_trajectory_that_passes_through_a_wall():
    controls = np.pad(np.linspace((-1, -1, 1, 0), (1, -1, 1, 0), 41), ((2, 2), (0, 0)), "edge")
    trajectory = SmoothTrajectory(controls)
    _, outside = corridor_of(trajectory, Barriers(WALL.hulls, WALL.settings.box), 0.1)
    near = np.abs(trajectory.bezier_points()[:, :, 0]).min(axis=1) < 0.2 - 1e-6
    assert sorted(outside) == np.flatnonzero(near).tolist() != []


def test_parting_planes_give_the_clearance_of_a_segment_and_never_more():
    barriers, random = Barriers(CLUTTER.hulls, CLUTTER.settings.box), np.random.default_rng(1)
    starts = random.uniform((-2.5, -2.5, 0.3), (2.5, 2.5, 1.7), (150, 3))
    ends = starts + random.normal(0, 0.25, starts.shape)
    owners, planes = parting_planes(barriers, starts, ends, 0.5)
    heights = np.minimum(*((planes[:, :3] * each[owners]).sum(axis=1) + planes[:, 3] for each in (starts, ends)))
    found = np.array([heights[owners == index].min(initial=0.5) for index in range(len(starts))])
    true = np.array([barriers.clearance(np.linspace(*each, 400), 0.5).min() for each in zip(starts, ends, strict=True)])
    assert (found <= true + 1e-9).all() and (true - found).max() < 0.005


def test_a_higher_top_speed_is_never_slower_and_the_filter_hardly_acts(room_levels):
    level, means = room_levels[80], []
    pairs = random_pairs(Navigator(level, FlightSettings()), 5, 0)
    for speed in (1, 2, 3):
        flights = polymerge.evaluate(level, pairs, speed=speed).flights
        assert all(flight.arrived_safely and shots.peak_jerk(flight) < 30 for flight in flights)
        assert max(flight.interventions.max() for flight in flights) < 0.05
        means.append(np.mean([flight.times[-1] for flight in flights]))
    assert means[2] <= means[1] < 0.9 * means[0]


def test_the_fastest_flight_arrives_among_more_hulls_than_the_filter_has_rows_for():
    tiles = [scenes.cuboid((x, y, 0), (x + 0.2, y + 0.2, 0.1)) for x in np.arange(-5, 5, 0.2) for y in (-0.4, 0, 0.4)]
    level = scenes.level(tiles + [tile + (0, 0, 1.2) for tile in tiles], (-5, -3, 0, 5, 3, 3))
    ends = (-4, 0, 0.65), (4, 0, 0.65)
    flight = polymerge.fly(level, *ends, speed=3, lag=0.6)
    assert flight.arrived_safely and flight.interventions.max() < 0.05


def test_the_follower_in_the_script_reads_the_same_spline():
    trajectory = polymerge.plan(WALL, (-2, -1, 1), polymerge.Waypoint((2, -1, 1), yaw=70)).trajectory
    follower = Follower(trajectory.controls.tolist(), 1, 0.3)
    for follower.clock in np.linspace(0, trajectory.duration, 50):
        assert np.allclose(follower.planned(), [trajectory.at(follower.clock, n) for n in range(3)], atol=1e-9)


def test_the_trajectory_waits_for_a_drone_that_is_held_back():
    navigator = Navigator(WALL, FlightSettings())
    plan, safe, steps = navigator.find_route(np.array([(-2, -1, 1), (2, -1, 1)])), navigator.new_filter("exact"), []

    def stopping(position, velocity, wanted):
        steps.append(position)
        return safe(position, velocity, (0.0, 0.0, 0.0) if 250 < len(steps) < 500 else wanted)

    flight = navigator.fly_plan(plan, safe=stopping)
    assert flight.arrived_safely and flight.times[-1] > plan.trajectory.duration + 2
    assert shots.distances(flight.positions, plan.trajectory.positions).max() < 0.06


def test_planning_again_keeps_the_roadmap():
    first, again = (Navigator(WALL, FlightSettings(speed=speed)) for speed in (1, 2))
    assert first.planner is again.planner is not Navigator(WALL, FlightSettings(margin=0.05)).planner


def outcome_with_a_bias(controls, offset, stopped=range(0)):
    """For a drone in the open whose biases hold it `offset` metres off its aim. It may be stopped for some steps."""
    follower, position, velocity = Follower(controls, 1, 0.3), np.array(controls[0][:3]), np.zeros(3)
    for step in range(3000):
        command = np.multiply(follower.steer(step * 0.02, position, velocity), step not in stopped)
        velocity += (command + 3 * offset - velocity) * 0.02 / 0.3
        position += velocity * 0.02
        if follower.watch.outcome:
            break
    return follower.watch.outcome


def test_a_drone_that_its_biases_hold_a_little_off_neither_turns_back_nor_stays_put():
    controls = polymerge.plan(WALL, (-2, -1, 1), (2, -1, 1)).trajectory.controls.round(5).tolist()
    for waits in range(4):  # the rounding noise at the end depends on the length
        for direction in (*np.eye(3), *-np.eye(3)):
            assert outcome_with_a_bias(controls[:1] * waits + controls, 0.048 * direction) == "arrived"
    for step in range(0, 400, 25):
        assert outcome_with_a_bias(controls, np.array([0, 0, -0.025]), range(step, step + 55)) == "arrived"
