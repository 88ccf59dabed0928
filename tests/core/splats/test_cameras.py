import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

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


def assert_are_the_poses(cameras):
    assert np.allclose(cameras.centres, POSES[0]) and np.allclose(cameras.unit_axes, POSES[1])


@pytest.mark.parametrize("inner", ["sparse", "sparse/0", "colmap/sparse/0"])
@pytest.mark.parametrize("beside", ["model", "project", "scan"])
def test_colmaps_model_is_found_and_moved_by_nerfstudios_dataparser(inner, beside, tmp_path):
    folders = {"model": tmp_path / "data" / inner, "project": tmp_path / "data", "scan": tmp_path}
    folders["model"].mkdir(parents=True)
    turn, shift, scale = Rotation.from_rotvec((1, 0.2, -2)).as_matrix(), np.array([0.5, 3, -1]), 0.3
    poses.colmap_binary(folders["model"], (POSES[0] / scale - shift) @ turn, turn.T @ POSES[1])
    record = {"transform": np.column_stack([turn, shift]).tolist(), "scale": scale}
    (folders[beside] / "dataparser_transforms.json").write_text(json.dumps(record))
    cameras = read_cameras(folders["project"], [folders["scan"]])
    assert_are_the_poses(cameras)
    assert "dataparser_transforms.json" in cameras.notes[0]


def test_exported_cameras_are_in_the_scans_frame_already(tmp_path):
    frames = json.loads(poses.transforms(tmp_path, *POSES, name="transforms_train.json").read_text())["frames"]
    entries = [{"file_path": "a.jpg", "transform": frame["transform_matrix"][:3]} for frame in frames]
    (tmp_path / "transforms_train.json").write_text(json.dumps(entries))
    (tmp_path / "dataparser_transforms.json").write_text(json.dumps({"transform": np.eye(4).tolist(), "scale": 9}))
    cameras = read_cameras(tmp_path)
    assert_are_the_poses(cameras)
    assert cameras.axes_certain and "no lens" in cameras.notes[0]


@pytest.mark.parametrize("name", ["a.jpg", "site (1).jpg", "a b c.jpg", "12", "12 13"])
@pytest.mark.parametrize("points", [None, "", "1.5 2 -1", "0 0 -1 " * 4])
def test_an_images_name_never_hides_the_next_image(name, points, tmp_path):
    path = poses.colmap_text(tmp_path, *POSES)
    images = [line.replace("my photo.jpg", name) for line in path.read_text().splitlines() if "photo" in line]
    path.write_text("".join(f"{line}\n" if points is None else f"{line}\n{points}\n" for line in images))
    assert_are_the_poses(read_cameras(path))


@pytest.mark.parametrize(
    ("number", "name", "values", "view"),
    [
        (11, "RAD_TAN_THIN_PRISM_FISHEYE", (800, 1200, 800, 600, *[0] * 12), (1, 0.5)),
        (12, "SIMPLE_DIVISION", (2000, 800, 600, 0), (0.4, 0.3)),
        (13, "DIVISION", (800, 1200, 800, 600, 0), (1, 0.5)),
        (14, "SIMPLE_FISHEYE", (2000, 800, 600), (0.4, 0.3)),
        (15, "FISHEYE", (800, 1200, 800, 600), (1, 0.5)),
        (16, "EUCM", (800, 1200, 800, 600, 0.5, 1), (1, 0.5)),
        (17, "EQUIRECTANGULAR", (1600, 1200), (np.inf, np.inf)),
    ],
)
def test_colmaps_newer_lenses_are_read_and_so_are_those_after_them(number, name, values, view, tmp_path):
    text, binary = poses.colmap_text(tmp_path, *POSES), poses.colmap_binary(tmp_path, *POSES)
    (tmp_path / "cameras.txt").write_text(f"7 {name} 1600 1200 {' '.join(map(str, values))}")
    poses.colmap_lenses(tmp_path, (7, number, values))
    assert np.allclose(read_cameras(text).views, view) and np.allclose(read_cameras(binary).views, view)
    poses.colmap_lenses(tmp_path, (1, number, values), (7, 0, (4000, 800, 600)))
    assert np.allclose(read_cameras(binary).views, (0.2, 0.15))


def test_an_unknown_lens_is_named_and_its_pictures_do_not_count(tmp_path):
    text, binary = poses.colmap_text(tmp_path, *POSES), poses.colmap_binary(tmp_path, *POSES)
    poses.colmap_lenses(tmp_path, (1, 99, (1, 2, 3)), (7, 0, (4000, 800, 600)))
    with pytest.raises(PolyMergeError, match="lens model number 99 is unknown"):
        read_cameras(binary)
    with pytest.raises(PolyMergeError, match="lens model 'ORTHOPHOTO' is unknown"):
        read_cameras(poses.transforms(tmp_path, *POSES, camera_model="ORTHOPHOTO"))
    text.write_text(text.read_text().replace(" 7 my photo", " 8 my photo", 2))
    (tmp_path / "cameras.txt").write_text("8 CYLINDER 4 4 1\n7 SIMPLE_PINHOLE 4 4 8 2 2")
    cameras = read_cameras(text)
    assert np.allclose(cameras.centres, POSES[0][2:]) and "'CYLINDER' is unknown" in cameras.notes[0]


@pytest.mark.parametrize(
    ("lens", "view"),
    [
        ({"camera_angle_x": 2 * np.arctan(0.32)}, (0.32, 0.18)),
        ({"camera_angle_x": 2 * np.arctan(0.32), "w": 800, "h": 800}, (0.32, 0.32)),
        ({"camera_angle_x": 2 * np.arctan(0.32), "camera_angle_y": np.pi / 2}, (0.32, 1)),
        ({"fl_x": 1000, "fl_y": 500, "cx": 400, "cy": 300}, (0.4, 0.6)),
        ({"camera_model": "EQUIRECTANGULAR", "w": 400, "h": 200, "fl_x": 200, "fl_y": 200}, (np.inf, np.inf)),
        ({"camera_model": "EQUIRECTANGULAR", "w": 400, "h": 100, "fl_x": 200, "fl_y": 200}, (2, 1)),
    ],
)
def test_the_lens_of_a_transforms_file_is_read_in_each_dialect(lens, view, tmp_path):
    poses.transforms(tmp_path, *POSES, name="transforms_train.json", **lens)
    assert np.allclose(read_cameras(tmp_path).views, view)


def test_axes_are_certain_only_where_the_files_maker_is_known(tmp_path):
    assert not read_cameras(poses.transforms(tmp_path, *POSES)).axes_certain
    assert all(read_cameras(write(tmp_path, *POSES)).axes_certain for write in poses.WRITERS)
    with pytest.raises(PolyMergeError, match="mirrored"):
        read_cameras(poses.inria(tmp_path, POSES[0], POSES[1] * (1, 1, -1)))
