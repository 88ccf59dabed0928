"""A keep-out zone as the drone holds it, and the packets that change the drone's table of them.

docs/formats.md has the layout, and `pm_zones.h` is the other end.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

MOST_ZONES, MOST_ZONE_PLANES = 8, 10
ZONE_STEPS = 250  # to a metre
FARTHEST_STEP = 32767  # which is 131 m. The drone's estimator gives up at 100 m
UNIT_NORMAL = 1 << 14
THINNEST_ZONE = 0.001  # m. A flat zone is most likely an area on the floor that was meant to have a height
SWAY = 0.07  # m by which a drone strays from the line of its take-off, or from its goal

ZONE_RECORD = struct.Struct(f"<6h2H{4 * MOST_ZONE_PLANES}h")
PART_PACKET, COMMIT_PACKET = struct.Struct("<BBI24s"), struct.Struct("<BxIII")
PART_TYPE, COMMIT_TYPE = 0x20, 0x30
PART_SIZE = 24

Numbers = Sequence[float]


@dataclass(frozen=True)
class Zone:
    """A box, less what lies beyond some planes. It is in whole steps, so the plan and the drone have the very same."""

    lo: tuple[int, ...]
    hi: tuple[int, ...]
    planes: tuple[tuple[int, ...], ...] = ()  # a normal of UNIT_NORMAL or just under, and d. n.p + d <= 0 inside
    name: str = field(default="", compare=False)

    @classmethod
    def holding(cls, corners: Numbers, planes: Sequence[Numbers] = (), name: str = "") -> "Zone":
        """Rounded outward from its two corners and its planes, in metres. A ValueError says what is wrong with them."""
        if len(corners) != 6 or not all(map(math.isfinite, corners)):
            raise ValueError("needs six finite numbers: X0 Y0 Z0 X1 Y1 Z1")
        if len(planes) > MOST_ZONE_PLANES:
            raise ValueError(f"has {len(planes)} planes, and the drone holds {MOST_ZONE_PLANES} for each zone")
        lo, hi, farthest = [], [], FARTHEST_STEP / ZONE_STEPS
        for axis, low, high in zip("XYZ", corners[:3], corners[3:], strict=True):
            if low > high:  # the numbers are most likely in another order, and sorting them would hide that
                raise ValueError(f"has {axis}0 = {low:g} above {axis}1 = {high:g}; the order is X0 Y0 Z0 X1 Y1 Z1")
            if high - low < THINNEST_ZONE:
                raise ValueError(f"has no volume: {axis} runs from {low:g} to {high:g}")
            if low >= farthest or high <= -farthest:
                raise ValueError(f"is over {farthest:.0f} m from the origin; check that it is in metres")
            lo.append(max(math.floor(max(low, -farthest) * ZONE_STEPS), -FARTHEST_STEP))
            hi.append(min(math.ceil(min(high, farthest) * ZONE_STEPS), FARTHEST_STEP))
        stored = (_stored_plane(plane, lo, hi) for plane in planes)
        # Leaving out a plane that does not fit makes the zone larger.
        return cls(tuple(lo), tuple(hi), tuple(each for each in stored if abs(each[3]) <= FARTHEST_STEP), name)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Zone":
        return cls(tuple(record["lo"]), tuple(record["hi"]), tuple(map(tuple, record["planes"])), record["name"])

    def __str__(self) -> str:
        return f"keep-out zone {self.name}".strip()

    @property
    def corners(self) -> list[float]:
        """X0 Y0 Z0 X1 Y1 Z1 of its box, in metres."""
        return [steps / ZONE_STEPS for steps in (*self.lo, *self.hi)]

    @property
    def extent(self) -> str:
        x0, y0, z0, x1, y1, z1 = self.corners
        shape = "a hull within the box" if self.planes else "the box"
        return f"{shape} from ({x0:g}, {y0:g}, {z0:g}) to ({x1:g}, {y1:g}, {z1:g})"

    @cached_property
    def faces(self) -> list[Numbers]:
        """Planes in metres, with those of the box first. No normal is longer than 1, so no height is overstated."""
        x0, y0, z0, x1, y1, z1 = self.corners
        box = (1, 0, 0, -x1), (0, 1, 0, -y1), (0, 0, 1, -z1), (-1, 0, 0, x0), (0, -1, 0, y0), (0, 0, -1, z0)
        slanted = ((x / UNIT_NORMAL, y / UNIT_NORMAL, z / UNIT_NORMAL, d / ZONE_STEPS) for x, y, z, d in self.planes)
        return [*box, *slanted]

    def clearance(self, point: Numbers) -> float:
        """The height above its highest face, which is negative inside and never more than the true distance."""
        return max(_above(face, point) for face in self.faces)

    def column_clearance(self, point: Numbers) -> float:
        """The same from the zone with all the space above it, which the faces that do not look up enclose."""
        return max(_above(face, point) for face in self.faces if face[2] <= 0)

    def is_near(self, start: Numbers, end: Numbers, clearance: float) -> bool:
        """Whether any point of a segment has less than this `clearance`."""
        enter, leave = 0.0, 1.0
        for face in self.faces:
            first, last = _above(face, start) - clearance, _above(face, end) - clearance
            if first >= 0 and last >= 0:
                return False
            if first >= 0:
                enter = max(enter, first / (first - last))
            elif last >= 0:
                leave = min(leave, first / (first - last))
        return enter < leave

    def check_within(self, box: Numbers) -> None:
        """A zone that misses the flight box, given by its six numbers, is most likely in other units or axes."""
        own = self.corners
        if any(own[axis] > box[axis + 3] or own[axis + 3] < box[axis] for axis in range(3)):
            raise ValueError("lies outside the flight box; check that it is in metres and in the cover's frame")

    def packed(self) -> bytes:
        planes = [number for plane in self.planes for number in plane]
        unused = [0] * (4 * MOST_ZONE_PLANES - len(planes))
        return ZONE_RECORD.pack(*self.lo, *self.hi, 1, len(self.planes), *planes, *unused)


def _above(face: Numbers, point: Numbers) -> float:
    return face[0] * point[0] + face[1] * point[1] + face[2] * point[2] + face[3]


def _stored_plane(plane: Numbers, lo: Sequence[int], hi: Sequence[int]) -> tuple[int, ...]:
    """The normal rounds towards zero. The plane moves out by the most that this changes any height in the box."""
    length = math.hypot(*plane[:3])
    if len(plane) != 4 or not (1e-9 < length < math.inf and abs(plane[3] / length) < 1e9):
        raise ValueError("needs four finite numbers for each plane, and a normal that is not zero")
    exact = [number / length for number in plane[:3]]
    normal = [math.trunc(number * UNIT_NORMAL) for number in exact]
    errors = [rounded / UNIT_NORMAL - number for rounded, number in zip(normal, exact, strict=True)]
    most = sum(max(error * low, error * high) for error, low, high in zip(errors, lo, hi, strict=True))
    return *normal, math.floor(plane[3] / length * ZONE_STEPS - most)


def zone_table(slots: Sequence[Zone | None]) -> bytes:
    records = (zone.packed() if zone else bytes(ZONE_RECORD.size) for zone in slots)
    return b"".join(records).ljust(MOST_ZONES * ZONE_RECORD.size, b"\0")


def zone_receipt(serial: int, table: bytes) -> int:
    """What a drone reports once it holds this table."""
    return zlib.crc32(struct.pack("<I", serial) + table)


def zone_packets(serial: int, table: bytes, before: bytes | None = None) -> list[bytes]:
    """The parts of a change, and its commit. Of a table that the drone held `before`, only what differs is sent."""
    parts, sent = [], 0
    for number, start in enumerate(range(0, len(table), PART_SIZE)):
        part = table[start : start + PART_SIZE]
        if before is None or before[start : start + PART_SIZE] != part:
            parts.append(PART_PACKET.pack(PART_TYPE, number, serial, part))
            sent |= 1 << number
    return [*parts, COMMIT_PACKET.pack(COMMIT_TYPE, serial, sent, zone_receipt(serial, table))]
