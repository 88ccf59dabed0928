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
BEYOND_THE_BOX = 15.0  # m sideways, from which a position is taken for one in the wrong units

Receiver = Callable[[Sequence[float]], None]


class TrackedMover:
    """`box` is the flight box's lowest and highest corner, and `begins` the lowest point where its path begins."""

    def __init__(
        self,
        name: str,
        radius: float,
        height: float,
        top_speed: float,
        begins: Sequence[float],
        box: Sequence[Sequence[float]],
    ) -> None:
        self.name, self.height, self.begins, self.box = name, height, begins, box
        self.track = Track(radius, top_speed)
        self.refused: Sequence[float] = ()  # the last position that cannot be right

    def hear(self, fix: Sequence[float]) -> None:
        """The marker may be anywhere on the capsule's axis, so the capsule is taken to hang below it."""
        reach = BEYOND_THE_BOX, BEYOND_THE_BOX, self.height + 1
        if all(lo - more <= at <= hi + more for at, lo, hi, more in zip(fix[:3], *self.box, reach, strict=True)):
            self.track.add(time.monotonic(), (fix[0], fix[1], fix[2] - self.height))
        else:
            self.refused = fix[:3]

    def age(self, now: float) -> float:
        seen = self.track.sighting(now)
        return seen.age if seen else math.inf

    def why_untracked(self) -> str:
        if not self.refused:
            return f"no position of {self.name!a} comes; see --movers-from in --help"
        place = ", ".join(f"{at:.4g}" for at in self.refused)
        return f"{self.name!a} is reported at ({place}), far from the flight box; send metres, in the scene's frame"

    def whereabouts(self, now: float) -> str:
        """For the pilot, who alone can tell whether that is where the mover really is."""
        seen = self.track.sighting(now)
        assert seen is not None
        place, begins = (f"({x:.2f}, {y:.2f})" for x, y, _ in (seen.position, self.begins))
        return f"{self.name!a} is at {place}, and its path begins at {begins}"

    def sighting(self, now: float) -> Sighting | None:
        """A module lands at once when a mover is lost, even over another drone. So the growth is passed on instead."""
        seen = self.track.sighting(now)
        if seen is None or seen.age <= MOVER_SILENCE:
            return seen
        (x, y, z), growth = seen.position, seen.top_speed * LOST_AFTER
        return replace(seen, position=(x, y, z - growth), radius=seen.radius + growth, velocity=(0, 0, 0), age=0)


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
