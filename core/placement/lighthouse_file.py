"""Base stations, and the Lighthouse configuration in which cfclient saves them."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback.errors import PolyMergeError
from ..files.text import read_text
from ..geometry.arrays import Array
from ..geometry.box import FARTHEST

LIGHTHOUSE_TYPE = "lighthouse_system_configuration"
LARGEST_FILE = 1 << 20  # characters. Sixteen stations take about 10,000, and YAML is slow to parse
CHANNELS = 16
LEAST_APART = 0.05  # m, which is less than a station's own width


@dataclass(frozen=True, eq=False)
class BaseStation:
    name: str
    origin: Array  # (3,) in metres, in the drone's frame
    rotation: Array  # (3, 3) from the station's axes to that frame. It looks along its +X, and its +Z is its top
    version: int = 2  # of Lighthouse
    channel: int = 1


def read_stations(path: Path) -> tuple[BaseStation, ...]:
    """The stations of a file, which must also say where each one looks."""
    stations = read_unchecked_stations(path)
    for station in stations:
        if station.version not in (1, 2):
            raise PolyMergeError(f"{path} has the systemType {station.version}, and only 1 and 2 are known")
        if not _is_rotation(station.rotation):
            raise PolyMergeError(
                f"{path} does not say where {station.name} looks: its rotation is missing, scaled or mirrored; "
                "estimate the geometry in cfclient again"
            )
    require_apart(stations)
    return stations


def read_unchecked_stations(path: Path) -> tuple[BaseStation, ...]:
    """Only their origins are sure to be usable. They are named by their channels, as cfclient shows them."""
    import yaml  # it is slow to load, and a cover does not need it

    text = read_text(path)
    try:
        record = yaml.safe_load(text) if len(text) <= LARGEST_FILE else None
        if not isinstance(record, dict) or record.get("type") != LIGHTHOUSE_TYPE:
            raise PolyMergeError(f"{path} is not a Lighthouse configuration; save one from cfclient's Lighthouse tab")
        if str(record.get("version", 1)) != "1":
            raise PolyMergeError(f"{path} has the version {record['version']!r:.20}, and only version 1 can be read")
        version, poses = int(record.get("systemType", 2)), record.get("geos") or {}
        stations = tuple(_station(int(number), pose, version) for number, pose in sorted(poses.items()))
    except (yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
        raise PolyMergeError(f"{path} is not a usable Lighthouse configuration: it is damaged or cut short") from error
    if not stations or not (np.abs([station.origin for station in stations]) <= FARTHEST).all():
        raise PolyMergeError(f"{path} holds no positions of base stations; estimate the geometry in cfclient first")
    return stations


def require_apart(stations: tuple[BaseStation, ...]) -> None:
    """A copy of a station would count as a second view of the drone, and is none."""
    for first, second in combinations(stations, 2):
        if np.linalg.norm(first.origin - second.origin) < LEAST_APART:
            raise PolyMergeError(f"{first.name} and {second.name} are in the same place; move or remove one of them")


def _station(number: int, pose: dict[str, Any], version: int) -> BaseStation:
    """The file counts stations from 0, and channels count from 1."""
    if not 0 <= number < CHANNELS:
        raise ValueError
    origin = np.array(pose["origin"], float).reshape(3)
    rotation = np.array(pose.get("rotation", np.zeros(9)), float).reshape(3, 3)
    return BaseStation(f"base station {number + 1}", origin, rotation, version, number + 1)


def _is_rotation(matrix: Array) -> bool:
    """The tolerance lets in a matrix that was typed with two decimals."""
    bounded = (np.abs(matrix) < 2).all()
    return bool(bounded and np.allclose(matrix.T @ matrix, np.eye(3), atol=0.03) and np.linalg.det(matrix) > 0)
