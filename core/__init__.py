"""PolyMerge without Blender: file -> splats -> occupancy -> cover -> flight -> image and script.

Units are metres and seconds, and Z is up.
"""
