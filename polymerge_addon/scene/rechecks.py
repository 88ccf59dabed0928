"""What a new cover means for the routes of the last simulation. It is kept with that simulation, and goes with it."""

import json
from collections.abc import Sequence

from bpy.types import Scene

from ...core.library import RouteCheck
from ...core.library.stored_routes import Routes
from . import animation, roster
from .roles import collection_with

BLOCKED = "polymerge_blocked_routes"


def flown_routes(scene: Scene) -> Routes:
    plans = {entry.name: animation.stored_plan(scene, entry.key) for entry in roster.entries(scene)}
    return {name: plan.positions for name, plan in plans.items() if plan}


def store(scene: Scene, checks: Sequence[RouteCheck]) -> None:
    if (flight := collection_with(scene, "flight")) is not None and flight.is_editable:
        flight[BLOCKED] = json.dumps([str(check).removeprefix("WARNING: ") for check in checks if check.is_blocked])


def blocked_routes(scene: Scene) -> list[str]:
    """A sentence for each."""
    flight = collection_with(scene, "flight")
    return [] if flight is None else list(json.loads(flight.get(BLOCKED, "[]")))
