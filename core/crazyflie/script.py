"""Writing `fly.py`: the fixed program, byte for byte, followed by one flight's plan."""

import pprint
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..pilot import program

ENDING = """

PLAN: dict[str, Any] = {plan}

if __name__ == "__main__":
    exit_at_once(main(PLAN))
"""


def flight_script(plan: program.Plan) -> bytes:
    """The plan goes in as one literal of plain values, so a name can never become code."""
    record = asdict(plan) | {"route": np.round(plan.route.rows(), 5).tolist()}
    literal = pprint.pformat(record, width=110, sort_dicts=False)
    return Path(program.__file__).read_bytes() + ENDING.format(plan=literal).encode("ascii", "backslashreplace")
