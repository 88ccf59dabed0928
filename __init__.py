"""PolyMerge: cover Gaussian splats with convex hulls, and fly a drone through them.

    cover = polymerge.cover(polymerge.read("room.ply"))

The library's functions are `read`, `from_arrays`, `inspect`, `prepare_marks`, `clean`, `find_suspects`, `merge`,
`cover`, `load_cover`, `verify`, `recheck`, `read_mover`, `plan`, `fly`, `fly_together`, `evaluate`, `polynomials`,
`export`, `review` and `convert`. None of them needs Blender, which itself calls `register` and `unregister`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.library import *  # noqa: F403
else:
    # The library is loaded when it is first used, so that the command can set up Ctrl-C before NumPy and SciPy load.

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return [*_library().__all__, "register", "unregister"]
        # Python looks for a submodule in this way before it imports it, and Blender looks for its own attributes.
        is_foreign = name in ("core", "polymerge_addon") or name.startswith(("_", "bl_"))
        if is_foreign or name not in _library().__all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_library(), name)

    def __dir__() -> list[str]:
        return __getattr__("__all__")

    def _library() -> Any:
        return importlib.import_module(".core.library", __name__)


def register() -> None:
    from . import polymerge_addon

    polymerge_addon.register()


def unregister() -> None:
    from . import polymerge_addon

    polymerge_addon.unregister()
