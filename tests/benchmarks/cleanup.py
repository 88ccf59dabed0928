"""What cleaning removes from real captures, the space that it wins, and how it ranks what was planted."""

import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import OUT, header, reference, row
from polymerge.core.cleaning.suspects import find_suspects
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.cleaning import floaters_in
from polymerge.core.obstacles.obstacles import Cloud
from polymerge.core.splats.floaters import CleanSettings, find_floaters
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.placement import propose_box
from polymerge.core.splats.splats import transformed
from support import captures, planting
from support.floaters import planted

SEEDS = range(3)


def judged_volume(splats, matrix, box):
    """The reachable space in m3, as `judge.py` finds it for a drone of 0.1 m. It has no command for that alone."""
    OUT.mkdir(parents=True, exist_ok=True)
    write_ply(transformed(splats, matrix), path := OUT / "cleaned.ply")
    code = (
        "import judge, numpy, sys; box = numpy.array(sys.argv[2:], float).reshape(2, 3); "
        "print(judge.reachable(judge.read_ply(sys.argv[1], box), box, 0.1, 0.025)[0].sum() * 0.05**3)"
    )
    python, judge = reference("judge.py")
    return float(subprocess.check_output([python, "-B", "-c", code, path, *str(box).split()], cwd=Path(judge).parent))


def removing():
    header("Box", "Splats kept", "With `--haze`", "Seconds", "Space won", "With `--haze`")
    for name in ("room", "railings", "platform"):
        cloud, box = captures.load(name)
        plain, began = floaters_in(cloud, CleanSettings(), False).mask, time.perf_counter()
        hazy, seconds = floaters_in(cloud, CleanSettings(), True).mask, time.perf_counter() - began
        before, *after = (
            judged_volume(cloud.splats[~mask], cloud.matrix, box) for mask in (plain & False, plain, hazy)
        )
        kept = (f"{1 - mask.mean():.2%}" for mask in (plain, hazy))
        row(name, *kept, f"{seconds:.1f}", *(f"{volume / before - 1:.1%}" for volume in after))


def finding_planted_floaters():
    (cloud, box), gone = captures.load("room"), []
    for seed in range(5):
        scene, cluster = planted(cloud, box, 60, seed)
        left = ~find_floaters(scene, cloud.matrix, CleanSettings()).mask[-len(cluster) :]
        gone += list(np.bincount(cluster, left) == 0)
    print(f"\nThe default removes {sum(gone)} of {len(gone)} clusters planted in the room\n")


def ranking():
    header("Seed", "Seconds", "Suspects", "Planted ones listed", "Places of those in doorways", "First of the others")
    apartment, doors = captures.load("apartment")[0].splats, len(planting.DOORWAYS)
    for seed in SEEDS:
        (splats, owner), began = planting.clutter_in_apartment(apartment, seed=seed), time.perf_counter()
        found = find_suspects(Cloud(splats, np.eye(4)), CoverSettings(propose_box(splats, np.eye(4))), fit_box=True)
        places, seconds = planting.places_in_list(found.numbers, owner), time.perf_counter() - began
        others = places[doors:][places[doors:] > 0]
        listed, in_doors = (
            f"{np.count_nonzero(places)} of {len(places)}",
            f"{places[:doors].min()} to {places[:doors].max()}",
        )
        row(seed, f"{seconds:.0f}", f"{len(found.ranked):,}", listed, in_doors, others.min())


if __name__ == "__main__":
    removing()
    finding_planted_floaters()
    ranking()
