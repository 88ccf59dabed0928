"""Reading a scan from a file, and placing it in the world."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, silent
from ..files.output import File
from ..files.scratch import settle
from ..geometry.arrays import Point
from ..geometry.box import Box
from ..splats.cameras import Cameras, read_cameras
from ..splats.display import Discs, discs_of, height_to_see_inside
from ..splats.formats import ReadOptions, read_capture
from .options import Up, as_path, given
from .placing import Placed, PlacingRequest, Scale
from .scans import Scan


@dataclass(frozen=True)
class ScanFile:
    """A scan that is still to be read. The options are those of `read`, and one that is None was not given."""

    path: Path
    up: Up | None = None
    scale: Scale | None = None
    origin: Point | None = None
    point_radius: float | None = None
    scales: str | None = None
    opacities: str | None = None
    lod: int | None = None
    match: File | None = None

    def read(
        self,
        everything: bool = False,
        like: Mapping[str, Any] | None = None,
        cover_name: str = "",
        cameras: Cameras | None = None,
    ) -> Scan:
        """With `everything`, the higher harmonics and unknown properties are read too.

        `like` is the source of an earlier cover, which fills in the options that were not given. `cameras` are in the
        file's coordinates, and help to find what is "auto".
        """
        like, request = like or {}, PlacingRequest.of(self.up, self.scale, self.origin, self.match)
        reading = given(point_radius=self.point_radius, scales=self.scales, lod=self.lod, opacities=self.opacities)
        ReadOptions(**reading)  # a bad option of the user's is not blamed on the cover
        try:
            reading = {**like.get("reading", {}), **reading}
            options, earlier = ReadOptions(everything, **reading), Placed.of_source(like)
        except (TypeError, ValueError, AttributeError) as error:
            raise PolyMergeError(f"{cover_name} is not usable: its source is damaged") from error
        settle(self.path.parent)
        capture = read_capture(self.path, options)
        placed, name, path = request.applied(capture, cameras, earlier), self.path.resolve().name, self.path.absolute()
        return Scan(capture, placed.matrix, name, placed.placing, reading, path, everything, placement=placed.placement)


AnyScan = Scan | ScanFile | File


def read(
    path: File,
    *,
    up: Up | None = None,
    scale: Scale | None = None,
    origin: Point | None = None,
    point_radius: float | None = None,
    scales: str | None = None,
    opacities: str | None = None,
    lod: int | None = None,
    match: File | None = None,
    cameras: File | None = None,
) -> Scan:
    """Read a PLY, SOG, SPZ, .splat, .ksplat or glTF file, or a SOG folder. Its coordinates are used as stored.

    `up` is the file's up axis, such as "-Y", or a vector, or "auto" to find it. `scale` is in metres for each unit of
    the file, or "auto" for an estimate. `origin` is the point of the file that becomes (0, 0, 0). `match` names a table
    of marks that are known in the file and in the drone's frame, which settles all three. `cameras` names the capture's
    camera poses, as evidence for what is "auto".

    `point_radius` loads a plain point cloud as spheres. `scales` ("log" or "linear") and `opacities` ("logit" or
    "linear") are for a file that does not store them as its format says. `lod` picks a level of a streamed scene.
    """
    file = ScanFile(as_path(path), up, scale, origin, point_radius, scales, opacities, lod, match)
    return file.read(cameras=cameras_of(file, cameras, blocks_unseen=True))


def scan_or_file(scan: AnyScan) -> Scan | ScanFile:
    if isinstance(scan, str | os.PathLike):
        return ScanFile(as_path(scan))
    if not isinstance(scan, Scan | ScanFile):
        raise PolyMergeError(
            f"a scan is a path, or comes from `read` or `from_arrays`; this is a {type(scan).__name__}"
        )
    return scan


def loaded(scan: AnyScan) -> Scan:
    return scan.read() if isinstance(scan := scan_or_file(scan), ScanFile) else scan


def cameras_of(scan: Scan | ScanFile, path: File | None, blocks_unseen: bool) -> Cameras | None:
    """The poses in a file, in the coordinates of the scan's own file."""
    if path is None:
        return None
    if not blocks_unseen:
        raise PolyMergeError("--cameras tells seen space from unseen space, so it needs --unseen blocked")
    return read_cameras(as_path(path), [scan.path.parent] if scan.path else [])


@dataclass(frozen=True, eq=False)
class ScanToShow:
    """A whole scan, and all that an editor needs to show it."""

    scan: Scan
    box: Box
    discs: Discs | None
    inside_below: float | None  # the height above which to hide a scan that has a ceiling


def read_to_show(file: ScanFile, as_discs: bool, progress: Progress = silent) -> ScanToShow:
    progress("Reading", 0.3)
    scan = file.read(everything=True)
    progress("Placing", 0.8)
    scan = replace(scan, placement=replace(scan.placement, findings=scan.findings()))
    discs = discs_of(scan.splats) if as_discs else None
    return ScanToShow(scan, scan.proposed_box(), discs, height_to_see_inside(scan.splats, scan.matrix))
