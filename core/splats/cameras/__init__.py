"""The poses of the cameras that made a capture, from the files that the usual trainers leave."""

from .cameras import ALL_ROUND, Cameras
from .dataparser import DATAPARSER
from .reading import read_cameras

__all__ = ["ALL_ROUND", "DATAPARSER", "Cameras", "read_cameras"]
