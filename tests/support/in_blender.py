"""Starting another Blender that shares nothing with this process."""

import os
from pathlib import Path

INSTALL_AND_FLY = Path(__file__).with_name("in_extension.py")


def clean_profile(folder):
    """An environment with Blender's settings in `folder`, and without what the bpy module set for itself."""
    (folder / "profile").mkdir(exist_ok=True)
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "BLENDER", "OCIO"))}
    return kept | {"BLENDER_USER_RESOURCES": str(folder / "profile")}
