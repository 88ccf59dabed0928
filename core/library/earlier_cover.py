"""The cover that an update starts from, which also stands in for the options that are not given."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from ..concurrency.threads import together
from ..cover.checkpoint import Checkpoint
from ..feedback.errors import PolyMergeError
from ..files.output import File
from ..files.scratch import settle
from ..splats.cameras import Cameras
from .cover_result import CoverResult
from .options import as_path
from .reading import ScanFile
from .report import REPORT_FILE, Report, read_report
from .saved_cover import read_checkpoint
from .scans import Scan


@dataclass(frozen=True, eq=False)
class EarlierCover:
    name: str  # what messages call it
    report: Report
    packed_checkpoint: bytes | None

    @classmethod
    def of(cls, cover: CoverResult | File) -> Self:
        """Of a saved cover, only the report and the checkpoint are read."""
        if isinstance(cover, str | os.PathLike):
            folder = as_path(cover).parent if as_path(cover).is_file() else as_path(cover)
            settle(folder)
            if not (path := folder / REPORT_FILE).is_file():
                raise PolyMergeError(f"{folder} is not a folder that `polymerge cover` wrote: there is no {path}")
            name = f"the cover in {folder}"
            report = read_report(folder)
            checkpoint = read_checkpoint(folder)
        elif isinstance(cover, CoverResult):
            name = "the earlier cover"
            report = cover.report
            checkpoint = cover.checkpoint
        else:
            raise PolyMergeError("an update starts from a whole cover or its folder, not from one level or a scan")
        if report.source.get("obstacles"):
            raise PolyMergeError(f"{name} also holds obstacle meshes, which a splat file lacks; update it in Blender")
        return cls(name, report, checkpoint)

    @cached_property
    def checkpoint(self) -> Checkpoint | None:
        return Checkpoint.from_bytes(self.packed_checkpoint) if self.packed_checkpoint else None

    def settings_asked_for(self) -> dict[str, Any]:
        """Its settings by name, without those that it chose for itself."""
        settings = vars(self.report.settings)
        return {name: value for name, value in settings.items() if name not in self.report.left_open}

    def read_alike(self, file: ScanFile, everything: bool, cameras: Cameras | None = None) -> Scan:
        """An edited copy of the scan is placed as the scan was, but may well be stored in another way."""
        source = self.report.source
        if isinstance(reading := source.get("reading"), dict):
            for name, usual in ("scales", "log"), ("opacities", "logit"):
                if reading.get(name, usual) != usual and getattr(file, name) is None:
                    raise PolyMergeError(
                        f"{self.name} was read with --{name} {reading[name]}, which may not hold for an edited "
                        f"copy; give --{name} again, or --{name} {usual} for a file that PolyMerge wrote"
                    )
            if file.path.resolve().name != source.get("name"):
                source = source | {"reading": {name: value for name, value in reading.items() if name != "lod"}}
        return together(lambda: file.read(everything, source, self.name, cameras), lambda: self.checkpoint)[0]

    def cameras_for(self, scan: Scan) -> Cameras | None:
        """The poses that it was made with, in the world frame. They no longer hold if the scan has moved."""
        if not self.report.source.get("cameras"):
            return None
        moved = scan.matrix.tolist() != self.report.source.get("matrix")
        if moved or not (self.checkpoint and self.checkpoint.cameras):
            raise PolyMergeError(f"{self.name} was made with camera poses; give them again with --cameras")
        return self.checkpoint.cameras
