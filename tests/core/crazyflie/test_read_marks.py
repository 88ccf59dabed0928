"""The script that reads marks, as a process on the real cflib, against the stand-in on the loopback interface."""

import subprocess

import pytest

import polymerge
from polymerge.core.placement.marks_file import read_any_marks
from support.lighthouse import in_the_corners
from support.onboard import PYTHON, Drone
from support.stand_in import StandIn


@pytest.fixture
def read(library, tmp_path):
    if subprocess.run([PYTHON, "-c", "import cflib"], capture_output=True).returncode:
        pytest.skip("cflib is not installed")
    polymerge.prepare_marks(tmp_path)
    drone = Drone(library, b"", (1.5, -0.5, 0.02), stations=in_the_corners((0, 0, 0)))

    def read(typed, *options):
        with StandIn(drone) as radio:
            command = [PYTHON, "read_marks.py", "--uri", radio.uri, *options]
            return subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True, timeout=60)

    return drone, read


def test_it_adds_the_place_of_the_mark_under_the_drone(read, tmp_path):
    assert read[1]("door, left\n\n").returncode == 0
    ((name, place, in_scan),) = read_any_marks(tmp_path / "marks.csv")
    assert (name, in_scan) == ("door, left", None)
    assert place == pytest.approx((1.5, -0.5, 0), abs=0.01)


def test_it_reads_nothing_without_base_stations(read, tmp_path):
    read[0].world.fixes_come = False
    assert "does not see the base stations" in read[1]("door\n", "--timeout", "3").stdout
    assert "door" not in (tmp_path / "marks.csv").read_text()


def test_it_leaves_another_table_alone(read, tmp_path):
    (tmp_path / "marks.csv").write_text("my,own\n1,2\n")
    assert read[1]("door\n").returncode == 2
    assert (tmp_path / "marks.csv").read_text() == "my,own\n1,2\n"
