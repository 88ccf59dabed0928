"""The exported fly.py as a process on the real cflib, in real time, against the stand-in on the loopback interface."""

import signal
import socket
import subprocess
import time

import numpy as np
import pytest

from polymerge.core.crazyflie.export import prepare_export, write_export
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.review.log_file import read_log
from support import checks, faults, scenes
from support.lighthouse import in_the_corners
from support.onboard import FILTERING, LANDING, PYTHON, Drone
from support.stand_in import StandIn

LEVEL = scenes.wall_with_door(0.7, floor=True)
STOPS = np.array([(-1, 0.5, 0.5), (1, 0.5, 0.6)])
ON_THE_GROUND = (-1.05, 0.45, 0.04)
# The real package, whose own mock stands in for the server that the script asks for.
MOCKED_CAPTURE = f"""
import motioncapture, runpy
connect, bodies = motioncapture.connect, "wand(0,0,0,1,0,0,0);cf({",".join(map(str, ON_THE_GROUND))},0.8,0,0,0.6)"
motioncapture.connect = lambda kind, options: print(kind, options) or connect("mock", {{"rigid_bodies": bodies}})
runpy.run_path("fly.py", run_name="__main__")
"""


def require(module):
    if subprocess.run([PYTHON, "-c", f"import {module}"], capture_output=True).returncode:
        pytest.skip(f"{module} is not installed")


@pytest.fixture(scope="module", autouse=True)
def cflib():
    require("cflib.crazyflie.supervisor")


@pytest.fixture
def folder(tmp_path):
    write_export(prepare_export(LEVEL, FlightSettings(), STOPS), tmp_path)
    return tmp_path


@pytest.fixture
def drone(library, folder):
    return Drone(library, (folder / "hulls.pmh").read_bytes(), ON_THE_GROUND, stations=in_the_corners((0, 0, 0)))


@pytest.fixture
def radio(drone):
    with StandIn(drone) as stand_in:
        yield stand_in


@pytest.fixture
def start(folder, radio):
    started = []

    def start(*options, program=("fly.py",)):
        command = [PYTHON, "-I", *program, "--uri", radio.uri, "--log", "log.csv", *options]
        started.append(
            subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        return started[-1]

    yield start
    for script in started:
        with script:
            script.kill()


def ended(script, status):
    output = script.communicate(timeout=90)[0]
    assert script.returncode == status, output
    assert "Traceback" not in output
    return output


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def on_the_route(drone):
    wait_until(lambda: (drone.track["status"] == FILTERING).sum() > 50)


def assert_landed_gently(drone):
    wait_until(lambda: not drone.track["motors"][-250:].any())
    outcome = faults.Outcome(0, "", *faults.judged(drone, checks.Distances(LEVEL)))
    assert (outcome.faults(0.1), outcome.locked, outcome.stop_height) == ([], False, 0)


def test_a_whole_flight(drone, start, folder):
    assert "Landed" in ended(start(), 0)
    assert_landed_gently(drone)
    assert np.linalg.norm(drone.position[:2] - STOPS[1, :2]) < 0.08
    logged = read_log(folder / "log.csv").positions
    assert logged[:, 1].max() > 1.2, "it went through the doorway"
    assert np.allclose(logged[-1], drone.position, atol=0.02)


def test_an_external_feed_is_passed_on_and_a_frozen_one_lands_the_drone(drone, radio, start):
    drone.world.fixes_come = False
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as feed:
        feed.bind(("127.0.0.1", 0))
        port = feed.getsockname()[1]
    script, texts = start("--positioning", "external", "--feed-port", str(port)), []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as feed:

        def fed_until_landing():
            if FILTERING not in drone.track["status"]:
                texts.append(("{} {} {}", "{},{},{},0,0,0,1")[len(texts) % 2].format(*drone.position))
            for text in ("nan 0 0", "junk", texts[-1]):
                feed.sendto(text.encode(), ("127.0.0.1", port))
            return drone["status"] == LANDING or script.poll() is not None

        wait_until(fed_until_landing)
    assert "tracking is lost" in ended(script, 1)
    assert {len(fix) for fix in radio.fixes} == {3, 7}
    assert np.isfinite([fix[0] for fix in radio.fixes]).all()
    assert_landed_gently(drone)


def test_a_motion_capture_system_feeds_the_pose_of_the_named_body(drone, radio, start):
    require("motioncapture")
    drone.world.fixes_come = False
    options = ("--positioning", "qualisys", "--mocap-host", "127.0.0.1", "--check", "--mocap-body")
    assert "it sees 'cf', 'wand'" in ended(
        start(*options, "drone", "--timeout", "1", program=("-c", MOCKED_CAPTURE)), 2
    )
    printed = ended(start(*options, "cf", program=("-c", MOCKED_CAPTURE)), 0)
    assert "qualisys {'hostname': '127.0.0.1'}" in printed and "Every check passed" in printed
    assert np.allclose(radio.fixes, (*ON_THE_GROUND, 0, 0, 0.6, 0.8))
    assert (drone["locSrv.extPosStdDev"], drone["locSrv.extQuatStdDev"]) == pytest.approx((0.001, 0.05))


def test_ctrl_c_lands_the_drone(drone, start):
    script = start()
    on_the_route(drone)
    script.send_signal(signal.SIGINT)
    assert "interrupted" in ended(script, 1)
    assert_landed_gently(drone)
    assert drone.position[0] < 0.8


def test_a_first_ctrl_c_during_a_landing_lets_it_finish(drone, start):
    script = start()
    wait_until(lambda: drone["status"] == LANDING)
    script.send_signal(signal.SIGINT)
    ended(script, 0)
    assert_landed_gently(drone)


def test_a_link_that_cflib_gives_up_on_ends_without_a_traceback(drone, radio, start):
    script = start()
    on_the_route(drone)
    radio.hang_up()
    assert "lands by itself" in ended(script, 1)
    assert_landed_gently(drone)


def test_a_second_ctrl_c_cuts_the_motors(drone, start):
    script = start()
    on_the_route(drone)
    script.send_signal(signal.SIGINT)
    wait_until(lambda: drone["status"] != FILTERING)
    script.send_signal(signal.SIGINT)
    assert "motors were cut" in ended(script, 1)
    assert drone.locked


def test_a_check_never_arms_and_a_dry_run_never_connects(radio, start):
    assert "is clear" in ended(start("--dry-run"), 0)
    assert radio.client is None
    assert "Every check passed" in ended(start("--check"), 0)
    radio.deaf = True
    assert "no reply" in ended(start("--timeout", "2"), 2)
    assert not radio.asked_to_arm


def test_an_unclear_way_down_is_named_before_connecting(radio, start, folder):
    level = scenes.level([*(hull.vertices for hull in LEVEL.hulls), scenes.cuboid((0.8, 0, 0.3), (1.5, 0.6, 0.4))])
    write_export(prepare_export(level, FlightSettings(), STOPS), folder)
    assert "down from the goal is NOT CLEAR" in ended(start(), 2)
    assert radio.client is None
