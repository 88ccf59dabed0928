"""Pauses, headings and drawn paths through the exported fly.py and module, and the review of the log that it writes."""

import numpy as np
import pytest

import polymerge
from polymerge import DrawnPath, Waypoint
from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.planning.route import route_through
from support import lighthouse, scenes, shots
from support.onboard import FILTERING, Drone
from support.simulated_link import Link, run_script

LEVEL = scenes.wall_with_door(0.8, floor=True)
TOUR = [Waypoint((-1.5, 0, 0.9), -120, 2), Waypoint((-1, 2, 0.6), 170, 3), Waypoint((1.5, 0, 1.2), 60, 2)]
STAND = (-1.5, 0, 0.04)


@pytest.fixture(scope="module")
def tour():
    return prepare_export(LEVEL, FlightSettings(), route_through(TOUR))


@pytest.mark.parametrize("positioning", ["lighthouse", "external"])
def test_the_rigid_body_holds_each_stop_and_its_log_is_a_good_flight(library, tour, positioning, tmp_path):
    stations = lighthouse.along(STAND, (1.5, 0, 0.04), 2.5) if positioning == "lighthouse" else ()
    drone, log = Drone(library, tour.files["hulls.pmh"], STAND, 50 * bool(stations), stations), tmp_path / "log.csv"
    status, printed, *poses = shots.on_the_body(tour.files["fly.py"], drone, "--positioning", positioning, log=log)
    assert status == 0, printed
    for stop in TOUR:
        distance, turn = shots.held(stop, *poses)
        assert distance < 0.08 and turn < 5
    review = polymerge.review(LEVEL, log, tour.flight)
    assert review.is_good and review.distance_from_plan < 0.1 and 0.15 < review.least_clearance < 0.45, review
    assert abs(review.log.yaws[-1] - 60) < 5


def test_the_rigid_body_follows_a_drawn_path(library):
    angles = np.linspace(0, 2 * np.pi, 60)
    path = DrawnPath(np.column_stack([-1.5 + np.sin(angles), 1 - np.cos(angles), np.full(60, 0.9)]), None, angles * 57)
    files = prepare_export(LEVEL, FlightSettings(), path).files
    drone = Drone(library, files["hulls.pmh"], STAND)
    status, _, positions, _ = shots.on_the_body(files["fly.py"], drone, "--positioning", "external")
    assert status == 0 and shots.distances(path.points, positions).max() < 0.08


def test_the_review_says_where_and_why_the_drone_landed_by_itself(library, tour, tmp_path):
    drone = Drone(library, tour.files["hulls.pmh"], STAND)

    def drain(link):
        if drone["status"] == FILTERING and drone.position[1] > 1:
            drone.world.resting_volts = 3.3

    options = "--positioning", "external", "--log", str(tmp_path / "log.csv")
    assert run_script(tour.files["fly.py"], Link(drone, drain), *options)[0] == 1
    review = polymerge.review(LEVEL, tmp_path / "log.csv", tour.flight)
    assert not review.breach and not review.is_good
    assert "its battery is low" in review.landings[0] and "did not fly the whole plan" in str(review)
