"""The long job that adds a second scan to the one in the scene."""

from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..core.feedback.errors import PolyMergeError
from ..core.geometry.arrays import Array
from ..core.geometry.box import Box
from ..core.library.reading import ScanFile, cameras_of
from ..core.library.rescanning import AnyPairs, Rescan, RescanJob, pairs_of
from ..core.seen.survey import Evidence
from ..core.splats.placement import bulk, thinned
from ..core.splats.splats import Splats, transform_points
from .long_job import Task
from .scene import cleanup, clouds, placement_record, points, rescans, seen_space, settings
from .scene.frame import world_matrices

REMEDIES = placement_record.BUTTONS | {"pairs": "import it, move it roughly into place, and press Merge as Rescan"}


def rescanning(
    scene: Scene, file: ScanFile, match: AnyPairs | None = None, cameras: Path | None = None
) -> Task[Rescan]:
    """Add the scan in a file to the current scan."""
    name = clouds.name_for(file.path)
    job = _job(scene, scan := clouds.current_scan(scene), pairs_of(match))
    return _task(scene, scan, replace(job, cameras=cameras_of(file, cameras, blocks_unseen=True)), file, name)


def merging_scan(scene: Scene, new: Object) -> Task[Rescan]:
    """Add a scan that lies roughly in its place to the largest other one. Its own object then goes."""
    others = [scan for scan in clouds.scans(scene) if scan != new]
    if not clouds.is_scan(new) or not others:
        raise PolyMergeError("this needs two scans: the place, and a rescan that is moved roughly into place")
    scan, cloud = max(others, key=lambda each: len(each.data.points)), clouds.kept_splats(scene, new, everything=True)
    if np.linalg.det(cloud.matrix) <= 0:
        raise PolyMergeError(f"{new.name!r} is mirrored; give it a positive scale")
    centres = thinned(cloud.splats).centres
    corners = Box.around(centres[bulk(centres)]).vertices()
    pairs = np.stack([corners, transform_points(corners, cloud.matrix)], axis=1)
    return _task(scene, scan, _job(scene, scan, pairs), cloud.splats, new.name)


def _job(scene: Scene, scan: Object, pairs: Array | None) -> RescanJob:
    points.check_editable(scan)
    old = clouds.kept_splats(scene, scan)
    wanted, cameras = settings.cover_settings(scene), seen_space.cameras_in_file(scene)
    if cameras and wanted.blocks_unseen:
        cameras = cameras.placed(placement_record.file_matrix(scene, scan))
    known_free = seen_space.closed_triangles(scene, seen_space.known_free_objects(scene))
    evidence = Evidence(cameras if wanted.blocks_unseen else None, tuple(known_free))
    protected = cleanup.protected(scan)[~cleanup.removed(scan)]
    return RescanJob(old, placement_record.current(scene, scan), wanted, evidence, protected, pairs, None, REMEDIES)


def _task(scene: Scene, scan: Object, job: RescanJob, new: ScanFile | Splats, name: str) -> Task[Rescan]:
    old_name, matrix = scan.name, world_matrices(scene, [scan])[0]
    removed, protected = cleanup.removed(scan), cleanup.protected(scan)

    def finish(scene: Scene, rescan: Rescan) -> Rescan:
        scan = scene.objects.get(old_name)
        if not (
            clouds.is_scan(scan)
            and np.array_equal(world_matrices(scene, [scan])[0], matrix)
            and np.array_equal(cleanup.removed(scan), removed)
            and np.array_equal(cleanup.protected(scan), protected)
        ):
            raise PolyMergeError("the scan changed while the rescan was being aligned; try again")
        rescans.store(scene, scan, name, rescan, ~removed)
        if isinstance(new, Splats) and clouds.is_scan(merged := scene.objects.get(name)):
            bpy.data.batch_remove([merged, *[merged.data] * (merged.data.users == 1)])
        scene.polymerge.step = "import"
        return rescan

    return Task(RescanJob.run, (job, new), finish)
