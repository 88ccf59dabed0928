"""A fleet's fly.py and several copies of the module together, on rigid bodies and over radios that lose packets."""

import ast
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from polymerge.core.pilot import radios
from polymerge.core.pilot.program import Stop
from support import checks, crowds, faults, fleet_faults, scenes
from support.onboard import FILTERING, PYTHON
from support.simulated_air import SimulatedAir
from support.stand_in import StandIn

LEVEL = scenes.wall_with_door(0.9, floor=True)
DISTANCES = checks.Distances(LEVEL)
PLACES = np.array([(-1.5, 0, 0.9), (1.5, 0, 1.2), (-1.5, 1.5, 1), (1.5, 1.5, 0.8)])
WALKER = crowds.gently(
    crowds.walker(np.array([(-1.4, 2.5, 0.04), (-1.4, -1, 0.04), (-2.9, -1.2, 0.04)]), 1, known=False)
)


@pytest.fixture(scope="module")
def four():
    return fleet_faults.export_of(LEVEL, [PLACES[[at, at ^ 1]] for at in range(4)], 0.04)


@pytest.fixture(scope="module")
def stacked():
    """The second drone passes straight over the first."""
    ends = [[(-2.5, -1, 0.5), (-0.5, -1, 0.5)], [(-1.5, -2.5, 1.7), (-1.5, 0.5, 1.7)]]
    return fleet_faults.export_of(LEVEL, ends, 0.04)


@pytest.fixture(scope="module")
def among():
    return fleet_faults.export_of(LEVEL, [[(-1.5, -2.5, 1), (-1.5, 1.5, 1)]], 0.04, [WALKER])


def flown(library, export, *options, each_step=lambda air: None, drones=None, **air):
    air = SimulatedAir(drones or export.drones(library), export.movers, each_step=each_step, **air)
    status, printed = air.run(export.script, "--positioning", "external", "--timeout", "6", *options)
    return fleet_faults.judged(air, status, printed, DISTANCES), air


@pytest.mark.parametrize(
    ("case", "system", "status", "words"),
    [
        ("late drone", faults.LIGHTHOUSE, 0, "Drone 4: Landed"),
        ("late drone, and nobody waits", faults.MOTION_CAPTURE, 0, "Drone 4: Landed"),
        ("cut link", faults.MOTION_CAPTURE, 1, "is silent"),
        ("cut link", faults.LIGHTHOUSE, 1, "No word from the drone"),
        ("low battery", faults.LIGHTHOUSE, 1, "battery is low"),
        ("Ctrl-C", faults.MOTION_CAPTURE, 1, "interrupted"),
    ],
)
def test_four_drones_end_safely_on_the_ground(library, four, case, system, status, words):
    outcome = fleet_faults.fly(library, four, case, 1, DISTANCES, system)
    assert (outcome.status, words in outcome.printed, outcome.faults(0.1)) == (status, True, []), outcome.printed
    assert outcome.downwash >= 1 and not any(each.locked for each in outcome.each)
    assert outcome.packets == pytest.approx(radios.packet_rate(3, system != faults.LIGHTHOUSE), abs=3)


@pytest.mark.parametrize("mishap", ["Ctrl-C", "lost fixes"])
def test_no_drone_comes_down_on_another(library, stacked, mishap):
    def when_stacked(air):
        low, high = (drone.position for drone in air.drones)
        if air.route_time > 0 and np.hypot(*(high - low)[:2]) < 0.75 and not air.squadron.members[0].interrupts:
            if mishap == "Ctrl-C":
                air.squadron.interrupt()
            else:
                air.links[0].extpos.send_extpos = lambda *_: None

    outcome, _ = flown(library, stacked, each_step=when_stacked)
    assert (outcome.status, outcome.faults(0.1)) == (1, []) and outcome.downwash >= 1
    assert mishap == "Ctrl-C" or "Drone 1 does not know where it is" in outcome.printed


def test_a_tracked_walker_is_given_way_to(library, among):
    outcome = fleet_faults.fly(library, among, "lost packets", 0, DISTANCES, faults.LIGHTHOUSE)
    assert (outcome.status, outcome.faults(0.1)) == (0, []) and outcome.from_movers < 0.8, outcome.printed


def test_the_flight_lands_when_the_walker_is_lost(library, among):
    outcome = fleet_faults.fly(library, among, "lost mover", 3, DISTANCES)
    assert (outcome.status, "tracking of 'walker' is lost" in outcome.printed, outcome.on_the_ground) == (1, True, True)


def test_an_early_landing_lets_a_walker_pass_first(library, among):
    def interrupt(air):
        if air.route_time > 2 and not air.squadron.members[0].interrupts:
            air.squadron.interrupt()

    outcome, _ = flown(library, among, each_step=interrupt)
    assert (outcome.status, outcome.faults(0.1)) == (1, [])


