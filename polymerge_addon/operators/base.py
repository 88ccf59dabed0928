"""What the operators share: saying why they are disabled, reporting errors, and running a task in the background."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, Object, Operator, Screen

from ...core.feedback.errors import PolyMergeError
from .. import jobs, status
from ..long_job import Task
from .needs import Need, idle

TICK, REDRAW = 0.03, 0.25  # s
NAVIGATION = ("MOUSEMOVE", "MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM")


def sentence(text: str) -> str:
    return re.sub(r"(?<=\d) m3\b", " m\N{SUPERSCRIPT THREE}", text[:1].upper() + text[1:])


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
            self.report({"INFO"}, sentence(message))
        return {"FINISHED"}


class TaskButton(Button):
    """Clicked, it runs in a worker process. Called from a script, it waits for the result."""

    def task(self, context: Context) -> Task[Any]:
        raise NotImplementedError

    def tasks(self, context: Context) -> Iterator[tuple[Task[Any], tuple[float, float]]]:
        """The tasks to run in turn, each with its part of the progress bar."""
        yield self.task(context), (0, 1)

    def title(self) -> str:
        """What the progress bar and a failure call the job."""
        return str(self.bl_label)

    def done(self, context: Context, result: Any) -> str | None:
        """What to tell the user, once the scene holds the last task's result."""
        raise NotImplementedError

    def act(self, context: Context) -> str | None:
        return self.done(context, [task.run(context.scene) for task, _ in self.tasks(context)][-1])

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.execute(context)

    def execute(self, context: Context) -> set[str]:
        if bpy.app.background or not self.options.is_invoke:
            return super().execute(context)
        if self.reporting(lambda: self._start(context)) == {"CANCELLED"}:
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _start(self, context: Context) -> None:
        self._run, self._drawn_at = jobs.Run(self.tasks(context), self.title(), context.scene), 0.0

    def modal(self, context: Context, event: Event) -> set[str]:
        job = self._run.job
        if job.cancelled or (event.type == "ESC" and event.value == "PRESS" and not job.storing):
            self.cancel(context)
            self.report({"INFO"}, "Cancelled" if self._run.has_stored else "Cancelled; nothing was changed")
            return {"FINISHED" if self._run.has_stored else "CANCELLED"}
        if event.type != "TIMER":
            # While a result is half stored, the view may move, but nothing else may change.
            return {"RUNNING_MODAL" if job.storing and event.type not in NAVIGATION else "PASS_THROUGH"}
        if job.finished and not status.is_editing(context.window_manager.windows):
            try:
                outcome = self.reporting(lambda: self._advance(context))
            except BaseException:
                self.cancel(context)
                raise
            if self._run.ended or outcome == {"CANCELLED"}:
                self.cancel(context)
                return {"FINISHED"} if self._run.has_stored else outcome  # what was stored gets an undo step
        if time.monotonic() - self._drawn_at >= REDRAW:
            self._show_progress(context)
        return {"PASS_THROUGH"}

    def _advance(self, context: Context) -> str | None:
        try:
            self._run.advance(context.scene)
        except PolyMergeError as error:
            jobs.failures.append(f"{self._run.job.title} failed: {error}")
            raise
        return self.done(context, self._run.result) if self._run.ended else None

    def _show_progress(self, context: Context) -> None:
        job, self._drawn_at = self._run.job, time.monotonic()
        context.workspace.status_text_set(f"PolyMerge: {job.progress()[0]}, {job.time_left()}. Esc cancels")
        for region in (r for area in context.screen.areas if area.type == "VIEW_3D" for r in area.regions):
            if region.type == "UI":
                region.tag_redraw()

    def cancel(self, context: Context) -> None:
        """Blender also calls this when a file is loaded, or a file browser is closed."""
        if hasattr(self, "_timer"):
            self._run.job.close()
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


class KeepBest(Button):
    """Stop improving the hulls, and finish the cover with the best ones so far. They cover everything"""

    bl_idname, bl_label = "polymerge.keep_best", "Stop and Keep Best"
    bl_options = set[str]()

    @classmethod
    def why_disabled(cls, context: Context) -> str:
        job = jobs.current()
        return "" if job and job.can_settle else "No cover is being improved"

    def act(self, context: Context) -> None:
        if job := jobs.current():
            job.settle()


def browse(operator: Operator, context: Context) -> set[str]:
    if name := getattr(operator, "filepath", ""):
        operator.filepath = name  # the browser offers a default name only if it has been set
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


def screens(context: Context) -> list[Screen]:
    """The screen that the button was pressed in. A script has none, and means them all."""
    return [context.screen] if context.screen else list(bpy.data.screens)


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
