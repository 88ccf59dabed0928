"""A finished cover, and saving it to a folder."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..cover.checkpoint import CHECKPOINT_FILE
from ..feedback.errors import PolyMergeError
from ..files.output import File, Staging, check_folder
from ..hulls.hull import Level
from ..hulls.hull_file import level_file_name, write_level
from ..hulls.hull_texts import HullTexts
from .levels import CoverLevel
from .options import as_path
from .own_files import EXPORT_FILES, OutputFolder
from .report import REPORT_FILE, Report, read_report, same_cover
from .report_views import report_lines, save_trade_off

REPORT_PLOT = "report.png"


@dataclass(frozen=True)
class Leftovers:
    """The files that lie beside a saved cover, and came from an earlier one."""

    results: tuple[str, ...]  # hull files and flights
    export: tuple[str, ...]  # files for the drone, which must not be flown with this cover in mind


class CoverResult:
    """The levels of one cover, from the fewest hulls up. Printed, it is the table that the command prints."""

    def __init__(
        self,
        levels: Sequence[Level],
        report: Report | None = None,
        checkpoint: bytes | None = None,
        texts: HullTexts | None = None,
    ) -> None:
        """The `checkpoint` is what lets the cover be updated after an edit. `texts` only make saving quicker."""
        self.levels = tuple(map(CoverLevel.of, sorted(levels, key=lambda level: level.number)))
        self._report, self.checkpoint, self._texts = report, checkpoint, texts

    def __repr__(self) -> str:
        return f"<Cover with levels {self._numbers()}>"

    def __str__(self) -> str:
        return "\n".join(report_lines(self._report) if self._report else map(repr, self.levels))

    def _numbers(self) -> str:
        return ", ".join(str(level.number) for level in self.levels)

    @property
    def report(self) -> Report:
        """What each level costs and keeps."""
        if self._report is None:
            raise PolyMergeError(f"this cover has no report; load it from the folder that holds its {REPORT_FILE}")
        return self._report

    @property
    def finest(self) -> CoverLevel:
        """The level with the most hulls, which leaves the most room."""
        return self.levels[-1]

    def level(self, number: int) -> CoverLevel:
        """The level that was given a budget of `number` hulls."""
        for level in self.levels:
            if level.number == number:
                return level
        raise PolyMergeError(f"there is no level {number!r}; the cover has {self._numbers()}")

    def save(self, folder: File) -> Leftovers:
        """Write a hull file for each level, the report and the checkpoint: all of them, or none."""
        with self.saving(as_path(folder)):
            pass
        return self.leftovers(as_path(folder))

    @contextmanager
    def saving(self, folder: Path) -> Iterator[Staging]:
        """The cover is saved once the block has succeeded, together with any file that the block adds."""
        check_folder(folder)
        outdated = () if self._is_described_in(folder) else (REPORT_PLOT, REPORT_FILE, CHECKPOINT_FILE)
        with OutputFolder(folder).staged(*outdated) as (scratch, staging):
            self.write(scratch)
            yield staging

    def _is_described_in(self, folder: Path) -> bool:
        """Whether this cover brings no report of its own, and the one in the folder is of this same cover."""
        with suppress(PolyMergeError):
            return self._report is None and same_cover(self.finest, read_report(folder))
        return False

    def write(self, folder: Path) -> None:
        """The plain write behind `save`, into a folder that is already staged."""
        for level in self.levels:
            write_level(level, folder, self._texts)
        if self._report:
            (folder / REPORT_FILE).write_text(json.dumps(self._report.record(), indent=1), encoding="utf-8")
            save_trade_off(self._report, folder / REPORT_PLOT)
        if self.checkpoint:
            (folder / CHECKPOINT_FILE).write_bytes(self.checkpoint)

    def leftovers(self, folder: Path) -> Leftovers:
        written = {level_file_name(level.number) for level in self.levels}
        hull_files = {path.name for path in folder.glob("hulls_*.json")} - written
        flights = (path.name for path in OutputFolder(folder).own("flights.json", "evaluation.json"))
        export = tuple(name for name in EXPORT_FILES if (folder / name).exists())
        return Leftovers((*sorted(hull_files), *flights), export)


def check_cover_folder(folder: Path, levels: Iterable[int]) -> None:
    """Refuse, before a long build, a folder that a cover of these levels could not be saved to."""
    check_folder(folder)
    OutputFolder(folder).check([REPORT_FILE, REPORT_PLOT, CHECKPOINT_FILE, *map(level_file_name, levels)])
