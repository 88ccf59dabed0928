"""Camera poses, and writers of the files that trainers leave. They share no code with the readers."""

import json
import struct

import numpy as np
from scipy.spatial.transform import Rotation

WIDTH, HEIGHT, FOCAL = 1600, 1200, 1000.0


def looking_around(spots, pitches=(-0.6, 0.0, 0.6), turns=8):
    """Centres, and rotations whose columns point to the right of, down and into each picture."""
    level = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    angles = [(pitch, 2 * np.pi * turn / turns) for pitch in pitches for turn in range(turns)]
    rotations = Rotation.from_euler("yz", angles).as_matrix() @ level
    return np.repeat(np.array(spots, float), len(angles), axis=0), np.tile(rotations, (len(spots), 1, 1))


def inria(folder, centres, rotations):
    lens = {"width": WIDTH, "height": HEIGHT, "fx": FOCAL, "fy": FOCAL}
    entries = [
        {"position": c.tolist(), "rotation": r.tolist(), **lens} for c, r in zip(centres, rotations, strict=True)
    ]
    (folder / "cameras.json").write_text(json.dumps(entries))
    return folder / "cameras.json"


def nerfstudio(folder, centres, rotations):
    """The model is trained after a turn, a shift and a scale, which include one that the poses already had."""
    turn, shift, scale = Rotation.from_rotvec((0.3, -1, 2)).as_matrix(), np.array([1.0, -2, 0.5]), 0.25
    applied = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
    frames = []
    for centre, rotation in zip(centres, rotations, strict=True):
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = turn.T @ rotation @ np.diag([1, -1, -1]), turn.T @ (centre / scale - shift)
        frames.append({"file_path": "a.jpg", "transform_matrix": pose.tolist()})
    whole = np.column_stack([turn, shift]) @ applied
    (folder / "dataparser_transforms.json").write_text(json.dumps({"transform": whole.tolist(), "scale": scale}))
    lens = {"w": WIDTH, "h": HEIGHT, "fl_x": FOCAL, "fl_y": FOCAL}
    record = {**lens, "frames": frames, "applied_transform": applied[:3].tolist()}
    (folder / "transforms.json").write_text(json.dumps(record))
    return folder / "transforms.json"


def _world_to_camera(centres, rotations):
    for centre, rotation in zip(centres, rotations, strict=True):
        yield (*np.roll(Rotation.from_matrix(rotation.T).as_quat(), 1), *(-rotation.T @ centre))


def colmap_text(folder, centres, rotations):
    lines = ["# Image list with two lines of data per image:"]
    for number, pose in enumerate(_world_to_camera(centres, rotations)):
        lines += [f"{number} {' '.join(map(str, pose))} 7 my photo.jpg", "10.5 20.5 -1 3 4 17" * (number % 2)]
    (folder / "images.txt").write_text("\n".join(lines))
    (folder / "cameras.txt").write_text(f"# Camera list\n7 SIMPLE_RADIAL {WIDTH} {HEIGHT} {FOCAL} 800 600 0.01\n")
    return folder / "images.txt"


def colmap_binary(folder, centres, rotations):
    data = struct.pack("<Q", len(centres))
    for number, pose in enumerate(_world_to_camera(centres, rotations)):
        data += struct.pack("<i7di", number, *pose, 7) + b"a.jpg\0" + struct.pack("<Qddq", 1, 10.5, 20.5, -1)
    (folder / "images.bin").write_bytes(data)
    (folder / "cameras.bin").write_bytes(struct.pack("<QiiQQ4d", 1, 7, 1, WIDTH, HEIGHT, FOCAL, FOCAL, 800, 600))
    return folder / "images.bin"


def transforms(folder, centres, rotations, axes="opengl", name="transforms.json", **lens):
    """As a script writes it, without a trace of nerfstudio."""
    flip = np.diag([1, -1, -1] if axes == "opengl" else [1, 1, 1])
    matrices = [
        [*np.column_stack([r @ flip, c]).tolist(), [0, 0, 0, 1]] for c, r in zip(centres, rotations, strict=True)
    ]
    lens = lens or {"w": WIDTH, "h": HEIGHT, "fl_x": FOCAL, "fl_y": FOCAL}
    (folder / name).write_text(json.dumps({**lens, "frames": [{"transform_matrix": each} for each in matrices]}))
    return folder / name


def colmap_lenses(folder, *lenses):
    """`cameras.bin` from each lens's number, its model's number, and its parameters."""
    entries = (
        struct.pack(f"<iiQQ{len(values)}d", lens, model, WIDTH, HEIGHT, *values) for lens, model, values in lenses
    )
    (folder / "cameras.bin").write_bytes(struct.pack("<Q", len(lenses)) + b"".join(entries))


WRITERS = (inria, nerfstudio, colmap_text, colmap_binary)
