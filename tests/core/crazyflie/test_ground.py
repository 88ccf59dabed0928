"""A flight starts and ends on ground that was scanned, on any storey."""

from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.cover.build import build_cover
from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.geometry.box import Box
from polymerge.core.ground.ways import ways_up_and_down
from polymerge.core.hulls.barriers import Barriers
from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.hull_file import read_level, write_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.flying import suggest_start_and_goal
from polymerge.core.seen.survey import Evidence
from support import buildings, faults, scenes
from support.simulated_link import Link, run_script

BOX = Box.of((-0.3, -0.3, -0.3, 7.3, 5.3, 5.7))
DOWNSTAIRS, UPSTAIRS, OPENING = (4, 3, 1), (1, 3, 3.8), (1.5, 1.5, 1)


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    # The well has no stairs to walk on, so a mesh says that the upper storey is free.
    evidence = Evidence(known_free=(scenes.triangles(scenes.cuboid((0, 0, 2.6), (7, 5, 5.4))),))
    settings = CoverSettings(BOX, voxel=0.1, home=DOWNSTAIRS)
    cover = build_cover(scenes.obstacles(buildings.two_storeys()), settings, [30], evidence=evidence)
    return read_level(write_level(cover.levels[0], tmp_path_factory.mktemp("storeys")))


def problems(level, start, goal):
    barriers = Barriers(level.hulls, level.settings.box)
    return [way.problem for way in ways_up_and_down(barriers, np.array(start), np.array(goal), 0.1, level.seen)]


@pytest.mark.parametrize(("stops", "end"), [((DOWNSTAIRS, OPENING), "goal"), ((OPENING, DOWNSTAIRS), "start")])
def test_an_end_over_an_unscanned_opening_is_refused(level, stops, end):
    with pytest.raises(PolyMergeError, match=f"no ground under the {end}"):
        prepare_export(level, FlightSettings(), np.array(stops, float))


def test_the_rim_of_an_opening_is_not_clear(level):
    assert "shows no ground" in problems(level, DOWNSTAIRS, (2.2, 1.5, 1))[1]


def test_a_hull_that_spans_a_well_is_no_floor(level):
    spanned = replace(level, hulls=(*level.hulls, Hull.around(scenes.cuboid((0, 0, 0), (7, 5, 2.85)))))
    assert [bool(problem) for problem in problems(spanned, UPSTAIRS, (6, 2.5, 3.8))] == [False, True]


def test_a_floor_that_lies_deep_in_its_hull_is_not_clear(level):
    buried = replace(level, hulls=(*level.hulls, Hull.around(scenes.cuboid((0, 0, 0), (7, 5, 0.6)))))
    assert "below the top of the hull" in problems(buried, DOWNSTAIRS, (6, 1, 1))[1]


def test_ground_below_the_flight_box_counts(level):
    raised = Box.of((-0.3, -0.3, 0.35, 7.3, 5.3, 5.7))
    level = replace(level, settings=replace(level.settings, box=raised), seen=level.seen.within(raised))
    assert [bool(problem) for problem in problems(level, DOWNSTAIRS, OPENING)] == [False, True]


def test_a_cover_that_does_not_record_its_ground_still_exports(level):
    older = replace(level, seen=replace(level.seen, ground=None))
    assert problems(older, DOWNSTAIRS, (6, 1, 1)) == ["", ""]


def test_suggested_ends_are_over_scanned_floor(level):
    assert problems(level, *suggest_start_and_goal(level, FlightSettings())) == ["", ""]


def test_both_storeys_are_floors_and_a_table_is_none(level):
    assert problems(level, UPSTAIRS, DOWNSTAIRS) == problems(level, DOWNSTAIRS, UPSTAIRS) == ["", ""]
    assert "above the floor" in problems(level, UPSTAIRS, (3, 4, 4.5))[1]


def test_the_script_flies_on_the_upper_storey(library, level):
    route = faults.route_of(level, [UPSTAIRS, (3.5, 1.5, 3.8)], 2.8)
    drone = route.drone(library)
    status, printed = run_script(route.script, Link(drone))
    assert (status, "Landed" in printed) == (0, True), printed
    assert drone.position == pytest.approx((3.5, 1.5, 2.8), abs=0.15)


def test_the_script_arms_for_a_landing_on_the_storey_above(library, level):
    route = faults.route_of(level, [DOWNSTAIRS, UPSTAIRS], 0.0)
    status, printed = run_script(route.script, Link(route.drone(library)), "--check")
    assert (status, "Every check passed" in printed) == (0, True), printed
