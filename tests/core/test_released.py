"""What the first release wrote still opens whole. `tests/addon` does the same for its .blend."""

import json

import numpy as np

from polymerge.core.crazyflie.image import decode
from polymerge.core.hulls.hull_file import read_level
from support import checks

ENDS = ["--start", -3, -0.9, 1, "--goal", 3, 1.6, 1.2]


def test_its_hull_file_verifies_flies_and_exports(run, released, tmp_path):
    hulls = released / "hulls_50.json"
    stored = json.loads(hulls.read_text())["hulls"]
    assert [hull.planes.tolist() for hull in read_level(hulls).hulls] == [hull["planes"] for hull in stored]
    assert "Covered" in run("verify", released / "clean.ply", hulls)
    assert "Arrived" in run("fly", hulls, *ENDS, "--out", tmp_path)
    (tmp_path / "hulls.pmh").write_bytes((released / "hulls.pmh").read_bytes())
    run("export", hulls, *ENDS, "--margin", 0, "--out", tmp_path)
    assert len(decode((tmp_path / "hulls.pmh").read_bytes()).level.hulls) == len(stored)


def test_its_flash_image_holds_its_hulls(released):
    level, image = read_level(released / "hulls_50.json"), decode((released / "hulls.pmh").read_bytes())
    assert checks.uncovered(np.vstack([hull.vertices for hull in level.hulls]), image.level.hulls) == 0
