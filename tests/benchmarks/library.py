"""What the library's queries and conversions cost, on the apartment at 3,000 hulls."""

import time

import numpy as np

import polymerge
from benchmarks.measure import OUT, header, hull_file, row
from polymerge.core.engines import SUFFIXES

POINTS, SAMPLE = 1_000_000, 20_000


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def against_every_hull(level, points):
    least = np.full(len(points), np.inf)
    for hull in level.hulls:
        np.minimum(least, (hull.faces[:, :3] @ points.T + hull.faces[:, 3:]).max(axis=0), out=least)
    return least


def main():
    level = polymerge.load_cover(hull_file("apartment", 3000)).finest
    points = np.random.default_rng(0).uniform(level.settings.box.lo, level.settings.box.hi, (POINTS, 3))
    ours = timed(lambda: level.clearance(points))[1]
    plain = timed(lambda: against_every_hull(level, points[:SAMPLE].copy()))[1] * POINTS / SAMPLE
    header("Job", "Seconds", "Remark")
    row("`clearance` of a million points", f"{ours:.1f}", f"{plain / ours:.0f} times faster than trying every hull")

    flight, safe = polymerge.fly(level), level.safety_filter()
    states = list(zip(flight.positions, flight.velocities, strict=True))
    seconds = timed(lambda: [safe(position, velocity, velocity) for position, velocity in states])[1]
    row("A call of the safety filter", f"{seconds / len(states):.5f}", f"the mean of {len(states):,} along a flight")
    for suffix in SUFFIXES:
        result, seconds = timed(lambda suffix=suffix: polymerge.convert(level, OUT / "engines" / f"apartment{suffix}"))
        size = sum(path.stat().st_size for path in [result.path, *(result.meshes.iterdir() if result.meshes else ())])
        row(f"`convert` to `{suffix}`", f"{seconds:.1f}", f"{result.shapes:,} shapes in {size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
