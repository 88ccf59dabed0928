"""Taking a few rows out of long arrays and putting a few in, by copying the stretches between them whole."""

import numpy as np

from ..geometry.arrays import Array


class Splice:
    def __init__(self, count: int, gone: Array, added: Array) -> None:
        """`gone` are rising rows among the `count` old ones, and `added` are rising rows of the result."""
        stays = count - len(gone)
        self._count = stays + len(added)
        # How many of the rows that stay come before each one that goes or comes.
        before_gone, before_added = gone - np.arange(len(gone)), added - np.arange(len(added))
        cuts = np.unique(np.concatenate([[0, stays], before_gone, before_added]))
        sources, targets = (cuts[:-1] + np.searchsorted(at, cuts[:-1], "right") for at in (before_gone, before_added))
        self._stretches = np.column_stack([sources, targets, np.diff(cuts)]).tolist()

    def applied(self, values: Array, rows: Array, new: Array | int) -> Array:
        """The old `values` in their new places, and `new` in `rows`, which must include all that were added."""
        result = np.empty(self._count, values.dtype)
        for source, target, length in self._stretches:
            result[target : target + length] = values[source : source + length]
        result[rows] = new
        return result
