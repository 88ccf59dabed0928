"""Finding where a scene was edited, without keeping a copy of it.

Splats are sorted into tiles by their place and their size. Each tile keeps a hash of its splats' centres, and a few
weighted sums of their shapes and opacities. The sums may differ by rounding, because saving a scan in another program
changes the last bits of every size and rotation, and that is no edit.
"""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..concurrency.threads import stream
from ..geometry.arrays import Array
from ..hulls.settings import CoverSettings
from ..obstacles.obstacles import CHUNK, Cloud, Obstacles, bounding_balls
from ..voxels.occupancy import find_sorted

BITS = 19  # for each coordinate of a tile
# Sums count as equal if they differ by less than this share of their splats' size, and this many metres. An edit that
# small goes unnoticed, so the second is only a fifth of the margin by which hulls stand off their contents.
TOLERANCE, MOST_TOLERANCE = 2e-5, 2e-5
RIPPLE = 2e-3  # m, the scale of the sine that makes a splat's terms nonlinear
OPACITY_WEIGHT = 0.05  # m for each unit of opacity
_MIXING = np.random.default_rng(0).uniform(0.5, 1, (3, 8)) * np.random.default_rng(1).choice((-1, 1), (3, 8))


@dataclass(frozen=True, eq=False)
class Fingerprint:
    tiles: Array  # (n,) sorted int64 keys: a size class in the top bits, then the tile's x, y and z
    hashes: Array  # (n,) uint64
    sums: Array  # (n, 3)
    meshes: Array  # (m, 20) uint8, a digest of each obstacle mesh
    mesh_boxes: Array  # (m, 2, 3)

    @classmethod
    def of(cls, obstacles: Obstacles, settings: CoverSettings) -> Self:
        chunks = (
            Cloud(cloud.splats[start : start + CHUNK], cloud.matrix)
            for cloud in obstacles.clouds
            for start in range(0, len(cloud.splats), CHUNK)
        )
        nothing = np.zeros(0, np.int64), np.zeros(0, np.uint64), np.zeros((3, 0))
        tiles, hashes, sums = zip(
            nothing, *stream(lambda chunk: _summed(*_tiles_and_terms(chunk, settings)), chunks), strict=True
        )
        every, hashed, summed = _summed(np.concatenate(tiles), np.concatenate(hashes), np.hstack(sums))
        meshes = [np.ascontiguousarray(mesh, float) for mesh in obstacles.meshes if len(mesh)]
        digests = b"".join(hashlib.sha1(mesh.data, usedforsecurity=False).digest() for mesh in meshes)
        boxes = np.reshape([(mesh.min(axis=(0, 1)), mesh.max(axis=(0, 1))) for mesh in meshes], (-1, 2, 3))
        return cls(every, hashed, summed.T, np.frombuffer(digests, np.uint8).reshape(-1, 20), boxes)


@dataclass(frozen=True, eq=False)
class Edit:
    """Boxes in the world frame, (n, 2, 3), around all that was added, removed or altered, both before and after."""

    splats: Array
    meshes: Array
    # Of the scene now. Unchanged tiles keep their old sums, so that many tiny edits still add up to a change.
    fingerprint: Fingerprint


def edit_between(old: Fingerprint, new: Fingerprint, settings: CoverSettings) -> Edit:
    rows, shared = find_sorted(old.tiles, new.tiles)
    rows = rows[shared]
    same = shared.copy()
    tolerance = np.minimum(TOLERANCE * _radii(new.tiles[shared] >> 3 * BITS, settings), MOST_TOLERANCE)
    close = (np.abs(old.sums[rows] - new.sums[shared]) <= tolerance[:, None]).all(axis=1)
    same[shared] = equal = close & (old.hashes[rows] == new.hashes[shared])
    gone = np.ones(len(old.tiles), bool)
    sums = new.sums.copy()
    gone[rows] = False
    sums[same] = old.sums[rows[equal]]

    def only_in(a: Fingerprint, b: Fingerprint) -> Array:
        others = set(map(bytes, b.meshes))
        return np.asarray(a.mesh_boxes[np.array([bytes(digest) not in others for digest in a.meshes], bool)])

    return Edit(
        _boxes(np.concatenate([old.tiles[gone], new.tiles[~same]]), settings),
        np.concatenate([only_in(old, new), only_in(new, old)]),
        Fingerprint(new.tiles, new.hashes, sums, new.meshes, new.mesh_boxes),
    )


