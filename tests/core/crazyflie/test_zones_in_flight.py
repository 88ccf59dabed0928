"""Keep-out zones through the exported fly.py and the module together, on rigid bodies and over rough radios."""

import subprocess

import numpy as np
import pytest

from polymerge.core.crazyflie.export import prepare_export
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.zones.shapes import hull_zone
from support import crowds, faults, fleet_faults, scenes, zones
from support.onboard import FILTERING, LANDING, PYTHON, TAKING_OFF, Drone
from support.simulated_air import SimulatedAir
from support.simulated_link import run_script
from support.stand_in import StandIn
from support.zones import GROUND, HALL, RoughLink, box, depth_in

STOPS = [(-2, 0, 1), (2, 0, 1)]
LADDER = np.array([(-0.5, -0.4, 0), (0.5, -0.4, 0), (-0.5, 0.4, 0), (0.5, 0.4, 0), (0, -0.3, 2.4), (0, 0.3, 2.4)])
WITH_LADDER = FlightSettings(zones=(hull_zone(LADDER, "'Leiter \N{SNOWMAN}'"),))
FAR_AWAY, ACROSS, ON_THE_GOAL = "4 2 0 5 3 2", "0.8 -3 0 1.2 3 3", "1.7 -0.5 0 2.6 0.5 0.3"


@pytest.fixture(scope="module")
def route():
    return faults.route_of(HALL, STOPS, GROUND)


@pytest.fixture(scope="module")
def round_the_ladder():
    return faults.route_of(HALL, STOPS, GROUND, WITH_LADDER)


@pytest.fixture
def drone(library, route):
    return Drone(library, route.image, route.stand)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "zones.txt").write_text("")
    return tmp_path / "zones.txt"


def flown(route, drone, *options, each_step=lambda link: None, loss=0.1):
    link = RoughLink(drone, loss, 0, each_step)
    return run_script(route.script, link, "--positioning", "external", *map(str, options), ZONE_PATIENCE=4.0)


def once(is_due, action):
    done = []

    def each_step(link):
        if not done and is_due():
            done.append(action(link))

    return each_step


def test_an_export_flies_round_its_zone_and_the_next_one_clears_it(drone, route, round_the_ladder):
    assert round_the_ladder.image == route.image
    status, printed = flown(round_the_ladder, drone)
    assert (status, "The drone holds 1 keep-out zone" in printed, drone["zones"]) == (0, True, 1), printed
    assert -0.7 < depth_in(LADDER, drone.track["position"]).max() < -0.1
    began, back = drone.world.rows, faults.route_of(HALL, STOPS[::-1], GROUND)
    assert flown(back, drone)[0] == 0
    assert drone["zones"] == 0 and depth_in(LADDER, drone.track["position"][began:]).max() > 0


@pytest.mark.parametrize("pushing", [False, True])
def test_a_zone_that_is_sent_a_metre_ahead_is_never_entered(library, file, pushing):
    across = zones.across_the_hall()
    for seed in range(4):
        found = zones.surprised(
            library, across, file, seed, zones.ahead_in_the_hall(1.0), pushing=pushing, ZONE_PATIENCE=2.0
        )
        assert (found.speed >= 1, found.depth < -0.1, found.faults) == (True, True, []), found
        assert pushing or (found.status, "blocks the route" in found.printed) == (1, True)


def test_a_drone_leaves_a_zone_that_comes_around_it_and_lands_outside(library, file):
    found = zones.surprised(library, zones.across_the_hall(), file, 0, zones.ahead_in_the_hall(-0.1))
    assert (found.status, "and leaves it" in found.printed, found.faults) == (1, True, []), found
    assert found.depth > 0.1 and found.outside_after < 4 and found.landed_depth < -0.1


@pytest.mark.parametrize(("text", "words"), [(ACROSS, "blocks the route"), ("1 2 three", "needs six finite numbers")])
def test_the_drone_waits_while_its_route_is_blocked_or_the_file_is_wrong(drone, route, file, text, words):
    places = []

    def each_step(link):
        if places or drone.position[0] > -1:
            places.append(drone.position[0])
            file.write_text(text if len(places) < 300 else FAR_AWAY)

    status, printed = flown(route, drone, "--zones", file, each_step=each_step)
    assert (status, words in printed, "Flying on" in printed, drone["zones"]) == (0, True, True, 1), printed
    assert max(places[:300]) < -0.2 and drone.position[0] == pytest.approx(2, abs=0.08)


@pytest.mark.parametrize("text", [FAR_AWAY, "-2.5 -1 0 -1.5 1 2"], ids=["aside", "behind"])
def test_a_zone_off_the_rest_of_the_route_changes_nothing(drone, route, file, text):
    each_step = once(lambda: drone.position[0] > 0, lambda link: file.write_text(text))
    status, printed = flown(route, drone, "--zones", file, each_step=each_step)
    assert (status, "Waiting" in printed, drone["zones"]) == (0, False, 1), printed


