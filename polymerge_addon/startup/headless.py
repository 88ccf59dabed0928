"""The Blender side of `polymerge demo` and `polymerge cover --blend`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Scene

from ...core.feedback.errors import PolyMergeError
from ...core.feedback.progress import Progress, part
from ...core.flight.flight_file import write_flights
from ...core.library import CoverResult, Scan
from ...core.library.report_views import report_lines
from ...core.placement.account import Placement
from ...core.splats import demo_room
from ...core.splats.formats.ply import write_ply
from .. import api, tasks
from ..scene import clouds, freshness, markers, placement_record, preview, settings, viewport
from . import registration

PREVIEW_LEVEL = 50  # few enough hulls to tell them apart in a picture


@contextmanager
def _empty_scene() -> Iterator[Scene]:
    enabled = registration.is_registered()
    if not enabled:
        registration.attach()
    try:
        bpy.ops.wm.read_homefile(use_empty=True)
        yield bpy.context.scene
    finally:
        if not enabled:
            registration.detach()


def _save(scene: Scene, path: Path) -> None:
    viewport.show_scan(scene, bpy.data.screens)
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(path.absolute()), check_existing=False, copy=True)
    except RuntimeError as error:
        raise PolyMergeError(f"Blender could not save {path.name}: {error}") from error


def save_cover(path: Path, scan: Scan, result: CoverResult) -> None:
    with _empty_scene() as scene:
        level = result.levels[0]
        added = clouds.add_scan(scene, Path(scan.name).stem, scan.capture, scan.matrix)
        placement_record.store(added, Placement.of_source(level.source), scan.matrix)
        markers.set_box(scene, level.settings.box)
        settings.store_cover_settings(scene, level.settings, [level.number for level in result.levels])
        if level.settings.home and "home" not in result.report.left_open:
            markers.set_home(scene, np.array(level.settings.home))
        tasks.store_cover(scene, result, freshness.contents(scene), home=markers.users_home(scene))
        preview.set_up_overview(scene)
        _save(scene, path)


def run_demo(folder: Path, progress: Progress) -> list[str]:
    """The whole job, through the same functions as the panel's buttons."""
    with _empty_scene() as scene:
        progress("Making a room", 0)
        write_ply(demo_room.demo_room(), folder / "room.ply")
        api.import_splats(folder / "room.ply")
        api.set_box(demo_room.BOX_PAST_THE_WINDOW)
        api.find_floaters()
        removed = api.remove_selected()
        api.export_ply(folder / "clean.ply")
        api.build_cover(progress=part(progress, 0.1, 0.6))
        (cover := api.current_cover()).write(folder)
        progress("Flying", 0.6)
        api.place_start(demo_room.START)
        api.place_goal(demo_room.GOAL)
        flight = api.simulate()
        write_flights([flight], folder)
        api.save_flight_plot(folder / "flight_0.png")
        export = api.export(folder)
        progress("Rendering", 0.75)
        scene.frame_set(scene.frame_end // 3)
        preview.set_up_overview(scene)
        _save(scene, folder / "scene.blend")
        api.show_level(PREVIEW_LEVEL)
        api.simulate()
        scene.frame_set(scene.frame_end // 3)
        api.render_preview(folder / "preview.png")
    return [
        f"Removed {removed} floating splats",
        *report_lines(cover.report),
        flight.message,
        *export.summary,
        *export.warnings,
    ]
