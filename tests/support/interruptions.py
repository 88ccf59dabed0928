"""Stopping a command at each of its file operations."""

import builtins
import io
import os
from contextlib import contextmanager

import pytest

from polymerge.core.files import scratch

OPERATIONS = [
    *((os, name) for name in ("open", "mkdir", "rmdir", "unlink", "replace", "rename", "utime", "chmod")),
    (io, "open"),
    (builtins, "open"),
    (scratch, "FileIO"),
]


@contextmanager
def at_each_file_operation(root, act):
    """Call `act` just after each operation that succeeds under `root`, which is also just before the next."""
    is_acting = False

    def watched(operation):
        def call(path, *args, **options):
            nonlocal is_acting
            result = operation(path, *args, **options)
            is_under_root = options.get("dir_fd") is not None or str(path).startswith(str(root))
            if is_under_root and not is_acting:
                is_acting = True
                try:
                    act()
                except KeyboardInterrupt:
                    if isinstance(result, io.IOBase):
                        result.close()
                    raise
                finally:
                    is_acting = False
            return result

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in OPERATIONS:
            patch.setattr(module, name, watched(getattr(module, name)))
        yield


def ctrl_c_at(*steps):
    """What to `act` with, for a Ctrl-C at these operations, counted from 0."""
    count = -1

    def act():
        nonlocal count
        count += 1
        if count in steps:
            raise KeyboardInterrupt

    return act


def contents(root):
    """Every file's bytes by its path, and False for a folder."""
    return {path.relative_to(root).as_posix(): path.is_file() and path.read_bytes() for path in root.rglob("*")}


def visible(found):
    return {name: data for name, data in found.items() if scratch.PREFIX not in name}


def restore(root, found):
    """Make `root` hold just what `contents` once found."""
    now = contents(root)
    for name in sorted(now.keys() - found.keys(), reverse=True):
        if now[name] is False:
            (root / name).rmdir()
        else:
            (root / name).unlink()
    for name, data in sorted(found.items()):
        if data is False:
            (root / name).mkdir(exist_ok=True)
        elif now.get(name) != data:
            (root / name).write_bytes(data)