def test_a_drone_with_anothers_fixes_is_stopped_just_above_the_ground(library, stacked):
    drones = stacked.drones(library)
    air = SimulatedAir(drones)
    air.links.reverse()
    status, printed = air.run(stacked.script, "--positioning", "external")
    assert (status, "Drone 1 is tracked as Drone 2" in printed) == (1, True), printed
    assert np.max(air.positions, axis=(0, 1))[2] < 0.3


@pytest.mark.parametrize(
    ("fault", "options", "words"),
    [
        (lambda air: air.drones[3].__setitem__("revision", 2), [], "Drone 4: Not flying: its module is too old"),
        (lambda air: air.drones[2].__setitem__("sceneId", 7), [], "Drone 3: Not flying: the drone holds scene"),
        (lambda air: setattr(air.links[1], "up", False), [], "Drone 2: Not flying: no reply"),
        (lambda air: setattr(air.links[1].appchannel, "send_packet", len), [], "does not hear of the others"),
        (lambda air: setattr(air.links[1].appchannel, "send_packet", None), [], "cannot be told of the others"),
        (lambda air: setattr(air, "radios", 1), [], "plug in a radio for every 2 drones"),
        (lambda air: None, ["--uri", "radio://0/80/2M/01"], "--uri needs 4 values"),
    ],
    ids=["old module", "scene", "switched off", "deaf", "relay", "radios", "addresses"],
)
def test_one_failed_check_keeps_every_drone_down(library, four, fault, options, words):
    fault(air := SimulatedAir(four.drones(library)))
    status, printed = air.run(four.script, "--positioning", "external", "--timeout", "3", *options, aftermath=1)
    assert (status, words in printed) == (2, True), printed
    assert not any(drone.track["motors"].any() for drone in air.drones)


@pytest.mark.parametrize(("scale", "words"), [(0, "a mover stays too near it"), (1000, "send metres")])
def test_a_mover_at_the_pad_or_in_millimetres_keeps_the_drone_down(library, among, scale, words):
    wrong = replace(WALKER, times=[0], points=WALKER.points[:1] * scale + among.stands[0])
    outcome, air = flown(library, replace(among, movers=(wrong,)))
    assert (outcome.status, words in outcome.printed, FILTERING in np.ravel(air.statuses)) == (2, True, False)


def test_each_channel_gets_the_least_busy_radio():
    uris = [f"radio://0/{channel}/2M/E7E7E7E70{at}" for at, channel in enumerate((10, 10, 20, 30))]
    assert [uri[8] for uri in radios.on_radios(uris, 140, 2)] == ["0", "0", "1", "1"]
    chosen = [uri.replace("//0", f"//{radio}") for uri, radio in zip(uris, (1, 1, 0, 2), strict=True)]
    assert radios.on_radios(chosen, 140, 3) == chosen
    for rate, count, words in (140, 1, "one radio"), (190, 4, "on channel 10"), (90, 0, "no Crazyradio"):
        with pytest.raises(Stop, match=words):
            radios.on_radios(uris, rate, count)


def test_the_script_is_one_program_in_which_names_stay_text():
    name = 'x"""\n__import__("os")._exit(7) # \N{SNOWMAN} %s {}'
    script = fleet_faults.export_of(LEVEL, [PLACES[[0, 2]]], 0.04, [replace(WALKER, name=name)]).script
    tree = ast.parse(script)
    targets = [each for node in tree.body if isinstance(node, ast.Assign) for each in ast.walk(node.targets[0])]
    names = [getattr(node, "name", None) for node in tree.body] + [getattr(each, "id", None) for each in targets]
    assert [name for name, count in Counter(filter(None, names)).items() if count > 1] == []
    assert not any(isinstance(node, ast.ImportFrom) and node.level for node in ast.walk(tree))
    assert faults.plan_of(script)["movers"][0]["name"] == name
    for option in ("--dry-run", "--help"):
        assert subprocess.run([PYTHON, "-I", "-", option], input=script, text=True, capture_output=True).returncode == 0
    command = [PYTHON, "-I", "-", "--dry-run", "--mover-body", "a", "b"]
    assert "needs 1 value" in subprocess.run(command, input=script, text=True, capture_output=True).stderr


def test_two_drones_pass_their_checks_through_the_real_cflib(library, stacked, tmp_path):
    if subprocess.run([PYTHON, "-c", "import cflib.crazyflie.supervisor"], capture_output=True).returncode:
        pytest.skip("cflib is not installed")
    first, second = stacked.drones(library, faults.LIGHTHOUSE)
    (tmp_path / "fly.py").write_text(stacked.script)
    with StandIn(first) as one, StandIn(second) as other:
        command = [PYTHON, "-I", "fly.py", "--check", "--uri", one.uri, other.uri]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.returncode, "Every check passed" in done.stdout) == (0, True), done.stderr
