"""The fast method beside the paper's, the baseline, V-HACD and CoACD."""

import argparse
import sys

from benchmarks.measure import OUT, POLYMERGE, header, judged, reference, row, run, scene_file

LEVELS = (10, 50, 150, 1000)


def main():
    every = ["fast", "paper-0.1", "baseline-0.1", "vhacd", "baseline-0.05", "coacd"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="room")
    parser.add_argument("--methods", nargs="+", default=every, help="a number after a dash is the voxel size")
    args = parser.parse_args()
    (scene, box), levels = scene_file(args.scene), ["--levels", ",".join(map(str, LEVELS))]
    header(
        "Method", "Seconds", "MB", f"Space kept at {' / '.join(map(str, LEVELS))} hulls", "Planes at 150", "Uncovered"
    )
    for method in args.methods:
        name, _, voxel = method.partition("-")
        command = {
            "fast": [*POLYMERGE, "cover", scene, *levels, "--unseen", "free"],
            "paper": [*POLYMERGE, "cover", scene, *levels, "--method", "paper"],
            "baseline": [*reference("baseline.py"), scene, *levels],
        }.get(name, [sys.executable, "-m", "benchmarks.decompose", name, scene])
        folder = OUT / args.scene / method
        cost = run(*command, *box, *["--voxel", voxel] * bool(voxel), "--out", folder)
        found = [level for level in LEVELS if (folder / f"hulls_{level}.json").exists()]
        scores = dict(zip(found, judged(scene, box, [folder / f"hulls_{level}.json" for level in found]), strict=True))
        kept = " / ".join(f"{scores[level]['space_kept']:.1%}" if level in scores else "-" for level in LEVELS)
        row(
            method,
            *cost.cells(),
            kept,
            f"{scores[150]['planes']:,}",
            f"{sum(score['uncovered'] for score in scores.values()):,}",
        )


if __name__ == "__main__":
    main()
