"""Extending the distance field of `near_field.py` to larger distances, where whole voxels are precise enough.

The distance is the number of erosions by a 3 x 3 x 3 cube that a cell survives.
"""

import numpy as np

from ..cells.runs import slabs
from ..concurrency.threads import each
from ..geometry.arrays import Array
from .near_field import CLEAR, SKIPPED

_WORD = np.dtype("<u8")
_ONE, _TOP = np.uint64(1), np.uint64(63)


def with_far_field(near: Array, roomy: int) -> Array:
    """A grid of each cell's room, up to `roomy`: its `near` value, plus 4 for each erosion that it survives.

    Cells that the near field skipped get 0. Everything beyond the grid counts as clear.
    """
    nx, ny, nz = near.shape
    erosions = roomy // 4 - 1
    words = -(-nz // 64)
    cramped = np.empty((words, nx, ny), _WORD)
    room = np.empty(near.shape, np.uint8)

    def pack(slab: slice) -> None:
        marked = np.zeros((slab.stop - slab.start, ny, 64 * words), bool)
        np.not_equal(near[slab], CLEAR, out=marked[..., :nz])
        cramped[:, slab] = np.moveaxis(np.packbits(marked, bitorder="little").view(_WORD).reshape(-1, ny, words), 2, 0)

    def unpack(slab: slice) -> None:
        np.multiply(near[slab], (near[slab] != SKIPPED).view(np.uint8), out=room[slab])
        if not digits:
            return
        count = np.zeros((slab.stop - slab.start) * ny * 64 * words, np.uint8)
        for digit in digits[::-1]:
            columns = np.ascontiguousarray(np.moveaxis(digit[:, slab], 0, 2))
            count += count
            count += np.unpackbits(columns.view(np.uint8), bitorder="little")
        count *= np.uint8(4)
        room[slab] += count.reshape(-1, ny, 64 * words)[..., :nz]

    digits: list[Array] = []
    if erosions > 0:
        each(pack, slabs(near.shape))
        digits = _erosion_counts(cramped, erosions)
    each(unpack, slabs(near.shape))
    return room


def _erosion_counts(cramped: Array, erosions: int) -> list[Array]:
    """How many erosions each cell survives, as one bit grid for each binary digit, from the lowest up.

    `cramped` marks the cells that are not clear, and is overwritten. It and the digits are (words, nx, ny), with 64
    cells along z in a word.
    """
    digits = [np.zeros_like(cramped) for _ in range(erosions.bit_length())]
    other = np.empty_like(cramped)
    for count in range(1, erosions + 1):
        _grow(cramped, other)
        np.invert(cramped, out=other)
        # Adding 1 to the surviving cells' count flips every digit up to the lowest one that becomes 1.
        for digit in digits[: (count & -count).bit_length()]:
            digit ^= other
    return digits


def _grow(bits: Array, scratch: Array) -> None:
    """Add, in place, the 26 neighbours of each marked cell."""
    np.copyto(scratch, bits)
    scratch[:, 1:] |= bits[:, :-1]
    scratch[:, :-1] |= bits[:, 1:]
    # Shifting the flat array is faster than shifting each row, and only the ends of the rows then need mending.
    source, target = scratch.ravel(), bits.ravel()
    np.bitwise_or(source[:-2], source[2:], out=target[1:-1])
    bits[..., 0], bits[..., -1] = scratch[..., :2][..., -1], scratch[..., -2:][..., 0]
    bits |= scratch
    np.left_shift(bits, _ONE, out=scratch)
    scratch[1:] |= bits[:-1] >> _TOP
    scratch[:-1] |= bits[1:] << _TOP
    scratch |= bits >> _ONE
    bits |= scratch
