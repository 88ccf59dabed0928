"""The text file through which keep-out zones come and go while `fly.py` runs.

Each line is a box, `X0 Y0 Z0 X1 Y1 Z1`. A hull is a box and then planes, each `; NX NY NZ D`. A # begins a comment.
"""

import math
from pathlib import Path

from .zones import Numbers, Zone

LINGERING = 0.5  # s for which a zone outlasts its line, since an editor empties a file before it writes it
HALF_WRITTEN = 0.1  # s for which a file may make no sense before that counts
LONGEST_ZONE_FILE = 1 << 16  # bytes


def read_zone_file(path: Path, box: Numbers, room: int) -> list[Zone]:
    """There is `room` for so many, within the flight `box`. A ValueError says what is wrong."""
    name = ascii(str(path))
    try:
        if not path.is_file() or path.stat().st_size > LONGEST_ZONE_FILE:
            raise ValueError(f"{name} is missing, or is no short text file of keep-out zones; an empty one will do")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {name}: {error.strerror}") from error
    text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    lines = enumerate((line.partition("#")[0].strip() for line in text.splitlines()), 1)
    zones = list(dict.fromkeys(_zone_of_line(line, f"on line {at} of {name}", box) for at, line in lines if line))
    if len(zones) > room:
        raise ValueError(f"{name} has {len(zones)} keep-out zones, and the drone has room for {room} more")
    return zones


def _zone_of_line(line: str, name: str, box: Numbers) -> Zone:
    def number(word: str) -> float:
        try:
            return float(word)
        except ValueError:
            return math.nan

    corners, *planes = (list(map(number, part.replace(",", " ").split())) for part in line.split(";"))
    try:
        zone = Zone.holding(corners, planes, name)
        zone.check_within(box)
    except ValueError as error:
        raise ValueError(f"the keep-out zone {name} {error}") from error
    return zone


class ZoneFile:
    """While the file makes no sense, its last zones hold, and `problem` says why."""

    def __init__(self, path: Path, box: Numbers, room: int) -> None:
        self.path, self.box, self.room = path, box, room
        self.problem = ""
        self._sound_at = -math.inf
        self._seen: dict[Zone, float] = {}  # when each was last in the file, with the latest first

    def zones(self, now: float) -> list[Zone]:
        try:
            found = dict.fromkeys(read_zone_file(self.path, self.box, self.room), now)
        except ValueError as error:
            self.problem = str(error) if now - self._sound_at > HALF_WRITTEN else ""
            self._seen = dict.fromkeys(self._seen, now)
        else:
            self.problem, self._sound_at = "", now
            gone = {zone: seen for zone, seen in self._seen.items() if zone not in found and now - seen < LINGERING}
            self._seen = found | gone
        return list(self._seen)[: self.room]
