"""The numbers of hulls as a hull file spells them. Spelling them is slow, and an update changes few."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..geometry.arrays import Array
from .hull import Hull

KEY_BYTES = 20


@dataclass(frozen=True, eq=False)
class HullTexts:
    """Each text is found by a digest of the very numbers that it spells, so a hull that has changed has none."""

    known: dict[bytes, str] = field(default_factory=dict)

    def of_hull(self, hull: Hull) -> str:
        """The "planes" and "vertices" of its JSON object, without the braces."""
        return self.known.get(_key(hull)) or _spelt(hull)

    def for_hulls(self, hulls: Iterable[Hull]) -> "HullTexts":
        """The texts of all these hulls, and of no others."""
        by_key = {_key(hull): hull for hull in hulls}
        return HullTexts({key: self.known.get(key) or _spelt(hull) for key, hull in by_key.items()})

    def record(self) -> dict[str, Array]:
        parts = {"keys": b"".join(self.known), "lines": "\n".join(self.known.values()).encode()}
        return {name: np.frombuffer(part, np.uint8) for name, part in parts.items() if part}

    @classmethod
    def of(cls, record: Mapping[str, Array]) -> Self:
        if not record:
            return cls()
        keys = map(bytes, record["keys"].reshape(-1, KEY_BYTES))
        return cls(dict(zip(keys, str(record["lines"].data, "ascii").split("\n"), strict=True)))


def _key(hull: Hull) -> bytes:
    numbers = b"%d " % len(hull.planes) + hull.planes.tobytes() + hull.vertices.tobytes()
    return hashlib.sha1(numbers, usedforsecurity=False).digest()


def _spelt(hull: Hull) -> str:
    return json.dumps({"planes": hull.planes.tolist(), "vertices": hull.vertices.tolist()}, allow_nan=False)[1:-1]
