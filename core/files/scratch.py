"""The hidden folder in which files are prepared, and from which an interrupted change is undone.

A change has a scratch folder inside each folder that it writes to, and its process holds a lock in each. Before the
first file is replaced, every scratch folder gets copies of the old files and a *journal* of what is about to happen.
The change counts as made from the moment that one journal is renamed to `done`. Until then it is undone, either by its
own process or by the next one that finds the locks free.
"""

import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, Self

from ..feedback.errors import PolyMergeError
from .lock import try_lock

PREFIX = ".polymerge-writing-"
NAME = re.compile(re.escape(PREFIX) + "[0-9a-f]{12}")
PATIENCE = 10.0  # s to wait for another process that is replacing files
ABANDONED_AFTER = 3600.0  # s, on a file system that has no locks to tell by


class Scratch:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.parent
        self.new = path / "new"
        self.journal = path / "journal"
        self.done = path / "done"
        self._lock: FileIO | None = None

    @classmethod
    def inside(cls, folder: Path) -> Self:
        """One with a new name, which is still to be created."""
        return cls(folder / f"{PREFIX}{secrets.token_hex(6)}")

    def create(self) -> bool:
        """False in the rare case that another process took it for abandoned before it was locked."""
        # Not `mkdtemp`: its folder is private, and on Windows a file keeps those permissions when it moves out.
        self.path.mkdir(parents=True)
        with suppress(FileNotFoundError):
            self._lock = FileIO(self.path / "lock", "a")
            if try_lock(self._lock) is not False:
                self.new.mkdir()
                return True
        return False

    def claim(self) -> bool:
        """Take it over, unless its own process is still at work."""
        age = time.time() - self.path.stat().st_mtime
        self._lock = FileIO(self.path / "lock", "a")
        locked = try_lock(self._lock)
        return age > ABANDONED_AFTER if locked is None else locked

    def release(self) -> None:
        if self._lock:
            self._lock.close()

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        self.release()
        if self.path.exists():  # Windows keeps the lock's file for as long as it is open
            shutil.rmtree(self.path, ignore_errors=True)

    def new_files(self) -> list[Path]:
        """Their paths within the folder."""
        return [path.relative_to(self.new) for path in sorted(self.new.rglob("*")) if path.is_file()]

    def write_journal(self, names: Sequence[Path], change: Sequence["Scratch"]) -> None:
        """Make it possible to undo the replacing or removing of these files. `change` has all its scratch folders."""
        files = []
        for number, name in enumerate(names):
            existed = os.path.lexists(self.folder / name)
            if existed:
                # The old file is copied, not moved, so a file that another program holds open is never touched.
                shutil.copy2(self.folder / name, self._backup(number, name), follow_symlinks=False)
            files.append({"name": name.as_posix(), "existed": existed, "digest": _digest(self.new / name)})
        folders = {parent for name in names for parent in name.parents if not (self.folder / parent).exists()}
        record = {
            "files": files,
            "new_folders": [folder.as_posix() for folder in sorted(folders, reverse=True)],
            "others": [_way(self.folder, other.path) for other in change if other is not self],
        }
        draft = self.path / "draft"
        draft.write_text(json.dumps(record), encoding="utf-8")
        draft.replace(self.journal)

    def others(self) -> list["Scratch"]:
        """The other scratch folders of its change that are still there."""
        for record in self.journal, self.done:
            if record.exists():
                paths = (self.folder / way for way in _read(record)["others"])
                return [Scratch(path) for path in paths if _is_scratch(path)]
        return []

    def undo(self) -> None:
        """Put the old files back. It may be repeated, and it leaves alone a file that someone has changed since."""
        if not self.journal.exists():
            return
        record = _read(self.journal)
        for number, entry in enumerate(record["files"]):
            name = _within(entry["name"])
            target = self.folder / name
            was_reached = not (self.new / name).exists()
            is_ours = not os.path.lexists(target) or (entry["digest"] and entry["digest"] == _digest(target))
            if not (was_reached and is_ours):
                continue
            if not entry["existed"]:
                target.unlink(missing_ok=True)
            elif os.path.lexists(backup := self._backup(number, name)):
                target.parent.mkdir(exist_ok=True)
                backup.replace(target)
        for name in record["new_folders"]:
            with suppress(OSError):
                (self.folder / _within(name)).rmdir()

    def _backup(self, number: int, name: Path) -> Path:
        return self.path / f"{number}-{name.name}"


def conclude(change: Sequence[Scratch]) -> None:
    """Undo a change unless it was made, and remove its scratch folders. The caller holds their locks."""
    if any(scratch.done.exists() for scratch in change):
        # Each must know that the change was made before any of the others goes.
        for scratch in change:
            if scratch.journal.exists():
                scratch.journal.replace(scratch.done)
    else:
        for scratch in change:
            scratch.undo()
        for scratch in change:
            scratch.journal.unlink(missing_ok=True)
    for scratch in change:
        scratch.remove()


def settle(folder: Path) -> None:
    """Deal with what interrupted commands have left in a folder. Afterwards it holds no mix of old and new files."""
    try:
        found = [Scratch(path) for path in folder.glob(f"{PREFIX}*") if _is_scratch(path)]
    except (OSError, ValueError):
        return  # whoever goes on to use the folder says what is wrong with it
    deadline = time.monotonic() + PATIENCE
    for scratch in found:
        while not _concluded(scratch) and scratch.journal.exists():
            if time.monotonic() > deadline:
                raise PolyMergeError(f"another command is replacing the files in {folder}; try again when it is done")
            time.sleep(0.05)


def _concluded(scratch: Scratch) -> bool:
    """Conclude the change that a scratch folder is part of, if its process has ended."""
    change = [scratch]
    try:
        if not scratch.claim():
            return False
        change += scratch.others()
        if not all(other.claim() for other in change[1:]):
            return False
        conclude(change)
    except (OSError, ValueError, LookupError, TypeError) as error:
        if os.path.lexists(scratch.journal):
            raise not_undone(scratch, error) from error
    finally:
        for each in change:
            each.release()
    return True


def not_undone(scratch: Scratch, error: Exception) -> PolyMergeError:
    cause = error.strerror if isinstance(error, OSError) else "its journal is damaged"
    return PolyMergeError(
        f"{scratch.folder} holds a mix of old and new files from a write that did not finish, and that cannot be "
        f"undone now: {cause}. Do not use them; the old files are in {scratch.path}"
    )


def is_in_scratch(path: Path) -> bool:
    return any(map(NAME.fullmatch, path.parts))


def _is_scratch(path: Path) -> bool:
    return bool(NAME.fullmatch(path.name)) and path.is_dir() and not path.is_symlink()


def _read(journal: Path) -> Any:
    return json.loads(journal.read_bytes())


def _within(name: str) -> Path:
    """A journal may have come with a folder from elsewhere, so it has no say over files outside that folder."""
    path = Path(name)
    if path.anchor or ".." in path.parts:
        raise ValueError(f"{name} is outside the folder")
    return path


def _way(folder: Path, path: Path) -> str:
    """It is relative where it can be, so that it still holds once both have been moved."""
    try:
        return os.path.relpath(path.resolve(), folder.resolve())
    except ValueError:  # they are on two drives
        return str(path.resolve())


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
