"""`fly.py --upload` through cflib's bootloader code. The on-board module, built for the host, judges the flash."""

import ast
import hashlib
import itertools
import signal
import struct
import subprocess
import sys
import zlib
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from polymerge.core.crazyflie import firmware, image
from polymerge.core.crazyflie.export import prepare_export, write_export
from polymerge.core.flight.settings import FlightSettings
from polymerge.core.pilot import upload
from support import fleet_faults, piloting, scenes
from support.bootloader import BOOTLOADER, FIRMWARE, HULLS, PAGE, Board
from support.onboard import PYTHON
from support.upload_radio import Air, through_a_dongle

LEVEL = scenes.wall_with_door(0.9, floor=True)
ROUTES = [[(-2.5, y, 0.8), (-1.5, y, 0.8)] for y in (-2, 0, 2)]
KIB = 1024


@pytest.fixture(scope="module", autouse=True)
def cflib():
    """If cflib has an environment of its own, it is borrowed from there. Its bootloader code runs on any NumPy."""
    code = "import cflib.crazyflie.supervisor, pathlib; print(pathlib.Path(cflib.__file__).parents[1])"
    with pytest.MonkeyPatch.context() as patch:
        if sys.executable != PYTHON:
            found = subprocess.run([PYTHON, "-c", code], capture_output=True, text=True).stdout
            patch.setattr(sys, "path", [*sys.path, *found.splitlines()])
        pytest.importorskip("cflib.crazyflie.supervisor")
        pytest.importorskip("cflib.bootloader.cloader")
        yield
    if sys.executable != PYTHON:
        for name in [name for name in sys.modules if name.partition(".")[0] == "cflib"]:
            del sys.modules[name]


def scene_of(data):
    return image.PREFIX.unpack_from(data)[-1]


