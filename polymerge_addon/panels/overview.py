"""The top of the tab: the running job, the one button that leads to a flight, and what no fold may hide."""

from bpy.types import Context

from .. import jobs, status
from ..operators import flying, importing, placing
from ..scene import animation, clouds, hulls, viewport
from ..scene.roles import collection_with, object_with
from ..scene.workflow import open_step
from .parts import Tab, note, progress_bar


class OverviewPanel(Tab):
    bl_idname, bl_label = "POLYMERGE_PT_overview", "PolyMerge"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(jobs.current() or jobs.failures or object_with(context.scene, "box"))

    def draw(self, context: Context) -> None:
        layout, scene = self.layout, context.scene
        if job := jobs.current():
            progress_bar(layout, job)
            return
        for failure in jobs.failures:
            note(layout, context, failure, "ERROR")
        row = layout.row(align=True)
        row.scale_y = row.scale_x = 1.4
        if animation.has_flown(scene) and not status.latest().flight_problem:
            playing = context.screen.is_animation_playing
            row.operator(
                "screen.animation_play", text="Pause" if playing else "Play", icon="PAUSE" if playing else "PLAY"
            )
            row.operator(flying.Chase.bl_idname, icon="VIEW_CAMERA")
        else:
            row.operator(flying.CoverAndFly.bl_idname, icon="PLAY")
        row.operator(placing.ShowScan.bl_idname, text="", icon="ZOOM_ALL")
        row.prop(scene.polymerge, "cutaway", text="", icon="XRAY")
        if viewport.default_cube(scene):
            note(layout, context, "Blender's default cube is not part of the scan, and may hide it", "INFO")
            layout.operator(importing.HideDefaultCube.bl_idname)
        if open_step(scene) == "place":
            for line in [line for scan in clouds.scans(scene) for line in scan.get(clouds.NOTES, "").splitlines()]:
                note(layout, context, line, "INFO")
        if (
            open_step(scene) != "cover"
            and collection_with(scene, "cover")
            and not hulls.stored_report(scene).settings.blocks_unseen
        ):
            note(layout, context, "This cover lets the drone fly where the scan never looked", "ERROR")
