"""The moving barrier, through the filter that the library gives to a user's own loop."""

import math

import numpy as np
import pytest

from polymerge import CoverLevel, Kind, PolyMergeError, Sighting
from polymerge.core.flight.drone import STOP, advance
from polymerge.core.flight.settings import STEP
from polymerge.core.pilot.traffic import Track
from support import checks, crowds, scenes

HALL = CoverLevel.of(scenes.level([scenes.cuboid((19, 19, 0), (20, 20, 1))], box=(-20, -20, 0, 20, 20, 6)))


def chased(seed, is_told=True):
    """A pilot who aims at a tracked walker's head, while the walker turns towards the drone at 1 m/s^2."""
    random = np.random.default_rng(seed)
    safe, track, lag = HALL.safety_filter(speed=1.5), Track(0.3, 1.5), random.uniform(0.1, 0.45)
    position, velocity, feet, walk = (0.0, 0.0, random.uniform(0.5, 3)), STOP, np.array([3.0, 0, 0]), np.zeros(3)
    past, least, cornered = [], math.inf, False
    for step in range(1000):
        past.append(tuple(feet))
        if step % 5 == 0:
            track.add((step - 5) * STEP, past[max(step - 5, 0)])
        if step % 150 == 0:
            interest = random.choice([1, 1, -1])
        command = safe(position, velocity, 9 * (feet + (0, 0, 2.5) - position), [track.sighting(step * STEP)] * is_told)
        position, velocity = advance(position, velocity, tuple(command), lag)
        towards = (position - feet) * (1, 1, 0)
        walk += interest * STEP * towards / np.linalg.norm(towards)
        walk /= max(np.linalg.norm(walk), 1)
        feet = feet + STEP * walk
        least, cornered = min(least, math.dist(position[:2], feet[:2]) - 0.3), cornered or safe.cornered
    return least, cornered


def test_a_pilot_never_gets_at_or_over_a_walker_while_the_conditions_hold():
    results = [chased(seed) for seed in range(8)]
    kept = [least for least, cornered in results if not cornered]
    assert len(kept) >= 6 and 0.1 <= min(kept) < 0.45
    assert chased(0, is_told=False)[0] < 0


@pytest.mark.parametrize("age", [0, 15])
def test_drones_that_fly_at_each_other_stay_out_of_the_downwash(age):
    random = np.random.default_rng(age)
    filters = [HALL.safety_filter() for _ in range(4)]
    history = [[((1.5 * at, random.uniform(-1, 1), random.uniform(1, 4)), STOP) for at in range(4)]]
    for step in range(1200):
        if step % 100 == 0:
            targets = (np.arange(4) + random.integers(1, 4, 4)) % 4
        seen = [Sighting(p, 0.3, v, age * STEP, kind=Kind.DRONE) for p, v in history[max(step - age, 0)]]
        states = []
        for at, (position, velocity) in enumerate(history[-1]):
            wanted = 9 * np.subtract(history[-1][targets[at]][0], position)
            command = filters[at](position, velocity, wanted, seen[:at] + seen[at + 1 :])
            states.append(advance(position, velocity, tuple(command), 0.3))
        history.append(states)
    assert 1 <= crowds.least_separation(np.array(history)[:, :, 0].swapaxes(0, 1)) < 1.3


def test_the_hulls_win_when_a_walker_corners_the_drone():
    level = CoverLevel.of(scenes.level([scenes.cuboid((0, y, 0), (3, y + 0.2, 2)) for y in (-0.5, 0.3)]))
    safe, position, velocity, track, cornered = level.safety_filter(), (1.5, 0.0, 1.0), STOP, [], False
    for step in range(500):
        walker = Sighting((min(step * STEP - 1, 2.9), 0.01, 0), 0.3, (step * STEP < 3.9, 0, 0))
        position, velocity = advance(position, velocity, tuple(safe(position, velocity, STOP, [walker])), 0.3)
        track.append(position)
        cornered |= safe.cornered
    assert cornered and np.max(track, axis=0)[0] > 2.7 and np.ptp(track, axis=0)[2] < 1e-6
    assert checks.Distances(level).least(np.array(track)) >= 0.1


def test_a_mover_does_not_keep_the_drone_from_backing_out_of_a_hull():
    safe = CoverLevel.of(scenes.wall_with_door(0.9)).safety_filter()
    alone = safe((-0.16, -1, 1), STOP, STOP)
    for aside in (0.004, 0.05, 0.2):
        assert safe((-0.16, -1, 1), STOP, STOP, [Sighting((-0.8, -1 + aside, 0), 0.3)])[0] <= alone[0] + 1e-6 < 0


def test_a_silent_mover_grows_with_its_top_speed():
    safe = HALL.safety_filter(speed=3)

    def pushed(**mover):
        return -safe((0, 0, 1), STOP, STOP, [Sighting((2.6, 0, 0), 0.3, **mover)])[0]

    assert pushed(age=0.25) == pushed(age=0.8, top_speed=0.2) == 0
    assert pushed(age=0.7) - pushed(age=0.6) == pytest.approx(safe.limits.gain * 1.5 * 0.1)


def test_only_a_body_that_hangs_high_can_be_passed_under():
    safe = HALL.safety_filter()
    assert safe((0, 0, 1), STOP, (1, 0, 0), [Sighting((1, 0, 3), 0.3)]).tolist() == [1, 0, 0]
    for mover in Sighting((1, 0, -2), 0.3), Sighting((1, 0, 5), 0.3, kind=Kind.COLUMN):
        assert safe((0, 0, 1), (0.9, 0, 0), (1, 0, 0), [mover])[0] < 0.5


def test_a_doubtful_mover_stops_the_drone_and_a_wrong_one_is_refused():
    safe = HALL.safety_filter()
    for mover in Sighting((9, math.nan, 0), 0.3), Sighting((9, 9, 0), 0.3, age=math.nan), Sighting((9, 9, 0), math.inf):
        assert not safe((0, 0, 1), STOP, (1, 0, 0), [mover]).any() and safe.cornered
    for movers in [(1, 2, 3)], [Sighting((1, 2), 0.3)], [Sighting((1, 2, 3), -0.3)], 4:
        with pytest.raises(PolyMergeError, match="mover"):
            safe((0, 0, 1), STOP, STOP, movers)
