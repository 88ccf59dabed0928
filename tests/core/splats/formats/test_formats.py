import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats import ReadOptions, read_capture
from polymerge.core.splats.formats.ply import write_ply
from support import writers
from support.writers import COUNT, SCENE


@pytest.fixture
def read(tmp_path):
    def read(data, name="Küche 部屋.DAT", **options):
        (tmp_path / name).write_bytes(data)
        return read_capture(tmp_path / name, ReadOptions(**options))

    return read


def covariances(splats, linear=None):
    axes = Rotation.from_quat(np.roll(splats.rotations, -1, axis=1)).as_matrix() * splats.scales[:, None]
    axes = axes if linear is None else linear @ axes
    return axes @ axes.transpose(0, 2, 1)


def relative_errors(found, expected):
    return np.linalg.norm(found - expected, axis=(1, 2)) / np.linalg.norm(expected, axis=(1, 2))


def write_all(folder, files):
    folder.mkdir(exist_ok=True)
    for name, contents in files.items():
        (folder / name).write_bytes(contents)


@pytest.mark.parametrize("name", writers.FILES)
def test_each_format_is_recognised_by_content_and_gives_the_scene(read, name):
    capture = read(writers.FILES[name]())
    assert (len(capture.splats), capture.notes) == (COUNT, ())
    assert np.abs(capture.splats.centres - SCENE.centres).max() < 0.003
    assert np.quantile(relative_errors(covariances(capture.splats), covariances(SCENE)), 0.95) < (
        0.09 if "spz" in name else 0.03
    )
    assert np.abs(capture.splats.opacities - SCENE.opacities).max() < 0.004
    assert np.abs(capture.splats.colours - SCENE.colours).max() < 0.005


def test_a_sog_folder_opens_by_itself_or_by_its_meta(tmp_path):
    write_all(tmp_path, writers.sog_files())
    assert len(read_capture(tmp_path).splats) == len(read_capture(tmp_path / "meta.json").splats) == COUNT


def test_a_streamed_scene_gives_one_level_and_no_holes(tmp_path):
    def lod(file, offset, count):
        return {"file": file, "offset": offset, "count": count}

    leaves = [{"lods": {"0": lod(0, 0, 200), "1": lod(1, 0, 20)}}, {"lods": {"0": lod(0, 200, 100)}}]
    index = {"lodLevels": 2, "filenames": ["0/meta.json", "1/meta.json"], "tree": {"children": leaves}}
    write_all(tmp_path, {"lod-meta.json": json.dumps(index).encode()})
    for name in "01":
        write_all(tmp_path / name, writers.sog_files())
    assert np.allclose(read_capture(tmp_path).splats.centres, SCENE.centres, atol=0.003)
    coarse = read_capture(tmp_path / "lod-meta.json", ReadOptions(lod=1))
    assert len(coarse.splats) == 120
    assert "nearest level: 1" in coarse.notes[0]
    with pytest.raises(PolyMergeError, match="0 to 1"):
        read_capture(tmp_path, ReadOptions(lod=2))


def test_gltf_node_transforms_act_on_covariances_and_each_instance_counts(read):
    turn = Rotation.from_rotvec((0.3, 1, 0.2))
    nodes = [
        {"scale": [-2, 1, 0.5], "translation": [1, 2, 3], "children": [1, 2]},
        {"mesh": 0, "rotation": turn.as_quat().tolist()},
        {"mesh": 0},
    ]
    splats, linear = read(writers.glb(nodes=nodes)).splats, np.diag([-2, 1, 0.5]) @ turn.as_matrix()
    assert len(splats) == 2 * COUNT
    assert np.allclose(splats.centres[:COUNT], SCENE.centres @ linear.T + (1, 2, 3), atol=1e-5)
    assert relative_errors(covariances(splats[:COUNT]), covariances(SCENE, linear)).max() < 1e-3


def test_gltf_sizes_that_are_logarithms_are_read_as_such_and_said_to_be(read):
    capture = read(writers.glb(scales=writers.LOGS))
    assert np.allclose(capture.splats.scales, SCENE.scales)
    assert "logarithms" in capture.notes[0]


def test_a_plain_point_cloud_is_named_and_loads_once_given_a_radius(read):
    data = writers.ply(
        {name: values for name, values in writers.columns().items() if name in "xyz"}
        | dict.fromkeys(("red", "green", "blue"), np.ones(COUNT))
    )
    with pytest.raises(PolyMergeError, match=r"plain point cloud.*radius"):
        read(data)
    splats = read(data, point_radius=0.02).splats
    assert np.allclose(splats.scales, 0.02)
    assert np.allclose(splats.colours, 1)


