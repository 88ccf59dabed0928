"""What the user should hear about a conversion."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..hulls.hull import Level
from .limits import EngineLimits
from .shapes import HullShapes

# Growth of less than this (m) is lost in the error of any scan, and is not mentioned.
NOTICEABLE = 0.005

_UNREAL = 'In Unreal, keep "One Convex Hull Per UCX" on, so that each shape stays whole.'
_GODOT = (
    "Use Godot 4, since Godot 3 replaces each shape by an approximation that may be smaller.",
    "Jolt Physics in Godot rounds off the corners of every shape unless its Collision Margin Fraction is 0.",
)
# By suffix and naming.
IMPORT_SETTINGS = {
    (".glb", "unreal"): (_UNREAL,),
    (".obj", "unreal"): (_UNREAL, "An OBJ file cannot say that it is in metres with Y up, so check both in Unreal."),
    (".glb", "godot"): _GODOT,
    (".obj", "godot"): (*_GODOT, "Import the file into Godot as a scene, since as a mesh it gets no colliders."),
    (".usda", "plain"): ("In Isaac Sim, keep the convex hull approximation and its limit of 64 vertices.",),
}


def conversion_notes(level: Level, hulls: Sequence[HullShapes], limits: EngineLimits) -> Iterator[str]:
    yield (
        f"Nothing outside the flight box ({level.settings.box}) is covered, and the file has no walls there, "
        "so keep your bodies inside it."
    )
    if level.seen is None:
        yield "Unseen space is free in this cover, so nothing keeps a body out of places that the scan never saw."
    if level.dropped is not None:
        yield f"{level.dropped}."
    if split := [len(hull.meshes) for hull in hulls if len(hull.meshes) > 1]:
        subject = "1 hull has" if len(split) == 1 else f"{len(split):,} hulls have"
        yield f"{subject} more faces than an engine may keep, and became {sum(split):,} smaller shapes."
    if (margin := max(hull.margin for hull in hulls)) >= NOTICEABLE:
        yield f"Faces were moved out by up to {np.ceil(margin * 1000):,.0f} mm, to allow for the engine's rounding."
    if limits.world_rounding(np.array(level.settings.box.corners())) >= NOTICEABLE:
        yield (
            "The scene is so far from the origin that this format's 32-bit numbers are coarse; "
            "place the scan nearer to the origin and cover it again for tighter shapes."
        )
