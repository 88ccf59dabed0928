"""What closing off unseen space keeps of the apartment, and what it costs."""

import argparse
import json
import subprocess
import time

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.measure import OUT, POLYMERGE, header, judged, reference, row, run, scene_file
from polymerge.core.seen.survey import Evidence, survey
from polymerge.core.splats.alignment import about
from polymerge.core.splats.formats import ReadOptions, read_capture
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.placement import propose_box
from polymerge.core.splats.splats import transform_points, transformed
from support import captures, rooms

LEVELS = (150, 1000, 3000)
TURNED = about(np.zeros(3), Rotation.from_euler("z", 37, degrees=True).as_matrix(), np.array([5.03, -2.71, 1.26]))
# The level of detail, the matrix that moves the scan, and the options of each job.
JOBS = {
    "defaults": (0, np.eye(4), []),
    "unseen-free": (0, np.eye(4), ["--unseen", "free"]),
    "turned": (0, TURNED, []),
    "tumbled": (0, rooms.similarity(0), ["--up", "auto"]),
    "coarser": (1, np.eye(4), []),
}


def write_job(folder, lod, matrix):
    """The apartment and its labels, moved alike. The labels' heights hold only if the matrix keeps it upright."""
    source = captures.folder() / "apartment"
    splats, labels = read_capture(source, ReadOptions(lod=lod)).splats, json.loads((source / "labels.json").read_text())

    def moved(point):
        return transform_points(np.array(point, float), matrix).tolist()

    labels |= {kind: {name: moved(point) for name, point in labels[kind].items()} for kind in ("rooms", "never")}
    outline = [moved([x, y, 0])[:2] for x, y in labels["indoors"]["outline"]]
    labels["indoors"] = {
        "outline": outline,
        "heights": [moved([*labels["home"][:2], z])[2] for z in labels["indoors"]["heights"]],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "labels.json").write_text(json.dumps(labels | {"home": moved(labels["home"])}))
    write_ply(splats if np.array_equal(matrix, np.eye(4)) else transformed(splats, matrix), folder / "scene.ply")
    return folder / "scene.ply", folder / "labels.json"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    jobs, levels = parser.parse_args().jobs, " / ".join(map(str, LEVELS))
    scene_file("apartment")  # it says so if the captures are missing
    header("Job", "Seconds", "MB", f"Indoors kept at {levels} hulls", "Rooms closed", "Leaks", "Uncovered")
    seconds = {}
    for name in jobs:
        lod, matrix, options = JOBS[name]
        folder = OUT / "seen" / name
        scene, labels = write_job(folder, lod, matrix)
        cost = run(*POLYMERGE, "cover", scene, "--levels", ",".join(map(str, LEVELS)), *options, "--out", folder)
        files, seconds[name] = [folder / f"hulls_{level}.json" for level in LEVELS], cost.seconds
        if "--up" in options:  # the judges take the scan as the cover has placed it
            write_job(folder, lod, np.array(json.loads(files[0].read_text())["source"]["matrix"]) @ matrix)
        printed = subprocess.check_output([*reference("judge_indoors.py"), scene, labels, *files], text=True)
        scores = [json.loads(line) for line in printed.splitlines()]
        box = np.ravel(json.loads((folder / "report.json").read_text())["box"])
        contained = judged(scene, ["--box", *map(str, box), "--step", "0"], files)
        row(
            name,
            *cost.cells(),
            " / ".join(f"{score['indoors_kept']:.1%}" for score in scores),
            *(" / ".join(str(len(score[key])) for score in scores) for key in ("rooms_closed", "leaks")),
            " / ".join(str(score["uncovered"]) for score in contained),
        )
    if "defaults" in seconds:
        cloud, _ = captures.load("apartment")
        box, began = propose_box(cloud.splats, cloud.matrix), time.perf_counter()
        survey([cloud], box, None, Evidence())
        print(f"\nFinding the seen space takes {(time.perf_counter() - began) / seconds['defaults']:.0%} of the job")


if __name__ == "__main__":
    main()
