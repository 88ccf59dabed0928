"""What the default cleanup removes from real captures, and the space that it wins back."""

import time

import numpy as np

from benchmarks.measure import header, row
from polymerge.core.cover.build import build_cover
from polymerge.core.cover.settings import CoverSettings
from polymerge.core.cover.space import space_kept
from polymerge.core.splats.floaters import CleanSettings, find_floaters
from support import captures, scenes
from support.floaters import planted


def free_volume(splats, matrix, box):
    """The connected free space (m^3) among 150 hulls."""
    cover = build_cover(scenes.obstacles(splats, matrix), CoverSettings(box), [150])
    return space_kept(cover.levels[0], cover.space) * np.count_nonzero(cover.space.reachable) * cover.space.grid.step**3


def main():
    header("Capture", "Splats", "Kept", "Seconds", "Result")
    for name in ("room", "railings", "platform"):
        cloud, box = captures.load(name)
        began = time.perf_counter()
        mask = find_floaters(cloud.splats, cloud.matrix, CleanSettings()).mask
        seconds, result = time.perf_counter() - began, ""
        if name == "room":
            gone = []
            for seed in range(5):
                scene, cluster = planted(cloud, box, 60, seed)
                gone += list(
                    np.bincount(cluster, ~find_floaters(scene, cloud.matrix, CleanSettings()).mask[-len(cluster) :])
                    == 0
                )
            result = f"{sum(gone)} of {len(gone)} planted clusters removed"
        elif name == "platform":
            before, after = (free_volume(splats, cloud.matrix, box) for splats in (cloud.splats, cloud.splats[~mask]))
            result = f"free space at 150 hulls from {before:.1f} to {after:.1f} m3"
        row(captures.BENCHMARKS[name][0], f"{len(mask):,}", f"{1 - mask.mean():.2%}", f"{seconds:.1f}", result)


if __name__ == "__main__":
    main()
