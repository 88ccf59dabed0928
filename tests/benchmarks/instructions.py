"""Instructions a control step takes on a Cortex-M4F, counted under emulation. Needs arm-none-eabi-gcc."""

import argparse
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from benchmarks.measure import header, hull_file, row
from polymerge.core.crazyflie import image
from polymerge.core.crazyflie.margin import USUAL_MARGIN
from polymerge.core.flight.constraints import ZoneConstraints
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings, Limits
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.pilot.traffic import traffic_packets
from polymerge.core.pilot.zones import zone_packets, zone_table
from support import onboard, sightings, zones

FLASH, IMAGE, RAM, VECTORS, STACK = 0x08000000, 0x08060000, 0x20000000, 0x20010000, 0x20020000
CLOCK = 100.0  # s, as in step.c
LEAVING, TRAPPED = 3, -1  # stages of a way out of a zone, as step.c gives them
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-nostartfiles", "-Wl,-e,step"]


class Chip:
    def __init__(self, data):
        self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.core.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self.core.mem_map(FLASH, 1 << 20)
        self.core.mem_map(RAM, 1 << 17)
        with tempfile.TemporaryDirectory() as folder:
            places = f"-Wl,-Ttext={FLASH + 0x4000:#x},-Tdata={RAM:#x}"
            with onboard.build("step.c", Path(folder), *TARGET, places, "-lm", compiler="arm-none-eabi-gcc").open(
                "rb"
            ) as file:
                program = ELFFile(file)
                self.entry = program["e_entry"]
                for segment in program.iter_segments("PT_LOAD"):
                    self.core.mem_write(segment["p_vaddr"], segment.data())
        self.core.mem_write(IMAGE, data)
        self.executed = self.serial = 0

        @cache
        def instructions(address, size):
            """A Thumb instruction takes two halfwords when its first is 0xE800 or more."""
            halfwords, at, count = np.frombuffer(self.core.mem_read(address, size), "<u2"), 0, 0
            while at < len(halfwords):
                at, count = at + 1 + int(halfwords[at] >= 0xE800), count + 1
            return count

        def on_block(core, address, size, _):
            self.executed += instructions(address, size)

        self.core.hook_add(unicorn.UC_HOOK_BLOCK, on_block)

    def call(self, data, size=0):
        self.core.mem_write(VECTORS, data)
        for register, value in (
            (arm.UC_ARM_REG_R0, IMAGE),
            (arm.UC_ARM_REG_R1, VECTORS),
            (arm.UC_ARM_REG_R2, size),
            (arm.UC_ARM_REG_SP, STACK),
            (arm.UC_ARM_REG_LR, FLASH | 1),
        ):
            self.core.reg_write(register, value)
        self.core.emu_start(self.entry, FLASH)

    def give(self, given):
        """The zones. Returns the instructions of their commit, which runs between two steps."""
        self.serial += 1
        for packet in zone_packets(self.serial, zone_table(given)):
            self.executed = 0
            self.call(packet, len(packet))
        return self.executed

    @property
    def stage(self):
        return np.frombuffer(self.core.mem_read(VECTORS + 12, 4), "<f4")[0]

    def step(self, vectors, movers):
        """The command, the instructions, the hulls and walls in reach, and the bytes of stack.

        The module takes in packets between its steps, one a millisecond, so those are not counted.
        """
        for packet in traffic_packets(movers, CLOCK) if movers else ():
            self.call(packet, len(packet))
        self.executed = 0
        self.core.mem_write(STACK - 2048, b"\xa5" * 2048)
        self.call(vectors.astype("<f4").tobytes())
        stack = len(self.core.mem_read(STACK - 2048, 2048).lstrip(b"\xa5"))
        return (
            np.frombuffer(self.core.mem_read(VECTORS, 12), "<f4"),
            self.executed,
            self.core.reg_read(arm.UC_ARM_REG_R0),
            stack,
        )


def random_states(points, random):
    """At full speed in any direction, wanting full speed in any other."""
    ways = random.normal(size=(len(points), 2, 3))
    return np.concatenate([points[:, None], ways / np.linalg.norm(ways, axis=2, keepdims=True)], axis=1)


