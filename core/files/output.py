"""Writing results so that a failure leaves every file as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from ..feedback.errors import PolyMergeError

File = str | os.PathLike[str]


def check_folder(folder: Path) -> Path:
    """Refuse, before the work starts, a folder that cannot be written. Returns its nearest existing ancestor."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise PolyMergeError(f"cannot write to {folder}: {error.strerror}") from error
    if not nearest.is_dir():
        raise PolyMergeError(f"cannot write to {folder}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise PolyMergeError(f"cannot write to {folder}: no permission")
    return nearest


def check_file(path: Path) -> None:
    """Refuse, before the work starts, a file that cannot be written."""
    if path.is_dir():
        raise PolyMergeError(f"cannot write {path}: it is a folder")
    check_folder(path.parent)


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


class Staging:
    """New files, written aside and moved to their places once the block has succeeded: all of them, or none."""

    def __init__(self) -> None:
        self._places: dict[Path, Path] = {}  # the folder that each scratch folder's files go to
        self._outdated: list[Path] = []

    def folder(self, folder: Path) -> Path:
        """Where to write the files that are meant for `folder`."""
        # Not `mkdtemp`: its folder is private, and on Windows a file keeps those permissions when it moves out.
        scratch = check_folder(folder) / f".polymerge-{secrets.token_hex(6)}"
        self._places[scratch] = folder
        try:
            (scratch / "new").mkdir(parents=True)
        except OSError as error:
            raise _refusal(folder, error) from error
        return scratch / "new"

    def file(self, path: Path) -> Path:
        """Where to write the file that is meant to become `path`."""
        check_file(path)
        return self.folder(path.parent) / path.name

    def remove(self, paths: Sequence[Path]) -> None:
        """Older files that would contradict the new ones. They go at the same moment."""
        self._outdated += paths

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error is None:
                self._move_in()
            elif isinstance(error, OSError) and self._places:
                raise _refusal(next(iter(self._places.values())), error) from error
        finally:
            for scratch in self._places:
                shutil.rmtree(scratch, ignore_errors=True)

    def _move_in(self) -> None:
        changes: dict[Path, Path | None] = dict.fromkeys(self._outdated)
        for scratch, folder in self._places.items():
            files = (path for path in sorted((scratch / "new").rglob("*")) if path.is_file())
            changes |= {folder / path.relative_to(scratch / "new"): path for path in files}
        for target in changes:
            check_file(target)
        folders = {parent for target in changes for parent in target.parents if not parent.exists()}
        done: list[tuple[Path, Path | None]] = []  # each changed file, and the copy of what it was
        try:
            for number, (target, new) in enumerate(changes.items()):
                # The old file is copied, not moved, so a file that another program holds open is never touched.
                backup = next(iter(self._places)) / f"{number}-{target.name}" if os.path.lexists(target) else None
                if backup and len(changes) > 1:
                    shutil.copy2(target, backup, follow_symlinks=False)
                target.parent.mkdir(parents=True, exist_ok=True)
                if new is None:
                    target.unlink()
                else:
                    os.replace(new, target)
                done.append((target, backup))
        except BaseException as error:
            self._put_back(done, folders)
            if isinstance(error, OSError):
                cause = f"{error.strerror or error}. Nothing was changed; close any program that has it open"
                raise PolyMergeError(f"cannot write {target}: {cause}") from error
            raise

    def _put_back(self, done: list[tuple[Path, Path | None]], folders: set[Path]) -> None:
        stuck = []
        for target, backup in done:
            try:
                if backup is None:
                    target.unlink()
                else:
                    shutil.move(backup, target)
            except OSError:
                stuck.append(str(target))
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        if stuck:
            del self._places[kept := next(iter(self._places))]
            raise PolyMergeError(
                f"writing failed, and {', '.join(stuck)} could not be put back; the old files are in {kept}"
            )


def _refusal(folder: Path, error: OSError) -> PolyMergeError:
    return PolyMergeError(f"cannot write to {folder}: {error.strerror or error}")


@contextmanager
def staged_folder(folder: Path, outdates: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder`, in place of those that match a glob in `outdates`."""
    with Staging() as staging:
        yield staging.folder(folder)
        staging.remove([path for pattern in outdates for path in folder.glob(pattern)])


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A scratch path that replaces `path` once the block has succeeded."""
    with Staging() as staging:
        yield staging.file(path)
