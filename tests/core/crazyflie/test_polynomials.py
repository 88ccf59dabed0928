import numpy as np
import pytest

import polymerge
from polymerge import PolyMergeError, Waypoint
from polymerge.core.hulls.hull_file import write_level
from support import checks, scenes

WALL = scenes.wall_with_door(0.4, floor=True)
ENDS = "--start", -2, -1, 1, "--goal", 2, -1, 1


def as_the_drone_flies(path, derivative=0):
    """Each piece's x, y, z and yaw at 200 moments, by Horner's rule in float32, and the pieces' durations."""
    rows = np.loadtxt(path, np.float32, delimiter=",", skiprows=1, usecols=range(33))
    terms, times = rows[:, 1:].reshape(-1, 1, 4, 8), rows[:, :1, None] * np.linspace(0, 1, 200, dtype="f4")[:, None]
    for _ in range(derivative):
        terms = terms[..., 1:] * np.arange(1, terms.shape[-1], dtype="f4")
    values = np.zeros((len(rows), 200, 4), np.float32)
    for term in np.moveaxis(terms, -1, 0)[::-1]:
        values = values * times + term
    return values.astype(float), rows[:, 0]


def test_the_pieces_fit_the_memory_join_smoothly_and_keep_the_clearance(tmp_path):
    plan = polymerge.plan(WALL, (-2, -1, 1), Waypoint((2, -1, 1), -90), Waypoint((1, 2, 0.5), 120, 6), margin=0.05)
    pieces = polymerge.polynomials(WALL, plan)
    pieces.save(path := tmp_path / "trajectory.csv")
    assert path.read_text().startswith("duration,x^0,x^1,") and pieces.fits
    values, durations = as_the_drone_flies(path)
    assert 2 <= len(durations) <= 31 and durations.sum() == pytest.approx(plan.trajectory.duration)
    times = (np.cumsum(durations) - durations)[:, None] + durations[:, None] * np.linspace(0, 1, 200)
    assert np.linalg.norm(values[..., :3] - plan.trajectory.position(times), axis=2).max() <= pieces.deviation + 1e-4
    assert np.abs(np.degrees(values[..., 3]) - plan.trajectory.at(times)[..., 3]).max() < 1
    assert 0.15 <= pieces.least_clearance <= checks.Distances(WALL).least(values[..., :3].reshape(-1, 3), 0.3)
    for derivative in range(3):
        values = as_the_drone_flies(path, derivative)[0]
        assert np.abs(values[1:, 0] - values[:-1, -1]).max() < 2e-3


def test_a_flight_too_long_for_the_memory_says_so():
    corners = [Waypoint((-2 + 0.8 * (n % 2), -2.5 + n / 8, 1), pause=1) for n in range(40)]
    pieces = polymerge.polynomials(WALL, polymerge.plan(WALL, route=corners))
    assert not pieces.fits and "does not fit the drone's memory" in pieces.message


def test_pieces_are_checked_against_the_cover_that_they_are_written_for():
    plan = polymerge.plan(scenes.wall_with_door(5.8), (-2, -1, 1), (2, -1, 1))
    with pytest.raises(PolyMergeError, match="come within"):
        polymerge.polynomials(WALL, plan)


def test_the_command_replaces_only_its_own_file_and_writes_none_for_a_failed_flight(run, tmp_path):
    hulls, path = write_level(WALL, tmp_path), tmp_path / "trajectory.csv"
    for _ in range(2):
        assert "of the drone's 4,096 bytes" in run("fly", hulls, *ENDS, "--out", tmp_path, "--trajectory", path)
    header = path.read_text().splitlines()[0]
    path.write_text(theirs := "\n".join([header, ",".join(["1.000000"] * 33), ""]))
    assert "in the way" in run("fly", hulls, *ENDS, "--out", tmp_path / "b", "--trajectory", path, status=2)
    blocked = "--start", -2, -1, 1, "--goal", 0, -1, 1, "--out", tmp_path / "b", "--trajectory", tmp_path / "new.csv"
    assert "does not arrive" in run("fly", hulls, *blocked, status=2)
    assert path.read_text() == theirs and not (tmp_path / "b").exists() and not (tmp_path / "new.csv").exists()
