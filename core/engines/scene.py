"""Everything that a writer puts into a file."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from ..geometry.box import Box
from .mesh import Mesh
from .text import exact, identifier

# Both are indexed by `closes_unseen`. The colours are red, green, blue and opacity.
MATERIALS = ("polymerge_obstacle", "polymerge_unseen")
COLOURS = ((0.62, 0.68, 0.74, 1.0), (0.95, 0.55, 0.15, 0.4))


@dataclass(frozen=True, eq=False)
class Scene:
    file_name: str
    scan: str  # the scan's name, as one printable line
    shapes: tuple[Mesh, ...]  # closed and convex
    box: Box  # the flight box, in the world frame
    names: str  # one of NAMINGS

    @property
    def model_name(self) -> str:
        """The file's name in a form that ROS and Gazebo accept. It is never "world", which they reserve."""
        name = identifier(PurePosixPath(self.file_name).stem)
        return name if name[0].isalpha() and name != "world" else f"cover_{name}"

    def description(self, up: str = "Z") -> list[str]:
        """Lines for the top of the file."""
        return [
            f'Convex shapes that cover the scan "{self.scan}", in metres with {up} up.',
            "Nothing is covered outside the flight box, and this file has no walls there.",
            f"In the scan's frame, with Z up, the box runs from {exact(self.box.lo)} to {exact(self.box.hi)}.",
        ]


def colour_text(closes_unseen: bool) -> str:
    return " ".join(f"{channel:g}" for channel in COLOURS[closes_unseen])
