"""The `polymerge` command: the core's commands, with Blender handed to those that need it."""

import sys
from collections.abc import Sequence

from .core.cli.main import run
from .core.cli.scene_commands import Blender
from .core.errors import PolyMergeError


def load_blender() -> Blender:
    try:
        import bpy  # noqa: F401
    except ImportError as error:
        if error.name == "bpy":
            advice = "install it with `pip install bpy` (on Python 3.11 or 3.13), or use `blender -c polymerge`"
        else:
            advice = f"it does not load ({error}); on Debian and Ubuntu, `python dev.py demo` installs its libraries"
        raise PolyMergeError(f"this needs Blender's Python module: {advice}") from error
    from .polymerge_addon import headless

    return headless


def main(argv: Sequence[str] | None = None) -> int:
    return run(sys.argv[1:] if argv is None else argv, load_blender)


if __name__ == "__main__":
    sys.exit(main())
