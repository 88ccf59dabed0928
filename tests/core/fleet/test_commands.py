"""Movers and several routes on the command line."""

import json

import numpy as np
import pytest

from polymerge.core.hulls.hull_file import write_level
from support import crowds, faults, scenes


@pytest.fixture
def folder(tmp_path, monkeypatch):
    write_level(scenes.wall_with_door(0.9, floor=True), tmp_path).rename(tmp_path / "hulls.json")
    (tmp_path / "out.csv").write_text("x,y,z\n-2,0,1\n2,0,1\n")
    (tmp_path / "back.csv").write_text("x,y,z\n2,0,1\n-2,0,1\n")
    (tmp_path / "visitor.csv").write_text("t,x,y,z,radius (cm),height\n0,-0.8,2.8,0.1,30,1.8\n5,-0.8,-2.2,0.1,30,1.8\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


BOTH = "--route", "out.csv", "--route", "back.csv"


def test_a_fleet_is_written_on_one_clock_and_replaced_whole(run, folder):
    assert "All 2 drones arrived" in run("fly", "hulls.json", *BOTH, "--mover", "visitor.csv", "--out", "flown")
    tables = [np.loadtxt(folder / f"flown/flight_{at}.csv", delimiter=",", skiprows=1) for at in range(2)]
    first, second = json.loads((folder / "flown/flights.json").read_text())
    assert np.array_equal(tables[0][:, 0], tables[1][:, 0]) and (first["name"], second["name"]) == (
        "Drone 1",
        "Drone 2",
    )
    tracks = [table[:, 1:4] for table in tables]
    assert first["least_separation"] == pytest.approx(crowds.least_separation(tracks, 1, 1), abs=1e-4)
    assert second["least_downwash_separation"] == pytest.approx(crowds.least_separation(tracks), abs=1e-4)
    assert first["least_mover_clearance"] > 0.1 and (folder / "flown/separation.png").exists()
    run("fly", "hulls.json", "--route", "out.csv", "--out", "flown")
    assert not {"separation.png", "flight_1.csv"} & {path.name for path in (folder / "flown").iterdir()}
    assert "name" not in json.loads((folder / "flown/flights.json").read_text())[0]


def test_one_export_serves_a_fleet_and_names_what_must_be_tracked(run, folder):
    printed = run(
        "export", "hulls.json", *BOTH, "--live-mover", "visitor.csv", "--downwash", 0.4, 0.8, "--out", "drone"
    )
    plan = faults.plan_of((folder / "drone/fly.py").read_text())
    assert [each["uri"][-2:] for each in plan["drones"]] == ["01", "02"] and "positions of 'visitor'" in printed
    assert (plan["spacing"]["sideways"], plan["movers"][0]["radius"]) == (0.45, 0.3)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (("fly", "--route", "out.csv", "--mover", "out.csv"), "cannot read out.csv"),
        (("fly", "--route", "out.csv", "--downwash", 1, 1), "several drones"),
        (("fly", *BOTH, "--compare"), "one drone with no movers"),
        (("fly", *BOTH, "--trajectory", "pieces.csv"), "one planned flight"),
        (("fly", "--route", "out.csv", "--live-mover", "visitor.csv", "--trajectory", "pieces.csv"), "only tracked"),
        (("export", "--route", "out.csv", "--route", "out.csv"), "to take off side by side"),
        (("export", *BOTH, "--uri", "radio://0/80/2M/E7"), "each of the 2 drones"),
        (
            ("export", *BOTH, "--uri", "radio://0/80/2M/E7", "--uri", "radio://1/80/2M/00E7"),
            "two drones have the address",
        ),
        (("export", *BOTH, "--start", 0, 0, 1, "--goal", 1, 1, 1), "not both"),
    ],
)
def test_a_wrong_set_up_writes_nothing(run, folder, command, words):
    assert words in run(command[0], "hulls.json", *command[1:], "--out", "new", status=2)
    assert not (folder / "new").exists()


def test_an_export_says_that_a_tracked_mover_is_not_in_its_proof_and_what_its_path_would_do(run, folder):
    (folder / "stand.csv").write_text("t,x,y,z,radius,height\n0,2,0,0.1,0.3,1.8\n")
    printed = run("export", "hulls.json", "--route", "out.csv", "--live-mover", "stand.csv", "--out", "drone")
    assert "without 'stand'" in printed and "does not arrive safely" in printed and "stays in its way" in printed
    printed = run("export", "hulls.json", "--route", "out.csv", "--live-mover", "visitor.csv", "--out", "drone")
    assert "without 'visitor'" in printed and "does not arrive safely" not in printed


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,-1,0.1,5,0.3,1.8\n4,3,0.1,5,0.3,1.8", "is never in the flight box"),
        ("0,100,0,0,0.3,1.8\n4,104,0,0,0.3,1.8", "is never in the flight box"),
        ("48,-0.8,2.8,0.1,0.3,1.8\n144,-0.8,-2.2,0.1,0.3,1.8", "moves only from 48 to 144 s"),
    ],
)
def test_a_mover_in_other_axes_or_units_is_warned_of(run, folder, rows, words):
    (folder / "odd.csv").write_text(f"t,x,y,z,radius,height\n{rows}\n")
    for command in "fly", "export":
        for option in "--mover", "--live-mover":
            assert words in run(command, "hulls.json", "--route", "out.csv", option, "odd.csv", "--out", command)
