import math

import numpy as np
import pytest

from polymerge.core.flight import exact
from polymerge.core.flight.constraints import hulls_and_box
from polymerge.core.flight.drone import STOP, advance
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.exact import ExactFilter
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import ACCELERATION, STEP, FlightSettings
from support import checks, scenes

BLOCK = scenes.level([scenes.cuboid((0, -1, 0), (1, 1, 2))])


def filter_of(kind, level, **settings):
    return Navigator(level, FlightSettings(**settings)).new_filter(kind)


@pytest.mark.parametrize("kind", ["exact", "smooth"])
@pytest.mark.parametrize(
    ("lag", "true_lag", "speed"),
    [(0, 0, 1), (0.3, 0.21, 1), (0.3, 0.39, 1), (0.3, 0.45, 3), (0.02, 0.026, 2), (1, 1.3, 1)],
)
def test_a_pilot_who_aims_at_the_hulls_never_gets_within_the_radius(kind, lag, true_lag, speed):
    level, random = scenes.clutter(1), np.random.default_rng(int(true_lag * 100))
    navigator = Navigator(level, FlightSettings(lag=lag, speed=speed))
    safe, position, velocity = (
        navigator.new_filter(kind),
        tuple(random_pairs(navigator, 1, 0)[0, 0]),
        STOP,
    )
    track = []
    for step in range(4000):
        if step % 250 == 0:
            target = level.hulls[random.integers(len(level.hulls))].vertices.mean(axis=0) * random.choice([1, 1, 5])
        command = safe(position, velocity, tuple((100 * (target - position)).tolist()))
        assert math.hypot(*command) <= speed + 1e-9
        position, velocity = advance(position, velocity, command, true_lag)
        track.append(position)
    assert 0.1 <= checks.Distances(level).least(np.array(track), 0.3) < 0.25


def test_ignoring_the_lag_does_enter_the_radius_and_the_flight_says_so():
    flight = Navigator(BLOCK, FlightSettings(plan=False, lag=0, true_lag=0.39)).fly((-2.5, 0, 1), (2, 0, 1))
    assert checks.Distances(BLOCK).least(flight.positions) < 0.1
    assert "WARNING" in flight.message


def test_the_smooth_barrier_never_overstates_the_clearance():
    directions = np.random.default_rng(0).normal(size=(200, 3))
    ball = scenes.level([directions / np.linalg.norm(directions, axis=1, keepdims=True) * 0.5 + (0, 0, 1)])
    safe, distances = filter_of("smooth", ball), checks.Distances(ball)
    for point in ball.hulls[0].vertices[:40] * 1.3 - (0, 0, 0.3):
        safe(tuple(point), STOP, STOP)
        assert safe.barrier(safe.nearby.faces @ np.append(point, 1))[0] + 0.1 <= distances.least(point[None], 1)


@pytest.mark.parametrize("kind", ["exact", "smooth"])
@pytest.mark.parametrize("which", range(3))
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_non_finite_input_is_a_stop(kind, which, value):
    inputs = [(-2, 0, 1), STOP, (1, 0, 0)]
    assert filter_of(kind, BLOCK)(*inputs) != STOP
    inputs[which] = (0, value, 0)
    assert filter_of(kind, BLOCK)(*inputs) == STOP


def test_a_solver_failure_and_an_impossible_place_are_stops(monkeypatch):
    squeezed = scenes.level([scenes.cuboid((-1, -1, 0), (-0.05, 1, 2)), scenes.cuboid((0.05, -1, 0), (1, 1, 2))])
    assert filter_of("exact", squeezed)((0, 0, 1), STOP, (0, 1, 0)) == STOP
    monkeypatch.setattr(exact, "nearest_feasible", lambda wanted, rows: None)
    assert filter_of("exact", BLOCK)((-2, 0, 1), STOP, (1, 0, 0)) == STOP


@pytest.mark.parametrize("start", [(-0.03, 0, 1), (0.05, 0, 1), (-3.2, 0, 1)])
def test_a_drone_pushed_inside_the_radius_moves_back_out_against_its_pilot(start):
    safe, position, velocity = filter_of("exact", BLOCK), start, STOP
    for _ in range(600):
        position, velocity = advance(
            position, velocity, safe(position, velocity, (math.copysign(1, start[0] + 1), 0, 0)), 0.3
        )
    assert checks.Distances(BLOCK).least(np.array([position])) >= 0.1