@pytest.mark.parametrize(
    ("status", "text", "words"),
    [
        (TAKING_OFF, "-3 -1 0.8 -1 1 1.5", "blocks the way up"),
        (FILTERING, ON_THE_GOAL, "blocks the way down from the goal"),
        (FILTERING, "0 0.1 0 0.2 0.3 2", "blocks the route"),
        (LANDING, ON_THE_GOAL, "landed beside it"),
        (LANDING, "-6 -3 0 6 3 0.3", "came down in the keep-out zone on line 1"),
    ],
)
def test_a_flight_that_a_zone_spoils_is_no_arrival(drone, route, file, status, text, words):
    each_step = once(lambda: drone["status"] == status, lambda link: file.write_text(text))
    exit_status, printed = flown(route, drone, "--zones", file, each_step=each_step)
    assert (exit_status, words in printed, drone.position[2]) == (1, True, GROUND), printed
    corners = scenes.cuboid(*np.array(text.split(), float).reshape(2, 3))
    assert (depth_in(corners, drone.track["position"]).max() < -0.1) == ("came down in" not in words)


def test_a_change_that_is_not_acknowledged_ends_the_flight(drone, route, file):
    def go_deaf(link):
        link.appchannel.send_packet = len
        file.write_text(FAR_AWAY)

    status, printed = flown(route, drone, "--zones", file, each_step=once(lambda: drone.position[0] > -1.5, go_deaf))
    assert (status, "Ending the flight: the drone has not acknowledged" in printed) == (1, True), printed
    assert drone.position[0] < 0.5


def test_zones_that_another_sender_takes_away_end_the_flight(drone, round_the_ladder):
    each_step = once(lambda: drone.position[0] > -1.8, lambda link: zones.give(drone))
    status, printed = flown(round_the_ladder, drone, each_step=each_step)
    assert (status, "has not acknowledged" in printed) == (1, True), printed


@pytest.mark.parametrize(
    ("text", "fault", "words"),
    [
        (None, None, "is missing"),
        ("1000 1000 0 2000 2000 1800", None, "check that it is in metres"),
        ("10 10 0 20 20 18", None, "outside the flight box"),
        ("# audience\n1 1 0 2 2 0", None, "on line 2 of"),
        ("\n".join(f"4 2 0 5 3 {top}" for top in range(1, 9)), None, "has room for 7 more"),
        (ACROSS, None, "blocks the route"),
        ("", "old", "too old for keep-out zones"),
        ("", "deaf", "has not acknowledged"),
    ],
)
def test_a_wrong_set_up_never_starts_the_motors(drone, round_the_ladder, file, text, fault, words):
    file.unlink() if text is None else file.write_text(text)
    drone["revision"] = 3 if fault == "old" else 4
    each_step = once(lambda: fault == "deaf", lambda link: setattr(link.appchannel, "send_packet", len))
    status, printed = flown(round_the_ladder, drone, *["--zones", file] * (not fault), each_step=each_step)
    assert (status, words in printed, drone.track["motors"].any()) == (2, True, False), printed


def test_an_older_module_flies_an_export_without_zones_but_takes_no_file(drone, route, file):
    drone["revision"] = 3
    del drone.logs["polymerge.zoneReceipt"], drone.logs["polymerge.inZone"], drone.params["polymerge.zoneSerial"]
    assert "too old" in flown(route, drone, "--zones", file)[1]
    assert flown(route, drone)[0] == 0


def test_a_fleet_gets_its_zones_and_only_the_blocked_drone_fails(library, file):
    mission = crowds.mission([STOPS, [(2, 2, 1), (-2, 2, 1)]], ())
    script = prepare_export(HALL, WITH_LADDER, mission).files["fly.py"].decode()
    image = prepare_export(HALL, FlightSettings(), mission).files["hulls.pmh"]
    drones = [Drone(library, image, (*place, GROUND)) for place in ((-2, 0), (2, 2))]
    each_step = once(lambda: air.route_time > 0.5, lambda air: file.write_text("-1 1.7 0 -0.5 2.3 2"))
    air = SimulatedAir(drones, loss=0.1, each_step=each_step)
    status, printed = air.run(script, "--positioning", "external", "--zones", str(file), aftermath=0, ZONE_PATIENCE=2)
    outcome = fleet_faults.judged(air, status, printed, zones.DISTANCES)
    assert (status, "Drone 2: Ending the flight: the keep-out zone" in printed, outcome.faults(0.1)) == (1, True, [])
    assert [drone["zones"] for drone in drones] == [2, 2] and drones[0].position[0] == pytest.approx(2, abs=0.08)
    assert depth_in(LADDER, drones[0].track["position"]).max() < -0.1 and drones[1].position[0] > -0.4


def test_zones_reach_the_drone_through_the_real_cflib(library, round_the_ladder, file):
    if subprocess.run([PYTHON, "-c", "import cflib.crazyflie.supervisor"], capture_output=True).returncode:
        pytest.skip("cflib is not installed")
    drone = round_the_ladder.drone(library)
    zones.give(drone, *[box(1, 1, 0, 2, 2, 2)] * 5)
    file.with_name("fly.py").write_text(round_the_ladder.script)
    file.write_text(FAR_AWAY)
    with StandIn(drone) as stand_in:
        command = [PYTHON, "-I", "fly.py", "--check", "--uri", stand_in.uri, "--zones", file.name]
        done = subprocess.run(command, cwd=file.parent, capture_output=True, text=True, timeout=100)
    assert (done.returncode, drone["zones"], "holds 2 keep-out zones" in done.stdout) == (0, 2, True), done.stderr