def grown(data, size, seed=0):
    """A sound image of that size. It ends in planes that no hull uses."""
    planes = np.random.default_rng(seed).integers(-9000, 9000, ((size - len(data)) // 8, 4)).astype("<i2")
    body = bytearray(data[image.PREFIX.size :] + planes.tobytes())
    struct.pack_into("<I", body, 8, struct.unpack_from("<I", body, 8)[0] + len(planes))
    scene = hashlib.sha256(body).digest()[:4]
    return data[:8] + struct.pack("<II", image.PREFIX.size + len(body), zlib.crc32(scene + body)) + scene + body


OLD = grown(piloting.IMAGE, 140 * KIB, seed=1)


@pytest.fixture(scope="module")
def lone():
    return prepare_export(LEVEL, FlightSettings(), np.array(ROUTES[0], float))


@pytest.fixture
def export(lone, tmp_path):
    def export(size=12 * KIB, script=None, data=None):
        script, data = script or lone.files["fly.py"].decode(), data or lone.files["hulls.pmh"]
        (tmp_path / "hulls.pmh").write_bytes(larger := grown(data, size))
        code = compile(script.replace(str(scene_of(data)), str(scene_of(larger))), "fly.py", "exec")
        return SimpleNamespace(image=larger, code=code, folder=tmp_path)

    return export


@pytest.fixture
def board(library):
    made = []
    yield lambda held=OLD, **more: made.append(Board(library, held, **more)) or made[-1]
    for each in made:
        each.discard()


def uploaded(export, air, *options):
    return air.run(export.code, export.folder, "--upload", "--uri", air.boards[0].uri, *options)


def is_up_to_date(board, export):
    has_checked_it = board.state == FIRMWARE and board.drone["sceneId"] == scene_of(export.image)
    return has_checked_it and board.holds(export.image) and board.has_its_firmware


def test_an_export_without_firmware_uploads_through_the_whole_of_cflib(lone, board, tmp_path):
    write_export(lone, tmp_path)
    code, drone = compile((tmp_path / "fly.py").read_bytes(), "fly.py", "exec"), board()
    status, printed = through_a_dongle(code, tmp_path, drone, "--upload", "--uri", drone.uri)
    assert (status, "Uploaded" in printed) == (0, True), printed
    assert is_up_to_date(drone, SimpleNamespace(image=lone.files["hulls.pmh"]))


def test_the_script_finds_its_image_from_another_folder_and_a_dry_run_needs_no_package(lone, tmp_path):
    write_export(lone, tmp_path / "export")
    command = [sys.executable, "-I", "-S", "export/fly.py", "--upload", "--dry-run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "hulls.pmh is whole" in done.stdout, done.stderr) == (0, True, "")


def test_the_upload_and_the_export_agree_on_where_the_image_lies():
    assert (upload.HULL_SECTORS[0] - upload.FIRMWARE_PAGE) * upload.PAGE == firmware.IMAGE_OFFSET
    assert (upload.FLASH_PAGES - upload.HULL_SECTORS[0]) * upload.PAGE == image.CAPACITY


@pytest.mark.parametrize(
    ("size", "held"), [(1000, b""), (128 * KIB + 8, OLD), (image.CAPACITY, OLD)], ids=["one page", "two sectors", "all"]
)
def test_an_image_of_any_size_is_written_once(export, board, size, held):
    new, drone = export(size), board(held)
    status, printed = uploaded(new, Air(drone))
    assert (status, is_up_to_date(drone, new), drone.restarts) == (0, True, 2), printed
    status, printed = uploaded(new, Air(drone))
    assert (status, "already holds" in printed, drone.restarts) == (0, True, 2)


def starts_its_motors(drone):
    drone.wait(2)
    drone.wait(0.5, (0, 0, 0.5))
    return drone.track["motors"].any()


def cuts_of(export, drone):
    """The first and the last of each run of like stages in an undisturbed upload, by their numbers."""
    stages = []
    drone.at_stage = stages.append
    assert uploaded(export, Air(drone))[0] == 0
    runs = (list(run) for _, run in itertools.groupby(enumerate(stages), key=lambda each: each[1]))
    return sorted({each for run in runs for each in (run[0], run[-1])})


def cut_off(export, drone, number, how):
    """Cut an upload off at a stage, and then do as the script says. Returns what the drone held in between."""
    air, count = Air(drone), itertools.count()
    cut = {
        "lost link": lambda: setattr(drone, "is_in_range", False),
        "power off": drone.switch_off,
        "Ctrl-C": lambda: setattr(air, "signal", signal.SIGINT),
    }[how]
    drone.at_stage = lambda stage: next(count) == number and cut()
    status, printed = uploaded(export, air)
    assert status == (2 if "Nothing was written" in printed else 1) and "Uploaded" not in printed, printed
    assert drone.has_its_firmware and (status == 1 or drone.is_unchanged)
    assert air.seconds < 60
    if how == "Ctrl-C":
        assert drone.state == FIRMWARE, printed
    else:
        assert "switch it off and on" in printed
        drone.is_in_range = True
        drone.switch_on()

    held = {scene_of(OLD): "old", scene_of(export.image): "new", 0: "broken"}[drone.drone["sceneId"]]
    assert held == ("old" if drone.holds(OLD) else "new" if drone.holds(export.image) else "broken")
    assert held != "broken" or not starts_its_motors(drone.drone)
    assert uploaded(export, Air(drone))[0] == 0 and is_up_to_date(drone, export)
    drone.discard()
    return held


@pytest.mark.parametrize("how", ["lost link", "power off", "Ctrl-C"])
def test_an_upload_that_is_cut_off_at_any_stage_leaves_a_drone_that_boots_and_takes_another(export, board, how):
    new = export()
    cuts = cuts_of(new, board())
    assert {stage for _, stage in cuts} == {
        *("connect", "prepare restart", "restart", "info", "mapping", "read flash"),
        *("load", "write", "erasing", "programming"),
    }
    assert {cut_off(new, board(), number, how) for number, _ in cuts} == {"old", "broken", "new"}


def test_a_power_cut_between_two_sectors_leaves_no_mix_of_scenes_to_fly_on(export, board):
    new = export(len(OLD))
    second_erasing = [number for number, stage in cuts_of(new, board()) if stage == "erasing"][1]
    for number in second_erasing - 1, second_erasing:
        assert cut_off(new, board(), number, "power off") == "broken"


def test_the_model_drone_would_fly_on_a_whole_image(board):
    assert starts_its_motors(board().drone)


@pytest.mark.parametrize("seed", (0, 1, 4))
def test_lost_and_late_packets_are_made_up_for(export, board, seed):
    new, drone = export(), board()
    status, printed = uploaded(new, Air(drone, loss=0.1, lateness=0.05, seed=seed))
    assert (status, "Trying again" in printed, is_up_to_date(drone, new)) == (0, True, True), printed


def test_flash_that_does_not_keep_the_image_is_never_called_a_success(export, board):
    new, drone = export(), board()
    drone.worn_byte = HULLS + new.image.index(0, 5000)
    status, printed = uploaded(new, Air(drone))
    assert (status, "did not pass the drone's check" in printed, drone.drone["sceneId"]) == (1, True, 0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: None, "cannot read"),
        (lambda data: b"", "no hull image"),
        (lambda data: OLD, "this script is for"),
        (lambda data: data[:-8], "damaged"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "damaged"),
        (lambda data: data[:4] + b"\2" + data[5:], "damaged"),
    ],
    ids=["missing", "empty", "another scene", "short", "flipped", "version"],
)
def test_a_wrong_file_is_refused_before_the_radio_is_used(export, board, change, words):
    new, air = export(), Air(board())
    (path := new.folder / "hulls.pmh").unlink()
    if (contents := change(new.image)) is not None:
        path.write_bytes(contents)
    status, printed = uploaded(new, air)
    assert (status, words in printed, air.seconds) == (2, True, 0), printed


def armed_by_hand(drone):
    drone["model.armsItself"] = 0
    drone.wait(0.5)
    drone.c.send_arming(True)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (armed_by_hand, "is armed"),
        (lambda drone: [drone.params.pop(n) for n in list(drone.params) if "polymerge" in n], "lacks the PolyMerge"),
        (lambda drone: drone.__setitem__("protocol", 3), "do not match"),
    ],
    ids=["armed", "stock", "newer module"],
)
def test_an_unfit_drone_is_not_restarted(export, board, fault, words):
    drone = board()
    fault(drone.drone)
    status, printed = uploaded(export(), Air(drone))
    assert (status, words in printed, drone.restarts) == (2, True, 0), printed


