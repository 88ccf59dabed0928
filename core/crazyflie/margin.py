"""The margin that an export keeps when the user gives none.

A real drone has dead time and overshoots, so under the filter it comes a few centimetres nearer than the model does.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

from ..flight.navigation import Asked, Navigator
from ..flight.settings import FlightSettings
from ..hulls.hull import Level

USUAL_MARGIN = 0.05  # m
MARGINS = tuple(millimetres / 1000 for millimetres in range(50, -1, -5))
ROUNDING = 0.002  # m by which the flash image can grow a hull


def widest_margin(level: Level, settings: FlightSettings, stops: Asked, error: float = 0.0) -> float:
    """The usual margin if a route through the `stops` fits it, and otherwise the most that one does, or 0.

    The route must leave room for `error` as well. The margin is in the flash image, so no keep-out zone has a say.
    """
    settings = settings.without_zones

    def fits(margin: float) -> bool:
        return Navigator(level, replace(settings, margin=margin + error + ROUNDING)).connects(stops)

    # Most routes have room to spare, and the roadmap that shows so is the one that their flight needs next.
    if Navigator(level, replace(settings, margin=USUAL_MARGIN + error)).connects(stops, ROUNDING) or fits(USUAL_MARGIN):
        return USUAL_MARGIN
    return MARGINS[bisect_left(MARGINS, True, 1, len(MARGINS) - 1, key=fits)]


def common_margin(level: Level, settings: FlightSettings, routes: Sequence[Asked], error: float = 0.0) -> float:
    """The margin that was given, or else the widest that all the routes fit."""
    if settings.margin_is_given:
        return settings.margin
    return min(widest_margin(level, settings, route, error) for route in routes)


def thin_margin_warning(margin: float) -> str:
    return (
        f"The route leaves room for a margin of only {margin:g} m, and a real drone needs {USUAL_MARGIN:g} m to be "
        "sure of staying outside its radius. Use a finer level or a roomier route, or fly slowly"
    )
