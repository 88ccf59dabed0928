"""Aligning a new scan with one that is in memory, and finding what it adds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part, silent
from ..files.output import File
from ..geometry.arrays import Array
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import Cloud, Obstacles
from ..placement.account import Placement
from ..placement.checks import objections_to
from ..placement.marks_file import read_marks
from ..rescan.alignment import Alignment, NeedsPairsError, align
from ..rescan.changes import Comparison, compare
from ..seen.survey import Evidence, survey
from ..splats.cameras import Cameras
from ..splats.similarity import is_similarity, moved
from ..splats.splats import Splats, transformed
from .building import with_box_around_scans
from .options import as_floats, as_path
from .placing import findings_on, refuse
from .reading import ScanFile
from .scans import Scan

NOTED_ERROR = 0.02  # m, from which the error of an alignment is more than a scan's own
AnyPairs = File | Array | Sequence[Sequence[Sequence[float]]]


@dataclass(frozen=True, eq=False)
class Rescan:
    alignment: Alignment
    comparison: Comparison
    added: Splats  # in the coordinates of the old scan
    notes: tuple[str, ...]

    @property
    def summary(self) -> list[str]:
        return [str(self.alignment), str(self.comparison), *self.notes]


@dataclass(frozen=True, eq=False)
class RescanJob:
    """All that a new scan is compared with. The library and the add-on each gather one, and run it."""

    old: Cloud
    placement: Placement  # of the old scan
    settings: CoverSettings  # of which the box and the voxel size do not count
    evidence: Evidence  # of the old scan's seen space
    protected: Array | None  # the old splats that are never dropped
    pairs: Array | None  # as for `align`
    cameras: Cameras | None  # of the new scan, in the coordinates of its file
    remedies: Mapping[str, str]  # what a refusal calls the user's means of placing a scan

    def run(self, new: ScanFile | Scan | Splats, progress: Progress = silent) -> Rescan:
        progress("Checking the placement", 0.0)
        new = new.read(everything=True) if isinstance(new, ScanFile) else new
        splats, seen = new.whole_splats() if isinstance(new, Scan) else new, self._seen()
        try:
            alignment = align(self.old, Cloud(splats, np.eye(4)), self.pairs, part(progress, 0.12, 0.8))
        except NeedsPairsError as error:
            raise PolyMergeError(f"{error}, {self.remedies['pairs']}") from error
        cameras = self.cameras.placed(alignment.matrix) if self.cameras else None
        placed = Cloud(splats, alignment.matrix)
        found = compare(self.old, placed, self.settings, seen, self.protected, cameras, part(progress, 0.8, 1))
        matrix = np.linalg.inv(self.old.matrix) @ alignment.matrix
        added = (moved if is_similarity(matrix) else transformed)(splats[found.added], matrix)
        notes = []
        if isinstance(new, Scan) and new.capture.dropped:
            notes.append(f"{new.capture.dropped:,} splats of the new scan have no usable position, and were left out")
        if self.evidence.cameras and found.new_space:
            notes.append("The old scan's camera poses never saw the new space. To fly there, cover it without them")
        if alignment.error > NOTED_ERROR:
            notes.append(f"WARNING: what was added may be {alignment.error:.2f} m out of place; add that to the margin")
        return Rescan(alignment, found, added, tuple(notes))

    def _seen(self) -> SeenSpace | None:
        """What a scan saw through rests on floors and on the size of a person, as a cover's seen space does."""
        placement = replace(self.placement, findings=findings_on(self.old, self.placement))
        objections = [each for each in objections_to(placement, self.old.matrix) if each.weight != "slight"]
        try:
            refuse(placement, objections, self.remedies)
        except PolyMergeError as error:
            raise PolyMergeError(f"the old scan must be placed first: {error}") from error
        box = with_box_around_scans(Obstacles((self.old,)), self.settings).box
        home = None if self.settings.home is None else np.array(self.settings.home)
        surveyed = survey([self.old], box, home, self.evidence, ceiling=self.settings.ceiling)
        return surveyed.seen if surveyed else None


def pairs_of(match: AnyPairs | None) -> Array | None:
    if match is None:
        return None
    if isinstance(match, Sequence | np.ndarray) and not isinstance(match, str):
        pairs = as_floats("the pairs of points", match).astype(float)
    else:
        marks = read_marks(as_path(match))
        pairs = np.stack([marks.in_scan, marks.in_world], axis=1)
    if pairs.shape[1:] != (2, 3) or not np.isfinite(pairs).all():
        raise PolyMergeError("each pair of a match is two finite points: one in the new scan, and one in the old")
    return pairs
