"""`hulls.pmh`, the flash image of one level. docs/formats.md gives it byte by byte."""

import hashlib
import struct
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..concurrency.threads import each
from ..feedback.errors import PolyMergeError
from ..flight.settings import Limits
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..hulls.hull import Hull, Level
from ..hulls.settings import CoverSettings
from .index import COUNT_SHIFT, LEAF, NODE, build_index, node_count

MAGIC, VERSION = b"PMHI", 1
CAPACITY = 640 * 1024
PREFIX = struct.Struct("<4sHHIII")  # magic, version, header size, length, CRC32 of all that follows it, scene id
CONTENTS = struct.Struct("<3I3f6ff5ff")  # hull, node and plane counts, origin, box, radius, Limits, lag
HEADER_SIZE = PREFIX.size + CONTENTS.size
CRC_FROM = 16
PLANE_SIZE = 8
NORMAL_ONE = 1 << 14
MILLIMETRE = 1e-3
RANGE = 32.0  # m from the origin that 16 bits of millimetres reach, with room to round outward
FARTHEST = 100.0  # m from the origin along any axis; beyond it the firmware's estimator resets itself
MOST_PLANES_OF_A_HULL = (1 << (31 - COUNT_SHIFT)) - 1


@dataclass(frozen=True, eq=False)
class Image:
    """What the bytes say. Of a hull's vertices they keep only two corners of its bounding box."""

    scene_id: int
    level: Level
    limits: Limits
    lag: float


def image_size(hulls: int, planes: int) -> int:
    return HEADER_SIZE + NODE.itemsize * node_count(hulls) + PLANE_SIZE * planes


def _slanted(hull: Hull) -> Array:
    """The normals that need storing: a face along the axes is one of the hull's bounding box, which its node holds."""
    slanted = np.abs(hull.planes[:, :3]).max(axis=1) < 1
    slanted[0] |= not slanted.any()  # each hull keeps a plane, so that the planes give the hulls' order
    return np.asarray(hull.planes[slanted, :3])


def level_size(level: Level) -> int:
    """The bytes of the level's image. It counts what `_slanted` keeps, for all hulls at once."""
    planes = np.concatenate([np.zeros((0, 4)), *(hull.planes for hull in level.hulls)])
    owners = np.repeat(np.arange(len(level.hulls)), [len(hull.planes) for hull in level.hulls])
    counts = np.bincount(owners[(np.abs(planes[:, :3]) < 1).all(axis=1)], minlength=len(level.hulls))
    return image_size(len(level.hulls), int(np.maximum(counts, 1).sum()))


