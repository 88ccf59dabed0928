"""What the operators share: saying why they are disabled, reporting errors, and running a task in the background."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, Object, Operator

from ...core.errors import PolyMergeError
from .. import jobs, status
from ..tasks import Task
from .needs import Need, idle


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


class Button(Operator):
    bl_options = {"UNDO"}
    needs: tuple[Need, ...] = ()

    @classmethod
    def why_disabled(cls, context: Context) -> str:
        return sentence(next(filter(None, (need(context) for need in (idle, *cls.needs))), ""))

    @classmethod
    def poll(cls, context: Context) -> bool:
        if reason := cls.why_disabled(context):
            cls.poll_message_set(reason)
        return not reason

    def act(self, context: Context) -> str | None:
        """Do the work, and return what to tell the user."""
        raise NotImplementedError

    def execute(self, context: Context) -> set[str]:
        return self.reporting(lambda: self.act(context))

    def reporting(self, work: Callable[[], str | None]) -> set[str]:
        try:
            message = work()
        except PolyMergeError as error:
            self.report({"ERROR"}, sentence(str(error)))
            return {"CANCELLED"}
        finally:
            status.invalidate()
        if message:
            self.report({"INFO"}, message)
        return {"FINISHED"}


class TaskButton(Button):
    """Clicked, it runs in a worker process. Called from a script, it waits for the result."""

    def task(self, context: Context) -> Task[Any]:
        raise NotImplementedError

    def done(self, context: Context, result: Any) -> str | None:
        """What to tell the user, once the scene holds the result."""
        raise NotImplementedError

    def act(self, context: Context) -> str | None:
        return self.done(context, self.task(context).run(context.scene))

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.execute(context)

    def execute(self, context: Context) -> set[str]:
        if bpy.app.background or not self.options.is_invoke:
            return super().execute(context)
        if self.reporting(lambda: self._start(context)) == {"CANCELLED"}:
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(0.2, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _start(self, context: Context) -> None:
        task = self.task(context)
        self._finish, self._scene, self._job = task.finish, context.scene.name, jobs.Job(task, self.bl_label)

    def modal(self, context: Context, event: Event) -> set[str]:
        if self._job.cancelled or (event.type == "ESC" and event.value == "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, "Cancelled; nothing was changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        if not self._job.finished or status.is_editing(context.window_manager.windows):
            stage, done = self._job.progress()
            context.workspace.status_text_set(f"PolyMerge: {stage}, {done:.0%}. Esc cancels")
            for region in (r for area in context.screen.areas if area.type == "VIEW_3D" for r in area.regions):
                if region.type == "UI":
                    region.tag_redraw()
            return {"PASS_THROUGH"}
        try:
            return self.reporting(lambda: self._conclude(context))
        finally:
            self.cancel(context)

    def _conclude(self, context: Context) -> str | None:
        result = self._job.result()
        if context.scene.name != self._scene:
            raise PolyMergeError("another scene was opened meanwhile, so the result was dropped")
        return self.done(context, self._finish(context.scene, result))

    def cancel(self, context: Context) -> None:
        """Blender also calls this when a file is loaded, or a file browser is closed."""
        if hasattr(self, "_timer"):
            self._job.close()
            context.window_manager.event_timer_remove(self._timer)
            if context.workspace:
                context.workspace.status_text_set(None)
            status.redraw()


class CancelJob(Operator):
    """Stop the running job. Nothing is changed"""

    bl_idname, bl_label = "polymerge.cancel", "Cancel"

    def execute(self, context: Context) -> set[str]:
        jobs.cancel_all()
        return {"FINISHED"}


def browse(operator: Operator, context: Context) -> set[str]:
    context.window_manager.fileselect_add(operator)
    return {"RUNNING_MODAL"}


def make_active(context: Context, obj: Object) -> None:
    """Select this object alone, so that it is ready to be moved."""
    context.view_layer.update()
    if context.mode == "OBJECT" and obj.name in context.view_layer.objects:
        for other in context.selected_objects:
            other.select_set(False)
        obj.select_set(True)
        context.view_layer.objects.active = obj


def leave_edit_mode(context: Context) -> None:
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def show_picture(context: Context, name: str, save: Callable[[Path], None]) -> None:
    """Pack a picture into the .blend, and open it in a window of its own."""
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder) / "plot.png")
        image = bpy.data.images.load(str(Path(folder) / "plot.png"))
        image.pack()
    if old := bpy.data.images.get(name):
        old.user_remap(image)
        bpy.data.images.remove(old)
    image.name, image.filepath_raw = name, ""
    if bpy.app.background:
        return
    areas = [area for window in context.window_manager.windows for area in window.screen.areas]
    area = next((area for area in areas if area.type == "IMAGE_EDITOR"), None)
    if area is None:
        bpy.ops.wm.window_new()
        area = context.window_manager.windows[-1].screen.areas[0]
        area.ui_type = "IMAGE_EDITOR"
    area.spaces.active.image = image
