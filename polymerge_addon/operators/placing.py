"""The buttons of the Place panel."""

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context

from ...core.placement.wording import up_verdict
from .. import api
from ..scene import clouds, viewport
from ..scene.workflow import STEPS
from . import needs
from .base import Button, leave_edit_mode, make_active, screens
from .importing import UP_AXES
from .needs import Need


class Move(Button):
    """A button that moves the scan. The view follows it."""

    needs: tuple[Need, ...] = (needs.scan,)

    def move(self, context: Context) -> str:
        raise NotImplementedError

    def act(self, context: Context) -> str:
        message = self.move(context)
        leave_edit_mode(context)  # an undo step in edit mode would not hold the object's matrix
        viewport.frame_box(context.scene, screens(context))
        return f"{message}. Check the flight box"


class SetUpAxis(Move):
    """Turn the scan so that this axis of its file points up"""

    bl_idname, bl_label = "polymerge.set_up_axis", "Up Axis"
    axis: EnumProperty(name="Axis", items=UP_AXES)

    def move(self, context: Context) -> str:
        api.set_up_axis(self.axis)
        return f"Turned {self.axis} up"


class FindUp(Move):
    """Find which way is up from the scan's floor, walls and furniture, and from its camera poses, and turn it so"""

    bl_idname, bl_label = "polymerge.find_up", "Find Up"

    def move(self, context: Context) -> str:
        return f"Turned the scan upright: {up_verdict(api.find_up())}"


class TurnUp(Move):
    """Turn the scan so that this direction, which could also be up, points up"""

    bl_idname, bl_label, bl_options = "polymerge.turn_up", "Other Way Up", {"UNDO", "INTERNAL"}
    direction: StringProperty(name="Direction", description="An axis of the file, or a vector x,y,z")

    def move(self, context: Context) -> str:
        api.set_up_axis(self.direction)
        return "Turned the scan"


class KeepPlacement(Button):
    """Give your word that the scan is upright and in metres as it stands"""

    bl_idname, bl_label, needs = "polymerge.keep_placement", "Keep This Placement", (needs.scan,)

    def act(self, context: Context) -> None:
        api.keep_placement()


class UseScaleEstimate(Move):
    """Scale the scan by the estimate, for a first look. A drone gets no export until a length has been measured"""

    bl_idname, bl_label = "polymerge.use_scale_estimate", "Use the Estimate"

    def move(self, context: Context) -> str:
        return f"Scaled the scan, which now has {' and '.join(api.use_scale_estimate().evidence()[:2])}"


class LevelFloor(Move):
    """Find the floor, make it level and put it at height 0. In edit mode, the selected splats are the floor"""

    bl_idname, bl_label = "polymerge.level_floor", "Level Floor"

    def move(self, context: Context) -> str:
        api.level_floor()
        return "Levelled the floor"


class SetScale(Move):
    """Scale the scan so that points A and B are the real distance apart"""

    bl_idname, bl_label, needs = "polymerge.set_scale", "Set Scale", (needs.scan, needs.points)

    def move(self, context: Context) -> str:
        api.set_scale()
        return "Scaled the scan"


class SetOrigin(Move):
    """Move and turn the scan so that A is the origin of the drone's positioning system, and B lies along its X axis"""

    bl_idname, bl_label, needs = "polymerge.set_origin", "Origin at A, Heading to B", (needs.scan, needs.points)

    def move(self, context: Context) -> str:
        api.set_origin()
        return "Set the origin and the heading"


class MarkPoint(Button):
    """Put this point at the 3D cursor. Shift and right-click puts the cursor on the scan"""

    bl_idname, bl_label, needs = "polymerge.mark_point", "Set Point", (needs.scan,)
    point: EnumProperty(name="Point", items=[("A", "A", ""), ("B", "B", "")])

    def act(self, context: Context) -> None:
        make_active(context, api.mark_point(self.point))


class FitBox(Button):
    """Fit the flight box to the scan, without far strays and sky. Then move and scale it: the drone never leaves it"""

    bl_idname, bl_label, needs = "polymerge.fit_box", "Fit Flight Box", (needs.scan,)

    def act(self, context: Context) -> None:
        make_active(context, api.fit_box())


class ShowScan(Button):
    """Look at the whole flight box from above, in the scan's own colours"""

    bl_idname, bl_label, needs = "polymerge.show_scan", "Show the Whole Scan", (needs.scan, needs.box)

    def act(self, context: Context) -> None:
        for scan in clouds.scans(context.scene):
            clouds.ensure_discs(scan)
        context.scene.polymerge.shown_suspect = 0
        viewport.show_scan(context.scene, screens(context))


class OpenStep(Button):
    """Go on to the next step. You can come back to any step"""

    bl_idname, bl_label, bl_options = "polymerge.open_step", "Next", {"INTERNAL"}
    step: EnumProperty(name="Step", items=[(step, step.title(), "") for step in STEPS])

    def act(self, context: Context) -> None:
        context.scene.polymerge.step = self.step


OPERATORS = (
    ShowScan,
    OpenStep,
    SetUpAxis,
    FindUp,
    TurnUp,
    KeepPlacement,
    UseScaleEstimate,
    LevelFloor,
    SetScale,
    SetOrigin,
    MarkPoint,
    FitBox,
)
