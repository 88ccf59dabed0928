"""What a very large capture costs to read and to cover."""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.measure import OUT, POLYMERGE, header, row, run, scene_file
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import joined
from support import captures

OURS = "import sys, pathlib, polymerge.core.splats.formats as f; f.read_capture(pathlib.Path(sys.argv[1]))"
PLYFILE = """
import sys, numpy as np, plyfile, scipy.special
vertex = plyfile.PlyData.read(sys.argv[1])["vertex"]
def columns(*names): return np.stack([vertex[name] for name in names], axis=1)
centres, dc = columns("x", "y", "z"), columns("f_dc_0", "f_dc_1", "f_dc_2")
scales, opacities = np.exp(columns("scale_0", "scale_1", "scale_2")), scipy.special.expit(vertex["opacity"])
rotations = columns("rot_0", "rot_1", "rot_2", "rot_3")
rotations /= np.linalg.norm(rotations, axis=1, keepdims=True)
assert all(np.isfinite(values).all() for values in (centres, dc, scales, opacities, rotations))
"""


def copies(splats, shifts, path, bands=0):
    """The splats once for each shift, each moved by a few millimetres more so that no two are alike."""
    random = np.random.default_rng(0)
    moved = (splats.centres + shift + random.normal(0, 0.003, splats.centres.shape) for shift in shifts)
    every = joined([replace(splats, centres=centres.astype(np.float32)) for centres in moved])
    write_ply(replace(every, harmonics=np.broadcast_to(np.float32(0), (len(every), bands, 3)) if bands else None), path)
    return len(every)


def cover(name, count, path, box, levels):
    cost = run(*POLYMERGE, "cover", path, *box, "--levels", levels, "--out", OUT / "scale")
    row(name, f"{count:,}", levels, *cost.cells())


def main():
    scene_file("apartment")  # it says so if the captures are missing
    header("Job", "Splats", "Levels", "Seconds", "MB")
    path = OUT / "large.ply"
    count = copies(captures.load("apartment")[0].splats, [(0, 0, 0)] * 9, path, bands=15)
    cover("apartment 9 times over, with harmonics", count, path, scene_file("apartment")[1], "10,50,150")
    for name, code in ("reading it", OURS), ("reading it with plyfile", PLYFILE):
        row(name, f"{count:,}", "", *run(sys.executable, "-c", code, path).cells())
    path.unlink()


if __name__ == "__main__":
    main()
