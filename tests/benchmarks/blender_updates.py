"""Time a full build and two updates of the apartment through the add-on's functions, storing included."""

import json
import sys
import time

import bpy

import polymerge
from polymerge.polymerge_addon import api
from support import captures, edits


def timed_build(**options):
    began = time.perf_counter()
    report = api.build_cover(**options)
    bpy.context.view_layer.update()
    assert ("updated" in report) != bool(options), report["notes"]
    return time.perf_counter() - began


def main(scan):
    polymerge.register()
    api.import_splats(scan, up="+Z")
    api.set_box(captures.BENCHMARKS["apartment"][3])
    bpy.context.scene.polymerge.add_finest = False
    timed_build(levels=[150, 3000])

    lo, hi = edits.ARMCHAIR
    region = api.add_region("CUBE", [(a + b) / 2 for a, b in zip(lo, hi, strict=True)])
    region.scale = [(b - a) / 2 / region.empty_display_size for a, b in zip(lo, hi, strict=True)]
    bpy.context.view_layer.update()
    assert api.erase(region)
    seconds = {"Update after erasing a chair": timed_build()}
    bpy.ops.mesh.primitive_cube_add(size=1, location=sum(edits.box_corners(edits.OPEN_FLOOR)) / 2)
    api.mark_obstacle(bpy.context.object)
    seconds["Update after adding a box"] = timed_build()
    seconds["Full build"] = timed_build(full=True)
    print("RESULT", json.dumps(seconds), sep="")


if __name__ == "__main__":
    main(sys.argv[1])