def _radii(classes: Array, settings: CoverSettings) -> Array:
    """The largest radius (m) of a splat in each size class. It doubles from one class to the next.

    That of class 0 is large enough for the tiles' coordinates to span the box.
    """
    return np.asarray(np.ldexp(max(2 * settings.voxel, settings.box.size.max() / (1 << BITS - 1)), classes))


def _sides(classes: Array, settings: CoverSettings) -> Array:
    return _radii(np.maximum(classes, 1), settings)


def _boxes(tiles: Array, settings: CoverSettings) -> Array:
    classes = tiles >> 3 * BITS
    cells = ((tiles[:, None] >> BITS * np.arange(2, -1, -1)) & ((1 << BITS) - 1)) - (1 << BITS - 1)
    sides, reach = _sides(classes, settings)[:, None], _radii(classes, settings)[:, None]
    reach = np.where(classes[:, None] == 63, np.inf, reach)
    return np.asarray(settings.box.centre + np.stack([cells * sides - reach, (cells + 1) * sides + reach], axis=1))


def _tiles_and_terms(cloud: Cloud, settings: CoverSettings) -> tuple[Array, Array, Array]:
    """The tile of each splat, its hash, and the (3, n) terms that it adds to the tile's sums."""
    sigma = max(settings.sigma, 1.0)  # the seen space takes one sigma of a splat, however little of it is solid
    splats = cloud.splats
    centres, radii = bounding_balls(cloud, sigma)
    classes = np.clip(np.frexp(radii / _radii(np.array(0), settings))[1], 0, 63)
    cells = (centres - settings.box.centre[:, None]) / _sides(classes, settings) + (1 << BITS - 1)
    x, y, z = np.clip(cells, 0.0, (1 << BITS) - 1.0).astype(np.int64)
    placement = hashlib.sha1(np.ascontiguousarray(cloud.matrix + 0.0, float).data, usedforsecurity=False).digest()
    hashes = np.frombuffer(placement, np.uint64, 1)
    for bits in (np.ascontiguousarray(splats.centres.T, float) + 0.0).view(np.uint64):
        hashes = _mixed(hashes ^ bits)
    stretch = sigma * np.linalg.norm(cloud.matrix[:3, :3], 2)
    terms = stretch * _MIXING[:, :3] @ splats.scales.T.astype(float)
    terms += _MIXING[:, 3:7] @ splats.rotations.T.astype(float) * radii
    terms += OPACITY_WEIGHT * _MIXING[:, 7:] * splats.opacities
    # Changes to two splats must not cancel, so each splat's terms are weighted by the hash of its centre. Splats that
    # share a centre share those weights, and the sine tells them apart.
    terms += RIPPLE / 2 * np.sin((terms / RIPPLE).clip(-1e30, 1e30).astype(np.float32))
    terms *= 1 + hashes.view(np.uint16).reshape(-1, 4).T[:3] / (1 << 16)
    return ((classes.astype(np.int64) << BITS | x) << BITS | y) << BITS | z, hashes, terms


def _mixed(numbers: Array) -> Array:
    """The last step of the SplitMix64 generator, in which every bit affects every other."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(numbers ^ (numbers >> np.uint64(31)))


def _summed(tiles: Array, hashes: Array, terms: Array) -> tuple[Array, Array, Array]:
    if not len(tiles):
        return tiles, hashes, terms
    order = np.argsort(tiles)
    firsts = np.flatnonzero(np.diff(tiles[order], prepend=-1) != 0)
    ranks = np.empty_like(order)
    ranks[order] = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(order)))
    sums = np.array([np.bincount(ranks, row) for row in terms])
    return tiles[order[firsts]], np.add.reduceat(hashes[order], firsts), sums
