"""Reading and writing `hulls_N.json`."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.scratch import settle
from ..files.text import read_text
from ..geometry.box import Box
from .dropped import DroppedSplats
from .hull import Hull, Level
from .hull_texts import HullTexts
from .seal import BrokenSeal, contents_digest
from .seen_space import SeenSpace
from .settings import CoverSettings

FORMAT = 1
LARGEST_HULL_FILE = 100 << 20  # bytes; twice what the most hulls take with the usual number of planes
ROUNDING = 1e-6  # m by which the middle of a very thin hull may lie outside its planes


def settings_record(settings: CoverSettings) -> dict[str, Any]:
    """The normal effort is left out, so that the seal of a file from before there were efforts still holds."""
    record = {**vars(settings), "box": settings.box.corners(), "home": settings.home and list(settings.home)}
    return {name: value for name, value in record.items() if (name, value) != ("effort", "normal")}


def settings_from(record: dict[str, Any]) -> CoverSettings:
    """A record that says nothing of unseen space is of a cover that left it free."""
    names = ("voxel", "method", "planes_per_hull", "min_splats", "unseen", "home", "ceiling", "effort")
    optional: dict[str, Any] = {"unseen": "free"} | {name: record[name] for name in names if name in record}
    return CoverSettings(Box.of(record["box"]), radius=record["radius"], sigma=record["sigma"], **optional)


def level_file_name(number: int) -> str:
    return f"hulls_{number}.json"


def _header(level: Level) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "level": level.number,
        **settings_record(level.settings),
        "source": level.source,
        "seen": level.seen and level.seen.record(),
        "dropped": level.dropped and level.dropped.record(),
    }


def _digest(header: dict[str, Any], hulls: Iterable[Hull]) -> str:
    return contents_digest(header, ((hull.planes, hull.vertices, hull.closes_unseen) for hull in hulls))


def level_digest(level: Level) -> str:
    return _digest(_header(level), level.hulls)


def unverified_seal(level: Level) -> BrokenSeal | None:
    """The broken seal of the level's file, unless `verify` has passed the level just as it is now."""
    seal = level.broken_seal
    return None if seal is None or seal.has_receipt(level_digest(level)) else seal


def seal_warnings(level: Level) -> tuple[str, ...]:
    """What to tell someone who uses a level that may no longer contain its scan. An export refuses with it."""
    if not (seal := unverified_seal(level)):
        return ()
    return (
        f"{seal.file} has changed since PolyMerge wrote it, so its hulls may not cover the scan; run `polymerge "
        "verify` on it with the scan that it was built from, or build the cover again",
    )


def level_text(level: Level, texts: HullTexts | None = None) -> str:
    """A level from a file with a broken seal keeps that seal until it is verified, so saving it mends nothing."""
    header = _header(level)
    texts = texts or HullTexts()
    hulls = ", ".join(
        f'{{{texts.of_hull(hull)}, "closes_unseen": {"true" if hull.closes_unseen else "false"}}}'
        for hull in level.hulls
    )
    broken = unverified_seal(level)
    seal = broken.stated if broken else _digest(header, level.hulls)
    text = f'{json.dumps(header, allow_nan=False)[:-1]}, "hulls": [{hulls}], "seal": {json.dumps(seal)}}}'
    if len(text) > LARGEST_HULL_FILE:
        raise PolyMergeError(
            f"level {level.number} needs a hull file of over {LARGEST_HULL_FILE >> 20} MiB, which could not be "
            "opened again; ask for fewer hulls or planes"
        )
    return text


def write_level(level: Level, folder: Path, texts: HullTexts | None = None) -> Path:
    path = folder / level_file_name(level.number)
    path.write_text(level_text(level, texts), encoding="utf-8")
    return path


def read_level(path: Path) -> Level:
    """The one loader of hull files. It refuses a hull that makes no sense, and marks a level whose seal is broken."""
    settle(path.parent)
    try:
        return _read_level(path)
    except MemoryError:
        raise PolyMergeError(f"{path} is not a usable hull file: there is not enough memory to read it") from None


def _read_level(path: Path) -> Level:
    text = read_text(path, LARGEST_HULL_FILE)
    try:
        return _level_from(json.loads(text), path)
    except json.JSONDecodeError as error:
        cause = f"it is not JSON, or is cut short (line {error.lineno}, column {error.colno})"
    except KeyError as error:
        cause = f"it has no {error}"
    except (PolyMergeError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = str(error)
    raise PolyMergeError(f"{path} is not a usable hull file: {cause}")


def _level_from(record: Any, path: Path) -> Level:
    if not isinstance(record, dict) or not isinstance(record.get("hulls"), list):
        raise PolyMergeError('it has no list of "hulls"')
    if record["format"] != FORMAT:
        raise PolyMergeError(f"it has format {record['format']!r}, and this version reads format {FORMAT}")
    if not record["hulls"]:
        raise PolyMergeError('its list of "hulls" is empty, so it covers nothing')
    settings = settings_from(record)
    stored = [_stored_hull(entry, number) for number, entry in enumerate(record["hulls"])]
    hulls = tuple(_checked(hull, number) for number, hull in enumerate(stored))
    source = record["source"] if isinstance(record.get("source"), dict) else {}
    seen = SeenSpace.of(record["seen"]) if settings.unseen == "blocked" or record.get("seen") else None
    dropped = DroppedSplats.of(record["dropped"]) if record.get("dropped") else None
    header = {key: value for key, value in record.items() if key not in ("hulls", "seal")}
    is_broken = "seal" in record and record["seal"] != _digest(header, stored)
    broken_seal = BrokenSeal(str(record["seal"]), path.absolute()) if is_broken else None
    return Level(int(record.get("level", len(hulls))), hulls, settings, source, seen, dropped, broken_seal)


def _stored_hull(entry: dict[str, Any], number: int) -> Hull:
    planes = np.array(entry["planes"], float)
    vertices = np.array(entry["vertices"], float)
    for name, rows, width in (("planes", planes, 4), ("vertices", vertices, 3)):
        if rows.ndim != 2 or rows.shape[1] != width or len(rows) < 4 or not np.isfinite(rows).all():
            raise PolyMergeError(f"hull {number} needs four or more {name} of {width} finite numbers each")
    return Hull(planes, vertices, bool(entry.get("closes_unseen")))


@np.errstate(over="ignore", invalid="ignore")
def _checked(hull: Hull, number: int) -> Hull:
    """The hull with normals of exactly unit length, if its planes and its vertices describe a solid in one place."""
    lengths = np.linalg.norm(hull.planes[:, :3], axis=1, keepdims=True)
    length_error = np.abs(lengths - 1).max()
    if length_error > 1e-3:
        raise PolyMergeError(f"hull {number} has a normal that is not of unit length")
    if not np.ptp(hull.vertices, axis=0).all():
        raise PolyMergeError(f"hull {number} has no volume, because its vertices are flat")
    heights = hull.planes[:, :3] @ hull.vertices.mean(axis=0) + hull.planes[:, 3]
    if not (heights <= ROUNDING).all():
        raise PolyMergeError(
            f"the planes of hull {number} shut out the middle of its vertices; n.p + d must be 0 or less inside a hull"
        )
    return hull if length_error < 1e-12 else replace(hull, planes=hull.planes / lengths)
