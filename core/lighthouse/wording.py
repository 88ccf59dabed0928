"""The tracking of a route in sentences, for the export, a flight's message and the panel."""

from collections.abc import Sequence

import numpy as np

from ..geometry.box import point_text
from ..placement.wording import sentence
from .mount import DEEPEST, Mount
from .sight import LEAST_ELEVATION, RANGE, View
from .tracking import ENOUGH, Tracking

ONE_STATION_ROOM = 0.2  # m that the on-board module keeps on top of the clearance when its only station is 4 m away
MOST_STRETCHES = 3  # that get a warning each
USUAL_CHANNELS = 4  # that the firmware listens to, unless it is built for more
SAME_FRAME = "the scan must be in the drone's frame, so match marks if it is not, and cover again"


def summary(tracking: Tracking) -> str:
    names = {ENOUGH: "two or more base stations", 1: "only one base station", 0: "no base station"}
    found = [(tracking.stretches(count), name) for count, name in names.items()]
    parts = [f"{_metres(tracking.length(*stretches))} by {name}" for stretches, name in found if stretches]
    return f"From ground to ground, the route is seen for {', and for '.join(parts)}"


def refusal(tracking: Tracking, mounts: Sequence[Mount]) -> str:
    """Where tracking ends and why, or nothing if it never does."""
    if not (unseen := tracking.stretches(0)):
        return ""
    if all(mount.is_buried for mount in mounts):
        places = ", and ".join(_burial(tracking, number, mount) for number, mount in enumerate(mounts))
        advice = ". If the frame is right, cover again with a flight box that holds the stations"
        if not any(mount.outside_box for mount in mounts):
            advice = f". If the frame is right, {_finer(tracking)}"
        return f"the base stations do not fit the scan: {places}; {SAME_FRAME}{advice}"
    first = unseen[0].start
    reasons = ", and ".join(_reason(tracking, number, mount, first) for number, mount in enumerate(mounts))
    if not tracking.counts.any():
        text = f"no base station sees any of the route: at {_place(tracking, first)}, {reasons}. "
        text += f"Check where the stations look. Also, {SAME_FRAME}"
    else:
        what = "tracking would end at" if first else "no base station sees the drone at"
        text = f"{what} {_place(tracking, first)}: {reasons}. No station sees the next "
        text += _metres(tracking.length(unseen[0]))
        if len(unseen) > 1:
            text += f", nor {_metres(tracking.length(*unseen[1:]))} further on"
        text += "; move the route, or move or add a station"
    # Finer hulls are of no use if some point is beyond every station's range or view.
    if (tracking.views[:, tracking.counts == 0] == View.HIDDEN).any(axis=0).all():
        text += f". Hulls are larger than what they cover, so {_finer(tracking)}"
    return text


def warnings(tracking: Tracking, mounts: Sequence[Mount]) -> tuple[str, ...]:
    lines = [line for number, mount in enumerate(mounts) if (line := _station_warning(tracking, number, mount))]
    if max(len(mounts), *(station.channel for station in tracking.stations)) > USUAL_CHANNELS:
        lines.append(
            f"The firmware uses only channels 1 to {USUAL_CHANNELS} unless it is built for more base stations "
            "(CONFIG_DECK_LIGHTHOUSE_MAX_N_BS), and all of them were counted here"
        )
    tightest = sorted(tracking.stretches(1), key=lambda stretch: tracking.room[stretch].min())
    named, rest = tightest[:MOST_STRETCHES], tightest[MOST_STRETCHES:]
    lines += [_lone_station(tracking, stretch) for stretch in sorted(named, key=lambda stretch: stretch.start)]
    if rest:
        lines.append(
            f"Only one base station sees another {_metres(tracking.length(*rest))} of the route, which has at least "
            f"{tracking.room[rest[0]].min():.2f} m to spare there"
        )
    return tuple(lines)


def _lone_station(tracking: Tracking, stretch: slice) -> str:
    seeing = np.flatnonzero((tracking.views[:, stretch] == View.SEEN).any(axis=1))
    who = tracking.stations[seeing[0]].name if len(seeing) == 1 else "one base station at a time"
    narrowest = stretch.start + int(tracking.room[stretch].argmin())
    room = "and the route has that much room"
    if tracking.room[narrowest] < ONE_STATION_ROOM:
        spare = np.floor(tracking.room[narrowest] * 100) / 100
        room = f"but has only {spare:.2f} m to spare at {_place(tracking, narrowest)}, so it may stop there"
    return (
        f"Only {who} sees the {_metres(tracking.length(stretch))} from {_place(tracking, stretch.start)} to "
        f"{_place(tracking, stretch.stop - 1)}. The drone then keeps about {ONE_STATION_ROOM:g} m more from the hulls, "
        f"{room}"
    )


def _station_warning(tracking: Tracking, number: int, mount: Mount) -> str:
    name = sentence(tracking.stations[number].name)
    if mount.is_buried:
        return f"{sentence(_burial(tracking, number, mount))}, so it is not counted"
    if not (tracking.views[number] == View.SEEN).any():
        start = tracking.flown.start
        return f"{name} sees none of the route: at the start, {_reason(tracking, number, mount, start)}"
    if mount.outside_box or mount.is_unseen:
        where = "outside the flight box" if mount.outside_box else "in unseen space"
        return f"{name} is just {where}, where the cover shows nothing; make sure that nothing stands right before it"
    return ""


def _reason(tracking: Tracking, number: int, mount: Mount, index: int) -> str:
    station, view = tracking.stations[number], View(tracking.views[number, index])
    if view == View.BURIED:
        return _burial(tracking, number, mount)
    distance = np.ceil(np.linalg.norm(tracking.points[index] - station.origin) * 100) / 100
    reasons = {
        View.HIDDEN: "is hidden by a hull",
        View.TOO_LOW: f"is less than {LEAST_ELEVATION:g} degrees above the drone, whose sensors face up",
        View.OUT_OF_VIEW: "looks another way",
        View.OUT_OF_RANGE: f"is {distance:.2f} m away, beyond its range of {RANGE:g} m",
    }
    return f"{station.name} {reasons[view]}"


def _burial(tracking: Tracking, number: int, mount: Mount) -> str:
    where = f"in the hulls, over {DEEPEST:g} m from open air"
    if mount.is_over_walls:
        where = "above the seen space, which ends at the top of the walls unless a ceiling is given (--ceiling)"
    elif mount.outside_box:
        where = f"{_metres(mount.outside_box)} outside the flight box"
    elif mount.is_unseen:
        where = "in a wall or in space that the scan never saw"
    return f"{tracking.stations[number].name} at {point_text(mount.origin.round(2))} is {where}"


def _finer(tracking: Tracking) -> str:
    return f"a finer level than {tracking.level} may help"


def _place(tracking: Tracking, index: int) -> str:
    if index in (0, len(tracking.points) - 1):
        leg = f" on the ground under the {'goal' if index else 'start'}"
    elif index < tracking.flown.start:
        leg = " on the way up"
    else:
        leg = " on the way down" if index >= tracking.flown.stop else ""
    return _point(tracking, index) + leg


def _point(tracking: Tracking, index: int) -> str:
    return point_text(tracking.points[index].round(2))


def _metres(length: float) -> str:
    return f"{round(length, 1 if length >= 1 else 2):g} m"
