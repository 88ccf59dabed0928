"""What a file says, or gives away, about its coordinates: their up axis, their unit and their precision."""

import re
from dataclasses import replace

import numpy as np

from ..placement import propose_up, storage_rounding, thinned, up_text
from .base import Capture

FAR = 1e4  # file units from the origin, beyond which a scene is taken to be in map coordinates
# Brush's letters are those of a camera's frame, in which Y points down.
BRUSH_LETTERS, OTHER_LETTERS = {"x": "+X", "y": "-Y", "z": "-Z"}, {"z": "+Z"}


def likely_up(capture: Capture) -> str:
    """The up axis, or the slanted vector "x,y,z", that the file states; or else the axis that its shape suggests."""
    return stated_up(capture) or propose_up(capture.splats)


def stated_up(capture: Capture) -> str | None:
    """The up axis, or the slanted vector "x,y,z", that the file's header states."""
    header = "\n".join(capture.comments).lower()
    for stated in re.findall(r"^comment vertical axis:(.*)$", header, re.MULTILINE)[::-1]:
        if axis := (BRUSH_LETTERS if "brush" in header else OTHER_LETTERS).get(stated.strip()):
            return axis
        vector = np.array(re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", stated), float)
        if len(vector) == 3 and 1e-6 < np.linalg.norm(vector) < 1e6:
            return up_text(vector)
    return None


def with_frame_notes(capture: Capture) -> Capture:
    return replace(capture, notes=(*capture.notes, *_frame_notes(capture)))


def _frame_notes(capture: Capture) -> list[str]:
    centres, notes = thinned(capture.splats).centres, []
    middle = np.median(centres, axis=0)
    if np.abs(middle).max() > FAR:
        where = " ".join(f"{value:.0f}" for value in middle)
        notes.append(
            f"The scene lies far from the origin, at about {where}. Give a point of it as the origin "
            "(--origin X Y Z) to bring it to the drone's frame"
        )
        if centres.dtype == np.float32:
            notes.append(
                f"Its positions are float32, so this far out they are rounded to steps of "
                f"{np.spacing(np.abs(middle).max()):.2g}. A cover grows each splat by "
                f"{storage_rounding(middle):.2g} to allow for that; export doubles or local coordinates to keep the "
                "room"
            )
    # Some versions misspell the name. Nerfstudio fits the cameras into -1 to 1, and most splats lie near them.
    if re.search("nerf?studio", " ".join(capture.comments), re.I) and np.median(np.abs(centres).max(axis=1)) < 1.5:
        notes.append(
            "Nerfstudio scales a scene to fit from -1 to 1, so this one is probably not in metres; "
            "measure something in it, and set its scale (--scale)"
        )
    return notes
