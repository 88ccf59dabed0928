"""The intermediate results that are saved with a cover, so that an edit of the scene needs no complete rebuild."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..cells.runs import Runs
from ..feedback.errors import PolyMergeError
from ..files.packing import Compressed, packed, unpacked
from ..geometry.arrays import Array
from ..hulls.hull import Hull
from ..hulls.hull_file import settings_from, settings_record
from ..hulls.hull_texts import HullTexts
from ..hulls.seen_space import SeenSpace
from ..hulls.settings import CoverSettings
from ..merging.fast.partition import Partition
from ..seen.survey import Evidence
from ..splats.cameras import Cameras
from ..voxels.occupancy import Occupancy
from .choices import Choices
from .fingerprint import Fingerprint

CHECKPOINT_FILE = "cover.checkpoint"
SIGNATURE = b"PolyMerge checkpoint"
# Raise the number whenever an older checkpoint could mislead an update. The cover is then built afresh.
MAGIC = SIGNATURE + b" 1\n"
OBSTACLE, BORDER = 1, 2


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, before the cover chose values for the settings that were left open."""

    settings: CoverSettings
    levels: tuple[int, ...]
    choices: Choices
    evidence: str  # a digest of the camera poses and of the meshes known to be free

    @classmethod
    def of(cls, settings: CoverSettings, levels: Sequence[int], choices: Choices, evidence: Evidence) -> Self:
        cameras = evidence.cameras
        poses = [cameras.centres, cameras.axes, cameras.views] if cameras else []
        if cameras and not cameras.axes_certain:
            poses.append(np.zeros(1))  # so that a cover which took their axes on trust is built afresh
        parts = (np.ascontiguousarray(part, float).tobytes() for part in (*poses, *evidence.known_free))
        digest = hashlib.sha256(b"".join(sorted(hashlib.sha256(part).digest() for part in parts))).hexdigest()
        return cls(settings, tuple(sorted(set(map(int, levels)))), choices, digest)

    @property
    def left_open(self) -> list[str]:
        """The names of the settings that the cover was to choose."""
        unset = [name for name in ("home", "unseen") if getattr(self.settings, name) is None]
        return [name for name in ("box", "voxel") if getattr(self.choices, name)] + unset


