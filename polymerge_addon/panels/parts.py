"""What the panels are made of."""

import textwrap
from typing import NamedTuple

from bpy.types import Context, Panel, UILayout

from .. import jobs
from ..operators.base import Button, CancelJob, KeepBest, sentence
from ..operators.placing import OpenStep
from ..scene.workflow import STEPS


class Summary(NamedTuple):
    """The line that a step folds to."""

    text: str = ""
    icon: str = "NONE"


class Tab(Panel):
    bl_space_type, bl_region_type, bl_category, bl_options = "VIEW_3D", "UI", "PolyMerge", {"HIDE_HEADER"}


class Step(Tab):
    """It draws its own header, because a script cannot open or close that of a panel."""

    step = ""

    def summary(self, context: Context) -> Summary:
        raise NotImplementedError

    def draw_step(self, layout: UILayout, context: Context) -> None:
        raise NotImplementedError

    def draw(self, context: Context) -> None:
        header, body = self.layout.panel_prop(context.scene.polymerge, f"{self.step}_open")
        row = header.split(factor=0.34)
        row.label(text=self.bl_label)
        text, icon = self.summary(context)
        line = row.row()
        line.alert = icon == "ERROR"
        line.label(text=text, icon=icon, translate=False)
        if body:
            self.draw_step(body, context)


def note(layout: UILayout, context: Context, text: str, icon: str = "NONE") -> None:
    """Text wrapped to the width of the sidebar."""
    width = int((context.region.width / context.preferences.system.ui_scale - 60 - 22 * (icon != "NONE")) / 5.9)
    column = layout.column(align=True)
    column.alert, column.scale_y = icon == "ERROR", 0.8
    for index, line in enumerate(textwrap.wrap(sentence(text), max(width, 16))):
        column.label(text=line, icon=icon if index == 0 or icon == "NONE" else "BLANK1", translate=False)


def progress_bar(layout: UILayout, job: jobs.Job) -> None:
    stage, done = job.progress()
    column = layout.column(align=True)
    row = column.row(align=True)
    row.scale_y = 1.4
    row.progress(factor=done, text=f"{job.title}: {job.time_left()}")
    row.operator(CancelJob.bl_idname, text="", icon="X")
    column.label(text=stage if stage != job.title else "Starting")
    if job.can_settle:
        column.operator(KeepBest.bl_idname, icon="CHECKMARK")


def main_button(layout: UILayout, context: Context, button: type[Button], icon: str, text: str = "") -> None:
    """The large button of a step. It says why when it is disabled."""
    row = layout.row(align=True)
    row.scale_y = 1.4
    row.operator(button.bl_idname, icon=icon, **({"text": text} if text else {}))
    if not jobs.current() and (reason := button.why_disabled(context)):
        note(layout, context, reason, "INFO")


def next_button(layout: UILayout, step: str) -> None:
    following = STEPS[STEPS.index(step) + 1]
    layout.operator(OpenStep.bl_idname, text=f"Next: {following.title()}", icon="FORWARD").step = following


def folded(layout: UILayout, name: str, title: str) -> UILayout | None:
    header, body = layout.panel(f"polymerge_{name}", default_closed=True)
    header.label(text=title)
    return body


def fields(layout: UILayout | None, context: Context, *names: str) -> None:
    if layout:
        column = layout.column(align=True)
        for name in names:
            column.prop(context.scene.polymerge, name)


def cells(layout: UILayout, texts: list[str]) -> None:
    for text in texts:
        layout.label(text=text, translate=False)
