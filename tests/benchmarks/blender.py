"""How long Blender's window stands still on the apartment at 3,000 hulls."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import header, hull_file, row, scene_file


def main():
    (scene, _), hulls = scene_file("apartment"), hull_file("apartment", 3000)
    command = [sys.executable, Path(__file__).with_name("window_stalls.py"), scene, hulls]
    printed = subprocess.check_output(command, cwd=hulls.parent, text=True)
    result = json.loads(printed.split("RESULT")[1].splitlines()[0])
    for title, key in ("Whole step", "totals"), ("Longest stall", "stalls"):
        header(title, "Seconds")
        for name, seconds in result[key].items():
            row(name, f"{seconds:.3f}")
        print()


if __name__ == "__main__":
    main()
