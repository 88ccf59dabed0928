"""The README's figures, on a capture that you name. Other options, such as --up or --box, go to `polymerge cover`."""

import argparse
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import OUT, POLYMERGE, header, row, run
from polymerge.core.cover.build import build_cover
from polymerge.core.hulls.hull_file import read_level
from polymerge.core.obstacles.obstacles import Cloud, Obstacles
from polymerge.core.space.space import space_kept
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import transform_points

FOLDER = OUT / "headline"
ERASED = 0.5  # m around the splat that is nearest to home


def cover(name, *arguments):
    return run(*POLYMERGE, "cover", *arguments, "--out", FOLDER / name)


def update_seconds(splats, level):
    """The time of an update after some splats near home have been erased."""
    places = transform_points(splats.centres, np.array(level.source["matrix"]))
    nearest = places[np.linalg.norm(places - (level.settings.home or level.settings.box.centre), axis=1).argmin()]
    write_ply(splats[np.linalg.norm(places - nearest, axis=1) > ERASED], FOLDER / "edited.ply")
    return cover("updated", FOLDER / "edited.ply", "--from", FOLDER / "defaults").seconds


def beside_the_paper(capture, options, splats):
    """Both leave unseen space free, as the paper does, and both are measured in the free space of the fast method."""
    shared = [capture, *options, "--levels", 150, "--unseen", "free"]
    costs = {"fast": cover("fast", *shared), "paper": cover("paper", *shared, "--method", "paper", "--voxel", 0.1)}
    levels = {name: read_level(FOLDER / name / "hulls_150.json") for name in costs}
    obstacles = Obstacles((Cloud(splats, np.array(levels["fast"].source["matrix"])),))
    space = build_cover(obstacles, levels["fast"].settings, [1]).space
    header("150 hulls", "Seconds", "MB", "Space kept", "Planes")
    for name, level in levels.items():
        kept = space_kept(replace(level, settings=levels["fast"].settings), space)
        row(name, *costs[name].cells(), f"{kept:.1%}", f"{level.plane_count:,}")
    print(f"\nThe fast method is {costs['paper'].seconds / costs['fast'].seconds:.1f} times faster")


def at_the_defaults(capture, options, splats, flights):
    cost = cover("defaults", capture, *options)
    figures = json.loads((FOLDER / "defaults" / "report.json").read_text())["levels"]
    print(f"{len(splats):,} splats take {cost.seconds:.1f} s and {cost.megabytes:.0f} MB\n")
    header("Hulls", "Space kept", "Flash KiB")
    for level in figures:
        row(f"{level['hulls']:,}", f"{level['space_kept']:.1%}", f"{level['bytes'] / 1024:.0f}")
    finest = FOLDER / "defaults" / f"hulls_{figures[-1]['level']}.json"
    seconds = update_seconds(splats, read_level(finest))
    print(f"\nAn update after an edit takes {seconds:.1f} s, which is 1/{cost.seconds / seconds:.1f} of the build")
    run(*POLYMERGE, "fly", finest, "--random-pairs", flights, "--out", FOLDER / "flights")
    flown = json.loads((FOLDER / "flights" / "flights.json").read_text())
    arrived = sum(flight["outcome"] == "arrived" for flight in flown)
    print(f"{arrived} of {len(flown)} random flights arrive, with {sum(flight['breach'] for flight in flown)} breaches")


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("capture", type=Path)
    parser.add_argument("--paper", action="store_true", help="compare the two methods; use a box of one room")
    parser.add_argument("--flights", type=int, default=200)
    args, options = parser.parse_known_args()
    shutil.rmtree(FOLDER, ignore_errors=True)
    splats = read_capture(args.capture).splats
    if args.paper:
        beside_the_paper(args.capture, options, splats)
    else:
        at_the_defaults(args.capture, options, splats, args.flights)


if __name__ == "__main__":
    main()
