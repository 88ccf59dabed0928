"""Positions of a fleet's drones and of its movers, from UDP or from a motion capture system."""

import argparse
import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from .program import Stop, captured_bodies, udp_feed
from .traffic import LOST_AFTER, Sighting, Track

MOVER_SILENCE = LOST_AFTER - 0.2  # s, after which the flight ends. The drones then still have time to part

Receiver = Callable[[Sequence[float]], None]


class TrackedMover:
    def __init__(self, name: str, radius: float, height: float, top_speed: float) -> None:
        self.name, self.height = name, height
        self.track = Track(radius, top_speed)

    def hear(self, fix: Sequence[float]) -> None:
        """The marker may be anywhere on the capsule's axis, so the capsule is taken to hang below it."""
        if len(fix) in (3, 7) and all(abs(number) < 1e6 for number in fix):
            self.track.add(time.monotonic(), (fix[0], fix[1], fix[2] - self.height))

    def age(self, now: float) -> float:
        seen = self.track.sighting(now)
        return seen.age if seen else math.inf

    def sighting(self, now: float) -> Sighting | None:
        """A module lands at once when a mover is lost, even over another drone. So the growth is passed on instead."""
        seen = self.track.sighting(now)
        if seen is None or seen.age <= MOVER_SILENCE:
            return seen
        return replace(seen, radius=seen.radius + seen.top_speed * LOST_AFTER, velocity=(0, 0, 0), age=0)


def start_named_feed(options: argparse.Namespace, source: str, receivers: Mapping[str, Receiver]) -> None:
    """Hand each position to the receiver of its name. No receiver may wait for a radio."""
    if source == "external":
        fixes = named_datagrams(options, list(receivers))
    elif options.mocap_host:
        fixes = changing(captured_bodies(options, source, list(receivers)))
    else:
        raise Stop(f"positions from {source} need --mocap-host")

    def forward() -> None:
        for name, fix in fixes:
            receivers[name](fix)

    threading.Thread(target=forward, daemon=True).start()


def named_datagrams(options: argparse.Namespace, names: Sequence[str]) -> Iterator[tuple[str, list[float]]]:
    """Each is a name, and then "x y z" or "x y z qx qy qz qw"."""
    feed, by_words = udp_feed(options), {tuple(name.replace(",", " ").split()): name for name in names}

    def fixes() -> Iterator[tuple[str, list[float]]]:
        while True:
            words = feed.recv(1024).decode(errors="replace").replace(",", " ").split()
            for count in (3, 7):
                with contextlib.suppress(KeyError, ValueError):
                    yield by_words[tuple(words[:-count])], [float(word) for word in words[-count:]]

    return fixes()


def changing(fixes: Iterator[tuple[str, list[float]]]) -> Iterator[tuple[str, list[float]]]:
    """A system that has lost a body may repeat its last pose. A real measurement has noise, even of a body at rest."""
    last: dict[str, list[float]] = {}
    for name, fix in fixes:
        if fix != last.get(name):
            last[name] = fix
            yield name, fix