def eight_zones(position, random, inside):
    """Within about 1 m, and most with ten planes. The point is in one or more of them, or else clear of all."""
    found = []
    while len(found) < 8:
        is_first = inside and not found
        (zone,) = zones.around(position, 1, 0.1 if is_first else 1.0, random)
        if zone.clearance(position) < 0 if is_first else inside or zone.clearance(position) > 0.16:
            found.append(zone)
    return found


def with_zones(chip, python, states, random):
    """Each place gets zones of its own. The second row follows the search for a way out, of a drone at rest."""
    among, searching, searches, commits, agreed = [], [], [], [], []
    for state in states:
        crowd = sightings.around(state[0], 8, 2.0, random)
        commits.append(chip.give(near := eight_zones(state[0], random, inside=False)))
        among.append(chip.step(state, crowd))
        python.zones = ZoneConstraints(near, python.limits)
        agreed.append(np.allclose(among[-1][0], sightings.filtered(python, *map(tuple, state), crowd), atol=5e-3))
    for state in states[:100]:
        crowd, began = sightings.around(state[0], 8, 2.0, random), len(searching)
        chip.give(eight_zones(state[0], random, inside=True))
        while len(searching) == began or chip.stage not in (LEAVING, TRAPPED):
            searching.append(chip.step(state * [[1], [0], [1]], crowd))
        searches.append(len(searching) - began)
    assert np.mean(agreed) > 0.99, "the emulated filter is wrong"
    for name, steps in ("the same, with eight zones within 1 m", among), ("the same, inside a zone", searching):
        _, counts, rows, stacks = zip(*steps, strict=True)
        row(name, f"{len(steps):,}", f"{np.median(counts):,.0f}", f"{max(counts):,}", max(rows), max(stacks))
    print(f"\nA commit takes up to {max(commits):,} instructions.")
    print(f"A search takes {np.median(searches):.0f} steps in the median, and {max(searches)} at most.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hulls", type=Path, help="a hull file (the apartment at 3,000 hulls)")
    level, random = read_level(parser.parse_args().hulls or hull_file("apartment", 3000)), np.random.default_rng(0)
    data = image.encode(level, Limits.of(FlightSettings(margin=USUAL_MARGIN), level.settings.radius), 0.3)
    decoded, chip = image.decode(data), Chip(data)
    navigator = Navigator(decoded.level, FlightSettings(), limits=decoded.limits)
    python = navigator.new_filter("exact")
    flights = [navigator.fly(*pair) for pair in random_pairs(navigator, 30, 0)]
    flown = np.vstack([np.stack([it.positions, it.velocities, it.commands], axis=1)[::20] for it in flights])
    free = random_pairs(navigator, 25_000, 0, apart=0).reshape(-1, 3)
    crowded = free[np.argsort([-len(navigator.barriers.near(point[None], 0.8)) for point in free])[:1000]]
    print(f"{len(level.hulls):,} hulls, {level.plane_count:,} planes, {len(data) / 1024:.0f} KiB\n")
    header("States", "Count", "Median instructions", "Worst", "Most hulls in reach", "Stack bytes")
    hardest = random_states(np.tile(crowded, (3, 1)), random)
    for name, states, count, farthest in (
        ("along 30 flights", flown, 0, 0),
        ("the most crowded of 50,000 free points, at full speed", hardest, 0, 0),
        ("along 30 flights, with eight movers within 4 m", flown, 8, 4.0),
        ("the most crowded, with eight movers within 4 m", hardest, 8, 4.0),
        ("the most crowded, with eight movers within 2 m", hardest, 8, 2.0),
    ):
        crowds = [sightings.around(state[0], count, farthest, random) for state in states]
        commands, counts, rows, stacks = zip(*map(chip.step, states, crowds), strict=True)
        expected = [
            sightings.filtered(python, *map(tuple, it.tolist()), crowd)
            for it, crowd in zip(states, crowds, strict=True)
        ]
        assert np.mean(np.abs(np.subtract(commands, expected)).max(axis=1) < 5e-3) > 0.995, (
            "the emulated filter is wrong"
        )
        row(name, f"{len(states):,}", f"{np.median(counts):,.0f}", f"{max(counts):,}", max(rows), max(stacks))
    with_zones(chip, python, hardest[:1000], random)


if __name__ == "__main__":
    main()
