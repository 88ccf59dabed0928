"""Checking exactly that a cover contains a scan."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import verify as exact
from ..cover.build import measured_cover
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..hulls.hull import Level
from ..hulls.hull_file import level_digest, unverified_seal
from ..hulls.seal import BrokenSeal
from ..obstacles.obstacles import Obstacles
from ..verify import Verdict
from ..voxels.count_filter import dropped_by, with_dropped_record
from .reading import AnyScan, ScanFile, scan_or_file
from .report import Report, cover_report
from .saved_cover import AnyCover, as_cover
from .scans import Scan


@dataclass(frozen=True, eq=False)
class Verification:
    """It is true if every level contains the scan and, where it claims to, closes off unseen space."""

    verdicts: dict[int, Verdict]  # by level
    notes: tuple[str, ...] = ()

    @property
    def covered(self) -> bool:
        return all(verdict.covered for verdict in self.verdicts.values())

    def __bool__(self) -> bool:
        return self.covered

    def __str__(self) -> str:
        named = len(self.verdicts) > 1
        return "\n".join(f"Level {number}: " * named + str(verdict) for number, verdict in self.verdicts.items())


def verify(scan: AnyScan, cover: AnyCover, *, level: int | None = None, progress: Progress = silent) -> Verification:
    """Check every level of a cover, or the one named, with geometry that shares no code with the builder.

    A scan that is given as a path is read and placed as the cover records. If a level whose file has a broken seal
    passes against its own scan, a receipt is written beside that file, and `export` then accepts the level.
    """
    scan, whole = scan_or_file(scan), as_cover(cover)
    levels = whole.levels if level is None else (whole.level(level),)
    source = levels[0].source
    if isinstance(scan, ScanFile):
        scan = scan.read(
            like=source, cover_name=os.fspath(cover) if isinstance(cover, str | os.PathLike) else "the cover"
        )
    notes = list(scan.notes)
    if (count := source.get("count", len(scan))) != len(scan):
        notes.append(f"This cover was built from {count} splats, and the scene has {len(scan)}")
    verdicts: dict[int, Verdict] = {}
    for each, verdict in zip(levels, verdicts_on(scan.obstacles, levels, progress), strict=True):
        # A folder may hold an edited copy of a level. If either fails, that level fails.
        if each.number not in verdicts or not verdict.covered:
            verdicts[each.number] = verdict
        if verdict.covered and (seal := unverified_seal(each)):
            notes.append(_record_pass(each, seal, scan))
    return Verification(verdicts, tuple(notes))


def _record_pass(level: Level, seal: BrokenSeal, scan: Scan) -> str:
    """Write the receipt of a changed level that contains `scan`, if that is its own scan. Returns a note on it."""
    changed = f"{seal.file.name} has changed since PolyMerge wrote it"
    try:
        _require_own_scan(level.source, scan)
        seal.write_receipt(level_digest(level))
    except PolyMergeError as error:
        return f"{changed}, and export still refuses it: {error}"
    settings = level.settings
    return (
        f"{changed}. It passes in the box {settings.box} at sigma {settings.sigma:g}, so export now accepts it, for a "
        f"drone of radius {settings.radius:g} m. That is recorded in {seal.receipt}"
    )


def _require_own_scan(source: dict[str, Any], scan: Scan) -> None:
    if source.get("obstacles"):
        raise PolyMergeError("it also covers obstacle meshes, which a splat file lacks; export it again from Blender")
    if "checksum" not in source or np.shape(source.get("matrix", ())) != (4, 4):
        raise PolyMergeError("it does not record which scan it covers; build the cover again")
    if scan.source()["checksum"] != source["checksum"]:
        raise PolyMergeError(f"{scan.name} does not hold the very splats that it was built from")
    if not np.allclose(scan.matrix, source["matrix"], rtol=0, atol=1e-9):
        raise PolyMergeError(f"{scan.name} is not placed as the cover records")


def verify_obstacles(obstacles: Obstacles, levels: Sequence[Level], progress: Progress = silent) -> Verification:
    numbers = (level.number for level in levels)
    return Verification(dict(zip(numbers, verdicts_on(obstacles, levels, progress), strict=True)))


def verdicts_on(obstacles: Obstacles, levels: Sequence[Level], progress: Progress = silent) -> list[Verdict]:
    shares = (part(progress, index / len(levels), (index + 1) / len(levels)) for index in range(len(levels)))
    return [
        exact.verify(obstacles, with_dropped_record(level, obstacles), share)
        for level, share in zip(levels, shares, strict=True)
    ]


def verify_and_measure(
    obstacles: Obstacles, levels: Sequence[Level], new_source: dict[str, Any] | None, progress: Progress = silent
) -> tuple[Verification, Report | None]:
    """The verdicts and, if the scene has changed to `new_source` and a level still holds it, a new report."""
    found = verify_obstacles(obstacles, levels, part(progress, 0, 1 if new_source is None else 0.6))
    if new_source is None or not any(verdict.covered for verdict in found.verdicts.values()):
        return found, None
    levels = [replace(level, source=new_source, dropped=dropped_by(level, obstacles)) for level in levels]
    measured = measured_cover(obstacles, levels, lambda _, done: progress("Measuring the levels", 0.6 + 0.2 * done))
    return found, cover_report(measured)
