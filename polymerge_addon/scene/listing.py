"""A list of groups of one scan's splats that the artist steps through, such as the suspects."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from ...core.splats.splats import ellipsoids_of
from . import attributes, clouds
from .frame import world_matrices

MOST_DRAWN = 20_000  # splats of one group


@dataclass(frozen=True)
class Listing:
    noun: str  # for "change", the scene's options have `changes` and `shown_change`
    attribute: str  # which gives each splat its group's place in the list, from 1, or 0
    placed_by: str  # the property that holds the scan's matrix from when the list was made
    button: str  # that makes the list

    def rows(self, scene: Scene) -> Any:
        return getattr(scene.polymerge, f"{self.noun}s")

    def shown(self, scene: Scene) -> int:
        return int(getattr(scene.polymerge, f"shown_{self.noun}"))

    def scan(self, scene: Scene) -> Object | None:
        """The scan that the list belongs to, if there is a list."""
        scans = clouds.scans(scene)
        return next((it for it in scans if self.placed_by in it and self.attribute in it.data.attributes), None)

    def clear(self, scene: Scene) -> None:
        for scan in clouds.scans(scene):
            scan.pop(self.placed_by, None)
        self.rows(scene).clear()
        setattr(scene.polymerge, f"shown_{self.noun}", 0)

    def store(self, scene: Scene, scan: Object, groups: Iterable[Any], numbers: Array, matrix: Array) -> None:
        """Replace the list. `numbers` has one for every point of the scan, and `matrix` placed the scan in metres."""
        self.clear(scene)
        attributes.write(scan.data, self.attribute, "INT", numbers)
        scan[self.placed_by] = matrix.ravel().tolist()
        for group in groups:
            row = self.rows(scene).add()
            row.name, row.record = f"{group.kind.title()}: {group}", json.dumps(vars(group))

    def scan_with(self, scene: Scene, number: int) -> Object:
        if (scan := self.scan(scene)) is None:
            raise PolyMergeError(f"there is no list of {self.noun}s; press {self.button}")
        if not 1 <= number <= len(self.rows(scene)):
            raise PolyMergeError(f"there is no {self.noun} {number}; the list has {len(self.rows(scene)):,}")
        return scan

    def record(self, scene: Scene, number: int) -> tuple[dict[str, Any], Array]:
        """What was stored of a group, and the 4x4 matrix by which the scan has moved since."""
        scan = self.scan_with(scene, number)
        move = world_matrices(scene, [scan])[0] @ np.linalg.pinv(np.reshape(scan[self.placed_by], (4, 4)))
        return json.loads(self.rows(scene)[number - 1].record), move

    def axes_of(self, scan: Object, number: int) -> Array:
        """(n, 3) float32 in Blender's units: the ends of the three axes of each of a group's splats, in pairs."""
        rows = np.flatnonzero(attributes.read(scan.data, self.attribute) == number)[:MOST_DRAWN]
        shapes = ellipsoids_of(clouds.stored_capture(scan.data).splats[rows], np.array(scan.matrix_world), 1.0)
        ends = shapes.centres.T[:, None, None] + shapes.axes.T[:, :, None] * np.array([[-1], [1]])
        return np.asarray(ends.reshape(-1, 3), np.float32)
