"""The first release, taken from the history of this checkout so that a benchmark can run it beside today's code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from benchmarks.measure import OUT

COMMIT = "d16d9ac"
ROOT = Path(__file__).parents[2]


def environment():
    """The variables under which `import polymerge` gives the first release."""
    folder = OUT / "released" / "polymerge"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": str(folder.parent)}
