"""A scan: splats, their place in the world, and where they came from."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.output import File, output_file, staged_file
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..obstacles.obstacles import Cloud, Obstacles
from ..placement.account import Placement
from ..placement.checks import placed_up
from ..placement.findings import Findings, examine
from ..splats.cameras import Cameras
from ..splats.floaters import Floaters
from ..splats.formats import Capture, ReadOptions, read_capture
from ..splats.formats.frame import stated_up
from ..splats.formats.ply import write_ply
from ..splats.placement import propose_box
from ..splats.splats import Splats, transform_points
from .options import as_path, given

MERGED_COMMENT = "comment Merged by PolyMerge"  # how the header of a merged scan begins a line for each rescan


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Splats in the coordinates of their file, and the matrix that places them in the world: in metres, with Z up."""

    capture: Capture
    matrix: Array  # (4, 4)
    name: str
    placing: dict[str, Any] = field(default_factory=dict)  # those of up, scale and origin that were given
    reading: dict[str, Any] = field(default_factory=dict)  # the options of the reader that were given
    path: Path | None = None  # the file that it was read from
    is_whole: bool = True  # False if the file may hold harmonics or other properties that were not read
    kept: Array | None = None  # for each splat as it was read, whether cleaning has kept it
    floaters: Floaters | None = None  # what the last cleaning removed, and why
    placement: Placement = field(default_factory=Placement)  # who decided on `matrix`, and on what evidence

    def __len__(self) -> int:
        return len(self.splats)

    def __repr__(self) -> str:
        return f"<Scan {self.name!r}: {len(self):,} splats>"

    @property
    def splats(self) -> Splats:
        return self.capture.splats

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should hear about the scan, such as rows that were repaired or a scale that looks wrong."""
        return self.capture.notes

    @property
    def removed(self) -> int:
        """How many splats cleaning has removed."""
        return 0 if self.kept is None else len(self.kept) - len(self)

    @property
    def rescans(self) -> list[str]:
        """The scans that were merged into this one, from the first on."""
        return [line.partition(" with ")[2] for line in self.capture.comments if line.startswith(MERGED_COMMENT)]

    @property
    def centres(self) -> Array:
        """(n, 3) the splats' centres in the world frame."""
        return transform_points(self.splats.centres, self.matrix)

    @property
    def cloud(self) -> Cloud:
        return Cloud(self.splats, self.matrix)

    @property
    def obstacles(self) -> Obstacles:
        return Obstacles((self.cloud,))

    def likely_up(self) -> str:
        """The direction of the file that seems to point up, as `up` takes it. `inspect` says how sure that is."""
        return self.findings().up.up

    def findings(self, cameras: Cameras | None = None) -> Findings:
        """What the scan's shape says about its up direction and its scale."""
        return self.placement.findings or examine(self.splats, cameras, stated_up(self.capture), placed_up(self.matrix))

    def proposed_box(self) -> Box:
        """A flight box around the scan, without its far strays and its sky."""
        return propose_box(self.splats, self.matrix)

    def source(self) -> dict[str, Any]:
        """The record of this scan that a hull file keeps, from which `verify` can read and place it again."""
        details: dict[str, Any] = {
            "placing": self.placing,
            "placement": self.placement.record(),
            "reading": self.reading,
        }
        details |= {"rescans": self.rescans} if self.rescans else {}
        return source_record(self.obstacles, self.name, self.capture.dropped, self.removed or None, details, self.notes)

    def save(self, path: File, overwrite: bool = False) -> None:
        """Write the splats as a standard PLY file, with all their properties and in their own coordinates."""
        path = output_file(as_path(path), ".ply")
        refuse_replacing_scan(path, self.path)
        if path.is_file() and not overwrite:
            raise PolyMergeError(f"{path} exists already; choose another name, or give overwrite=True")
        with staged_file(path) as scratch:
            self.write(scratch)

    def write(self, path: Path) -> None:
        """The plain write behind `save`, for a caller that stages several files together."""
        write_ply(self.whole_splats(), path, self.capture.comments)

    def whole_splats(self) -> Splats:
        """What a cover does not need takes most of a file's memory, so it is read only now that it is to be saved."""
        if self.is_whole or self.path is None:
            return self.splats
        splats = read_capture(self.path, ReadOptions(everything=True, **self.reading)).splats
        if self.kept is not None and len(self.kept) == len(splats):
            splats = splats[self.kept]
        if not np.array_equal(splats.centres, self.splats.centres):
            raise PolyMergeError(f"{self.path} has changed since it was read, so its colours cannot be copied")
        return splats


def source_record(
    obstacles: Obstacles, name: str, dropped: int, removed: int | None, details: dict[str, Any], notes: Sequence[str]
) -> dict[str, Any]:
    """The record of what is covered that a hull file keeps. `details` say how it was read and placed."""
    record = given(
        name=name,
        count=sum(len(cloud.splats) for cloud in obstacles.clouds),
        dropped=dropped,
        removed=removed,
        checksum=_checksum(obstacles),
        matrix=obstacles.clouds[0].matrix if len(obstacles.clouds) == 1 else None,
    )
    return record | details | {"notes": list(notes)}


def _checksum(obstacles: Obstacles) -> str:
    """It tells the levels of a scene from those of an edited one that has the same name and count."""
    splats = [cloud.splats for cloud in obstacles.clouds]
    arrays = [values for some in splats for values in (some.centres, some.scales, some.rotations)]
    checksum = 0
    for values in *arrays, *obstacles.meshes:
        checksum = zlib.crc32(np.ascontiguousarray(values).data, checksum)
    return f"{checksum:08x}"


def refuse_replacing_scan(path: Path, scan: Path | None) -> None:
    if scan and path.exists() and scan.exists() and path.samefile(scan):
        raise PolyMergeError(f"{path} is the scene itself, which would be lost; choose another name")
