"""A program written for the first release, with its import paths and its kinds of result."""

import importlib
import json

import numpy as np
import pytest

import polymerge
from polymerge.core import compat
from polymerge.core.splats import demo_room


@pytest.mark.parametrize("old", compat.MOVED)
def test_an_old_path_leads_to_the_very_module_that_answers_for_it(old):
    module = importlib.import_module(f"polymerge.core.{old}")
    assert module is importlib.import_module(f"polymerge.core.{compat.MOVED[old]}")
    assert module.__name__ == module.__spec__.name == f"polymerge.core.{compat.MOVED[old]}"


def test_old_names_are_attributes_too_and_others_still_fail():
    assert polymerge.core.errors.PolyMergeError is polymerge.PolyMergeError
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("polymerge.core.nothing")
    assert not hasattr(polymerge.core, "nothing")


def test_the_steps_still_give_dictionaries_and_plan_a_route_or_a_flight(room_ply, tmp_path):
    from polymerge.core.box import Box
    from polymerge.core.cli import steps
    from polymerge.core.cli.report import report_lines
    from polymerge.core.flight.navigator import Navigator
    from polymerge.core.flight.settings import FlightSettings
    from polymerge.core.hulls.settings import CoverSettings
    from polymerge.core.obstacles.obstacles import Cloud, Obstacles
    from polymerge.core.splats.formats import ReadOptions

    obstacles = Obstacles((Cloud(steps.read_step(room_ply, ReadOptions()).splats, np.eye(4)),))
    settings, flying = CoverSettings(Box.of(demo_room.BOX), 0.2), FlightSettings()
    result = steps.cover_step(obstacles, settings, [steps.hulls_within(640, "planes", settings)], {"name": "room"})
    steps.write_cover(result, tmp_path)
    assert json.loads((tmp_path / "report.json").read_text()) == result.report
    assert result.report["levels"][0]["hulls"] == 40 and "Space kept" in "".join(report_lines(result.report))
    assert [verdict.covered for verdict in steps.verify_step(obstacles, result.levels)] == [True]

    (level,) = result.levels
    stops = steps.suggest_step(level, flying)
    assert steps.fly_step(level, [], flying, stops).outcome == "arrived"
    assert "hulls.pmh" in steps.export_step(level, [], flying, stops, None).files
    assert steps.evaluate_step([level], flying, 1)[0]["outcomes"] == {"arrived": 1}
    navigator = Navigator(level, flying)
    assert navigator.follow(navigator.plan(*stops)).outcome == "arrived"
    assert navigator.plan(stops[0], (0, 0, -9)).outcome == "goal_blocked"
