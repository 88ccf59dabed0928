"""What an export for a fleet checks and says on top of one for a lone drone: addresses, radios and tracking."""

from collections.abc import Sequence

from ..feedback.errors import PolyMergeError
from ..fleet.fleet import Fleet, Mission
from ..fleet.verdict import absence_warnings
from ..pilot.program import USUAL_URI, Stop
from ..pilot.radios import RADIO_BUDGET, check_addresses, check_channels, packet_rate


def usual_uri(number: int) -> str:
    """For a fleet's drone, counted from 1."""
    return f"{USUAL_URI[:-2]}{number:02X}"


def checked_uris(mission: Mission) -> tuple[str, ...]:
    count = len(mission.routes)
    if mission.uris and len(mission.uris) != count:
        raise PolyMergeError(
            f"give a radio address for each of the {count} drones or for none, not {len(mission.uris)}"
        )
    uris = mission.uris or ((USUAL_URI,) if count == 1 else tuple(map(usual_uri, range(1, count + 1))))
    try:
        check_addresses(uris)
    except Stop as error:
        raise PolyMergeError(str(error)) from error
    return uris


def _rate(mission: Mission, sends_fixes: bool) -> float:
    return packet_rate(len(mission.routes) - 1 + len(mission.air.movers), sends_fixes)


def sharing_lines(mission: Mission) -> list[str]:
    lines = []
    if len(mission.routes) > 1:
        lighthouse, captured = (RADIO_BUDGET // _rate(mission, fixes) for fixes in (False, True))
        lines.append(
            f"One radio serves {lighthouse:.0f} such drones under Lighthouse, or {captured:.0f} under motion capture"
        )
    if tracked := ", ".join(repr(mover.name) for mover in mission.air.movers if not mover.known):
        lines.append(f"That simulation is without {tracked}, since the path of a mover that is only tracked is a guess")
    if mission.air.movers:
        names = ", ".join(repr(mover.name) for mover in mission.air.movers)
        lines.append(f"fly.py takes off only while it gets the positions of {names}; see its --movers-from")
    return lines


def guess_warnings(guessed: Fleet | None) -> list[str]:
    if guessed is None:
        return []
    if guessed.arrived_safely:
        return absence_warnings(guessed.flights[0])
    return [
        f"If the tracked movers keep to the paths that were given, the flight does not arrive safely. {guessed.message}"
    ]


def radio_warnings(mission: Mission, uris: Sequence[str]) -> list[str]:
    try:
        check_channels(uris, _rate(mission, sends_fixes=False))
    except Stop as error:
        return [f"fly.py will not arm unless its --uri gives other addresses: {error}"]
    return []
