import numpy as np
import pytest

from polymerge.core.placement.findings import examine
from polymerge.core.splats.cameras import Cameras
from polymerge.core.splats.splats import joined
from support import rooms, scenes

UP = np.array([0, 0, 1.0])
YARD = scenes.sheet((0, 0, 0), (9, 9, 0))


@pytest.mark.parametrize("factor", [0.02, 1, 100])
def test_ceiling_doorway_and_tables_give_the_scale(factor):
    estimate = examine(rooms.moved(rooms.flat(), rooms.similarity(1, factor))).scale
    assert estimate.likely * factor == pytest.approx(1, abs=0.08)
    assert estimate.range[0] < 1 / factor < estimate.range[1] < 1.3 / factor
    heights = {name: height / factor for name, height in estimate.heights.items()}
    assert heights["the ceiling"] == pytest.approx(2.6, abs=0.03)
    assert heights["the doorways"] == pytest.approx(2.05, abs=0.1)


def test_a_ceiling_alone_gives_a_range_wide_enough_for_a_hall():
    estimate = examine(rooms.flat(height=7, furnished=False, spacing=0.15), placed_up=UP).scale
    assert estimate.range[0] < 1 < estimate.range[1]


def test_bare_ground_gives_no_scale_and_a_table_on_it_is_no_ceiling():
    assert examine(YARD, placed_up=UP).scale is None
    assert examine(joined([YARD, *rooms.block((3, 3, 0), (5, 4, 0.74), 0.08)]), placed_up=UP).scale is None


def test_stairs_give_the_scale_and_shelves_do_not():
    def treads(going):
        return [
            scenes.sheet((2 + going * n, 3, 0.17 * n), (2.28 + going * n, 4.2, 0.17 * n), spacing=0.04)
            for n in range(1, 9)
        ]

    estimate = examine(joined([YARD, *treads(0.28)]), placed_up=UP).scale
    assert estimate.heights == {"a step of the stairs": pytest.approx(0.17, abs=0.005)}
    assert estimate.likely == pytest.approx(1, abs=0.1)
    assert examine(joined([YARD, *treads(0)]), placed_up=UP).scale is None


def test_the_height_of_the_cameras_gives_a_scale():
    centres = np.random.default_rng(0).uniform((1, 1, 1.3), (8, 8, 1.7), (30, 3))
    axes = np.tile([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]], (30, 1, 1))
    matrix = rooms.similarity(2, 0.1)
    estimate = examine(rooms.moved(YARD, matrix), Cameras(centres, axes, np.ones((30, 2))).placed(matrix)).scale
    assert estimate.likely == pytest.approx(10, rel=0.1)
