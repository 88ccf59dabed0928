"""PolyMerge without Blender: file -> splats -> occupancy -> cover -> flight -> image and script.

Units are metres and seconds, and Z is up.
"""

from . import compat

compat.find_moved_modules()
__getattr__ = compat.moved_module
