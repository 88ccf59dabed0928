"""A cover that was built with the count filter excuses what it dropped, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.build import build_cover
from polymerge.core.cover.verify import verify
from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import read_level, write_level
from polymerge.core.hulls.settings import CoverSettings
from support import scenes

KEPT, STRAY = [(0.05, 0.05, 0.05)] * 3, (1.55, 1.55, 1.55)
STOPS = np.array([(1, 0.5, 1), (0.5, 1, 1)])


def scene(*strays, size=0.01, meshes=()):
    return scenes.obstacles(scenes.splats([*KEPT, *strays], size), meshes=meshes)


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    settings = CoverSettings(Box.of((0, 0, 0, 2, 2, 2)), voxel=0.1, min_splats=3, unseen="free")
    built = build_cover(scene(STRAY), settings, [1], {"count": 4, "matrix": np.eye(4).tolist()}).levels[0]
    return read_level(write_level(built, tmp_path_factory.mktemp("filtered")))


def test_what_was_dropped_is_excused_and_counted(level):
    for obstacles in scene(STRAY), scene():
        verdict = verify(obstacles, level)
        assert (verdict.covered, verdict.dropped_voxels) == (True, 1)
    assert (
        "parts of 1 splats uncovered, in 1 voxels (0.001 m3)"
        in prepare_export(level, FlightSettings(), STOPS).warnings[0]
    )


@pytest.mark.parametrize(
    "obstacles",
    [
        scene(STRAY, (1, 1, 1)),
        scene(STRAY, (1.57, 1.55, 1.55)),
        scene((1.57, 1.55, 1.55)),
        scene(STRAY, size=[[0.01]] * 3 + [[0.02]]),
        scene(STRAY, meshes=[STRAY + np.eye(3)[None] * 0.01]),
    ],
    ids=["added elsewhere", "added in the same voxel", "moved", "grown", "a mesh"],
)
def test_nothing_else_is_excused(level, obstacles):
    assert not verify(obstacles, level).covered


def test_a_dropped_splat_is_excused_only_in_the_dropped_voxels(level):
    elsewhere = replace(level.dropped, voxels=level.dropped.voxels + (0, 0, 1))
    assert not verify(scene(STRAY), replace(level, dropped=elsewhere)).covered


def test_a_cover_without_the_record_excuses_only_the_scan_that_it_names(level):
    older, moved = replace(level, dropped=None), np.eye(4)
    moved[0, 3] = 1e-5
    assert verify(scene(STRAY), older).covered
    assert not verify(scene(STRAY, (1, 1, 1)), older).covered
    assert not verify(scenes.obstacles(scene(STRAY).clouds[0].splats, moved), older).covered
    assert "does not record how many" in prepare_export(older, FlightSettings(), STOPS).warnings[0]
