"""How fast a cover is built, how fast it follows an edit, and how its cost grows."""

import argparse
import compileall
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import polymerge
from benchmarks.measure import OUT, POLYMERGE, Cost, header, row, run, scene_file
from benchmarks.scale import copies
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.library.building import cover_obstacles
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.verify import verify
from support import captures, edits

FOLDER = OUT / "speed"
ROOM_LEVELS, APARTMENT_LEVELS = (10, 50, 150, 1000), (150, 3000)


def cover(name, *arguments, **options):
    shutil.rmtree(FOLDER / name, ignore_errors=True)
    return run(*POLYMERGE, "cover", *arguments, "--out", FOLDER / name, **options)


def levels(numbers):
    return ["--levels", ",".join(map(str, numbers))]


def best(repeats, *jobs):
    """The least time and the most memory of each job. They take turns, so that a busy machine slows all alike."""
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    return [
        Cost(min(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
        for costs in zip(*rounds, strict=True)
    ]


def percents(values):
    return " / ".join(f"{value:.1%}" for value in values)


def kept(name):
    return [level["space_kept"] for level in json.loads((FOLDER / name / "report.json").read_text())["levels"]]


def builds(repeats):
    (scene, room), apartment = scene_file("room"), scene_file("apartment")[1]
    tower = [captures.folder() / "tower", "--up", "-Y", "--voxel", 0.06, *levels((10, 50, 150))]
    jobs = {
        "room": [scene, *room, *levels(ROOM_LEVELS)],
        "apartment": [scene, *apartment, *levels(APARTMENT_LEVELS)],
        "tower-free": [*tower, "--unseen", "free"],
        "tower": [*tower, "--home", 0.5, 1, 1],
    }
    header("Job", "Seconds", "MB")
    costs = best(max(repeats // 2, 1), *(partial(cover, name, *arguments) for name, arguments in jobs.items()))
    for name, cost in zip(jobs, costs, strict=True):
        row(name, *cost.cells())

    cover("one-core", *jobs["room"], cores=1)
    files = [f"hulls_{level}.json" for level in ROOM_LEVELS]
    same = all((FOLDER / "one-core" / name).read_bytes() == (FOLDER / "room" / name).read_bytes() for name in files)
    print(f"\nOn one core, the hull files of room are {'the same' if same else 'NOT THE SAME'}")


def updates(repeats):
    (scene, box), splats = scene_file("apartment"), captures.load("apartment")[0].splats
    settings, edited = [*box, *levels(APARTMENT_LEVELS)], FOLDER / "edited.ply"
    cover("before", scene, *settings)
    header("Edit", "Full build, seconds", "Update", "Share", "Space kept, full", "Updated", "New hulls", "Verify")
    changes = {
        "Erase a chair": edits.erased(splats, *edits.ARMCHAIR),
        "Add a box": edits.with_box(splats, edits.OPEN_FLOOR),
    }
    for name, changed in changes.items():
        write_ply(changed, edited)
        (full,) = best(max(repeats // 2, 1), lambda: cover("full", edited, *settings))
        (update,) = best(repeats, lambda: cover("updated", edited, "--from", FOLDER / "before"))
        report = json.loads((FOLDER / "updated" / "report.json").read_text())
        files = [FOLDER / "updated" / f"hulls_{level}.json" for level in APARTMENT_LEVELS]
        times = f"{full.seconds:.1f}", f"{update.seconds:.1f}", f"1/{full.seconds / update.seconds:.1f}"
        figures = percents(kept("full")), percents(kept("updated")), report.get("updated", "all")
        row(name, *times, *figures, verified(changed, map(read_level, files)))
    edited.unlink()


def verified(splats, some_levels):
    obstacles = Obstacles((Cloud(splats, np.eye(4)),))
    return "passes" if all(verify(obstacles, level).covered for level in some_levels) else "FAILS"


def twenty_edits(_):
    """At seeded places on the floor of the apartment, what stands there is erased, or else a box is put there."""
    (cloud, box), random = captures.load("apartment"), np.random.default_rng(0)
    splats, settings = cloud.splats, CoverSettings(box)

    def covered(checkpoint=None):
        return cover_obstacles(
            Obstacles((Cloud(splats, cloud.matrix),)), settings, APARTMENT_LEVELS, {}, checkpoint=checkpoint
        )

    result, done, afresh = covered(), 0, 0
    seen, home, floor = result.levels[0].seen, result.levels[0].settings.home, edits.OPEN_FLOOR[2]
    while done < 20:
        foot = np.append(random.uniform(box.lo[:2], box.hi[:2]), floor)
        lo, hi = edits.box_corners(foot + (0, 0, 0.08))
        things, walls = (np.count_nonzero(edits.inside(splats, lo + up, hi + up)) for up in (0, np.array([0, 0, 1.1])))
        if walls > 20 or not seen.holds(foot[None] + (0, 0, 1.5))[0] or np.hypot(*(foot - home)[:2]) < 1.5:
            continue
        if done % 2 and things < 50:
            splats = edits.with_box(splats, foot)
        elif not done % 2 and things > 500:
            splats = edits.erased(splats, lo, hi)
        else:
            continue
        result, done = covered(result.checkpoint), done + 1
        afresh += result.report.afresh is not None
    header("After 20 edits", "Space kept at 150 / 3,000 hulls", "Built afresh", "Verify")
    for name, each, count in ("Updated each time", result, afresh), ("One full build", covered(), ""):
        row(name, percents(level.space_kept for level in each.report.levels), count, verified(splats, each.levels))


def in_blender(_):
    command = [sys.executable, "-m", "benchmarks.blender_updates", *map(str, scene_file("apartment")[:1])]
    seconds = json.loads(subprocess.check_output(command, text=True).split("RESULT")[1].splitlines()[0])
    header("In Blender", "Seconds", "Share of a full build")
    for name, value in seconds.items():
        row(name, f"{value:.1f}", f"1/{seconds['Full build'] / value:.1f}")


def growth(_):
    (cloud, box), path, first = captures.load("room"), FOLDER / "copies.ply", None
    room = cloud.splats[edits.inside(cloud.splats, box.lo, box.hi)]
    spread = [(x * box.size[0], y * box.size[1], 0) for x in range(2) for y in range(5)]
    header("`room` at 10, 50 and 150 hulls", "Splats", "Seconds", "MB", "Times the time", "Times the memory")
    for name, shifts, more in [
        ("As it is", [(0, 0, 0)], 0),
        ("Ten times the splats", [(0, 0, 0)] * 10, 0),
        ("Ten times the volume, empty", [(0, 0, 0)], np.max(spread, axis=0)),
        ("Ten times both", spread, np.max(spread, axis=0)),
    ]:
        count = copies(room, shifts, path)
        cost = cover("growth", path, "--box", *box.lo, *(box.hi + more), *levels((10, 50, 150)), "--unseen", "free")
        first = first or cost
        ratios = f"{cost.seconds / first.seconds:.1f}", f"{cost.megabytes / first.megabytes:.1f}"
        row(name, f"{count:,}", *cost.cells(), *ratios)
    path.unlink()


def main():
    parts = {part.__name__: part for part in (builds, updates, twenty_edits, in_blender, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--repeats", type=int, default=4, help="runs of each short job, and twice those of a long one")
    args = parser.parse_args()
    scene_file("apartment")  # it says so if the captures are missing
    FOLDER.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(Path(polymerge.__file__).parent / "core", quiet=1)  # as an install does, once
    for name in args.parts:
        parts[name](args.repeats)
        print()


if __name__ == "__main__":
    main()
