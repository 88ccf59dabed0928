#!/usr/bin/env python3
"""Read the positions of marks for PolyMerge with a Crazyflie and its Lighthouse deck. The motors stay off.

It needs `pip install cflib`, and works with Bitcraze's own firmware too. Stand the drone on a mark that you can find
again in the scan, type the mark's name, and press Enter. Each mark is added to the table at once. An empty name ends.
This script has not been run on hardware by its authors.

With motion capture you need no script: type the positions that its own software shows into the table.
"""

import argparse
import csv
import logging
import math
import statistics
import sys
import threading
import time
from pathlib import Path
from typing import Any

HEADER = ["name", "scan_x", "scan_y", "scan_z", "x", "y", "z"]
POSITION = [f"stateEstimate.{axis}" for axis in "xyz"]
STATUS, TRACKING = "lighthouse.status", 2
PERIOD = 20  # ms between reports
READINGS = 75  # that are averaged for a mark
STILL = 0.01  # m within which they must all lie


class Stop(Exception):
    """A reason why no position can be read."""


class Reports:
    """The latest positions that the drone has reported while it was tracked, without a gap."""

    def __init__(self, crazyflie: Any, uri: str, seconds: float) -> None:
        from cflib.crazyflie.log import LogConfig

        self.positions: list[list[float]] = []
        connected = threading.Event()
        crazyflie.connected.add_callback(lambda uri: connected.set())
        crazyflie.open_link(uri)
        if not connected.wait(seconds):
            raise Stop(f"no reply from {uri}")
        if crazyflie.log.toc.get_element_by_complete_name(STATUS) is None:
            raise Stop("the drone's firmware knows nothing of Lighthouse")
        block = LogConfig("marks", PERIOD)
        for name in (*POSITION, STATUS):
            block.add_variable(name)
        block.data_received_cb.add_callback(lambda stamp, data, block: self.hear(data))
        crazyflie.log.add_config(block)
        block.start()

    def hear(self, data: dict[str, float]) -> None:
        position = [data[name] for name in POSITION]
        self.positions = [*self.positions[1 - READINGS :], position] if data[STATUS] == TRACKING else []

    def steady_position(self, seconds: float) -> list[float]:
        self.positions, deadline = [], time.monotonic() + seconds
        while time.monotonic() < deadline:
            if len(positions := self.positions) == READINGS:
                middle = [statistics.fmean(values) for values in zip(*positions, strict=True)]
                if all(math.dist(position, middle) < STILL for position in positions):
                    return middle
            time.sleep(0.05)
        raise Stop("the position does not settle" if self.positions else "the drone does not see the base stations")


def check_table(path: Path) -> None:
    text = path.read_text(encoding="utf-8-sig", errors="replace") if path.exists() else ""
    if text and text.splitlines()[0] != ",".join(HEADER):
        raise Stop(f"{path} does not begin with {','.join(HEADER)}; name another file with --out")


def add_row(path: Path, name: str, position: list[float]) -> None:
    before = path.read_bytes() if path.exists() else b""
    with path.open("a", encoding="utf-8", newline="") as file:
        file.write("" if before.endswith(b"\n") else "\n" if before else ",".join(HEADER) + "\n")
        csv.writer(file, lineterminator="\n").writerow([name, "", "", "", *(f"{value:.4f}" for value in position)])


def read_marks(reports: Reports, options: argparse.Namespace) -> None:
    while name := input("Stand the drone on a mark and name it, or press Enter to end: ").strip():
        try:
            x, y, z = reports.steady_position(options.timeout)
        except Stop as error:
            print(f"Not read, because {error}. Try again, or choose another mark")
            continue
        add_row(options.out, name, [x, y, z - options.height])
        print(f"{name} is at ({x:.3f}, {y:.3f}, {z - options.height:.3f})")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--uri", default="radio://0/80/2M/E7E7E7E7E7", help="the drone's address (%(default)s)")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("marks.csv"), help="the table to add to")
    parser.add_argument(
        "--height", type=float, default=0.02, metavar="M", help="of the standing drone above the mark (%(default)s)"
    )
    parser.add_argument("--timeout", type=float, default=15, help="seconds to connect, and to settle (%(default)s)")
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)  # cflib would repeat each failure with a traceback
    try:
        import cflib.crtp
        from cflib.crazyflie import Crazyflie
    except ImportError:
        print("cflib is not installed: pip install cflib", file=sys.stderr)
        return 2
    cflib.crtp.init_drivers()
    crazyflie = Crazyflie()
    try:
        check_table(options.out)
        read_marks(Reports(crazyflie, options.uri, options.timeout), options)
    except (Stop, OSError) as error:
        print(f"Cannot read marks: {error}", file=sys.stderr)
        return 2
    except (EOFError, KeyboardInterrupt):
        print()
    finally:
        if crazyflie.link is not None:  # cflib's own way to close sends zero thrust, and this script sends no commands
            crazyflie.link.close()
    print(f"Now fill in where each mark lies in the scan: in {options.out}, or in Blender's Place step")
    return 0


if __name__ == "__main__":
    sys.exit(main())
