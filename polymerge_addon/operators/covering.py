"""The buttons of the Cover panel."""

from typing import Any

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, OperatorProperties

from ...core.library.report import Report
from ...core.verify import Verdict
from .. import api, status, tasks
from ..scene import hulls, rechecks, seen_space
from ..scene.frame import metres_per_unit
from ..scene.meshes import can_be_obstacle
from ..scene.roles import role_of
from . import needs
from .base import Button, TaskButton, leave_edit_mode, make_active, sentence, show_picture

UPDATE_LABEL = "Update Cover"
UPDATE_TIP = "Make anew only the hulls that your edits touch. A large edit or another setting leads to a full build"
FULL_BUILD_TIP = "Build every hull afresh. It takes longer than an update, and chooses the hulls for the scene as it is"


def _meshes_selected(context: Context) -> str:
    own = (obj for obj in context.selected_objects if can_be_obstacle(obj) and not role_of(obj))
    return "" if any(own) else "select a mesh, such as a plane in a window"


class MarkObstacles(Button):
    """Cover the selected meshes along with the splats, or stop doing so. Use it for glass and no-fly zones"""

    bl_idname, bl_label, needs = "polymerge.mark_obstacles", "Mark as Obstacle", (_meshes_selected,)
    obstacle: BoolProperty(name="Obstacle", default=True, options={"SKIP_SAVE"})

    def act(self, context: Context) -> None:
        for obj in context.selected_objects:
            if can_be_obstacle(obj) and not role_of(obj):
                api.mark_obstacle(obj, self.obstacle)


class MarkKnownFree(Button):
    """Count the inside of the selected closed meshes as seen, or stop doing so. Splats in them are still covered"""

    bl_idname, bl_label, needs = "polymerge.mark_known_free", "Mark as Known Free", (_meshes_selected,)
    free: BoolProperty(name="Known to Be Free", default=True, options={"SKIP_SAVE"})

    def act(self, context: Context) -> None:
        chosen = [obj for obj in context.selected_objects if can_be_obstacle(obj) and not role_of(obj)]
        if self.free:
            seen_space.closed_triangles(context.scene, chosen)  # one open mesh must not leave the others marked
        for obj in chosen:
            api.mark_known_free(obj, self.free)


class PlaceHome(Button):
    """Put home at the 3D cursor, in the open air of the place to fly in. Without it, the cover proposes a home"""

    bl_idname, bl_label = "polymerge.place_home", "Home at Cursor"

    def act(self, context: Context) -> None:
        leave_edit_mode(context)
        make_active(context, api.place_home())


class ShowSeenSpace(Button):
    """Show the space that the scan saw in place of the hulls. The drone can reach nothing outside it"""

    bl_idname, bl_label, needs = "polymerge.show_seen_space", "Seen Space", (needs.cover,)
    show: BoolProperty(name="Show", default=True, options={"SKIP_SAVE"})

    def act(self, context: Context) -> None:
        api.show_seen_space(self.show)


class BuildCover(TaskButton):
    """Cover every splat and obstacle in the flight box with convex hulls. It replaces the last cover"""

    bl_idname, bl_label, needs = "polymerge.build_cover", "Build Cover", (needs.something_to_cover, needs.box)
    full: BoolProperty(
        name="Full Build",
        description="Build every hull afresh, even if the cover could be updated",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        if properties.full:
            return FULL_BUILD_TIP
        return UPDATE_TIP if status.latest().updatable else str(cls.__doc__)

    def title(self) -> str:
        return UPDATE_LABEL if status.latest().updatable and not self.full else self.bl_label

    def task(self, context: Context) -> tasks.Task[Any]:
        leave_edit_mode(context)
        return tasks.covering(context.scene, full=self.full)

    def done(self, context: Context, result: Report) -> str:
        for line in rechecks.blocked_routes(context.scene):
            self.report({"WARNING"}, sentence(line))
        return closing_message(result)


def closing_message(report: Report) -> str:
    finest, remade = report.levels[-1], report.updated
    did = "Built the cover afresh" if remade is None else f"Updated {remade:,} {'hull' if remade == 1 else 'hulls'}"
    kept = f"{finest.hulls:,} hulls keep {finest.space_kept:.0%} of the space"
    return f"{did} in {report.seconds} s; {kept}" + (f". {report.afresh}" if report.afresh else "")


class ShowLevel(Button):
    """Show this level. It is also the one that is flown and exported"""

    bl_idname, bl_label, needs = "polymerge.show_level", "Show Level", (needs.cover,)
    level: IntProperty(name="Level", min=1, default=1)

    def act(self, context: Context) -> None:
        api.show_level(self.level)


class VerifyCover(TaskButton):
    """Check exactly that the hulls still contain the scene. A level that does is up to date again"""

    bl_idname, bl_label, needs = "polymerge.verify_cover", "Verify", (needs.cover, needs.box)

    def task(self, context: Context) -> tasks.Task[Any]:
        return tasks.verifying(context.scene)

    def done(self, context: Context, result: dict[int, Verdict]) -> str | None:
        failed = [number for number, verdict in result.items() if not verdict.covered]
        if not failed:
            if all(verdict.unseen_blocked for verdict in result.values()):
                return "Every level contains the scene and closes off unseen space"
            return "Every level contains the scene. Unseen space is not closed"
        number = shown if (shown := hulls.shown_level(context.scene)) in failed else failed[0]
        place = [*result[number].uncovered, *result[number].leaks][0]
        context.scene.cursor.location = (place / metres_per_unit(context.scene)).tolist()
        self.report({"WARNING"}, f"Level {number} is {result[number]}. The 3D cursor marks the place")
        return None


class PlotCover(Button):
    """Plot the space kept, the volume, the planes and the flash of each level"""

    bl_idname, bl_label, needs = "polymerge.plot_cover", "Plot", (needs.cover,)

    def act(self, context: Context) -> None:
        show_picture(context, "PolyMerge Levels", api.save_cover_plot)


OPERATORS = (MarkObstacles, MarkKnownFree, PlaceHome, BuildCover, ShowLevel, ShowSeenSpace, VerifyCover, PlotCover)
