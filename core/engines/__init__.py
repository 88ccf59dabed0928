"""A level as a file for a game engine or a simulator."""

from .convert import EngineFiles, engine_files
from .formats import NAMINGS, SUFFIXES, check_format, mesh_folder
from .signature import is_engine_file

__all__ = ["NAMINGS", "SUFFIXES", "EngineFiles", "check_format", "engine_files", "is_engine_file", "mesh_folder"]
