import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.cameras import read_cameras
from support import poses

POSES = poses.looking_around([(1, 2, 3), (-4, 0.5, 1)], turns=3)


@pytest.mark.parametrize("write", poses.WRITERS)
def test_every_format_gives_the_same_poses_from_its_file_and_from_its_folder(write, tmp_path):
    for path in (write(tmp_path, *POSES), tmp_path):
        cameras = read_cameras(path)
        assert np.allclose(cameras.centres, POSES[0])
        assert np.allclose(cameras.axes / np.linalg.norm(cameras.axes, axis=1, keepdims=True), POSES[1])
        assert np.allclose(cameras.views, (0.8, 0.6))


@pytest.mark.parametrize("write", poses.WRITERS)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(write, tmp_path):
    path, random, refused = write(tmp_path, *POSES), np.random.default_rng(0), 0
    whole = path.read_bytes()
    for trial in range(150):
        data = bytearray(whole[: random.integers(len(whole))] if trial % 2 else whole)
        if not trial % 2:
            data[random.integers(len(data))] = random.integers(256)
        path.write_bytes(data)
        try:
            assert np.isfinite(read_cameras(path).centres).all()
        except PolyMergeError as error:
            refused += path.name in str(error)
    assert refused > 30


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("cameras.json", "[]", "lists no cameras"),
        ("cameras.json", '[{"position": [0, 0, 0]}]', "has no 'rotation'"),
        ("cameras.json", '[{"position": [0, 0, NaN], "rotation": [[1,0,0],[0,1,0],[0,0,1]]}]', "not a usable number"),
        ("transforms.json", "{}", "has no 'frames'"),
        ("cameras.txt", "1 PINHOLE 4 4 2 2 2 2", "give images.txt instead"),
        ("images.bin", "hello", "cut short"),
    ],
)
def test_a_file_without_poses_is_refused_with_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(PolyMergeError, match=cause):
        read_cameras(tmp_path / name)
