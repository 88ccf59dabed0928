"""The buttons that match the scan with the drone's frame."""

from bpy.props import StringProperty
from bpy.types import Context, Event

from ...core.placement.wording import far_error
from .. import api
from ..scene import markers, marks
from . import needs
from .base import Button, browse
from .placing import Move


def _three_marks(context: Context) -> str:
    placed = [mark for mark in marks.marks(context.scene) if not marks.is_waiting(mark)]
    return "" if len(placed) >= 3 else "put three or more marks on the scan"


class AddMark(Button):
    """Add a mark at the 3D cursor. Then type where the drone's positioning system has it, in metres"""

    bl_idname, bl_label, needs = "polymerge.add_mark", "Add", (needs.scan,)

    def act(self, context: Context) -> None:
        api.add_mark()


class PutMark(Button):
    """Put this mark at the 3D cursor. Shift and right-click puts the cursor on the scan"""

    bl_idname, bl_label, needs = "polymerge.put_mark", "Put Mark at Cursor", (needs.scan,)
    mark: StringProperty(name="Mark")

    def act(self, context: Context) -> None:
        api.put_mark(self.mark)


class RemoveMark(Button):
    """Remove this mark"""

    bl_idname, bl_label = "polymerge.remove_mark", "Remove Mark"
    mark: StringProperty(name="Mark")

    def act(self, context: Context) -> None:
        api.remove_mark(self.mark)


class LoadMarks(Button):
    """Add the marks of a table, or the base stations of a Lighthouse configuration that cfclient has saved"""

    bl_idname, bl_label, needs = "polymerge.load_marks", "Load", (needs.scan,)
    filepath: StringProperty(subtype="FILE_PATH", options={"SKIP_SAVE", "HIDDEN"})
    filter_glob: StringProperty(default="*.csv;*.tsv;*.txt;*.yaml;*.yml", options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def act(self, context: Context) -> str:
        loaded = api.load_marks(self.filepath)
        waiting = sum(map(marks.is_waiting, loaded))
        return f"Loaded {len(loaded)} marks" + f". Put {waiting} of them on the scan" * bool(waiting)


class SaveMarkReader(Button):
    """Write read_marks.py into a folder. It reads a mark's position while the drone stands on it, for Load"""

    bl_idname, bl_label = "polymerge.save_mark_reader", "Script"
    directory: StringProperty(subtype="DIR_PATH", options={"SKIP_SAVE", "HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        return browse(self, context)

    def act(self, context: Context) -> str:
        return f"Wrote {api.save_mark_reader(self.directory)}. Run it, and then load the marks.csv beside it"


class MatchMarks(Move):
    """Turn, scale and move the scan so that its marks lie where the drone's positioning system has them"""

    bl_idname, bl_label, needs = "polymerge.match_marks", "Match", (needs.scan, _three_marks)

    def move(self, context: Context) -> str:
        match = api.match_marks()
        return f"Matched {len(match.marks)} marks. {far_error(match, markers.read_box(context.scene))}"


OPERATORS = (AddMark, PutMark, RemoveMark, LoadMarks, SaveMarkReader, MatchMarks)
