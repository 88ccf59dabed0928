"""The long jobs that look for what is in the way. None of them removes a splat."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ..core.cleaning.blockage import Blockage
from ..core.cleaning.suspects import Suspects
from ..core.feedback.errors import PolyMergeError
from ..core.geometry.arrays import Array
from ..core.library import cleaning
from ..core.obstacles.obstacles import Cloud, Obstacles
from ..core.splats.floaters import Floaters
from .long_job import Task
from .scene import animation, attributes, cleanup, clouds, freshness, markers, roster, settings, suspects
from .scene.frame import world_matrices
from .scene.roles import collection_with
from .tasks import fresh_levels, what_to_cover


@dataclass(frozen=True, eq=False)
class _Searched:
    """Which scan a job was given, and which of its points."""

    name: str
    kept: Array
    matrix: Array

    @classmethod
    def of(cls, scene: Scene, scan: Object) -> "_Searched":
        return cls(scan.name, ~cleanup.removed(scan), world_matrices(scene, [scan])[0])

    def spread(self, scene: Scene, values: Array) -> tuple[Object, Array]:
        """The scan, and a value for every one of its points from one for each that the job was given."""
        scan = scene.objects.get(self.name)
        if not clouds.is_scan(scan) or attributes.point_count(scan.data) != len(self.kept):
            raise PolyMergeError("the scan changed while it was being searched; try again")
        every = np.zeros(len(self.kept), values.dtype)
        every[self.kept] = values
        return scan, every

    def store_suspects(self, scene: Scene, found: Suspects) -> Suspects:
        scan, numbers = self.spread(scene, found.numbers)
        suspects.store(scene, scan, found, numbers, self.matrix)
        return found


def _selecting(scene: Scene, step: Callable[..., Floaters], *options: Any) -> Task[int]:
    scan = clouds.current_scan(scene)
    searched = _Searched.of(scene, scan)

    def finish(scene: Scene, found: Floaters) -> int:
        scan, mask = searched.spread(scene, found.mask)
        mask &= ~cleanup.protected(scan)
        cleanup.select(scan, mask)
        return int(mask.sum())

    return Task(step, (clouds.kept_splats(scene, scan), *options), finish)


def finding_floaters(scene: Scene) -> Task[int]:
    """It selects the floaters that are not protected, and says how many."""
    return _selecting(scene, cleaning.floaters_in, settings.clean_settings(scene))


def finding_haze(scene: Scene) -> Task[int]:
    """It selects the haze that is not protected, and says how many splats that is."""
    return _selecting(scene, cleaning.haze_in)


def _apart(scene: Scene, scan: Object, obstacles: Obstacles) -> tuple[Cloud, Obstacles]:
    """One scan's kept splats, and all the other obstacles."""
    others = list(obstacles.clouds)
    return others.pop(clouds.scans(scene).index(scan)), Obstacles(tuple(others), obstacles.meshes)


def finding_suspects(scene: Scene) -> Task[Suspects]:
    """It replaces the list. What was kept or removed before is not listed again."""
    scan = clouds.current_scan(scene)
    searched, (obstacles, wanted, choices, evidence) = _Searched.of(scene, scan), what_to_cover(scene)
    cloud, others = _apart(scene, scan, obstacles)
    arguments = cloud, wanted, others, cleanup.protected(scan)[searched.kept], evidence, choices.box
    return Task(cleaning.suspects_in, arguments, searched.store_suspects)


def finding_blockage(scene: Scene) -> Task[Blockage]:
    """It finds the suspects too, if there is no list yet. The answer is stored with the flight that it explains."""
    level, _, digest = fresh_levels(scene)
    if collection_with(scene, "flight") is None:
        raise PolyMergeError("nothing has been flown yet; press Simulate")
    freshness.require_fresh_flight(scene, digest)
    made_from, listed = freshness.flight_digest(scene, digest), suspects.listed_scan(scene)
    scan = listed or clouds.current_scan(scene)
    searched, (obstacles, _, _, evidence) = _Searched.of(scene, scan), what_to_cover(scene)
    cloud, others = _apart(scene, scan, obstacles)
    numbers = attributes.read(scan.data, suspects.NUMBER)[searched.kept] if listed else None

    def finish(scene: Scene, result: tuple[Blockage, Suspects | None]) -> Blockage:
        (blockage, found), flight = result, collection_with(scene, "flight")
        if flight is None or flight.get(freshness.MADE_FROM) != made_from:
            raise PolyMergeError("the flight changed meanwhile; try again")
        if found:
            searched.store_suspects(scene, found)
        flight[animation.BLOCKAGE] = json.dumps(vars(blockage))
        return blockage

    spared, flying = cleanup.protected(scan)[searched.kept], settings.flight_settings(scene)
    last, whose = animation.stored_flight(scene), roster.with_key(scene, animation.told_of(scene))
    stops = (
        np.array([last.start, last.goal]) if last and whose.route.route_object else markers.read_stops(scene, whose.key)
    )
    arguments = cloud, numbers, spared, others, evidence, level, flying, stops
    return Task(cleaning.what_blocks, arguments, finish)
