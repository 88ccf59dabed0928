"""What a cover costs and what it keeps, and the record of that in `report.json`."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..cover.build import Cover
from ..crazyflie.image import CAPACITY, level_size
from ..feedback.errors import PolyMergeError
from ..files.text import read_text
from ..hulls.hull import Level
from ..hulls.hull_file import settings_from, settings_record
from ..hulls.settings import CoverSettings
from ..placement.account import Placement
from ..placement.wording import placement_notes
from ..space.pockets import KeptSpace, Pocket, kept_space_by_level
from ..space.space import hull_volume

FORMAT = 1
REPORT_FILE = "report.json"
LEFT_OPEN = ("box", "voxel", "home", "unseen")
UNSEEN_NOT_CLOSED = "Unseen space was not closed, so the drone may fly where the scan never looked: {}"
NO_FLOOR = "the scan has no floor to stand on and no camera poses were given; check its up axis and its scale"
BEFORE_SEEN_SPACE = "This cover leaves unseen space free; build it again to close that off"
NO_CEILING = (
    "The scan has walls with no ceiling above them, so the seen space stops at their top, at about z = {:.2f} m. "
    "If the place is open to the sky, or its ceiling is at another height, say so with --ceiling Z"
)


@dataclass(frozen=True)
class LevelFigures:
    level: int  # the hulls that were asked for
    hulls: int
    closing_hulls: int  # those of the hulls that close an opening to unseen space
    planes: int
    bytes: int  # of flash
    hull_volume: float  # m^3, within the box
    space_kept: float  # the share of the reachable space that can still be reached among the hulls
    volume_kept: float  # the same in m^3
    pockets: tuple[Pocket, ...]  # free space that the level cuts off from home, the largest first

    def record(self) -> dict[str, Any]:
        return vars(self) | {"pockets": [asdict(pocket) | {"at": list(pocket.at)} for pocket in self.pockets]}

    @classmethod
    def from_record(cls, record: dict[str, Any], reachable_volume: float) -> Self:
        """The first release recorded no closing hulls, no volume kept and no pockets."""
        return cls(
            int(record["level"]),
            int(record["hulls"]),
            int(record.get("closing_hulls", 0)),
            int(record["planes"]),
            int(record["bytes"]),
            float(record["hull_volume"]),
            float(record["space_kept"]),
            float(record.get("volume_kept", record["space_kept"] * reachable_volume)),
            tuple(Pocket(each["volume"], tuple(each["at"]), each["opens_at"]) for each in record.get("pockets", ())),
        )


@dataclass(frozen=True, eq=False)
class Report:
    source: dict[str, Any]  # what was covered, as a hull file records it
    settings: CoverSettings  # as built, with the box, the voxel size and the home that were chosen
    splats_in_box: int
    occupied_voxels: int
    dropped_voxels: int  # left uncovered by the count filter
    reachable_volume: float  # m^3 that the drone can reach from home among the obstacles themselves
    levels: tuple[LevelFigures, ...]  # from the fewest hulls up
    notes: tuple[str, ...]  # all that a user should hear
    choice_notes: tuple[str, ...] = ()  # those of the notes that say what the cover chose for itself
    left_open: tuple[str, ...] = ()  # the names of the settings that it chose
    updated: int | None = None  # how many hulls are new, if an earlier cover was updated
    afresh: str | None = None  # why an earlier cover could not be updated
    seconds: float = 0.0

    def figures(self, level: int) -> LevelFigures | None:
        return next((row for row in self.levels if row.level == level), None)

    def measured_again(self, figures: "Report") -> "Report":
        """The new `figures` of the same hulls in a scene that has changed, with this report's account of the build."""
        return replace(
            figures,
            notes=(*self.choice_notes, *figures.notes),
            choice_notes=self.choice_notes,
            left_open=self.left_open,
            updated=self.updated,
            afresh=self.afresh,
            seconds=self.seconds,
        )

    def record(self) -> dict[str, Any]:
        """The contents of `report.json`."""
        update = {"updated": self.updated, "afresh": self.afresh}
        return {
            "format": FORMAT,
            "source": self.source,
            **settings_record(self.settings),
            "splats_in_box": self.splats_in_box,
            "occupied_voxels": self.occupied_voxels,
            "dropped_voxels": self.dropped_voxels,
            "reachable_volume": self.reachable_volume,
            "levels": [row.record() for row in self.levels],
            "notes": list(self.notes),
            "choice_notes": list(self.choice_notes),
            **{name: value for name, value in update.items() if value is not None},
            "left_open": list(self.left_open),
            "seconds": self.seconds,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The first release knew no unseen space. Its covers leave that free, which was not their users' choice."""
        if "unseen" not in record:
            notes = [*record["notes"], BEFORE_SEEN_SPACE]
            record = record | {"left_open": ["unseen"], "notes": notes, "choice_notes": [BEFORE_SEEN_SPACE]}
        reachable = float(record["reachable_volume"])
        return cls(
            dict(record["source"]),
            settings_from(record),
            int(record["splats_in_box"]),
            int(record["occupied_voxels"]),
            int(record["dropped_voxels"]),
            reachable,
            tuple(LevelFigures.from_record(row, reachable) for row in record["levels"]),
            tuple(record["notes"]),
            tuple(record.get("choice_notes", ())),
            tuple(name for name in record.get("left_open", ()) if name in LEFT_OPEN),
            record.get("updated"),
            record.get("afresh"),
            float(record.get("seconds", 0.0)),
        )


def read_report(folder: Path) -> Report:
    text = read_text(path := folder / REPORT_FILE)
    try:
        return Report.from_record(json.loads(text))
    except (PolyMergeError, LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise PolyMergeError(f"{path} is not a usable report of a cover, so its settings are unknown") from error


def same_cover(level: Level, other: Level | Report) -> bool:
    return (level.source, settings_record(level.settings)) == (other.source, settings_record(other.settings))


def cover_report(cover: Cover) -> Report:
    settings, grid, source = cover.levels[0].settings, cover.occupancy.grid, cover.levels[0].source
    reachable = cover.space.reachable_runs.size * grid.step**3

    def figures(level: Level, kept: KeptSpace) -> LevelFigures:
        return LevelFigures(
            level=level.number,
            hulls=len(level.hulls),
            closing_hulls=sum(hull.closes_unseen for hull in level.hulls),
            planes=level.plane_count,
            bytes=level_size(level),
            hull_volume=round(hull_volume(level, grid), 3),
            space_kept=round(kept.volume / reachable, 4) if reachable else 0.0,
            volume_kept=round(kept.volume, 3),
            pockets=kept.pockets,
        )

    rows, record = (
        tuple(map(figures, cover.levels, kept_space_by_level(cover.levels, cover.space))),
        cover.levels[0].dropped,
    )
    dropped = len(record.voxels) if record else 0
    notes = _notes(rows, cover.levels[0], dropped, bool(reachable))
    occupied = len(cover.occupancy.voxels)
    return Report(source, settings, cover.splats_in_box, occupied, dropped, round(reachable, 3), rows, notes)


def _notes(rows: Sequence[LevelFigures], level: Level, dropped: int, has_room: bool) -> tuple[str, ...]:
    notes = [
        f"Level {row.level} has {row.hulls} hulls: the scene needs no more at this voxel size"
        for row in rows
        if row.hulls < row.level
    ]
    notes += [f"Level {row.level} does not fit the Crazyflie's flash" for row in rows if row.bytes > CAPACITY]
    if level.seen and level.seen.wall_top is not None:
        notes.append(NO_CEILING.format(level.seen.wall_top))
    if dropped:
        notes.append(
            f"The count filter (--min-splats) left {dropped:,} voxels uncovered, because fewer than "
            f"{level.settings.min_splats} splats meet each"
        )
    if removed := level.source.get("removed"):
        notes.append(f"{removed:,} splats were removed in cleanup or by a rescan, and are not covered")
    if has_room:
        notes += [f"Level {row.level} leaves no room at home" for row in rows if not row.volume_kept]
    else:
        notes.append("The obstacles leave no room for the drone anywhere in the box; check the scale and the radius")
    notes += placement_notes(Placement.of_source(level.source), level.settings.box)
    return (*notes, *level.source.get("notes", ()))


def choice_notes(asked: CoverSettings, built: CoverSettings, chose_voxel: bool) -> list[str]:
    """What the cover did in place of what was asked, or chose for itself."""
    notes = []
    if built.unseen == "free":
        asked_for = "it was set to be free" if asked.unseen else "the paper's method leaves it free"
        notes.append(UNSEEN_NOT_CLOSED.format(NO_FLOOR if asked.blocks_unseen else asked_for))
    if chose_voxel:
        larger = f", since the job is too large for {asked.voxel:g} m" * (built.voxel != asked.voxel)
        notes.append(f"Chose a voxel size of {built.voxel:g} m{larger}")
    return notes
