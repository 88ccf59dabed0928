"""Writing results so that a failure leaves no half-written file."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import PolyMergeError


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


@contextmanager
def staged_folder(folder: Path, outdates: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once the block has succeeded.

    Older files that match a glob in `outdates` would contradict the new ones, and go at the same moment.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=".polymerge-", dir=check_folder(folder)) as name:
            scratch = Path(name)
            yield scratch
            files = [path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()]
            for file in files:
                check_file(folder / file)
            for old in [path for pattern in outdates for path in folder.glob(pattern)]:
                old.unlink()
            for file in files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                os.replace(scratch / file, folder / file)
    except OSError as error:
        raise PolyMergeError(f"cannot write to {folder}: {error.strerror or error}") from error


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A scratch path that replaces `path` once the block has succeeded."""
    check_file(path)
    with staged_folder(path.parent) as scratch:
        yield scratch / path.name
