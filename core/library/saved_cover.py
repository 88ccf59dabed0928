"""Loading a saved cover, and choosing the level that a job works on."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..cover.checkpoint import CHECKPOINT_FILE
from ..feedback.errors import PolyMergeError
from ..files.output import File
from ..files.scratch import settle
from ..hulls.hull import Level
from ..hulls.hull_file import level_file_name, read_level, unverified_seal
from .cover_result import CoverResult
from .options import as_path
from .report import REPORT_FILE, read_report, same_cover

AnyCover = CoverResult | Level | File


def load_cover(path: File) -> CoverResult:
    """The cover that was saved in a folder; or, for a hull file, a cover with that one level.

    A folder's report says which levels belong to the cover, so hull files from an earlier run are left out.
    """
    path = as_path(path)
    if not path.is_dir():
        return CoverResult([read_level(path)])
    settle(path)
    report = read_report(path) if (path / REPORT_FILE).is_file() else None
    files = (
        [path / level_file_name(row.level) for row in report.levels] if report else sorted(path.glob("hulls_*.json"))
    )
    if not files:
        raise PolyMergeError(f"{path} holds no cover: it has no hull file such as hulls_150.json")
    levels = list(map(read_level, files))
    for file, level in zip(files, levels, strict=True):
        if not same_cover(level, report or levels[0]):
            other = REPORT_FILE if report else files[0].name
            raise PolyMergeError(f"{file} is of another cover than {other}; name the hull file that you mean")
    return CoverResult(levels, report, read_checkpoint(path) if report else None)


def read_checkpoint(folder: Path) -> bytes | None:
    with suppress(OSError):
        return (folder / CHECKPOINT_FILE).read_bytes()
    return None


def as_cover(cover: AnyCover) -> CoverResult:
    if isinstance(cover, CoverResult):
        return cover
    if isinstance(cover, Level):
        return CoverResult([cover])
    if not isinstance(cover, str | os.PathLike):
        raise PolyMergeError(
            f"a cover is a path, a level, or comes from `cover` or `load_cover`; this is a {type(cover).__name__}"
        )
    return load_cover(cover)


@dataclass(frozen=True, eq=False)
class ChosenLevel:
    level: Level
    every_level: Callable[[], Sequence[Level]]  # of the same cover. It may read files, so it is called only if needed


def chosen_level(cover: AnyCover, number: int | None) -> ChosenLevel:
    """Level `number` of a cover, or its finest. The other levels of a hull file are those that lie beside it.

    Another level with a broken seal is left out, since nobody chose it and it may not hold the scan.
    """
    whole = as_cover(cover)
    level = whole.finest if number is None else whole.level(number)
    if isinstance(cover, str | os.PathLike) and as_path(cover).is_file():
        return ChosenLevel(level, partial(_levels_beside, as_path(cover), level))
    return ChosenLevel(level, lambda: [each for each in whole.levels if each is level or not unverified_seal(each)])


def _levels_beside(path: Path, level: Level) -> list[Level]:
    """Every level of the same cover in the hull file's folder, from the fewest hulls up."""
    levels = {level.number: level}
    for other in path.parent.glob("hulls_*.json"):
        with suppress(PolyMergeError):
            if same_cover(found := read_level(other), level) and not unverified_seal(found):
                levels.setdefault(found.number, found)
    return [levels[number] for number in sorted(levels)]
