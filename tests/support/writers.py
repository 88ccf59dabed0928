"""One small scene in every format, written from the formats' descriptions and sharing no code with the readers."""

import base64
import gzip
import io
import json
import struct
import zipfile

import numpy as np
import zstandard
from PIL import Image

from support import scenes

C0 = 0.28209479177387814
_random = np.random.default_rng(0)
COUNT = 300
SCENE = scenes.splats(
    _random.uniform(-2, 2, (COUNT, 3)),
    _random.uniform(0.01, 0.1, (COUNT, 3)),
    _random.normal(size=(COUNT, 4)),
    _random.uniform(0.1, 0.9, COUNT),
)
RGBA = np.round(255 * np.column_stack([0.5 + C0 * SCENE.dc, SCENE.opacities])).astype(np.uint8)
LOGS = np.log(SCENE.scales)


def columns():
    names = "x y z f_dc_0 f_dc_1 f_dc_2 opacity scale_0 scale_1 scale_2 rot_0 rot_1 rot_2 rot_3".split()  # noqa: SIM905
    values = np.column_stack(
        [SCENE.centres, SCENE.dc, np.log(SCENE.opacities / (1 - SCENE.opacities)), LOGS, 3 * SCENE.rotations]
    )
    return dict(zip(names, values.T.copy(), strict=True))


def ply(table=None, encoding="binary_little_endian", kind="float", newline="\n", comment="made in a test", count=None):
    table = columns() if table is None else table
    rows = np.column_stack(list(table.values()))
    lines = [
        "ply",
        f"format {encoding} 1.0",
        f"comment {comment}",
        f"element vertex {len(rows) if count is None else count}",
    ]
    header = newline.join([*lines, *(f"property {kind} {name}" for name in table), "end_header", ""]).encode()
    if encoding == "ascii":
        return header + "".join(" ".join(map(str, row)) + newline for row in rows.tolist()).encode()
    return header + rows.astype((">" if "big" in encoding else "<") + ("f8" if kind == "double" else "f4")).tobytes()


def _shares(values):
    lo, hi = values.min(axis=0), values.max(axis=0)
    return (values - lo) / (hi - lo), lo, hi


def _smallest_three(quaternions):
    """The place of the largest component, and the others from -1 to 1 once it is positive."""
    place = np.abs(quaternions).argmax(axis=1)
    signed = quaternions * np.sign(quaternions[np.arange(len(place)), place])[:, None]
    return place, np.array([np.delete(row, at) for row, at in zip(signed, place, strict=True)]) * np.sqrt(2)


def compressed_ply(colour_ranges=True):
    def word(shares, bits):
        steps = np.round(shares * (2 ** np.array(bits) - 1)).astype(np.int64)
        return steps @ 2 ** (sum(bits) - np.cumsum(bits))

    (positions, *position_range), (sizes, *size_range) = _shares(SCENE.centres), _shares(LOGS)
    colours, *colour_range = _shares(RGBA[:, :3] / 255) if colour_ranges else (RGBA[:, :3] / 255,)
    place, three = _smallest_three(SCENE.rotations)
    words = [
        word(positions, (11, 10, 11)),
        word(three / 2 + 0.5, (10, 10, 10)) + (place << 30),
        word(sizes, (11, 10, 11)),
    ]
    words.append(word(np.column_stack([colours, SCENE.opacities]), (8, 8, 8, 8)))
    groups = ["xyz", ["scale_x", "scale_y", "scale_z"], *["rgb"] * colour_ranges]
    lines = ["ply", "format binary_little_endian 1.0", "element chunk 2"]
    lines += [f"property float {end}_{axis}" for axes in groups for end in ("min", "max") for axis in axes]
    lines += [
        f"element vertex {COUNT}",
        *(f"property uint packed_{name}" for name in ("position", "rotation", "scale", "color")),
    ]
    chunk = np.concatenate(position_range + size_range + colour_range).astype("<f4").tobytes()
    return "\n".join([*lines, "end_header", ""]).encode() + 2 * chunk + np.column_stack(words).astype("<u4").tobytes()


def _rows(*parts):
    return np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts]).tobytes()