@dataclass(frozen=True, eq=False)
class Checkpoint:
    request: Request
    settings: CoverSettings  # as built
    fingerprint: Fingerprint
    cameras: Cameras | None
    survey: dict[str, Array]  # the record from which the seen space follows an edit
    seen: SeenSpace | None
    occupancy: Occupancy  # of all that the hulls cover, the border of the seen space included
    kinds: Array  # for each of its voxels: OBSTACLE, BORDER, or their sum
    near_field: Array  # as `near_field` returns it
    reachable: Runs
    levels: dict[int, Partition]  # by the number of hulls that was asked for
    texts: HullTexts = field(default_factory=HullTexts)  # they speed up the writing of hull files, and may be lacking
    compressed: tuple[Compressed, ...] = ()  # those of its arrays that `partly_packed` has dealt with

    def partly_packed(self) -> Self:
        """The same checkpoint, with the large arrays that do not depend on the hulls compressed for `to_bytes`."""
        arrays = self.occupancy.extents, self.kinds, self.near_field, *self.survey.values()
        return replace(self, compressed=tuple(map(Compressed.of, (*arrays, *vars(self.fingerprint).values()))))

    def to_bytes(self) -> bytes:
        record: dict[str, Any] = {
            "asked": settings_record(self.request.settings),
            "asked_levels": self.request.levels,
            "choices": asdict(self.request.choices),
            "evidence": self.request.evidence,
            "settings": settings_record(self.settings),
            "cameras": self.cameras and self.cameras.name,
            "camera_axes_certain": self.cameras and self.cameras.axes_certain,
            "camera_notes": self.cameras and self.cameras.notes,
            "seen": self.seen and self.seen.record(),
            "levels": list(self.levels),
        }
        voxels = self.occupancy.voxels
        firsts = np.flatnonzero(np.concatenate([[len(voxels) > 0], np.diff(voxels) != 1]))
        arrays = {
            "run_starts": np.diff(voxels[firsts], prepend=0).astype(np.int32),
            "run_lengths": np.diff(firsts, append=len(voxels)).astype(np.int32),
            "extents": self.occupancy.extents,
            "kinds": self.kinds,
            "near_field": self.near_field,
            "reachable": np.diff(np.column_stack([self.reachable.starts, self.reachable.stops]).ravel(), prepend=0),
        }
        groups = {"fingerprint": vars(self.fingerprint), "survey": self.survey, "texts": self.texts.record()}
        groups |= {str(number): _level_arrays(level) for number, level in self.levels.items()}
        if self.cameras:
            groups["cameras"] = {name: getattr(self.cameras, name) for name in ("centres", "axes", "views")}
        arrays |= {f"{group}/{name}": array for group, some in groups.items() for name, array in some.items()}
        return packed(MAGIC, record, arrays, self.compressed)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self | None:
        """None if it is damaged, or of another version."""
        try:
            return cls._of(*unpacked(MAGIC, data))
        except (ValueError, LookupError, TypeError, PolyMergeError):
            return None

    @classmethod
    def _of(cls, record: dict[str, Any], arrays: dict[str, Array]) -> Self:
        def group(prefix: str) -> dict[str, Any]:
            return {name.split("/")[1]: array for name, array in arrays.items() if name.startswith(f"{prefix}/")}

        settings = settings_from(record["settings"])
        voxels = _voxels_of(arrays["run_starts"], arrays["run_lengths"])
        ends = np.cumsum(arrays["reachable"]).astype(np.int32)
        asked = settings_from(record["asked"]), tuple(record["asked_levels"]), Choices(**record["choices"])
        return cls(
            Request(*asked, record["evidence"]),
            settings,
            Fingerprint(**group("fingerprint")),
            _cameras_of(group("cameras"), record) if group("cameras") else None,
            group("survey"),
            record["seen"] and SeenSpace.of(record["seen"]),
            Occupancy(settings.grid, voxels, arrays["extents"].reshape(len(voxels), 2, 3), np.zeros(0, int)),
            arrays["kinds"].reshape(len(voxels)),
            arrays["near_field"].reshape(settings.grid.shape),
            Runs(settings.grid.shape, ends[::2].copy(), ends[1::2].copy()),
            {int(number): _level_of(group(str(number))) for number in record["levels"]},
            HullTexts.of(group("texts")),
        )


def _voxels_of(steps: Array, lengths: Array) -> Array:
    """The flat indices in runs of these lengths, each of which starts so many `steps` after the one before."""
    voxels = np.ones(lengths.sum(), np.int64)
    voxels[np.cumsum(lengths) - lengths] = steps - np.insert(lengths[:-1] - 1, 0, 0)
    return np.cumsum(voxels, out=voxels)


def _cameras_of(arrays: dict[str, Array], record: dict[str, Any]) -> Cameras:
    """An older checkpoint does not say whether the axes are certain, but its file's name tells the format."""
    name = record["cameras"]
    certain = record.get("camera_axes_certain", name == "cameras.json" or not name.lower().endswith(".json"))
    return Cameras(**arrays, name=name, axes_certain=certain, notes=tuple(record.get("camera_notes", ())))


def _level_arrays(level: Partition) -> dict[str, Array]:
    hulls = level.hulls
    return {
        "labels": level.labels,
        "pairs": level.pairs,
        "prices": level.merge_costs,
        "losses": level.losses,
        "planes": np.concatenate([hull.planes for hull in hulls]),
        "vertices": np.concatenate([hull.vertices for hull in hulls]),
        "counts": np.array([(len(hull.planes), len(hull.vertices)) for hull in hulls]),
    }


def _level_of(arrays: dict[str, Array]) -> Partition:
    ends = np.pad(np.cumsum(arrays.pop("counts"), axis=0), ((1, 0), (0, 0))).tolist()
    planes, vertices = arrays.pop("planes"), arrays.pop("vertices")
    hulls = [Hull(planes[a:c], vertices[b:d]) for (a, b), (c, d) in zip(ends[:-1], ends[1:], strict=True)]
    return Partition(hulls, merge_costs=arrays.pop("prices"), **arrays)
