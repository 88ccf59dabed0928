"""How well up, the scale and the drone's frame are found on real captures."""

import argparse
import json
import time

import numpy as np

import polymerge
from benchmarks.measure import header, row, scene_file
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.placement.axes import degrees_between
from polymerge.core.placement.findings import examine
from polymerge.core.placement.match import Marks, match_marks
from polymerge.core.placement.up import direction_of
from polymerge.core.splats.formats import read_capture
from polymerge.core.splats.splats import transform_points
from support import captures, rooms

# Each capture's up direction and its metres a unit, as read off plots. Those of the last two are rough.
CAPTURES = {
    "apartment": ("+Z", 1),
    "platform": ("-Y", 1),
    "railings": ("-Y", 0.33),
    "tower": ("-Y", 1),
    "park": ("-Y", 5),
    "raw/blurry_room.splat": ("-0.21,-0.90,-0.40", 0.35),
    "raw/warped_hall.splat": ("+Z", 2.2),
}
BOXES = {"park": (10, -25, -6, 50, 5, 8)}


def shuffled(splats, seed):
    """Another order gives another sample, so that the trials differ in more than their rounding."""
    return splats[np.random.default_rng(seed).permutation(len(splats))]


def finding_up(turns):
    header("Capture", "Within 2°", "Median error", "Doubtful", "Confident and over 2° off", "Share of the cover's time")
    for name, (up, scale) in CAPTURES.items():
        splats, errors, doubts, seconds = read_capture(captures.folder() / name).splats, [], [], []
        for seed in range(turns):
            matrix = rooms.similarity(seed)
            turned = rooms.moved(shuffled(splats, seed), matrix)
            began, found = time.perf_counter(), examine(turned).up
            seconds.append(time.perf_counter() - began)
            errors.append(degrees_between(found.vector, matrix[:3, :3] @ direction_of(up)))
            doubts.append(found.is_doubtful)
        cover = polymerge.cover(polymerge.read(captures.folder() / name, up=up, scale=scale), box=BOXES.get(name))
        misses = np.greater(errors, 2)
        wrong = np.array(errors)[misses & ~np.array(doubts)]
        worst = f", at most {wrong.max():.1f}°" if len(wrong) else ""
        share = f"{np.median(seconds) / cover.report.seconds:.0%}"
        row(
            f"`{name}`",
            f"{(~misses).sum()} of {turns}",
            f"{np.median(errors):.1f}°",
            sum(doubts),
            f"{len(wrong)}{worst}",
            share,
        )


def estimating_scale(apartment):
    ratios, held = [], 0
    for seed, factor in enumerate(factors := np.geomspace(0.02, 100, 20)):
        estimate = examine(rooms.moved(shuffled(apartment, seed), rooms.similarity(seed, factor))).scale
        ratios.append(estimate.likely * factor)
        held += estimate.range[0] <= 1 / factor <= estimate.range[1]
    print(
        f"\nScale: the estimates are {min(ratios):.2f} to {max(ratios):.2f} of the truth; "
        f"{held} of {len(factors)} ranges hold it"
    )


def matching(trials=1000):
    """The marks are on the floor or the wall in five of the labelled rooms, as far apart as a greedy choice gets."""
    places = np.array(list(json.loads((captures.folder() / "apartment" / "labels.json").read_text())["rooms"].values()))
    chosen = [int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmax())]
    while len(chosen) < 5:
        chosen.append(int(np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1).argmax()))
    marks = np.c_[places[chosen, :2], (-0.65, -0.65, -0.65, 0.25, 1.4)]
    corners, worst, honest, refused = captures.load("apartment")[1].vertices(), [], 0, 0
    for seed in range(trials):
        matrix, noise = rooms.similarity(seed, 0.3), np.random.default_rng(seed).normal(0, 0.01, (5, 3))
        try:
            match = match_marks(Marks(transform_points(marks, matrix), marks + noise, tuple("ABCDE")))
        except PolyMergeError:
            refused += 1
            continue
        of_rooms, of_box = (
            np.linalg.norm(transform_points(at, match.matrix @ matrix) - at, axis=1) for at in (places, corners)
        )
        worst.append((of_rooms.max(), match.error_at(corners)))
        honest += of_box.max() <= match.error_at(corners)
    of_rooms, stated = np.array(worst).T
    print(
        f"Match: {refused} of {trials} refused. The worst room is {100 * np.median(of_rooms):.1f} cm off at the "
        f"median, and within 3 cm in {np.mean(of_rooms < 0.03):.1%}. The stated error, "
        f"{100 * np.median(stated):.1f} cm at the median, holds in {honest / len(worst):.1%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=20)
    turns = parser.parse_args().turns
    scene_file("apartment")  # it says so if the captures are missing
    finding_up(turns)
    estimating_scale(read_capture(captures.folder() / "apartment").splats)
    matching()


if __name__ == "__main__":
    main()
