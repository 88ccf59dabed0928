"""Writing results so that a failure, an interruption or a kill leaves either all the old files or all the new."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import Enum, auto
from pathlib import Path
from typing import Self

from ..feedback.errors import PolyMergeError
from .scratch import Scratch, conclude, is_in_scratch, not_undone, settle

File = str | os.PathLike[str]
ATTEMPTS = 5  # to make a scratch folder


def check_folder(folder: Path) -> None:
    """Refuse, before the work starts, a folder that cannot be written. An interrupted change in it is settled."""
    _require_writable(folder)
    settle(folder)


def check_file(path: Path) -> None:
    """Refuse, before the work starts, a file that cannot be written."""
    _require_file(path)
    settle(path.parent)


def _require_writable(folder: Path) -> None:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise _refusal(folder, error) from error
    if not nearest.is_dir():
        raise PolyMergeError(f"cannot write to {folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise PolyMergeError(f"cannot write to {folder}: no permission")


def _require_file(path: Path) -> None:
    if path.is_dir():
        raise PolyMergeError(f"cannot write {path}: it is a folder")
    _require_writable(path.parent)


def output_file(name: File, suffix: str) -> Path:
    """The path of a file in the format of `suffix`. A name that promises a folder or another format is refused."""
    text, path = os.fspath(name), Path(name)
    if os.path.split(text)[1] in ("", ".", ".."):
        raise PolyMergeError(f"cannot write {text}: it is a folder; add a file name that ends in {suffix}")
    promised = ".compressed.ply" if path.name.lower().endswith(".compressed.ply") else path.suffix.lower()
    if promised not in ("", suffix):
        raise PolyMergeError(f"cannot write {text} as {promised}: only plain {suffix} files are written here")
    return path


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    """A plain write into a staged folder. A name may lead through one subfolder."""
    for name, contents in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(contents)


class Written(Enum):
    NOTHING = auto()
    PART = auto()
    ALL = auto()


class Staging:
    """New files, written aside and moved to their places once the block has succeeded: all of them, or none."""

    def __init__(self) -> None:
        self.written = Written.NOTHING
        self._scratches: list[Scratch] = []
        self._outdated: list[Path] = []
        self._new_folders: list[Path] = []
        self._last_to_move: Path | None = None  # the change is made once this has left its place

    def folder(self, folder: Path) -> Path:
        """Where to write the files that are meant for `folder`."""
        check_folder(folder)
        if (watched := _watched.get()) is not None and not is_in_scratch(folder):
            watched.append(self)
        self._new_folders += [path for path in (folder, *folder.parents) if not path.exists()]
        try:
            for _ in range(ATTEMPTS):
                self._scratches.append(scratch := Scratch.inside(folder))
                if scratch.create():
                    return scratch.new
                self._scratches.pop().remove()
        except OSError as error:
            raise _refusal(folder, error) from error
        raise PolyMergeError(f"cannot write to {folder}: a file cannot be locked there")

    def file(self, path: Path) -> Path:
        """Where to write the file that is meant to become `path`."""
        _require_file(path)
        return self.folder(path.parent) / path.name

    def remove(self, paths: Sequence[Path]) -> None:
        """Older files under the first folder that would contradict the new ones. They go at the same moment."""
        self._outdated += [path.relative_to(self._scratches[0].folder) for path in paths]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error is None:
                self._move_in()
            elif isinstance(error, OSError) and self._scratches:
                raise _refusal(self._scratches[0].folder, error) from error
        finally:
            self._conclude()

    def _move_in(self) -> None:
        names = {scratch: scratch.new_files() for scratch in self._scratches}
        if self._outdated:
            first = self._scratches[0]
            names[first] = list(dict.fromkeys(self._outdated + names[first]))
        moves = [(scratch.new / name, scratch.folder / name) for scratch in names for name in names[scratch]]
        if not moves:
            return
        for _, target in moves:
            _require_file(target)
        needs_journal = len(moves) > 1 or bool(self._outdated)  # one file is replaced in one step
        try:
            if needs_journal:
                for scratch in self._scratches:
                    target = scratch.folder
                    scratch.write_journal(names[scratch], self._scratches)
            self._last_to_move = self._scratches[0].journal if needs_journal else moves[0][0]
            self.written = Written.PART
            for new, target in moves:
                if new.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    new.replace(target)
                else:
                    target.unlink()
            if needs_journal:
                self._scratches[0].journal.replace(self._scratches[0].done)
            self.written = Written.ALL
        except OSError as error:
            cause = f"{error.strerror or error}. Nothing was changed; close any program that has it open"
            raise PolyMergeError(f"cannot write {target}: {cause}") from error

    def _conclude(self) -> None:
        if self._last_to_move and not self._last_to_move.exists():
            self.written = Written.ALL
        try:
            conclude(self._scratches)
        except OSError as error:
            # In any other state only scratch folders are left, and the next command removes those.
            if self.written is Written.PART:
                raise not_undone(self._scratches[0], error) from error
        finally:
            for scratch in self._scratches:
                scratch.release()
        if self.written is not Written.ALL:
            self.written = Written.NOTHING
            for folder in sorted(self._new_folders, reverse=True):
                with suppress(OSError):
                    folder.rmdir()


_watched: ContextVar[list[Staging] | None] = ContextVar("watched", default=None)


@contextmanager
def watching_stagings() -> Iterator[list[Staging]]:
    """The stagings that begin within the block, so that an interrupted command can say what it has written."""
    stagings: list[Staging] = []
    token = _watched.set(stagings)
    try:
        yield stagings
    finally:
        _watched.reset(token)


def _refusal(folder: Path, error: OSError) -> PolyMergeError:
    return PolyMergeError(f"cannot write to {folder}: {error.strerror or error}")


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A scratch path that replaces `path` once the block has succeeded."""
    with Staging() as staging:
        yield staging.file(path)
