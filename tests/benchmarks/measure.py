"""Timing whole commands, and the files and tables that the benchmarks share."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from polymerge.core.geometry.box import Box
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.splats.splats import transformed
from support import captures

OUT = Path(os.environ.get("POLYMERGE_BENCHMARK_OUT", "out/benchmarks")).absolute()
POLYMERGE = [sys.executable, "-m", "polymerge"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of resident memory, summed over the command's processes

    def cells(self):
        return [f"{self.seconds:.1f}", f"{self.megabytes:.0f}"]


def run(*command, env=None, cores=None):
    began, peak = time.perf_counter(), 0
    with psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, env=env) as process:
        if cores:
            process.cpu_affinity(process.cpu_affinity()[:cores])
        for tick in itertools.count():
            if process.poll() is not None:
                break
            with contextlib.suppress(psutil.Error):
                if tick % 20 == 0:  # looking for children is slow enough to disturb what is measured
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} ended with status {process.returncode}")
    return Cost(time.perf_counter() - began, peak / 1e6)


def scene_file(name):
    """A benchmark as a standard PLY in the world frame, which every tool can read, and its --box option."""
    if captures.folder() is None:
        sys.exit("POLYMERGE_CAPTURES must name the folder of real captures")
    source, _, _, box = captures.BENCHMARKS[name]
    path = OUT / f"{source}.ply"
    if not path.exists():
        cloud, _ = captures.load(name)
        OUT.mkdir(parents=True, exist_ok=True)
        write_ply(
            cloud.splats if np.array_equal(cloud.matrix, np.eye(4)) else transformed(cloud.splats, cloud.matrix), path
        )
    return path, ["--box", *str(Box.of(box)).split()]


def hull_file(name, level):
    """A level of a benchmark at the defaults. It is built unless an earlier benchmark left it."""
    path = OUT / name / "defaults" / f"hulls_{level}.json"
    if not path.exists():
        scene, box = scene_file(name)
        run(*POLYMERGE, "cover", scene, *box, "--levels", level, "--out", path.parent)
    return path


def reference(tool):
    """The independent `judge.py` and `baseline.py` are not part of the project, and are only ever run."""
    path = Path(os.environ.get("POLYMERGE_REFERENCE", "")) / tool
    if not path.is_file():
        sys.exit(f"POLYMERGE_REFERENCE must name the folder that holds {tool}")
    return [sys.executable, str(path)]


def judged(scene, box, files):
    printed = subprocess.run([*reference("judge.py"), scene, *files, *box], capture_output=True, text=True).stdout
    return [json.loads(line) for line in printed.splitlines()]


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
