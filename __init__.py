"""PolyMerge: cover Gaussian splats with convex hulls, and fly a drone through them.

Blender calls `register` and `unregister`. The add-on is imported only then, so `core` works without bpy.
"""


def register() -> None:
    from . import polymerge_addon

    polymerge_addon.register()


def unregister() -> None:
    from . import polymerge_addon

    polymerge_addon.unregister()
