"""Building the rough hulls of many outlines at once, and estimating the free space that each would block.

A hull starts as the boxes around its outline. Probes in them pick out samples of free space, and rays towards those
samples find the facets that exclude them. Rays are cast in *waves*, each aimed at the probes that are still inside. The
time depends on the number of probes, which is bounded, and not on the size of the hull.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Array, expand
from ...geometry.box import BOX_NORMALS
from ...space.space import FULL_WEIGHT
from .facets import facets_hit
from .outlines import PrincipalFrames, evenly_spread
from .probes import NO_PLANE, Probes, passage_probes
from .samples import Samples
from .tuning import TUNING, Probing

BLOCK, MOST_BLOCKS = 128, 32  # probes come in blocks, and a larger hull gets more of them
_PROBES = np.vstack([evenly_spread(BLOCK * MOST_BLOCKS, 3), np.ones((1, BLOCK * MOST_BLOCKS), np.float32)])
_PROBES = np.ascontiguousarray(_PROBES.reshape(4, MOST_BLOCKS, BLOCK).transpose(1, 0, 2))


@dataclass(frozen=True, eq=False)
class RoughHulls:
    """Rough hulls around n outlines, moved out by `Samples.margin`."""

    planes: Array  # (n, f, 4) float32: the bounding box in the order of BOX_NORMALS, the oriented box, then facets
    blocked: Array  # (n,) voxels of free space within them
    cut_off: Array  # (n,) voxels behind the most important passage that each closes
    volumes: Array  # (n,) voxels in the oriented box
    supports: Array  # (n, k) indices of the outline's points that the facets rest on, or -1


def rough_hulls(outlines: Array, samples: Samples, values: Array, open_passages: Array, probing: Probing) -> RoughHulls:
    """`outlines` are (n, m, 3). Only the lattice `values` and the passages that are marked open count as free."""
    frames = PrincipalFrames.of(outlines)
    count = len(outlines)
    margin = np.float32(samples.margin)
    planes, supports = [_boxes(outlines, frames, margin)], [np.full((count, 1), -1, np.int16)]
    # A small batch costs mostly by its number of NumPy calls, so it gets more rays in fewer waves.
    rays, waves = (8, probing.waves) if count > TUNING.small_batch else (int(min(1280 / count, 32)), probing.waves - 1)

    def left_after_rays(probes: Probes, waves: int, enough: float) -> Probes:
        probes = probes.within(np.concatenate(planes, axis=1))
        going = np.ones(count, bool)
        for wave in range(waves):
            counts = np.bincount(probes.hull, minlength=count)
            before = np.bincount(probes.hull, probes.weights, count)
            if not len(rows := np.flatnonzero(going & (counts > 0))):
                break
            steps = (np.arange(rays) + (0.618 * wave) % 1) / rays
            targets = (np.cumsum(counts) - counts)[rows, None] + (counts[rows, None] * steps).astype(int)
            found, tried = facets_towards(frames, rows, probes.points.take(targets, axis=1), margin)
            planes.append(np.tile(NO_PLANE, (count, rays, 1)))
            supports.append(np.full((count, 3 * rays), -1, np.int16))
            planes[-1][rows], supports[-1][rows] = found, tried
            probes = probes.within(planes[-1])
            going = (np.bincount(probes.hull, probes.weights, count) <= (1 - enough) * before) & (counts > rays)
        return probes

    blocked = left_after_rays(_free_probes(frames, samples, values, probing), waves, TUNING.enough_freed)
    cut_off = np.zeros(count)
    passages = samples.passages
    if len((closing := passage_probes(planes[0], passages.points).within(planes[0])).hull):
        passage = passages.passage[closing.weights]
        closing = replace(closing, weights=passages.behind[passage]).take(np.flatnonzero(open_passages[passage]))
        closing = left_after_rays(closing, 2, 1e-6)
        np.maximum.at(cut_off, closing.hull, closing.weights)
    return RoughHulls(
        np.concatenate(planes, axis=1),
        np.bincount(blocked.hull, blocked.weights, count),
        cut_off,
        frames.sizes.prod(axis=1),
        np.concatenate(supports, axis=1),
    )


def facets_towards(frames: PrincipalFrames, rows: Array, targets: Array, margin: np.float32) -> tuple[Array, Array]:
    """The facets of the hulls `rows` that face their (3, n, r) targets, as from `facets_hit`, moved out by `margin`."""
    axes, centres = frames.axes[rows], frames.centres[rows]
    rays = np.ascontiguousarray((axes @ (targets.transpose(1, 0, 2) - centres[:, :, None])).transpose(1, 0, 2))
    planes, tried = facets_hit(frames.local[rows], rays, frames.sizes[rows] / 2)
    planes[:, :, 3] -= margin  # a drone keeps its distance from each plane, so the edges stay sharp
    normals = np.ascontiguousarray(planes[:, :, :3]) @ axes
    return np.concatenate([normals, planes[:, :, 3:] - normals @ centres[:, :, None]], axis=2), tried


def _boxes(outlines: Array, frames: PrincipalFrames, margin: np.float32) -> Array:
    """(n, 12, 4) the planes of each outline's bounding box, and of its oriented box."""
    planes = np.empty((len(outlines), 12, 4), np.float32)
    along = np.ascontiguousarray(outlines.transpose(0, 2, 1))
    middle = (frames.axes @ frames.centres[:, :, None])[:, :, 0]
    planes[:, :6, :3], planes[:, 6:9, :3], planes[:, 9:, :3] = BOX_NORMALS, frames.axes, -frames.axes
    planes[:, :, 3] = np.hstack([-along.max(axis=2), along.min(axis=2), -middle - frames.hi, middle + frames.lo])
    planes[:, :, 3] -= margin
    return planes


def _free_probes(frames: PrincipalFrames, samples: Samples, values: Array, probing: Probing) -> Probes:
    # A sample lies anywhere in its cell, so the probes reach a little past the box.
    reach = np.float32(samples.margin + samples.stride / 2)
    sides = frames.hi - frames.lo + 2 * reach
    volumes = sides.prod(axis=1, dtype=float)
    blocks = np.clip(volumes / (probing.spacing * samples.stride**3 * BLOCK), 1, probing.blocks).round().astype(int)
    edges = (frames.axes * (sides / samples.stride)[:, :, None]).transpose(0, 2, 1)
    corners = (frames.centres + ((frames.lo - reach)[:, None] @ frames.axes)[:, 0] - samples.origin) / samples.stride
    hull, rank = expand(blocks)
    places = np.empty((3, len(hull), BLOCK), np.float32)
    np.matmul(np.concatenate([edges, corners[:, :, None]], axis=2)[hull], _PROBES[rank], out=places.transpose(1, 0, 2))
    ids = samples.ids_of(places).ravel()
    found = values.take(ids)
    rows = np.flatnonzero(found != 0)
    hull = hull.take(rows // BLOCK)
    return Probes(
        hull, samples.positions(ids.take(rows)), found.take(rows) * (volumes / blocks / BLOCK / FULL_WEIGHT)[hull]
    )
