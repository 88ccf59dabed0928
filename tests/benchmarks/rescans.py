"""Merging rescans into the apartment: how well they align, what is listed, and how the cover follows."""

import argparse
import itertools
import json
import subprocess

import numpy as np
from scipy.spatial import KDTree

import polymerge
from benchmarks.measure import OUT, POLYMERGE, header, judged, reference, row, run, scene_file
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import ellipsoids_of
from support import captures, rescans, rooms

FOLDER = OUT / "rescans"
LARGE = 0.05  # m3
OTHERS = "platform", "railings", "tower", "raw/blurry_room.splat", "raw/warped_hall.splat"
# The old scan has all that is north of the first y, and the new one all that is south of the second.
PARTS = {"Two halves": (-10.5, -7.5), "A further room": (-16.5, -12.5)}


def written(splats, random):
    frame = rescans.random_frame(random)
    write_ply(rooms.moved(splats, frame), FOLDER / "new.ply")
    return FOLDER / "new.ply", frame


def merged_or_none(old, path):
    try:
        return polymerge.merge(old, path)
    except polymerge.PolyMergeError as error:
        return print("Refused:", error)


def thirds(old, coarser, count):
    header("Moved", "True error (cm)", "Reported", "Box added", "Old place freed", "Others listed over 0.05 m3")
    for seed, name in zip(range(count), itertools.cycle(rescans.FURNITURE)):
        random = np.random.default_rng(seed)
        third, was, now, crate = rescans.changed_third(coarser, name, random)
        path, frame = written(third, random)
        if not (merged := merged_or_none(old, path)):
            continue
        inner = third.centres[rescans.inside(third, (-14, -24, -1), (10, 3, 4))]
        error = rescans.misplacement(merged.alignment.matrix, frame, inner)
        of_box = slice(-len(rescans.box(*crate)), None)
        # The boxes that are moved cut through some furniture, and what they leave behind is rightly kept.
        gone = np.flatnonzero(rescans.inside(old.splats, was[0] + (0, 0, 0.1), was[1]))
        gone = gone[KDTree(third.centres).query(old.splats.centres[gone])[0] > 0.2]
        others = [each for each in merged.changes if rescans.place_of(each, (was, now, crate)) < 0]
        shares = merged.comparison.added[of_box].mean(), merged.comparison.dropped[gone].mean()
        errors = (f"{100 * each:.2f}" for each in (error, merged.alignment.error))
        row(name, *errors, *(f"{share:.1%}" for share in shares), sum(each.volume > LARGE for each in others))


def unchanged_and_others(old, coarser):
    random, largest = np.random.default_rng(0), []
    for middle in (2, -3), (-8, -3), (-7, -11), (-1, -17), (0, -9):
        distances = np.linalg.norm(coarser.centres[:, :2] - middle, axis=1)
        merged = merged_or_none(old, written(coarser[distances < np.quantile(distances, 1 / 3)], random)[0])
        largest.append(merged and max((change.volume for change in merged.changes), default=0))
    print("The largest change (m3) in each unchanged third:", largest)
    refused = [merged_or_none(old, captures.folder() / name) is None for name in OTHERS]
    print(f"Scans of other places that are refused: {sum(refused)} of {len(refused)}")


def kept(folder):
    return " / ".join(f"{level.space_kept:.1%}" for level in polymerge.load_cover(folder).report.levels)


def following(name, old_file, new_file, scene):
    """The commands from a rescan to a cover, beside a full build. It returns the merged scan's updated cover."""
    merged, before, after, full = (FOLDER / each for each in ("merged.ply", "before", "after", "full"))
    run(*POLYMERGE, "cover", old_file, "--levels", "50,150,3000", "--out", before)
    merging = run(*POLYMERGE, "merge", old_file, new_file, "--out", merged)
    updating = run(*POLYMERGE, "cover", merged, "--from", before, "--out", after)
    building = run(*POLYMERGE, "cover", merged, "--levels", "50,150,3000", "--out", full)
    cover, files = polymerge.load_cover(after), sorted(after.glob("hulls_*.json"))
    labels = captures.folder() / "apartment" / "labels.json"
    printed = subprocess.check_output([*reference("judge_indoors.py"), scene, labels, *files], text=True)
    box = ["--box", *str(cover.report.settings.box).split(), "--step", "0"]
    row(
        name,
        f"{merging.seconds / building.seconds:.2f}, {merging.megabytes:.0f} MB",
        cover.report.afresh or f"{updating.seconds / building.seconds:.2f}",
        f"{building.seconds:.1f}",
        kept(after),
        kept(full),
        sum(len(json.loads(line)["leaks"]) for line in printed.splitlines()),
        sum(score["uncovered"] for score in judged(merged, box, files)),
    )
    return cover


def covers(scene, old, coarser):
    random = np.random.default_rng(0)
    header("Rescan", "Merge / build", "Update / build", "Build (s)", "Kept", "By a build", "Leaks", "Uncovered")
    third = rescans.changed_third(coarser, "armchair", random)[0]
    level = following("A changed third", scene, written(third, random)[0], FOLDER / "merged.ply").finest
    shapes = ellipsoids_of(third, np.eye(4), 1.0)
    tips = shapes.centres.T[:, None, None] + shapes.axes.T[:, :, None] * np.array([[-1], [1]])
    beyond, flights = level.clearance(tips).max(axis=(1, 2)), []
    for name, (north, south) in PARTS.items():
        write_ply(old.splats[old.splats.centres[:, 1] > north], FOLDER / "old.ply")
        cover = following(name, FOLDER / "old.ply", written(coarser[coarser.centres[:, 1] < south], random)[0], scene)
        flights.append(f"{name}: {polymerge.fly(cover, (3.5, -1.5, 0.6), (-0.9, -18.5, 0.9)).message}")
    print(f"Of the third's splats, {np.mean(beyond > 0.01):.2%} stand over 1 cm out of the finest hulls", end=", ")
    print(f"and the farthest {100 * beyond.max():.1f} cm", *flights, sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thirds", type=int, default=20)
    parser.add_argument("--parts", nargs="+", choices=["thirds", "others", "covers"])
    options, scene = parser.parse_args(), scene_file("apartment")[0]
    FOLDER.mkdir(parents=True, exist_ok=True)
    old, coarser = polymerge.read(scene), polymerge.read(captures.folder() / "apartment", lod=1).splats
    parts = options.parts or ["thirds", "others", "covers"]
    if "thirds" in parts:
        thirds(old, coarser, options.thirds)
    if "others" in parts:
        unchanged_and_others(old, coarser)
    if "covers" in parts:
        covers(scene, old, coarser)


if __name__ == "__main__":
    main()
