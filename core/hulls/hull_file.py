"""Reading and writing `hulls_N.json`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.text import read_text
from ..geometry.box import Box
from .dropped import DroppedSplats
from .hull import Hull, Level
from .seen_space import SeenSpace
from .settings import CoverSettings

FORMAT = 1


def settings_record(settings: CoverSettings) -> dict[str, Any]:
    return {**vars(settings), "box": settings.box.corners(), "home": settings.home and list(settings.home)}


def settings_from(record: dict[str, Any]) -> CoverSettings:
    """A record that says nothing of unseen space is of a cover that left it free."""
    names = ("voxel", "method", "planes_per_hull", "min_splats", "unseen", "home", "ceiling")
    optional: dict[str, Any] = {"unseen": "free"} | {name: record[name] for name in names if name in record}
    return CoverSettings(Box.of(record["box"]), radius=record["radius"], sigma=record["sigma"], **optional)


def level_file_name(number: int) -> str:
    return f"hulls_{number}.json"


def level_text(level: Level) -> str:
    record = {
        "format": FORMAT,
        "level": level.number,
        **settings_record(level.settings),
        "source": level.source,
        "seen": level.seen and level.seen.record(),
        "dropped": level.dropped and level.dropped.record(),
        "hulls": [
            {"planes": hull.planes.tolist(), "vertices": hull.vertices.tolist(), "closes_unseen": hull.closes_unseen}
            for hull in level.hulls
        ],
    }
    return json.dumps(record, allow_nan=False)


def write_level(level: Level, folder: Path) -> Path:
    path = folder / level_file_name(level.number)
    path.write_text(level_text(level), encoding="utf-8")
    return path


def read_level(path: Path) -> Level:
    text = read_text(path)
    try:
        record = json.loads(text)
        if not isinstance(record, dict) or not isinstance(record.get("hulls"), list):
            raise PolyMergeError('it has no list of "hulls"')
        if record["format"] != FORMAT:
            raise PolyMergeError(f"it has format {record['format']!r}, and this version reads format {FORMAT}")
        hulls = tuple(_hull_from(entry, number) for number, entry in enumerate(record["hulls"]))
        source = record.get("source")
        number = int(record.get("level", len(hulls)))
        settings = settings_from(record)
        seen = SeenSpace.of(record["seen"]) if settings.unseen == "blocked" or record.get("seen") else None
        dropped = DroppedSplats.of(record["dropped"]) if record.get("dropped") else None
        return Level(number, hulls, settings, source if isinstance(source, dict) else {}, seen, dropped)
    except json.JSONDecodeError as error:
        cause = f"it is not JSON, or is cut short (line {error.lineno}, column {error.colno})"
    except KeyError as error:
        cause = f"it has no {error}"
    except (PolyMergeError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = str(error)
    raise PolyMergeError(f"{path} is not a usable hull file: {cause}")


def _hull_from(entry: dict[str, Any], number: int) -> Hull:
    planes, vertices = np.array(entry["planes"], float), np.array(entry["vertices"], float)
    for name, rows, width in (("planes", planes, 4), ("vertices", vertices, 3)):
        if rows.ndim != 2 or rows.shape[1] != width or len(rows) < 4 or not np.isfinite(rows).all():
            raise PolyMergeError(f"hull {number} needs four or more {name} of {width} finite numbers each")
    lengths = np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
    if np.abs(lengths - 1).max() > 1e-3:
        raise PolyMergeError(f"hull {number} has a normal that is not of unit length")
    planes = planes if np.abs(lengths - 1).max() < 1e-12 else planes / lengths
    return Hull(planes, vertices, bool(entry.get("closes_unseen")))
