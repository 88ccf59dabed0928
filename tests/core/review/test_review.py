import numpy as np
import pytest

import polymerge
from polymerge.core.hulls.hull_file import write_level
from support import scenes

TABLE = scenes.cuboid((1.5, -2.5, 0.6), (2.5, -1.5, 0.7))
LEVEL = scenes.level([*(hull.vertices for hull in scenes.wall_with_door(0.9, floor=True).hulls), TABLE])
UP, THROUGH_THE_DOOR = [(-2, -1, 0.03), (-2, -1, 1)], [(-1, 1.5, 1), (1, 1.5, 1)]
GOOD = [*UP, *THROUGH_THE_DOOR, (2, 0, 1), (2, 0, 0.03)]


@pytest.fixture(scope="module")
def hulls(tmp_path_factory):
    return write_level(LEVEL, tmp_path_factory.mktemp("hulls"))


def flown(corners, speed=0.5, period=0.02):
    """Rows of t, x, y and z."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))) / speed
    times = np.append(np.arange(0, along[-1], period), along[-1])
    return np.column_stack([times, *(np.interp(times, along, axis) for axis in np.transpose(corners))])


@pytest.fixture
def saved(tmp_path):
    def saved(rows, header="t,x,y,z", name="log.csv"):
        np.savetxt(tmp_path / name, rows, "%.9g", ",", header=header, comments="")
        return tmp_path / name

    return saved


def test_a_take_off_and_a_landing_through_the_floors_hull_are_no_breach(run, hulls, saved):
    review = polymerge.review(LEVEL, log := saved(flown(GOOD)))
    assert review.is_good and review.least_clearance == pytest.approx(0.45) and review.clearances.min() < 0
    assert run("review", hulls, log).startswith("No breach\n")


@pytest.mark.parametrize(
    ("corners", "speed"),
    [
        ([*UP, (-0.05, -1, 1), (-2, -1, 1), UP[0]], 0.5),
        ([*UP, (-0.15, -1, 1)], 0.5),
        ([*UP, (-1, 0, 1), (-1, 0, 0.03), (-1, 0, 1), *UP[::-1]], 0.5),
        ([*UP, *THROUGH_THE_DOOR, (2, -2, 1), (2, -2, 0.69)], 0.5),
        ([*UP, *THROUGH_THE_DOOR, (2, -2, 1), (2, -2, 0.03)], 0.5),
        ([*UP, (-0.3, -1, 0.25), (-0.05, -1, 0.15)], 0.5),
        ([(-2, -1, 0.03), (-2, 1, 0.03), (-2, 1, 1)], 0.5),
        ([*UP[::-1]], 3),
        ([(0, -1, 1), (0, -1.1, 1)], 0.5),
        ([*UP, (-3.5, -1, 1)], 0.5),
    ],
    ids=[
        *("into the wall", "ends at the wall", "dips into the floor", "onto the table", "through the table"),
        *("foot of the wall", "along the floor", "falls", "never outside", "out of the box"),
    ],
)
def test_a_log_that_enters_a_hull_is_never_a_good_flight(run, hulls, saved, corners, speed):
    printed = run("review", hulls, saved(flown(corners, speed)), status=1)
    assert printed.startswith("BREACH") and "Breach from" in printed


def test_a_breach_has_its_times_and_depth_even_between_two_reports(saved):
    review = polymerge.review(LEVEL, saved([(10, -1, -1, 1), (10.4, 1, -1, 1)]))
    (breach,) = review.breaches
    assert (breach.start, breach.end, breach.value) == pytest.approx((10.16, 10.24, -0.1), abs=0.003)


@pytest.mark.parametrize(("status", "is_breach"), [(5, False), (2, True)])
def test_the_floor_is_a_breach_while_the_filter_is_flying(saved, status, is_breach):
    rows = flown(GOOD[:3])
    assert polymerge.review(LEVEL, saved(np.insert(rows, 4, status, axis=1), "t,x,y,z,status")).breach == is_breach


@pytest.mark.parametrize(("prefix", "unit"), [("stateEstimate.", 1), ("kalman.state", 1), ("stateEstimateZ.", 1000)])
def test_cfclients_log_is_read(saved, prefix, unit):
    rows = flown([*UP, (-0.05, -1, 1)]) * (1000, unit, unit, unit) + (83_210, 0, 0, 0)
    names = [prefix + (axis.upper() if "kalman" in prefix else axis) for axis in "xyz"]
    (breach,) = polymerge.review(LEVEL, saved(rows, ",".join(["Timestamp", *names]))).breaches
    assert breach.start == pytest.approx((0.97 + 1.8) / 0.5, abs=0.02)


def test_the_plan_gives_the_distance_and_shows_a_flight_that_was_cut_short(run, hulls, saved):
    plan = saved(flown(GOOD[1:-1]), name="plan.csv")
    rows = flown(GOOD)
    rows[:, 3] += 0.07 * (np.abs(rows[:, 1]) < 0.5)
    review = polymerge.review(LEVEL, saved(rows), plan)
    assert review.is_good and review.distance_from_plan == pytest.approx(0.07, abs=0.003)
    assert review.plan_begins == pytest.approx(0.97 / 0.5, abs=0.03)
    assert "did not fly the whole plan" in run("review", hulls, saved(flown(GOOD[:3])), "--plan", plan)


def test_what_the_module_did_and_what_the_log_lacks_are_told(saved):
    rows = flown(GOOD[1:-1])
    acted = 0.3 * ((rows[:, 0] > 2) & (rows[:, 0] < 3))
    rows = np.column_stack([rows, acted, np.where(rows[:, 0] > 8, 4, 2)])[(rows[:, 0] < 4) | (rows[:, 0] > 5)]
    review = polymerge.review(LEVEL, saved(rows, "t,x,y,z,intervention,status"))
    assert [(each.start, each.end, each.value) for each in review.interventions] == [(2.02, 2.98, 0.3)]
    assert not review.is_good and not review.breach
    assert all(words in str(review) for words in ("no position for 1.0 s", "bypassed", "ends before"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Timestamp,pm.vbat\n10,4.1\n20,4.1\n", "stateEstimate.x, y and z"),
        ("t,x,y,z\n", "holds no flight"),
        ("t,x,y,z\n5,-2,0,1\n1,-2,0,1\n", "runs backwards"),
        ("t,x,y,z\n0,-2,0,1\n1,1e300,0,1\n", "in metres"),
    ],
)
def test_a_bad_log_gets_one_line(run, hulls, tmp_path, text, cause):
    (tmp_path / "log.csv").write_text(text)
    assert cause in run("review", hulls, tmp_path / "log.csv", status=2)


@pytest.mark.parametrize("fault", ["no position for", "ends before", "jumps by"])
def test_a_log_that_loses_the_drone_is_not_good(saved, fault):
    rows = flown(GOOD)
    if fault == "jumps by":
        rows[150, 1:] = -2.5, -2.5, 1
    elif fault == "ends before":
        rows = rows[:200]
    else:
        rows = flown(GOOD[1:-1])
        rows[200:, 1:] = np.nan
    review = polymerge.review(LEVEL, saved(rows))
    assert not review.is_good and fault in str(review)


@pytest.mark.parametrize(("hover", "words"), [(0, "landed early at"), (1, "The landing began at")])
def test_a_log_without_causes_still_shows_a_landing_that_began_on_the_move(saved, hover, words):
    route, down = flown(GOOD[1:3]), flown([GOOD[2], (*GOOD[2][:2], 0.03)])
    waiting = route[-1] + np.outer(np.arange(1, 50 * hover + 1) / 50, (1, 0, 0, 0))
    rows = np.vstack([route, waiting, down + (route[-1, 0] + hover + 0.02, 0, 0, 0)])
    statuses = np.repeat([2, 6, 7], [len(route) + len(waiting), len(down) - 1, 1])
    review = polymerge.review(LEVEL, saved(np.column_stack([rows, statuses]), "t,x,y,z,status"))
    assert words in str(review) and review.is_good == bool(hover)
