"""Writing `fly.py`: the template, with the route follower and one flight's plan put in."""

import pprint
from pathlib import Path
from typing import Any

from ..flight import follower

TEMPLATE = Path(__file__).with_name("script_template.py")
FOLLOWER_IMPORT = "\nfrom ..flight.follower import Follower\n"
PLAN_LINE = "PLAN: dict[str, Any] = {}\n"


def flight_script(plan: dict[str, Any]) -> str:
    """`plan` holds plain values only. It goes in as a literal, so a name can never become code."""
    pilot = Path(follower.__file__).read_text(encoding="utf-8").split("\n\n", 2)[2]  # without docstring and imports
    before, after = TEMPLATE.read_text(encoding="utf-8").replace(FOLLOWER_IMPORT, "").split(PLAN_LINE)
    literal = pprint.pformat(plan, width=110, sort_dicts=False).encode("ascii", "backslashreplace").decode()
    return f"{before}PLAN: dict[str, Any] = {literal}\n\n{pilot}{after}"
