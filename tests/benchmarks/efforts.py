"""What each effort keeps and costs, by the independent judges."""

import argparse
import json
import shutil
import subprocess

from benchmarks.measure import OUT, POLYMERGE, header, judged, reference, row, run, scene_file
from polymerge.core.hulls.settings import EFFORTS
from support import captures

LEVELS = {"apartment": (150, 1000, 3000), "room": (10, 150), "platform": (10, 150), "railings": (10, 150)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", choices=LEVELS, default=list(LEVELS))
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=EFFORTS)
    args = parser.parse_args()
    header("Scene", "Hulls", "Effort", "Seconds", "MB", "Kept", "Most planes a hull", "Uncovered", "Closed", "Leaks")
    for name in args.scenes:
        scene, box = scene_file(name)
        options = [] if name == "apartment" else [*box, "--unseen", "free"]
        levels, costs, files = ",".join(map(str, LEVELS[name])), {}, []
        for effort in args.efforts:
            folder = OUT / "efforts" / name / effort
            shutil.rmtree(folder, ignore_errors=True)
            costs[effort] = run(
                *POLYMERGE, "cover", scene, *options, "--levels", levels, "--effort", effort, "--out", folder
            )
            files += [folder / f"hulls_{level}.json" for level in LEVELS[name]]
        if name == "apartment":
            corners = json.loads(files[0].read_text())["box"]
            scores = judged(scene, ["--box", *map(str, corners[0] + corners[1]), "--step", "0"], files)
            command = [*reference("judge_indoors.py"), scene, captures.folder() / name / "labels.json", *files]
            indoors = map(json.loads, subprocess.check_output(command, text=True).splitlines())
            scores = [
                score | more | {"space_kept": more["indoors_kept"]} for score, more in zip(scores, indoors, strict=True)
            ]
        else:
            scores = judged(scene, box, files)
        for index, (effort, cost) in enumerate(costs.items()):
            some = scores[index * len(LEVELS[name]) :][: len(LEVELS[name])]
            row(
                f"`{name}`",
                " / ".join(f"{level:,}" for level in LEVELS[name]),
                effort,
                *cost.cells(),
                " / ".join(f"{score['space_kept']:.1%}" for score in some),
                f"{max(score['planes'] / score['hulls'] for score in some):.1f}",
                sum(score["uncovered"] for score in some),
                *(sorted({it for score in some for it in score.get(key, ())}) for key in ("rooms_closed", "leaks")),
            )


if __name__ == "__main__":
    main()
