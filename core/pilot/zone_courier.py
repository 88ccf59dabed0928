"""Bringing a drone's keep-out zones up to date, over a link that loses, repeats and reorders packets.

One change is under way at a time. Its packets go round and round until the drone reports that change's receipt.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from .zones import MOST_ZONES, Zone, zone_packets, zone_receipt, zone_table

ZONE_PACKETS, ZONE_PERIOD = 2, 0.015  # so many at once, and at least so many seconds apart, to leave room for setpoints
RECEIPT_TIME, RECEIPT_TIME_A_PACKET = 1.0, 0.05  # s within which a change must be acknowledged


class ZoneCourier:
    """`serial` is the newest that the drone has heard. Its zones are unknown, so the first change is whole."""

    def __init__(self, serial: int) -> None:
        self.held: list[Zone] | None = None  # as last acknowledged
        self._serial = serial
        self._slots: list[Zone | None] = [None] * MOST_ZONES
        self._receipt: int | None = None  # of the latest change
        self._unsent: Iterator[bytes] | None = None  # None once that is acknowledged
        self._due, self._sent_at = math.inf, -math.inf

    def holds(self, zones: Sequence[Zone]) -> bool:
        """By the drone's latest report."""
        return self._due == math.inf and self.held is not None and set(self.held) == set(zones)

    def is_overdue(self, now: float) -> bool:
        """Whether a change has not been acknowledged in time, or the drone has since come to hold something else."""
        return now > self._due

    def packets(self, now: float, wanted: Sequence[Zone], receipt: int) -> list[bytes]:
        """What to send now, given the drone's latest report."""
        if receipt == self._receipt:
            self.held, self._unsent = [zone for zone in self._slots if zone], None
            self._due = math.inf
        elif self._unsent is None:
            self._due = min(self._due, now + RECEIPT_TIME)  # an old report may have come late
        if self._unsent is None and (self.held is None or set(self.held) != set(wanted)):
            self._begin(now, wanted)
        if self._unsent is None or now - self._sent_at < ZONE_PERIOD:
            return []
        self._sent_at = now
        return list(itertools.islice(self._unsent, ZONE_PACKETS))

    def _begin(self, now: float, wanted: Sequence[Zone]) -> None:
        """A zone that stays keeps its slot, and so need not be sent again."""
        before = None if self.held is None else zone_table(self._slots)
        new = (zone for zone in dict.fromkeys(wanted) if zone not in (self.held or ()))
        self._slots = [zone if zone in wanted else next(new, None) for zone in self._slots]
        if next(new, None):
            raise ValueError(f"a drone holds {MOST_ZONES} keep-out zones")
        self._serial = (self._serial + 1) % (1 << 32) or 1  # 0 is that of a drone that has just started
        table = zone_table(self._slots)
        packets = zone_packets(self._serial, table, before)
        self._receipt, self._unsent = zone_receipt(self._serial, table), itertools.cycle(packets)
        self._due = now + RECEIPT_TIME + RECEIPT_TIME_A_PACKET * len(packets)