def test_a_drone_in_the_air_is_refused_and_flies_on(export, board):
    drone = board()
    drone.drone.wait(2)
    drone.drone.send_move(1.0, 2.0)
    drone.drone.wait(3)
    status, printed = uploaded(export(), Air(drone))
    drone.drone.wait(1)
    assert (status, "is flying" in printed, drone.restarts) == (2, True, 0), printed
    assert drone.drone.position[2] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("page_size", 2048), ("pages", 512), ("first_page", 400), ("mapping", [4, 16, 1, 64, 1, 128, 4, 192])],
)
def test_another_layout_of_flash_is_not_written_to(export, board, name, value):
    drone = board()
    setattr(drone, name, value)
    status, printed = uploaded(export(), Air(drone))
    assert (status, "not laid out" in printed, drone.is_unchanged, drone.state) == (2, True, True, FIRMWARE)


@pytest.mark.parametrize("held", [b"", OLD], ids=["no image", "an image"])
def test_firmware_may_reach_up_to_the_hull_sectors_but_not_into_them(export, board, held):
    new, (fitting, longer) = export(), (board(held, firmware_size=HULLS - 16 * PAGE + more) for more in (0, 4))
    assert uploaded(new, Air(fitting))[0] == 0 and is_up_to_date(fitting, new)
    status, printed = uploaded(new, Air(longer))
    assert (status, "reach into" in printed, longer.is_unchanged, longer.state) == (2, True, True, FIRMWARE)


def test_a_link_that_is_no_radio_is_refused(export, board):
    status, printed = uploaded(export(), Air(board()), "--uri", "usb://0")
    assert (status, "only by radio" in printed) == (2, True)


@pytest.mark.parametrize("held", [OLD, OLD[:5000], b""], ids=["another scene", "half an image", "no image"])
def test_a_flight_that_finds_the_wrong_image_names_the_upload(export, board, held):
    new, drone = export(), board(held)
    status, printed = Air(drone).run(new.code, new.folder, "--uri", drone.uri)
    assert (status, "--upload" in printed, drone.drone.track["motors"].any()) == (2, True, False), printed


@pytest.fixture(scope="module")
def fleet():
    return fleet_faults.export_of(LEVEL, ROUTES, 0.04, uris=[f"radio://0/80/2M/E7E7E7E70{at}" for at in (1, 2, 3)])


def test_a_fleet_goes_on_past_drones_that_are_left_in_their_bootloaders(export, board, fleet):
    new, drones = export(script=fleet.script, data=fleet.image), [board(number=at) for at in (1, 2, 3)]
    for drone in drones[:2]:
        drone.at_stage = lambda stage, drone=drone: stage == "erasing" and setattr(drone, "is_in_range", False)
    assert Air(*drones).run(new.code, new.folder, "--upload")[0] == 1
    assert [drone.state for drone in drones] == [BOOTLOADER, BOOTLOADER, FIRMWARE] and is_up_to_date(drones[2], new)

    for drone in drones:
        drone.at_stage, drone.is_in_range = lambda stage: None, True
    drones[1].switch_on()
    waiting = drones[0].flash.copy()
    status, printed = Air(*drones).run(new.code, new.folder, "--upload")
    assert (status, "Still to be uploaded: Drone 1\n" in printed) == (2, True), printed
    assert "Drone 1: If the drone does not answer" in printed
    assert is_up_to_date(drones[1], new) and np.array_equal(drones[0].flash, waiting)

    drones[0].switch_on()
    assert Air(*drones).run(new.code, new.folder, "--upload")[0] == 0
    assert all(is_up_to_date(drone, new) for drone in drones) and drones[2].restarts == 2


def test_a_signal_ends_the_upload_of_the_whole_fleet(export, board, fleet):
    new, drones = export(script=fleet.script, data=fleet.image), [board(number=at) for at in (1, 2, 3)]
    air = Air(*drones)
    drones[1].at_stage = lambda stage: stage == "erasing" and setattr(air, "signal", signal.SIGTERM)
    status, printed = air.run(new.code, new.folder, "--upload")
    assert (status, "Still to be uploaded: Drone 2, Drone 3" in printed) == (1, True), printed
    assert [(drone.state, drone.restarts) for drone in drones] == [(FIRMWARE, 2), (FIRMWARE, 2), (FIRMWARE, 0)]


def test_no_module_of_the_script_hides_a_name_of_another(fleet):
    names = Counter()
    for node in ast.parse(fleet.script).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] += 1
        elif isinstance(node, ast.Assign):
            names.update(name.id for name in ast.walk(node.targets[0]) if isinstance(name, ast.Name))
    assert names["upload_to"] == max(names.values()) == 1
