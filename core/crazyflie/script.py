"""Writing `fly.py`: the modules of `core/pilot` without their imports of each other, followed by one flight's plan."""

import pprint
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.box import Box
from ..movers.mover import Mover
from ..pilot import program
from ..pilot.member import Spacing

LONE_MODULES = ("program", "zones", "zone_file", "zone_courier", "zone_watch", "upload")
SHARING_MODULES = (*LONE_MODULES, "traffic", "radios", "member", "feeds", "squadron")
OWN_IMPORT = re.compile(rb"^from \.\w+ import (\([^)]*\)|.*)\r?\n", re.MULTILINE)
ENDING = """

PLAN: dict[str, Any] = {plan}

if __name__ == "__main__":
    exit_at_once({main}(PLAN))
"""


def flight_script(plan: program.Plan) -> bytes:
    return _joined(LONE_MODULES) + _ending("main_alone", _record(plan))


def fleet_script(
    drones: Sequence[tuple[str, str, program.Plan]], movers: Sequence[Mover], spacing: Spacing, box: Box
) -> bytes:
    """Each drone is a name, an address and a plan."""
    record = {
        "drones": [{"name": name, "uri": uri, "plan": _record(plan)} for name, uri, plan in drones],
        "movers": [
            {
                "name": each.name,
                **{size: float(getattr(each, size)) for size in ("radius", "height", "top_speed")},
                "begins": each.position(0.0)[0].round(3).tolist(),
                "box": [box.lo.tolist(), box.hi.tolist()],
            }
            for each in movers
        ],
        "spacing": asdict(spacing),
    }
    return _joined(SHARING_MODULES) + _ending("main_together", record)


def _joined(modules: Sequence[str]) -> bytes:
    paths = map(Path(program.__file__).with_stem, modules)
    return b"\n\n".join(OWN_IMPORT.sub(b"", path.read_bytes()) for path in paths)


def _record(plan: program.Plan) -> dict[str, Any]:
    return asdict(plan) | {"route": np.round(plan.route.rows(), 5).tolist()}


def _ending(main: str, record: dict[str, Any]) -> bytes:
    """The plan goes in as one literal of plain values, so a name can never become code."""
    literal = pprint.pformat(record, width=110, sort_dicts=False)
    return ENDING.format(plan=literal, main=main).encode("ascii", "backslashreplace")
