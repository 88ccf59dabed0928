"""Starting a module of this package in a Python of its own, and passing it data.

`multiprocessing` cannot do this inside Blender, where the package has a name that no child can import. A child
knows the package as `core`, so every message begins with the sender's name for it.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any

LIBRARIES = ("numpy", "scipy", "plyfile", "PIL", "threadpoolctl", "zstandard", "yaml")
PACKAGE = str(__package__).rpartition(".")[0]  # the name under which this process knows `core`


@cache
def _library_folders() -> str:
    """Where each library was found, since a child of Blender does not know the extension's wheels."""
    specs = (importlib.util.find_spec(name) for name in LIBRARIES)
    folders = (
        Path(spec.origin).parents[bool(spec.submodule_search_locations)] for spec in specs if spec and spec.origin
    )
    return os.pathsep.join(dict.fromkeys(map(str, folders)))


def _environment() -> dict[str, str]:
    """Blender ignores the PYTHON variables, so they may be set for another Python, and would break the child."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith("PYTHON")}
    if os.environ.get("PYTHONHOME") == sys.base_prefix:  # a Python that was moved may depend on it
        kept["PYTHONHOME"] = sys.base_prefix
    return kept | {"PYTHONPATH": _library_folders(), "OPENBLAS_NUM_THREADS": "1"}


def start(module: str, *args: str, stdout: Any, stderr: Any) -> subprocess.Popen[bytes]:
    """Run `core.<module>`. Its standard input is a pipe, which closes when this process ends, however it ends."""
    return subprocess.Popen(
        [sys.executable, "-s", "-B", "-m", f"core.{module}", *args],
        cwd=Path(__file__).parents[2],
        env=_environment(),
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


class _Renaming(pickle.Unpickler):
    def __init__(self, file: IO[bytes]) -> None:
        self._theirs = file.readline().decode().strip() + "."
        super().__init__(file)

    def find_class(self, module: str, name: str) -> Any:
        ours = f"{PACKAGE}.{module.removeprefix(self._theirs)}" if module.startswith(self._theirs) else module
        return super().find_class(ours, name)


def send(value: Any, file: IO[bytes], name_of: Callable[[Any], Any] | None = None) -> None:
    """`name_of` gives a name for each object that the other side already has, and None for the rest."""
    file.write(f"{PACKAGE}\n".encode())
    members = {"persistent_id": staticmethod(name_of)} if name_of else {}
    type("Pickler", (pickle.Pickler,), members)(file, protocol=5).dump(value)
    file.flush()


def receive(file: IO[bytes], named: Callable[[Any], Any] | None = None) -> Any:
    """Only ever for what `send` wrote in a process that this package started, or was started by."""
    members = {"persistent_load": staticmethod(named)} if named else {}
    return type("Unpickler", (_Renaming,), members)(file).load()
