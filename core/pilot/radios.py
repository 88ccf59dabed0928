"""Sharing out a fleet's drones among the Crazyradios, and refusing a fleet that they cannot serve."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from .program import PERIOD, Stop
from .traffic import ITEMS_A_PACKET

RADIO_BUDGET = 360  # packets a second: four fifths of the 450 that one radio is estimated to pass
REPORT_RATE = 50 + 25 + 12.5  # packets a second from a drone. Each comes in the reply to a packet that goes to it
TRAFFIC_PERIOD, SHARED_FIX_PERIOD = 0.05, 0.02  # s between the others' positions, and between a drone's own fixes
RADIO_URI = re.compile(r"radio://(?P<radio>\w+)/(?P<channel>\d+)/(?P<rate>250K|1M|2M)/(?P<address>[\dA-Fa-f]{1,10})")


def packet_rate(others: int, sends_fixes: bool) -> float:
    """The packets a second that one drone needs, among so many movers and other drones."""
    traffic = math.ceil(others / ITEMS_A_PACKET) / TRAFFIC_PERIOD
    return max(1 / PERIOD + traffic + sends_fixes / SHARED_FIX_PERIOD, REPORT_RATE)


def check_addresses(uris: Sequence[str]) -> None:
    drones: set[object] = set()
    for uri in uris:
        parts = RADIO_URI.fullmatch(uri)
        if not (parts or re.fullmatch(r"(udp|tcp|usb)://\S+", uri)) or (parts and int(parts["channel"]) > 125):
            raise Stop(f"{uri!a} is no address of a drone; it should look like radio://0/80/2M/E7E7E7E701")
        if parts and parts["rate"] != "2M":
            raise Stop(f"{uri} is too slow a link for a drone that shares the air; set the drone to 2M in cfclient")
        if (drone := (int(parts["channel"]), int(parts["address"], 16)) if parts else uri) in drones:
            raise Stop(f"two drones have the address {uri}; give each its own, in cfclient and here")
        drones.add(drone)


def check_channels(uris: Sequence[str], rate: float) -> None:
    """Two radios on one channel disturb each other, so a channel carries no more than one radio does."""
    channels = Counter(int(parts["channel"]) for parts in map(RADIO_URI.fullmatch, uris) if parts)
    for channel, count in channels.items():
        if count * rate > RADIO_BUDGET:
            raise Stop(
                f"{count} drones on channel {channel} need {count * rate:.0f} packets a second, and one radio serves "
                f"{RADIO_BUDGET}; put at most {RADIO_BUDGET // rate:.0f} on a channel, with a radio for each channel"
            )


def on_radios(uris: Sequence[str], rate: float, radios: int) -> list[str]:
    """The addresses with each channel on the least busy of so many `radios`, unless they name a radio other than 0."""
    check_channels(uris, rate)
    found = [parts for parts in map(RADIO_URI.fullmatch, uris) if parts]
    if found and not radios:
        raise Stop("no Crazyradio is plugged in")
    loads, chosen = Counter[str](), {parts.string: parts["radio"] for parts in found}
    if set(chosen.values()) == {"0"}:
        for channel, count in Counter(int(parts["channel"]) for parts in found).most_common():
            radio = min(map(str, range(radios)), key=loads.__getitem__)
            chosen |= {parts.string: radio for parts in found if int(parts["channel"]) == channel}
            loads[radio] += count
    if (most := max(Counter(chosen.values()).values(), default=0)) * rate > RADIO_BUDGET:
        raise Stop(
            f"{most} drones on one radio need {most * rate:.0f} packets a second, and it serves {RADIO_BUDGET}; "
            f"plug in a radio for every {RADIO_BUDGET // rate:.0f} drones"
        )
    return [re.sub(r"//\w+/", f"//{chosen[uri]}/", uri, count=1) if uri in chosen else uri for uri in uris]


def radios_plugged_in() -> int:
    try:
        from cflib.drivers.crazyradio import get_serials

        return len(get_serials())
    except ImportError as error:
        raise Stop('cflib is not installed: pip install "cflib>=0.1.34"') from error
    except (OSError, ValueError) as error:  # pyusb's errors, as without the permission to use a radio
        raise Stop(f"cannot look for Crazyradios: {error}") from error
