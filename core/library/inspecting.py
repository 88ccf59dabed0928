"""Saying what a scan holds and how it seems to be placed, and preparing a match with the drone's frame."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..crazyflie import read_marks
from ..feedback.errors import PolyMergeError
from ..files.output import File, check_folder, output_file, staged_file, write_files
from ..geometry.box import Box
from ..placement.checks import objections_to, placed_scale, placed_up
from ..placement.marks_file import marks_table, read_base_stations
from ..placement.picture import is_own_picture, save_picture
from ..placement.scale import ScaleEstimate
from ..placement.up import UpEstimate
from ..placement.wording import far_error, scale_verdict, sentence, up_verdict
from ..splats.placement import nearest_axis, up_text
from .options import as_path
from .own_files import MARKS_FILES, OutputFolder
from .placing import OPTIONS, advice
from .reading import AnyScan, ScanFile, cameras_of, scan_or_file
from .scans import Scan


@dataclass(frozen=True, eq=False)
class Inspection:
    """What a scan says about its own placement, and what speaks against the placement that it has."""

    scan: Scan
    up: UpEstimate
    scale: ScaleEstimate | None  # None if the scan holds nothing to judge by
    box: Box  # the flight box that is proposed
    problems: tuple[str, ...]  # each with the options that would mend it

    def record(self) -> dict[str, Any]:
        """What `polymerge inspect --json` prints."""
        scan, match = self.scan, self.scan.placement.match
        return {
            "format": scan.capture.format,
            "count": len(scan),
            "dropped": scan.capture.dropped,
            "bounds": Box.around(scan.centres).corners(),
            "likely_up": nearest_axis(self.up.vector),
            "up_vector": (self.up.vector.round(5) + 0.0).tolist(),
            "up": self.up.record(),
            "scale": self.scale and self.scale.record(),
            "match": match and match.record() | {"far_error": round(match.error_at(self.box.vertices()), 4)},
            "matrix": scan.matrix.tolist(),
            "proposed_box": self.box.corners(),
            "problems": list(self.problems),
            "notes": list(scan.notes),
        }

    def __str__(self) -> str:
        scan, match, indent = self.scan, self.scan.placement.match, " " * 16
        others = [f"{indent}other candidates: {'  '.join(self.up.others)}"] if self.up.doubt and self.up.others else []
        lines = [
            f"{len(scan):,} splats, {scan.capture.format}",
            f"Centres lie in  {Box.around(scan.centres)}",
            f"Proposed --box  {self.box}",
            f"Likely --up     {self.up.up}",
            *(indent + line for line in (up_verdict(self.up), *self.up.evidence)),
            *others,
            f"Likely --scale  {scale_verdict(self.scale)}",
            *([*match.lines(), far_error(match, self.box)] if match else []),
            *map(sentence, self.problems),
            *scan.notes,
        ]
        return "\n".join(lines)

    def save_picture(self, path: File) -> None:
        """A PNG with a plan and a side view of the scan as it is placed, a metre scale, and a person for size."""
        path, scan = check_picture(path), self.scan
        how = f"{up_text(placed_up(scan.matrix))} up, at {placed_scale(scan.matrix):.4g} m a unit"
        captions = [f"{scan.name[:50]}, placed with {how}", *(sentence(line.split(";")[0]) for line in self.problems)]
        marks = scan.placement.match.marks.in_world if scan.placement.match else np.zeros((0, 3))
        with staged_file(path) as scratch:
            save_picture(scan.splats, scan.matrix, captions, marks, scratch)


def check_picture(file: File) -> Path:
    path = output_file(as_path(file), ".png")
    if path.is_file() and path.stat().st_size and not is_own_picture(path):
        raise PolyMergeError(f"{path} is in the way, and is not a picture that PolyMerge drew; choose another name")
    return path


def inspect(scan: AnyScan, *, cameras: File | None = None) -> Inspection:
    """Find which way is up in a scan and estimate its scale, and hold both against the placement that it has.

    `cameras` names the capture's camera poses, which are evidence for both.
    """
    scan = scan_or_file(scan)
    poses = cameras_of(scan, cameras, blocks_unseen=True)
    if isinstance(scan, ScanFile):
        scan = scan.read(cameras=poses)
    elif poses:
        scan = replace(scan, placement=replace(scan.placement, findings=None))
    placement = replace(scan.placement, findings=(findings := scan.findings(poses)))
    problems = tuple(advice(placement, objection, OPTIONS) for objection in objections_to(placement, scan.matrix))
    return Inspection(scan, findings.up, findings.scale, scan.proposed_box(), problems)


def prepare_marks(out: File, lighthouse: File | None = None) -> list[Path]:
    """Write a table of marks to fill in, and the script that reads marks with a drone, into the folder `out`.

    `lighthouse` names a configuration that cfclient saved, whose base stations become the first marks.
    """
    folder, (table, script) = as_path(out), MARKS_FILES
    check_folder(folder)
    files = {script: Path(read_marks.__file__).read_bytes()}
    places = [] if lighthouse is None else read_base_stations(as_path(lighthouse))
    if not (folder / table).exists():
        files[table] = marks_table(places).encode()
    elif places:
        raise PolyMergeError(f"{folder / table} exists already, and may hold your marks; choose another folder")
    with OutputFolder(folder).staged() as (scratch, _):
        write_files(files, scratch)
    return [folder / name for name in sorted(files)]