def test_2dgs_gives_flat_discs(read):
    splats = read(writers.ply({name: values for name, values in writers.columns().items() if name != "scale_2"})).splats
    assert np.allclose(splats.scales, SCENE.scales * (1, 1, 0))


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian"])
def test_odd_rows_are_kept_grown_or_dropped_and_each_change_is_counted(read, encoding, tmp_path):
    table = writers.columns()
    table["y"][0], table["scale_0"][1], table["opacity"][2], table["scale_1"][3], table["rot_2"][4] = (
        np.nan,
        -np.inf,
        np.inf,
        np.nan,
        np.nan,
    )
    capture = read(writers.ply(table, encoding))
    flat, opaque, unsized, unturned = (capture.splats[index : index + 1] for index in range(4))
    assert (capture.dropped, len(capture.splats), [note[-3:] for note in capture.notes]) == (1, COUNT - 1, [": 1"] * 3)
    assert (flat.scales[0, 0], opaque.opacities[0]) == (0, 1)
    assert np.isclose(unsized.scales[0, 1], SCENE.scales[3, [0, 2]].max())
    assert np.allclose(unturned.scales, SCENE.scales[4].max())
    write_ply(capture.splats, tmp_path / "again.ply")
    assert np.allclose(read_capture(tmp_path / "again.ply").splats.scales, capture.splats.scales)


def test_scales_without_their_logarithm_earn_a_warning_and_have_an_option(read):
    data = writers.ply(writers.columns() | {f"scale_{axis}": SCENE.scales[:, axis] for axis in range(3)})
    assert "implausibly large" in read(data).notes[0]
    assert read(data, scales="linear").notes == ()
    assert np.array_equal(read(data, scales="linear").splats.scales, SCENE.scales)


def test_harmonics_are_read_only_when_asked_for_and_survive_writing(read, tmp_path):
    data = writers.ply(writers.columns() | {f"f_rest_{index}": np.full(COUNT, index) for index in range(9)})
    assert read(data).splats.harmonics is None
    write_ply(read(data, everything=True).splats, tmp_path / "again.ply")
    assert read_capture(tmp_path / "again.ply", ReadOptions(everything=True)).splats.harmonics[0].tolist() == [
        [0, 3, 6],
        [1, 4, 7],
        [2, 5, 8],
    ]


@pytest.mark.parametrize(
    ("name", "axes", "position", "covariance", "harmonic"),
    [
        ("camera.sog", (1, 1, 1), 2e-3, 0.2, 0.03),
        ("camera.glb", (-1, -1, 1), 1e-5, 1e-5, 1e-6),
        ("camera_v3.spz", (1, -1, -1), 3e-4, 0.07, 0.07),
        ("camera_v4.spz", (1, -1, -1), 3e-4, 0.07, 0.07),
        ("camera_level0.ksplat", (1, 1, 1), 1e-5, 1e-5, 1e-6),
        ("camera_level1.ksplat", (1, 1, 1), 1e-4, 3e-3, 1e-3),
        ("camera_level2.ksplat", (1, 1, 1), 1e-4, 3e-3, 0.3),
    ],
)
def test_one_real_scene_agrees_across_formats(capture_folder, name, axes, position, covariance, harmonic):
    ply, other = (
        read_capture(capture_folder / "formats" / file, ReadOptions(everything=True)).splats
        for file in ("camera.ply", name)
    )
    distances, twin = KDTree(ply.centres).query(other.centres * axes)
    assert len(set(twin)) == len(ply)
    assert distances.max() < position
    assert relative_errors(covariances(other, np.diag(axes)), covariances(ply)[twin]).max() < covariance
    assert np.abs(other.opacities - ply.opacities[twin]).max() < 0.004
    bands = other.harmonics.shape[1]
    assert np.abs(np.abs(other.harmonics) - np.abs(ply.harmonics[twin, :bands])).max() < harmonic


def test_every_real_sample_opens_with_its_known_count(capture_folder):
    counts = {"inria.ply": 100, "angel.compressed.ply": 71_377, "guitar.compressed.ply": 90_854, "mast_v2.spz": 73_172}
    counts |= {"fountain.splat": 93_713, "plate_sog_v1": 61_504, "scaniverse_v2.spz": 8192, "../platform": 87_271}
    assert {name: len(read_capture(Path(capture_folder, "formats", name)).splats) for name in counts} == counts