def hulls_that_fit(size: int, planes_per_hull: float) -> int:
    return int((size - HEADER_SIZE + NODE.itemsize) // (2 * NODE.itemsize + PLANE_SIZE * planes_per_hull))


def encode(level: Level, limits: Limits, lag: float) -> bytes:
    """The image, once its own decoding is seen to contain every hull."""
    _check_size(level)
    box = level.settings.box
    origin = box.centre.astype(np.float32).astype(float)
    corners = each(_corners, level.hulls)
    _check_range(box, [points - origin for points in corners])
    local = [(points - origin) / MILLIMETRE for points in corners]
    planes = [_quantised(_slanted(hull), points) for hull, points in zip(level.hulls, local, strict=True)]
    counts = np.array([len(rows) for rows in planes], np.int64)
    nodes = build_index(
        np.reshape([np.floor(points.min(axis=0) - 1e-3) for points in local], (-1, 3)),
        np.reshape([np.ceil(points.max(axis=0) + 1e-3) for points in local], (-1, 3)),
        LEAF | counts << COUNT_SHIFT | np.cumsum(counts) - counts,
        limits.reach / MILLIMETRE,
    )
    # Walls move in and the clearance grows when they round to float32.
    walls = *_float32_above(box.lo - origin), *-_float32_above(origin - box.hi)
    radius, clearance = _float32_above(np.array([level.settings.radius, limits.clearance]))
    body = CONTENTS.pack(
        len(planes), len(nodes), counts.sum(), *origin, *walls, radius, clearance, *astuple(limits)[1:], lag
    )
    body += nodes.tobytes() + b"".join(rows.tobytes() for rows in planes)
    scene_id = int.from_bytes(hashlib.sha256(body).digest()[:4], "little") or 1  # 0 means no image
    checksum = zlib.crc32(struct.pack("<I", scene_id) + body)
    data = PREFIX.pack(MAGIC, VERSION, HEADER_SIZE, PREFIX.size + len(body), checksum, scene_id) + body
    check_contains(decode(data).level.hulls, corners)
    return data


def check_contains(decoded: Sequence[Hull], corners: Sequence[Array]) -> None:
    for number, (hull, points) in enumerate(zip(decoded, corners, strict=True)):
        if not (points @ hull.faces[:, :3].T + hull.faces[:, 3] <= 0).all():
            raise PolyMergeError(f"hull {number} is not contained in its stored form, so nothing was exported")


def decode(data: bytes) -> Image:
    if len(data) < HEADER_SIZE or data[:4] != MAGIC:
        raise PolyMergeError("this is not a PolyMerge hull image")
    _, version, header_size, length, checksum, scene_id = PREFIX.unpack_from(data)
    if (version, header_size) != (VERSION, HEADER_SIZE):
        raise PolyMergeError(f"the hull image has version {version}, and this PolyMerge reads version {VERSION}")
    hull_count, node_total, plane_count, *numbers = CONTENTS.unpack_from(data, PREFIX.size)
    if length != len(data) or length != image_size(hull_count, plane_count) or node_total != node_count(hull_count):
        raise PolyMergeError(f"the hull image has the wrong length: {len(data):,} bytes, and it declares {length:,}")
    if zlib.crc32(data[CRC_FROM:]) != checksum:
        raise PolyMergeError("the hull image is corrupt: its CRC32 does not match")
    origin = np.array(numbers[:3])
    nodes = np.frombuffer(data, NODE, node_total, HEADER_SIZE)
    stored = np.frombuffer(data, "<i2", offset=HEADER_SIZE + nodes.nbytes).reshape(-1, 4)
    normals = stored[:, :3] / NORMAL_ONE
    planes = np.column_stack([normals, stored[:, 3] * MILLIMETRE - normals @ origin])
    leaves = nodes[nodes["link"] >= LEAF]
    counts, firsts = np.divmod(leaves["link"].astype(np.int64) - LEAF, 1 << COUNT_SHIFT)
    bounds = np.stack([leaves["lo"], leaves["hi"]], axis=1) * MILLIMETRE + origin
    hulls = tuple(Hull(planes[firsts[at] : firsts[at] + counts[at]], bounds[at]) for at in np.argsort(firsts))
    settings = CoverSettings(Box.of(np.reshape(numbers[3:9], (2, 3)) + origin), radius=numbers[9])
    return Image(scene_id, Level(hull_count, hulls, settings), Limits(*numbers[10:15]), numbers[15])


def _corners(hull: Hull) -> Array:
    """Points whose convex hull holds the hull, even if an edited file's planes and vertices disagree."""
    return np.vstack([hull.vertices, Hull.bounded_by(hull.faces, hull.vertices.mean(axis=0)).vertices])


def _quantised(normals: Array, points_mm: Array) -> Array:
    """Normals round towards zero, so that no distance is overstated. Offsets follow from the points, outward.

    The planes nearest the middle come first. They are the likeliest to separate, which shortens the drone's search.
    """
    stored = np.trunc(normals * NORMAL_ONE)
    heights = (points_mm @ stored.T).max(axis=0) / NORMAL_ONE
    order = np.argsort(heights - normals @ points_mm.mean(axis=0), kind="stable")
    return np.column_stack([stored, -np.ceil(heights + 1e-3)]).astype("<i2")[order]


def _float32_above(values: Array) -> Array:
    rounded = values.astype(np.float32)
    return np.where(rounded < values, np.nextafter(rounded, np.float32(np.inf)), rounded)


def _check_size(level: Level) -> None:
    hulls, size = len(level.hulls), level_size(level)
    if size > CAPACITY:
        average = int(np.ceil(level.plane_count / hulls))
        per_hull = (CAPACITY - image_size(hulls, 0)) // (PLANE_SIZE * hulls)
        fewer_planes = f", or these {hulls:,} hulls at {per_hull} planes each" * (per_hull >= 6)
        raise PolyMergeError(
            f"this level needs {size / 1024:,.0f} KiB and the Crazyflie has {CAPACITY // 1024} KiB; "
            f"{hulls_that_fit(CAPACITY, average):,} hulls at {average} planes each would fit{fewer_planes}"
        )
    if any(len(hull.planes) > MOST_PLANES_OF_A_HULL for hull in level.hulls):
        raise PolyMergeError(f"a hull has over {MOST_PLANES_OF_A_HULL:,} planes; 16 planes per hull would fit")


def _check_range(box: Box, local: list[Array]) -> None:
    if np.abs([box.lo, box.hi]).max() >= FARTHEST:
        raise PolyMergeError(
            f"the flight box reaches {FARTHEST:g} m from the origin, where the drone's estimator gives up; "
            "move the scan so that the drone's origin is in or near the box"
        )
    farthest = float(np.linalg.norm(np.vstack([box.size / 2, *local]), axis=1).max())
    if farthest > RANGE:
        half = box.size / 2 * 0.97 * RANGE / farthest
        raise PolyMergeError(
            f"the cover reaches {farthest:.1f} m from the box's centre and the image reaches {RANGE:g} m; "
            f"a box such as {Box((box.centre - half).round(1), (box.centre + half).round(1))} would fit"
        )
