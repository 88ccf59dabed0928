"""A level's clearance, and its safety filter under someone else's controller."""

import numpy as np
import pytest

from polymerge import CoverLevel, PolyMergeError
from polymerge.core.flight import clearance
from support import scenes


def by_every_face(level, points):
    box = level.settings.box
    heights = [(points @ hull.faces[:, :3].T + hull.faces[:, 3]).max(axis=1) for hull in level.hulls]
    return np.min([*heights, *(points - box.lo).T, *(box.hi - points).T], axis=0)


SPREADS = {
    "even": lambda random, box: random.uniform(box.lo, box.hi, (30_000, 3)),
    "clumped": lambda random, box: box.centre + random.normal(size=(30_000, 3)) ** 5 * 1e-4,
    "flat": lambda random, box: random.uniform(box.lo, box.hi, (30_000, 3)) * (1, 1, 0) + (0, 0, 1),
    "one place": lambda random, box: np.tile(box.centre, (500, 1)),
    "few": lambda random, box: random.uniform(box.lo, box.hi, (5, 3)),
}


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize("few_products", [0, np.inf])
def test_the_clearance_is_that_of_the_nearest_hull_however_the_points_lie(spread, few_products, monkeypatch):
    monkeypatch.setattr(clearance, "FEW_PRODUCTS", few_products)
    level = CoverLevel.of(scenes.clutter(len(spread)))
    points = SPREADS[spread](np.random.default_rng(0), level.settings.box)
    assert np.allclose(level.clearance(points), by_every_face(level, points), rtol=0, atol=1e-12)


def test_nothing_is_clear_where_the_cover_promises_nothing(room_cover):
    level, beyond_the_window = room_cover.finest, np.array([-2.3, 3.2, 1.4])
    points = np.random.default_rng(0).uniform(level.settings.box.lo, level.settings.box.hi, (20_000, 3))
    unseen = points[~level.seen.holds(points) & (by_every_face(level, points) > 0)]
    assert len(unseen) > 10 and (level.clearance(unseen) < 0).all()
    assert not level.safety_filter()(unseen[0], (0, 0, 0), (1, 0, 0)).any()
    odd = level.clearance([[beyond_the_window, (0, 0, 50)], [(np.nan, 0, 1), (np.inf, 0, 1)]])
    assert odd.shape == (2, 2) and (odd < 0).all() and np.isneginf(odd[1]).all()
    assert level.clearance(level.settings.home) > 0.1 and level.clearance(np.zeros((0, 3))).shape == (0,)
    with pytest.raises(PolyMergeError, match=r"shape \(n, 3\), not \(3, 2\)"):
        level.clearance(np.zeros((3, 2)))


def least_clearance(level, safe, lag, acceleration, period, seed):
    """Of a body that a pilot throws at the hulls. It is integrated here, in steps much shorter than the period."""
    random, box, step = np.random.default_rng(seed), level.settings.box, period / 10
    position = next(point for point in random.uniform(box.lo, box.hi, (999, 3)) if level.clearance(point) > 0.3)
    velocity, path = np.zeros(3), []
    for count in range(round(12 / period)):
        if count % round(3 / period) == 0:
            wanted = 5 * random.normal(size=3)
        command = safe(position, velocity, wanted)
        for _ in range(10):
            slowed = max(lag, np.linalg.norm(command - velocity) / acceleration, 1e-9)
            left = np.exp(-step / slowed)
            position = position + command * step + (velocity - command) * slowed * (1 - left)
            velocity = command + (velocity - command) * left
            path.append(position)
    return level.clearance(path).min()


@pytest.mark.parametrize(
    ("lag", "acceleration", "period"),
    [(0.3, 3.6, 0.02), (0.1, 20, 0.05), (0.3, 0.5, 0.1), (0.2, 3.6, 0.5), (0, 1e6, 1), (0, 1, 0.02)],
)
def test_the_filter_keeps_a_body_clear_at_its_own_rate_and_acceleration(lag, acceleration, period):
    level = CoverLevel.of(scenes.clutter(2))
    options = {"radius": 0.15, "margin": 0.02, "speed": 2, "lag": lag, "acceleration": acceleration, "period": period}
    least = min(
        least_clearance(level, level.safety_filter(**options), 1.5 * lag, acceleration, period, seed)
        for seed in range(3)
    )
    assert 0.17 <= least < 0.25


def test_the_filter_passes_a_harmless_command_and_stops_on_a_number_that_is_not_one():
    safe = CoverLevel.of(scenes.wall_with_door(1)).safety_filter()
    assert safe([-1.5, 0, 1], [0, 0, 0], [0, 0.3, 0]).tolist() == [0, 0.3, 0]
    assert safe([-1.5, 0, 1], [np.nan, 0, 0], [0, 0.3, 0]).tolist() == [0, 0, 0]
    with pytest.raises(PolyMergeError, match="three numbers"):
        safe([-1.5, 0], [0, 0, 0], [0, 0.3, 0])
