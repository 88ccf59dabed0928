"""Formats that hold splats and are not read. Each is named, with a way to convert it."""

from collections.abc import Iterable

from ...feedback.errors import PolyMergeError

USD = "it is a USD scene, which is not read; export the splats as PLY from the program that made it"
TILES = (
    "it is a 3D Tiles tileset, which is not read as a whole; "
    "open the .glb tiles of its finest level, or export the splats as PLY from the program that made it"
)
LCC = "it is an XGRIDS LCC scene, which is not read; convert it with `splat-transform scene.lcc scene.ply`"
BY_ENDING = {
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), USD),
    **dict.fromkeys(("tileset.json", ".3tz"), TILES),
    **dict.fromkeys((".lcc", ".lcc2"), LCC),
}


def refuse_foreign(names: Iterable[str]) -> None:
    """Raise if one of these file names, of a folder's or an archive's contents perhaps, belongs to such a format."""
    for name in names:
        for ending, cause in BY_ENDING.items():
            if name.lower().endswith(ending):
                raise PolyMergeError(cause)
