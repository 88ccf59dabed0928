"""How long Blender's window stands still on the apartment at 3,000 hulls, in the first release and today."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks import released
from benchmarks.measure import header, hull_file, row, scene_file


def main():
    (scene, _), hulls = scene_file("apartment"), hull_file("apartment", 3000)
    command = [sys.executable, Path(__file__).with_name("window_stalls.py"), scene, hulls]
    old, new = (
        json.loads(
            subprocess.check_output(command, env=env, cwd=hulls.parent, text=True).split("RESULT")[1].splitlines()[0]
        )
        for env in (released.environment(), None)
    )
    header("Seconds", "Released", "Today", "Times faster")
    for name in old["totals"]:
        before, now = old["totals"][name], new["totals"][name]
        row(name, f"{before:.3f}", f"{now:.3f}", f"{before / now:.1f}")
    print()
    header("Longest stall in seconds", "Released", "Today")
    for name in new["stalls"]:
        row(name, *(f"{run['stalls'][name]:.2f}" if name in run["stalls"] else "" for run in (old, new)))
    row("The whole job", *(f"{max(run['stalls'].values()):.2f}" for run in (old, new)))


if __name__ == "__main__":
    main()
