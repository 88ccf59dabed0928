"""The seal of a hull file, which tells whether its contents are still those that PolyMerge wrote.

It guards against accidents, not forgery: anyone can compute a seal, or take it out.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.output import staged_file
from ..geometry.arrays import Array

RECEIPT_SUFFIX = ".verified"
RECEIPT_OPENING = b"PolyMerge verified the hull file beside this one against its scan. Its contents had the digest "


def contents_digest(header: Mapping[str, Any], hulls: Iterable[tuple[Array, Array, bool]]) -> str:
    """The SHA-256 of a file's values, whatever its spacing, its order of keys and its spelling of numbers.

    `header` has every key but the hulls and the seal. A hull is its planes, its vertices and its `closes_unseen`.
    Files in use hold these digests, so the recipe must never change.
    """
    plain = json.loads(json.dumps(header), parse_int=_number, parse_float=_number)
    digest = hashlib.sha256(json.dumps(plain, sort_keys=True).encode())
    for planes, vertices, closes_unseen in hulls:
        numbers = np.concatenate([[len(planes), len(vertices), closes_unseen], planes.ravel(), vertices.ravel()])
        digest.update((numbers + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def _number(text: str) -> float:
    """Adding zero turns -0.0 into 0.0, as some formatters do."""
    return float(text) + 0.0


@dataclass(frozen=True)
class BrokenSeal:
    """A seal that did not match its file. A *receipt* beside that file names the contents that have passed `verify`."""

    stated: str  # the seal as the file had it
    file: Path

    @property
    def receipt(self) -> Path:
        return self.file.with_name(self.file.name + RECEIPT_SUFFIX)

    def has_receipt(self, digest: str) -> bool:
        return self._receipt_text().strip() == RECEIPT_OPENING + digest.encode()

    def write_receipt(self, digest: str) -> None:
        if self.receipt.exists() and not self._receipt_text().startswith(RECEIPT_OPENING):
            raise PolyMergeError(f"{self.receipt} is in the way, and PolyMerge did not write it; move it")
        with staged_file(self.receipt) as scratch:
            scratch.write_bytes(RECEIPT_OPENING + digest.encode() + b"\n")

    def _receipt_text(self) -> bytes:
        try:
            with self.receipt.open("rb") as file:
                return file.read(1024)
        except OSError:
            return b""
