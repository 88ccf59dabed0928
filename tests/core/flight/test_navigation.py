import numpy as np
import pytest

from polymerge.core.flight import simulate
from polymerge.core.flight.evaluation import evaluate, random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from support import checks, scenes

START, GOAL = (-2, -1, 1), (2, -1, 1)


def fly(level, start=START, goal=GOAL, via=(), others=(), **settings):
    return Navigator(level, FlightSettings(**settings), lambda: others).fly(start, goal, via)


@pytest.mark.parametrize("true_lag", [0.21, 0.3, 0.39])
def test_random_flights_arrive_and_keep_their_distance(room_levels, true_lag):
    for level in (room_levels[80], scenes.clutter(int(100 * true_lag), count=150)):
        navigator, distances = Navigator(level, FlightSettings(true_lag=true_lag)), checks.Distances(level)
        for start, goal in random_pairs(navigator, 12, seed=int(100 * true_lag)):
            flight = navigator.fly(start, goal)
            assert flight.outcome == "arrived"
            assert np.linalg.norm(flight.positions[-1] - goal) <= 0.05
            assert distances.least(flight.positions) >= 0.1
            assert flight.clearances.min() <= distances.least(flight.positions, 1) + 1e-6


@pytest.mark.parametrize("width", [0.9, 0.3, 0.235])
def test_the_route_through_a_doorway_is_short_and_has_few_waypoints(width):
    flight = fly(scenes.wall_with_door(width))
    assert flight.outcome == "arrived"
    assert len(flight.route) <= 6
    assert flight.length < 1.15 * 2 * np.hypot(2, 2.6 - width / 2)


def test_the_users_waypoints_are_met_in_order():
    via = [(-2, 2, 0.4), (-1, -2, 1.6)]
    flight = fly(scenes.wall_with_door(0.9), via=via)
    misses = np.linalg.norm(flight.positions[:, None] - via, axis=2)
    assert flight.outcome == "arrived"
    assert misses.min(axis=0).max() < 0.08
    assert misses[:, 0].argmin() < misses[:, 1].argmin()


@pytest.mark.parametrize("name", ["exact", "smooth"])
def test_without_a_plan_the_drone_flies_straight_and_stalls_at_a_wall(name):
    level = scenes.wall_with_door(0.9)
    assert fly(level, filter=name, plan=False).outcome == "stalled"
    assert fly(level, (-2, 1.5, 1), (2, 1.5, 1), filter=name, plan=False).outcome == "arrived"


def test_a_flight_that_runs_out_of_time_says_so(monkeypatch):
    monkeypatch.setattr(simulate, "time_allowed", lambda route, speed: 1.0)
    assert fly(scenes.wall_with_door(0.9)).outcome == "timeout"


def test_a_closed_way_names_the_smallest_level_that_connects():
    others = [
        scenes.level([hull.vertices for hull in scenes.wall_with_door(width).hulls], number=number)
        for number, width in ((90, 1), (5, 0.1), (40, 0.6))
    ]
    flight = fly(scenes.wall_with_door(0.19), others=others)
    assert (flight.outcome, flight.connecting_level, len(flight.steps)) == ("unreachable", 40, 0)
    assert "level 40 still connects" in flight.message
    assert fly(scenes.wall_with_door(0.19), others=others[1:2]).connecting_level is None


@pytest.mark.parametrize(
    ("point", "distance", "words"),
    [((0.05, -1, 1), 0.15, "inside a hull"), ((0.17, -1, 1), 0.03, "of a hull"), ((2, 0, 9), 7.1, "outside")],
)
def test_a_blocked_end_names_the_nearest_spot_from_which_a_flight_works(point, distance, words):
    level = scenes.wall_with_door(0.9)
    for flight, outcome in (fly(level, start=point), "start_blocked"), (fly(level, goal=point), "goal_blocked"):
        assert flight.outcome == outcome
        assert words in flight.message
        assert np.linalg.norm(flight.nearest_free - point) == pytest.approx(distance, abs=0.02)
    assert fly(level, start=flight.nearest_free).outcome == fly(level, goal=flight.nearest_free).outcome == "arrived"


def test_ends_exactly_at_the_radius_the_same_point_and_a_level_without_room():
    level = scenes.wall_with_door(0.9)
    assert fly(level, (-0.2000001, -1, 1), (0.2000001, -1, 1)).outcome == "arrived"
    assert fly(level, START, START).outcome == "arrived"
    solid = fly(scenes.level([scenes.cuboid((-3, -3, 0), (3, 3, 2))]))
    assert (solid.outcome, solid.nearest_free) == ("start_blocked", None)


def test_the_evaluation_scores_each_level_and_filter(room_levels):
    settings = FlightSettings()
    scores = evaluate(list(room_levels.values()), settings, random_pairs(Navigator(room_levels[80], settings), 4, 0))
    arrived = {(row.level, row.filter): row.arrived for row in scores}
    assert (len(arrived), arrived[1, "exact"], arrived[80, "exact"]) == (6, 0, 4)
    assert all(row.least_clearance >= 0.1 and row.microseconds_per_step > 0 for row in scores[-2:])


@pytest.mark.parametrize("error", [0.1, 0.2, 0.4])
def test_a_drone_with_a_large_position_error_arrives_and_says_how_near(error):
    level = scenes.level([scenes.cuboid((-0.1, -6, 0), (0.1, 1, 4))], (-6, -6, 0, 6, 6, 4))
    flight = Navigator(level, FlightSettings(margin=2 * error, position_error=error)).fly((-3, -2, 2), (3, -2, 2))
    miss = np.linalg.norm(flight.positions[-1] - flight.goal)
    assert (flight.outcome, flight.breach) == ("arrived", False)
    assert miss < 2 * error + 0.05 and f"{miss:.2f} m from the goal" in flight.message
