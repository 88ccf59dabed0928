"""The import paths of earlier releases. Nothing else in PolyMerge uses them.

A module that has only moved is found under its old name too. Where a result has changed its type, a module in this
folder gives the old one.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

CORE = str(__package__).rpartition(".")[0]
# The old name of each module within `core`, and the module that now answers to it.
MOVED = {
    "arrays": "geometry.arrays",
    "box": "geometry.box",
    "cli.report": "compat.steps",
    "cli.steps": "compat.steps",
    "cli.worker": "concurrency.worker",
    "cover.hull": "hulls.hull",
    "cover.hull_file": "hulls.hull_file",
    "cover.obstacles": "obstacles.obstacles",
    "cover.settings": "hulls.settings",
    "cover.update": "update.update",
    "cover.verify": "compat.verify",
    "crazyflie.ground": "ground.ways",
    "errors": "feedback.errors",
    "flight.navigator": "compat.navigator",
    "output": "files.output",
    "parallel": "concurrency.threads",
    "plot": "files.plot",
    "processes": "concurrency.processes",
    "progress": "feedback.progress",
    "rays": "geometry.rays",
    "text": "files.text",
}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        is_moved = name.startswith(f"{CORE}.") and name.removeprefix(f"{CORE}.") in MOVED
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever `sys.modules` holds afterwards, so both names lead to the very same module.
        sys.modules[module.__name__] = moved_module(module.__name__.removeprefix(f"{CORE}."))


def moved_module(name: str) -> ModuleType:
    """It also serves as the `__getattr__` of `core`, for code that spells out `polymerge.core.errors`."""
    if name not in MOVED:
        raise AttributeError(f"module {CORE!r} has no attribute {name!r}")
    return importlib.import_module(f"{CORE}.{MOVED[name]}")


def find_moved_modules() -> None:
    """Blender loads an extension again when it is updated, so the finder of an earlier load is replaced."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if type(finder).__module__ != __name__]
    sys.meta_path.append(_MovedModules())
