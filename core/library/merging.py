"""Adding a second scan of a place to the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..files.output import File, check_file, output_file, staged_file
from ..rescan.alignment import Alignment
from ..rescan.changes import APPEARED, MISSING, WENT, Change, Comparison
from ..seen.survey import Evidence
from ..splats.splats import Splats, joined
from .cover_result import CoverResult
from .earlier_cover import EarlierCover
from .options import as_path, cover_settings
from .placing import OPTIONS
from .reading import AnyScan, ScanFile, cameras_of, scan_or_file
from .rescanning import AnyPairs, RescanJob, pairs_of
from .scans import MERGED_COMMENT, Scan

CHANGES_PRINTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class Merged:
    """Two scans as one. Printed, it is what the command prints."""

    scan: Scan  # in the old scan's coordinates, and placed as that was
    alignment: Alignment
    comparison: Comparison
    notes: tuple[str, ...]
    sources: tuple[Path, ...]  # the files of the two scans

    @property
    def changes(self) -> tuple[Change, ...]:
        """What appeared, what went and what is missing but kept, from the largest down."""
        return self.comparison.changes

    def __repr__(self) -> str:
        return f"<Merged: {len(self.scan):,} splats, {len(self.changes)} changes>"

    def __str__(self) -> str:
        found, more = self.comparison, len(self.changes) - CHANGES_PRINTED
        lines = [str(self.alignment), str(found)]
        lines += [change.line(number) for number, change in enumerate(self.changes[:CHANGES_PRINTED], 1)]
        lines += [f"     and {more:,} smaller ones"] * (more > 0)
        lines.append(f"Added {found.added.sum():,} splats, and dropped {found.dropped.sum():,}")
        return "\n".join([*lines, *self.notes])

    def save(self, path: File) -> None:
        """Write the merged scan as a PLY file. Only another merged scan is replaced, and never one of the two."""
        path = output_file(as_path(path), ".ply")
        check_merged_file(path, self.sources)
        with staged_file(path) as scratch:
            self.scan.write(scratch)


def check_merged_file(path: Path, sources: Sequence[Path]) -> None:
    check_file(path)
    if not (path.is_file() and path.stat().st_size):
        return
    if any(source.exists() and path.samefile(source) for source in sources):
        raise PolyMergeError(f"{path} is one of the two scans, which would be lost; choose another name")
    with path.open("rb") as file:
        if MERGED_COMMENT.encode() not in file.read(1 << 16).partition(b"end_header")[0]:
            raise PolyMergeError(f"{path} is in the way, and is not a merged scan; move it, or choose another name")


def merge(
    old: AnyScan,
    new: AnyScan,
    *,
    match: AnyPairs | None = None,
    cover: CoverResult | File | None = None,
    cameras: File | None = None,
    drop: Sequence[int] = (),
    keep: Sequence[int] = (),
    progress: Progress = silent,
) -> Merged:
    """Align a `new` scan of a part of the place with the `old` one, add what appeared, and drop what went.

    The old scan must be placed upright and in metres, and the new one may have any frame and scale. A doubtful fit is
    refused. `match` gives three or more rough pairs of points, each in the new scan's file and then in the old scan's
    world: as (n, 2, 3) numbers, or as a table like that of `read`.

    `cover` is a cover of the old scan, or its folder, which gives the drone's radius and home, and places a scan that
    is given as a path. `cameras` names the new scan's camera poses. `drop` has the numbers of changes that are listed
    as missing and did go, and `keep` those that are listed as gone and are still there.
    """
    old, new, pairs = scan_or_file(old), scan_or_file(new), pairs_of(match)
    earlier = None if cover is None else EarlierCover.of(cover)
    poses = cameras_of(new, cameras, blocks_unseen=True)
    progress("Reading", 0.0)
    if isinstance(old, ScanFile):
        old = earlier.read_alike(old, everything=True) if earlier else old.read(everything=True)
    new = new.read(everything=True) if isinstance(new, ScanFile) else new
    if earlier and earlier.report.source.get("count") != len(old):
        raise PolyMergeError(
            f"{earlier.name} was made from {earlier.report.source.get('name')}, and {old.name} is not that scan; "
            "merge into the newest scan, after you have updated the cover from it"
        )
    settings = earlier.report.settings if earlier else cover_settings({})
    evidence = Evidence(earlier.cameras_for(old) if earlier else None)
    job = RescanJob(old.cloud, old.placement, settings, evidence, None, pairs, poses, OPTIONS)
    rescan = job.run(new, part(progress, 0.1, 0.95))
    found = _decided(rescan.comparison, drop, keep)

    name = "".join(letter if letter.isprintable() else "?" for letter in new.name)
    comments = (*old.capture.comments, f"{MERGED_COMMENT} with {name} ({len(new):,} splats)")
    capture = replace(
        old.capture, splats=_appended(old.whole_splats()[~found.dropped], rescan.added), comments=comments
    )
    scan = replace(old, capture=capture, path=None, is_whole=True, kept=None, floaters=None)
    notes = list(rescan.notes)
    if earlier and "box" not in earlier.report.left_open and found.new_space:
        notes.append("You set the cover's flight box. If the new space lies outside it, give the update a larger --box")
    if any(change.kind == MISSING for change in found.changes):
        notes.append("If you have seen that a missing thing is gone, merge again with --drop and its number")
    return Merged(scan, rescan.alignment, found, tuple(notes), tuple(each.path for each in (old, new) if each.path))


def _decided(found: Comparison, drop: Sequence[int], keep: Sequence[int]) -> Comparison:
    """With the user's word on what went."""
    changes = list(found.changes)
    for number in (*drop, *keep):
        if number not in range(1, len(changes) + 1):
            raise PolyMergeError(f"there is no change {number}; the list has {len(changes)}")
        if changes[number - 1].kind == APPEARED:
            raise PolyMergeError(
                f"change {number} appeared, and what appears is always added; `clean` removes floaters"
            )
        if number in drop and number in keep:
            raise PolyMergeError(f"change {number} cannot be both dropped and kept")
        kind, doubt = (WENT, "") if number in drop else (MISSING, "you chose so")
        changes[number - 1] = replace(changes[number - 1], kind=kind, doubt=doubt)
    return replace(found, changes=tuple(changes))


def _appended(old: Splats, new: Splats) -> Splats:
    """The old splats bit for bit, and then the new ones with the same properties. Those that they lack are 0."""
    bands = None if old.harmonics is None or new.harmonics is None else new.harmonics[:, : old.harmonics.shape[1]]
    both = joined([old, replace(new, centres=new.centres.astype(old.centres.dtype), harmonics=bands)])
    return replace(both, extras={name: np.pad(values, (0, len(new))) for name, values in old.extras.items()})