def splat():
    return _rows(
        SCENE.centres, SCENE.scales, RGBA, np.clip(np.round(SCENE.rotations * 128 + 128), 0, 255).astype(np.uint8)
    )


def ksplat(level):
    header = struct.pack("<BB2xIIIIH", 0, 1, 1, 1, COUNT, COUNT, level).ljust(4096, b"\0")
    if level == 0:
        return (
            header
            + struct.pack("<II", COUNT, COUNT).ljust(1024, b"\0")
            + _rows(SCENE.centres, SCENE.scales, SCENE.rotations, RGBA)
        )
    middles = np.array([(0, 0, 0), (1, -1, 0.5)], "<f4")  # one full bucket and one partial
    steps = np.round((SCENE.centres - middles[np.arange(COUNT) // 256]) * 32767 / 4 + 32767).astype("<u2")
    section = struct.pack("<IIIIfH2xI4xII", COUNT, COUNT, 256, 2, 8.0, 12, 0, 1, 1).ljust(1024, b"\0")
    records = _rows(steps, SCENE.scales.astype("<f2"), SCENE.rotations.astype("<f2"), RGBA)
    return header + section + struct.pack("<I", COUNT - 256) + middles.tobytes() + records


def spz(version, count=COUNT):
    fixed = np.round(SCENE.centres * 4096).astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3]
    xyzw = np.roll(SCENE.rotations, -1, axis=1)
    place, three = _smallest_three(xyzw)
    words = (place << 30) + (np.round(np.abs(three) * 511).astype(int) + 512 * (three < 0)) @ (1 << 20, 1 << 10, 1)
    arrays = [
        SCENE.centres.astype("<f2") if version == 1 else fixed,
        RGBA[:, 3],
        np.round((SCENE.dc * 0.15 + 0.5) * 255).astype(np.uint8),
        np.round((LOGS + 10) * 16).astype(np.uint8),
        words.astype("<u4")
        if version >= 3
        else np.round((xyzw[:, :3] * np.sign(xyzw[:, 3:]) + 1) * 127.5).astype(np.uint8),
    ]
    header, raw = (
        struct.pack("<4sIIBBBB", b"NGSP", version, count, 0, 12, 0, 5 * (version >= 4)),
        [a.tobytes() for a in arrays],
    )
    if version < 4:
        return gzip.compress(header + b"".join(raw), mtime=0)
    packed = [zstandard.compress(data) for data in raw]
    table = b"".join(struct.pack("<QQ", len(small), len(large)) for small, large in zip(packed, raw, strict=True))
    return (header + struct.pack("<I", 32)).ljust(32, b"\0") + table + b"".join(packed)


def sog_files(version=2, **changes):
    def image(pixels):
        full = np.zeros((20 * 16, 4), np.uint8)
        full[:COUNT, 3], full[:COUNT, : pixels.shape[1]] = 255, np.round(pixels)
        Image.fromarray(full.reshape(16, 20, 4)).save(data := io.BytesIO(), "WEBP", lossless=True, exact=True)
        return data.getvalue()

    def entry(name, values):
        shares, lo, hi = _shares(values.ravel() if version == 2 else values)
        described = (
            {"codebook": np.linspace(lo, hi, 256).tolist()}
            if version == 2
            else {"mins": lo.tolist(), "maxs": hi.tolist()}
        )
        meta[name] = {**described, "files": [f"{name}.webp"]}
        return shares.reshape(values.shape) * 255

    shares, lo, hi = _shares(np.sign(SCENE.centres) * np.log1p(np.abs(SCENE.centres)))
    high, low = np.divmod(np.round(shares * 65535), 256)
    meta = {"version": 2, "count": COUNT} if version == 2 else {}
    meta["means"] = {
        "shape": [COUNT, 3],
        "mins": lo.tolist(),
        "maxs": hi.tolist(),
        "files": ["means_l.webp", "means_u.webp"],
    }
    meta["quats"] = {"files": ["quats.webp"]}
    place, three = _smallest_three(SCENE.rotations)
    if version == 2:
        colours = np.column_stack([entry("sh0", SCENE.dc), RGBA[:, 3]])
    else:
        colours = entry("sh0", np.column_stack([SCENE.dc, columns()["opacity"]]))
    pictures = {"means_l": low, "means_u": high, "quats": np.column_stack([(three + 1) * 127.5, 252 + place])}
    pictures |= {"scales": entry("scales", LOGS), "sh0": colours}
    return {
        "meta.json": json.dumps(meta | changes).encode(),
        **{f"{name}.webp": image(pixels) for name, pixels in pictures.items()},
    }


def zipped(files, folder=""):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(folder + name, contents)
    return data.getvalue()


def gltf_parts(nodes=({"mesh": 0},), draft=False, embedded_spz=False, scales=SCENE.scales):
    """The document and its buffer."""
    prefix, xyzw = "_" if draft else "KHR_gaussian_splatting:", np.roll(SCENE.rotations, -1, axis=1)
    arrays = {
        "POSITION": SCENE.centres,
        f"{prefix}SCALE": scales,
        f"{prefix}ROTATION": np.round(xyzw * 32767).astype("<i2"),
    }
    arrays |= {"COLOR_0": RGBA} if draft else {f"{prefix}OPACITY": RGBA[:, 3:], f"{prefix}SH_DEGREE_0_COEF_0": SCENE.dc}
    buffer, views, accessors = b"", [], []
    for values in arrays.values():
        padded = np.pad(np.ascontiguousarray(values).view(np.uint8), ((0, 0), (0, 4 - values[0].nbytes % 4)))
        component, shape = (
            {"f": 5126, "i": 5122, "u": 5121}[values.dtype.kind],
            {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]],
        )
        accessors.append(
            {
                "bufferView": len(views),
                "componentType": component,
                "normalized": component != 5126,
                "count": COUNT,
                "type": shape,
            }
        )
        views.append({"buffer": 0, "byteOffset": len(buffer), "byteLength": padded.size, "byteStride": padded.shape[1]})
        buffer += padded.tobytes()
    extensions = {"KHR_gaussian_splatting": {}}
    if embedded_spz:
        buffer, extensions = spz(2), {"KHR_spz_gaussian_splats_compression": {"bufferView": 0}}
        views = [{"buffer": 0, "byteLength": len(buffer)}]
    primitive = {"mode": 0, "attributes": dict(zip(arrays, range(len(arrays)), strict=True)), "extensions": extensions}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": list(nodes),
        "meshes": [{"primitives": [primitive]}],
    }
    return document | {"accessors": accessors, "bufferViews": views, "buffers": [{"byteLength": len(buffer)}]}, buffer


