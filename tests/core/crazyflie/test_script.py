"""The exported fly.py, on the real cflib, against the stand-in on the loopback interface."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from polymerge.core.crazyflie.export import prepare_export, write_export
from polymerge.core.flight.flight_file import read_path
from polymerge.core.flight.settings import FlightSettings
from support import checks, scenes
from support.onboard import Module
from support.stand_in import StandIn

# cflib needs a newer NumPy than Blender 4.5 has, so it may live in an environment of its own.
PYTHON = os.environ.get("POLYMERGE_CFLIB_PYTHON", sys.executable)
LEVEL = scenes.wall_with_door(0.7, floor=True)
STOPS = np.array([(-1, 0.5, 0.5), (1, 0.5, 0.6)])
ON_THE_GROUND = (-1.05, 0.45, 0.04)
FILTERING = 2


@pytest.fixture(scope="module", autouse=True)
def cflib():
    if subprocess.run([PYTHON, "-c", "import cflib.crazyflie.supervisor"], capture_output=True).returncode:
        pytest.skip("cflib 0.1.34 or later is not installed")


@pytest.fixture
def folder(tmp_path):
    write_export(prepare_export(LEVEL, FlightSettings(), STOPS), tmp_path)
    return tmp_path


@pytest.fixture
def drone(library, folder):
    with StandIn(Module(library, (folder / "hulls.pmh").read_bytes()), ON_THE_GROUND) as stand_in:
        yield stand_in


@pytest.fixture
def start(folder):
    started = []

    def start(drone, *options):
        command = [PYTHON, "-I", "fly.py", "--uri", drone.uri, "--log", "log.csv", *options]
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
    wait_until(lambda: sum(row[0] == FILTERING for row in drone.track) > 50)


def assert_landed_gently(drone):
    wait_until(lambda: not drone.motors_on)
    assert drone.cut_at == 0
    assert not drone.locked
    assert len(drone.modes) == 1, "a change of mode resets the PID's integrators"
    track = np.array(drone.track)
    assert checks.Distances(LEVEL).least(track[track[:, 0] == FILTERING, 1:]) >= 0.1


def test_a_whole_flight(drone, start, folder):
    assert "Landed" in ended(start(drone), 0)
    assert_landed_gently(drone)
    assert np.linalg.norm(drone.position[:2] - STOPS[1, :2]) < 0.06
    wait_until(lambda: not drone.armed)
    logged = read_path(folder / "log.csv")
    assert logged[:, 1].max() > 1.2, "it went through the doorway"
    assert np.allclose(logged[-1], drone.position, atol=0.01)


def test_an_external_feed_is_passed_on_and_its_loss_lands_the_drone(drone, start):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as feed:
        feed.bind(("127.0.0.1", 0))
        port = feed.getsockname()[1]
    script = start(drone, "--positioning", "external", "--feed-port", str(port))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as feed:

        def fed_until_flying():
            for text in (
                "{} {} {}".format(*drone.position),
                "{},{},{},0,0,0,1".format(*drone.position),
                "nan 0 0",
                "junk",
            ):
                feed.sendto(text.encode(), ("127.0.0.1", port))
            return any(row[0] == FILTERING for row in drone.track)

        wait_until(fed_until_flying)
    assert "tracking is lost" in ended(script, 1)
    assert {len(fix) for fix in drone.fixes} == {3, 7}
    assert np.isfinite([fix[0] for fix in drone.fixes]).all()
    assert_landed_gently(drone)


def lose_lighthouse(drone, script):
    drone.logs["lighthouse.status"][1].value = 0


def hold_still(drone, script):
    here = drone.position
    wait_until(lambda: setattr(drone, "position", here) or drone.module["status"] != FILTERING)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda drone, script: script.send_signal(signal.SIGINT), "interrupted"),
        (lambda drone, script: setattr(drone, "deaf", True), "radio link is lost"),
        (lose_lighthouse, "tracking is lost"),
        (hold_still, "stalled"),
    ],
    ids=["ctrl-c", "dropped link", "lost tracking", "stall"],
)
def test_a_mishap_lands_the_drone(drone, start, mishap, words):
    script = start(drone)
    on_the_route(drone)
    mishap(drone, script)
    assert words in ended(script, 1)
    assert_landed_gently(drone)
    assert drone.position[0] < 0.8


def test_a_first_ctrl_c_during_a_landing_lets_it_finish(drone, start):
    script = start(drone)
    on_the_route(drone)
    hold_still(drone, script)
    script.send_signal(signal.SIGINT)
    ended(script, 1)
    assert_landed_gently(drone)


def test_a_link_that_cflib_gives_up_on_ends_without_a_traceback(drone, start):
    script = start(drone)
    on_the_route(drone)
    drone.hang_up()
    assert "lands by itself" in ended(script, 1)
    assert_landed_gently(drone)


def test_a_second_ctrl_c_cuts_the_motors(drone, start):
    script = start(drone)
    on_the_route(drone)
    script.send_signal(signal.SIGINT)
    wait_until(lambda: drone.module["status"] != FILTERING)
    script.send_signal(signal.SIGINT)
    assert "motors were cut" in ended(script, 1)
    assert drone.locked


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda drone: drone.module.__setitem__("sceneId", 0xABC), "holds scene 00000abc"),
        (lambda drone: drone.module.c.boot(b"PMHI\1\0\x60\0", 8), "corrupt hull image"),
        (lambda drone: setattr(drone, "deaf", True), "no reply"),
        (lambda drone: setattr(drone, "variance", 5.0), "never settled"),
        (lambda drone: setattr(drone, "position", (-1.5, 0.5, 0.04)), "the plan starts on the ground at"),
        (lambda drone: [drone.params.pop(name) for name in drone.module.params], "lacks the PolyMerge module"),
        (lambda drone: setattr(drone.params["deck.bcLighthouse4"][1], "value", 0), "no Lighthouse deck"),
    ],
    ids=["wrong scene", "bad image", "no reply", "never settles", "wrong place", "stock firmware", "no deck"],
)
def test_a_failed_check_never_arms(drone, start, fault, words):
    fault(drone)
    assert words in ended(start(drone, "--timeout", "4"), 2)
    assert not drone.ever_armed


def test_a_check_never_arms_and_a_dry_run_never_connects(drone, start):
    assert "is clear" in ended(start(drone, "--dry-run"), 0)
    assert drone.client is None
    assert "Every check passed" in ended(start(drone, "--check"), 0)
    assert not drone.ever_armed


def test_an_unclear_way_down_is_named_before_connecting(drone, start, folder):
    level = scenes.level([*(hull.vertices for hull in LEVEL.hulls), scenes.cuboid((0.8, 0, 0.3), (1.5, 0.6, 0.4))])
    write_export(prepare_export(level, FlightSettings(), STOPS), folder)
    assert "down from the goal is NOT CLEAR" in ended(start(drone), 2)
    assert drone.client is None
