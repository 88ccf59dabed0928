"""Telling the files that PolyMerge wrote into an output folder from the user's, which it never replaces or removes.

A file is known by its contents, or by the record beside it. So the folder needs no list that could be lost or go stale.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..cover.checkpoint import CHECKPOINT_FILE, SIGNATURE
from ..crazyflie.export import FIRMWARE_NAME
from ..crazyflie.firmware import IMAGE_OFFSET
from ..crazyflie.image import MAGIC
from ..feedback.errors import PolyMergeError
from ..files.output import Staging
from ..flight.flight import COLUMNS
from ..flight.settings import STEP
from ..hulls.hull_file import LARGEST_HULL_FILE

SEPARATION_PLOT = "separation.png"
FLIGHT_FILES = ("flight_*.csv", "flight_0.png", SEPARATION_PLOT)
EXPORT_FILES = ("hulls.pmh", "fly.py", FIRMWARE_NAME)
MARKS_FILES = ("marks.csv", "read_marks.py")
DEMO_FILES = ("room.ply", "clean.ply", "scene.blend", "preview.png")


def check_cleaning_report(path: Path) -> None:
    """Refuse to replace anything but an earlier list of suspects. The name is easily that of a scan's own JSON file."""
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        if (
            not path.exists()
            or not path.stat().st_size
            or {"format", "suspects"} <= json.loads(path.read_bytes()).keys()
        ):
            return
    raise PolyMergeError(f"{path} is in the way, and is not a list of suspects; move it, or choose another name")


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def own(self, *patterns: str) -> list[Path]:
        """The files of ours that match any of these globs."""
        found = (path for pattern in patterns for path in sorted(self.path.glob(pattern)))
        return [path for path in found if self.is_own(path.relative_to(self.path).as_posix())]

    def check(self, names: Iterable[str]) -> None:
        """Refuse to write these files if one would replace a file of the user's."""
        for name in names:
            if (self.path / name).is_file() and (self.path / name).stat().st_size and not self.is_own(name):
                raise PolyMergeError(
                    f"{self.path / name} is in the way, and is not as PolyMerge wrote it; move it, or choose "
                    "another folder"
                )

    @contextmanager
    def staged(self, *outdated: str) -> Iterator[tuple[Path, Staging]]:
        """A scratch folder for new files, and the staging that further files may join.

        Files of ours that match a glob in `outdated` go when the new ones come.
        """
        with Staging() as staging:
            yield (scratch := staging.folder(self.path)), staging
            self.check(path.relative_to(scratch).as_posix() for path in scratch.rglob("*"))
            staging.remove(self.own(*outdated))

    def is_own(self, name: str) -> bool:
        tests: dict[str, Callable[[], Any]] = {
            r"hulls_\d+\.json": lambda: self._is_hull_file(name),
            r"report\.json": lambda: {"format", "box", "levels"} <= self._json(name).keys(),
            re.escape(CHECKPOINT_FILE): lambda: self._bytes(name).startswith(SIGNATURE),
            r"report\.png": lambda: self.is_own("report.json"),
            r"flights\.json": lambda: {"outcome", "start", "goal"} <= self._flights[0].keys(),
            r"evaluation\.json": lambda: {"level", "filter", "outcomes"} <= self._json(name)[0].keys(),
            r"flight_(0|[1-9]\d*)\.csv": lambda: self._is_recorded_flight(name),
            r"flight_0\.png": lambda: len(self._flights) == 1 and "route" in self._flights[0],
            re.escape(SEPARATION_PLOT): lambda: self._has_separation_plot(),
            r"hulls\.pmh": lambda: self._bytes(name).startswith(MAGIC),
            r"fly\.py": lambda: b"Fly the route that PolyMerge planned" in self._bytes(name)[:200],
            r"read_marks\.py": lambda: b"Read the positions of marks for PolyMerge" in self._bytes(name)[:200],
            r"onboard/.*": lambda: self._bytes(name).startswith(b"/* PolyMerge"),
            FIRMWARE_NAME: lambda: not (data := self._bytes(name)) or data.startswith(MAGIC, IMAGE_OFFSET),
            "|".join(DEMO_FILES): lambda: self._json("report.json")["source"]["name"] == "room" and self._is_demo(),
        }
        try:
            return any(test() for pattern, test in tests.items() if re.fullmatch(pattern, name))
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return False

    def _bytes(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def _is_hull_file(self, name: str) -> bool:
        """One that is laid out just as it was written is not parsed, which takes long for thousands of hulls."""
        if (self.path / name).stat().st_size > LARGEST_HULL_FILE:
            return False
        data = self._bytes(name)
        as_written = (
            re.match(rb'{"format": \d+, "level": \d+, "box": \[\[', data) and b', "hulls": [{"planes": ' in data
        )
        return bool(as_written) or {"format", "box", "hulls"} <= self._json(name).keys()

    def _json(self, name: str) -> Any:
        return json.loads(self._bytes(name))

    @cached_property
    def _flights(self) -> Any:
        return self._json("flights.json")

    def _has_separation_plot(self) -> bool:
        """Those of one fleet have different names, whereas flights between many pairs are all the first drone's."""
        names = [record["name"] for record in self._flights if "route" in record]
        return len(set(names)) == len(self._flights)

    def _is_demo(self) -> bool:
        """Only the demo leaves a cover, a flight and an export in one folder with its own room."""
        return (self.path / "room.ply").exists() and self.is_own("flights.json") and self.is_own("fly.py")

    def _is_recorded_flight(self, name: str) -> bool:
        record, data = self._flights[int(name.removeprefix("flight_").removesuffix(".csv"))], self._bytes(name)
        if "sha256" in record:
            return bool(record["sha256"] == hashlib.sha256(data).hexdigest())
        # A record without a digest still gives the flight's start and its length.
        header, first, *rest = data.decode().splitlines()
        start = [f"{value:.6f}" for value in record["start"]]
        has_our_header = header.removesuffix(",yaw") == ",".join(COLUMNS)  # older files lack the yaw
        return has_our_header and (first.split(",")[1:4], len(rest)) == (start, round(record["seconds"] / STEP))