def glb(**options):
    document, buffer = gltf_parts(**options)
    text = json.dumps(document).encode()
    chunks = b"".join(
        struct.pack("<I4s", len(data), kind) + data
        for kind, data in ((b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", buffer))
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def gltf(uri=None):
    document, buffer = gltf_parts()
    document["buffers"][0]["uri"] = uri or "data:application/octet-stream;base64," + base64.b64encode(buffer).decode()
    return json.dumps(document).encode()


FILES = {
    "ply": ply,
    "ply, big-endian doubles": lambda: ply(encoding="binary_big_endian", kind="double"),
    "ply, text with CRLF": lambda: ply(encoding="ascii", newline="\r\n", comment="Küche 部屋"),
    "ply, sorted with extras": lambda: ply(
        dict(sorted({**columns(), "label": np.arange(COUNT)}.items())), newline="\r\n"
    ),
    "compressed ply": compressed_ply,
    "compressed ply, older": lambda: compressed_ply(False),
    "splat": splat,
    **{f"ksplat {level}": lambda level=level: ksplat(level) for level in range(3)},
    **{f"spz {version}": lambda version=version: spz(version) for version in range(1, 5)},
    "sog 1": lambda: zipped(sog_files(1)),
    "sog 2": lambda: zipped(sog_files(2), "scene/"),
    "glb": glb,
    "glb, draft": lambda: glb(draft=True),
    "glb with spz": lambda: glb(draft=True, embedded_spz=True),
    "gltf": gltf,
}
