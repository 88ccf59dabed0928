"""The modules and scripts of earlier releases: the faults that the model shows in them, and their mix with today's."""

import subprocess
import tarfile
from dataclasses import replace
from functools import cache
from io import BytesIO
from types import SimpleNamespace

import pytest

from polymerge.core.flight.settings import FlightSettings
from support import checks, faults, in_blender, onboard, scenes
from support.faults import LIGHTHOUSE, MOTION_CAPTURE
from support.simulated_link import Link, run_script

LEVEL = scenes.wall_with_door(0.7, floor=True)
STOPS = [(-1.5, 0, 0.9), (1.5, 0, 1.2)]
DISTANCES = checks.Distances(LEVEL)
FIRST, SECOND = "d16d9ac", "ceea328"


@pytest.fixture(scope="module")
def route():
    return faults.route_of(LEVEL, STOPS, 0.04)


def released_script(core, plan):
    """The script that the release in the folder `core` wrote: its template, with its follower and the plan put in."""
    template = (core / "crazyflie/script_template.py").read_text(encoding="utf-8")
    follower = (core / "flight/follower.py").read_text(encoding="utf-8")
    script = template.replace("from ..flight.follower import Follower\n", follower)
    return script.replace("PLAN: dict[str, Any] = {}", f"PLAN: dict[str, Any] = {plan!r}")


@pytest.fixture(scope="module")
def release(library, route, tmp_path_factory):
    """Gives a commit's module, and its script with one of today's plans in it. The first release kept no margin."""

    @cache
    def built(commit):
        folder, command = tmp_path_factory.mktemp(commit), ["git", "archive", commit, "core/crazyflie", "core/flight"]
        archive = subprocess.run(command, cwd=in_blender.ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip("the project's git history is not at hand")
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        planned = faults.route_of(LEVEL, STOPS, 0.04, FlightSettings(margin=0)) if commit == FIRST else route
        planned = replace(planned, script=released_script(folder / "core", faults.plan_of(planned.script)))
        return SimpleNamespace(library=onboard.build_library(folder, folder / "core/crazyflie/onboard"), route=planned)

    return built


def flights(library, route, case, count, system=LIGHTHOUSE):
    return (faults.fly(library, route, case, seed, -0.002, DISTANCES, system) for seed in range(count))


@pytest.mark.parametrize(
    ("commit", "case", "fault"),
    [
        (FIRST, "radio loss", "climbed"),
        (FIRST, "wrong heading", "stopped in the air"),
        (FIRST, "pushing pilot", "entered the radius"),
        (SECOND, "aborted take-off", "entered the radius"),
        (SECOND, "light drone", "stopped in the air"),
        (SECOND, "high-level radio loss", "never ended"),
    ],
)
def test_the_model_shows_the_unsafe_faults_of_a_release(release, commit, case, fault):
    old, system = release(commit), MOTION_CAPTURE if commit == FIRST else LIGHTHOUSE
    assert any(fault in outcome.faults(0.1) for outcome in flights(old.library, old.route, case, 20, system))


def test_the_model_shows_how_the_second_release_misreads_lighthouse(release):
    old = release(SECOND)
    assert all("tracking is lost" in it.printed for it in flights(old.library, old.route, "station hidden", 4))
    assert all(it.holds for it in flights(old.library, old.route, "long hover", 2))
    assert all("never settled" in it.printed for it in flights(old.library, old.route, "one station", 2))
    assert any("supervisor stopped it" in it.printed for it in flights(old.library, old.route, "late arming", 40))


@pytest.mark.parametrize("commit", [FIRST, SECOND])
@pytest.mark.parametrize("system", faults.SYSTEMS)
def test_a_released_export_flies_on_todays_module(library, release, commit, system):
    (outcome,) = flights(library, release(commit).route, "planned route", 1, system)
    assert (outcome.status, outcome.faults(0.1), outcome.locked) == (0, [], False)


def test_a_released_script_cannot_leave_todays_filter_off(library, release):
    assert not any(it.faults(0.1) for it in flights(library, release(SECOND).route, "aborted take-off", 6))


def test_todays_script_does_not_arm_the_first_releases_module(release, route):
    drone = route.drone(release(FIRST).library)
    assert "do not match" in run_script(route.script, Link(drone))[1]
    assert not drone.track["motors"].any()


def test_todays_script_flies_the_second_releases_module_with_a_warning(release, route):
    (outcome,) = flights(release(SECOND).library, route, "planned route", 1)
    assert (outcome.status, "module is out of date" in outcome.printed) == (0, True)