class Ceiling:
    """A third source of constraints, which keeps the drone below a height."""

    def __init__(self, height, limits):
        self.height, self.limits = height, limits

    def constraints(self, position, velocity, wanted):
        highest = max(position[2], self.limits.point_ahead(position, velocity)[2])
        return [[0, 0, -1, -self.limits.gain * (self.height - highest)]]


def pushed(safe, wanted):
    """Where a drone ends up whose pilot asks for the same velocity all the time."""
    position, velocity = (-2, 0, 1), STOP
    for _ in range(1200):
        position, velocity = advance(position, velocity, safe(position, velocity, wanted), 0.3)
    return position


def test_each_source_of_constraints_holds_the_drone_back_and_a_third_joins_the_hulls_and_the_box():
    navigator, wanted = Navigator(BLOCK, FlightSettings()), (0.7, 0, 0.4)
    hulls, box = hulls_and_box(navigator.barriers, navigator.limits)
    ceiling = Ceiling(1.3, navigator.limits)
    for sources, end in [
        ([box], (2.898, 0, 1.898)),
        ([hulls, box], (-0.102, 0, 1.898)),
        ([hulls, box, ceiling], (-0.102, 0, 1.3)),
    ]:
        assert pushed(ExactFilter(sources, navigator.limits), wanted) == pytest.approx(end, abs=0.002)
    assert pushed(ExactFilter([hulls], navigator.limits), (0, 0, 0.4))[2] > 3


def test_too_many_constraints_in_all_or_one_that_is_not_a_number_are_a_stop():
    limits, inputs = Navigator(BLOCK, FlightSettings()).limits, ((-2, 0, 1), STOP, (1, 0, 0))
    assert ExactFilter([Ceiling(2, limits)] * exact.MOST_ROWS, limits)(*inputs) == (1, 0, 0)
    assert ExactFilter([Ceiling(2, limits)] * (exact.MOST_ROWS + 1), limits)(*inputs) == STOP
    assert ExactFilter([Ceiling(math.nan, limits)], limits)(*inputs) == STOP


def test_the_drone_has_its_lag_and_its_acceleration_limit():
    position, velocity = STOP, STOP
    for _ in range(30):
        position, velocity = advance(position, velocity, (0.5, 0, 0), 0.3)
    assert velocity[0] == pytest.approx(0.5 * (1 - 1 / math.e))
    assert position[0] == pytest.approx(0.15 / math.e)
    assert advance(STOP, STOP, (3, 0, 0), 0.3)[1][0] / STEP == pytest.approx(ACCELERATION, rel=0.01)


@pytest.mark.parametrize(("margin", "holds"), [(0, False), (0.06, True)])
def test_a_position_error_needs_a_margin(margin, holds):
    settings = FlightSettings(plan=False, position_error=0.03, margin=margin)
    flight = Navigator(BLOCK, settings).fly((-2.5, 0, 1), (2, 0, 1))
    assert (checks.Distances(BLOCK).least(flight.positions) >= 0.1) == holds


def test_a_drone_that_passes_a_jamb_does_not_brake_for_its_front():
    safe, along = filter_of("exact", BLOCK), (1.0, 0.0, 0.0)
    assert all(safe((x, 1.15, 1), along, along) == along for x in np.arange(-2, 1.5, 0.05))
    assert safe((-0.8, 1.05, 1), along, along)[0] < 0.6


def test_the_hulls_that_get_no_row_allow_every_answer():
    navigator, random = Navigator(scenes.clutter(2, count=150), FlightSettings(speed=2)), np.random.default_rng(0)
    safe, limits, faces = navigator.new_filter("exact"), navigator.limits, navigator.barriers.faces
    checked = 0
    for position in random_pairs(navigator, 400, 0, apart=0).reshape(-1, 3):
        velocity, wanted = random.normal(0, 0.2, 3), random.normal(0, 1, 3)
        command = safe(tuple(position), tuple(velocity), tuple(wanted))
        heights = np.minimum(faces @ (*position, 1), faces @ (*limits.point_ahead(position, velocity), 1))
        gaps = heights - limits.clearance
        if (gaps.max(axis=1) > 0.002).all():
            allows = (gaps >= 0) & (faces[:, :, :3] @ command >= -limits.gain * gaps)
            assert allows.any(axis=1).all()
            checked += 1
    assert checked > 300
