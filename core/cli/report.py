"""What a cover costs and what it keeps: `report.json`, its plot and its table."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..cover.build import Cover
from ..cover.hull import Level
from ..cover.hull_file import settings_record
from ..cover.pockets import Kept, kept_by
from ..cover.settings import CoverSettings
from ..cover.space import hull_volume
from ..crazyflie.image import CAPACITY, level_size
from ..files.plot import Chart, save_charts
from ..geometry.box import point_text

Report = dict[str, Any]


def cover_report(cover: Cover) -> Report:
    settings, grid, source = cover.levels[0].settings, cover.occupancy.grid, cover.levels[0].source
    reachable = cover.space.reachable_runs.size * grid.step**3

    def figures(level: Level, kept: Kept) -> dict[str, Any]:
        return {
            "level": level.number,
            "hulls": len(level.hulls),
            "closing_hulls": sum(hull.closes_unseen for hull in level.hulls),
            "planes": level.plane_count,
            "bytes": level_size(level),
            "hull_volume": round(hull_volume(level, grid), 3),
            "space_kept": round(kept.volume / reachable, 4) if reachable else 0.0,
            "volume_kept": round(kept.volume, 3),
            "pockets": [asdict(pocket) | {"at": list(pocket.at)} for pocket in kept.pockets],
        }

    rows, record = list(map(figures, cover.levels, kept_by(cover.levels, cover.space))), cover.levels[0].dropped
    dropped = len(record.voxels) if record else 0
    notes = [
        f"Level {row['level']} has {row['hulls']} hulls: the scene needs no more at this voxel size"
        for row in rows
        if row["hulls"] < row["level"]
    ]
    notes += [f"Level {row['level']} does not fit the Crazyflie's flash" for row in rows if row["bytes"] > CAPACITY]
    if dropped:
        notes.append(
            f"The count filter left {dropped:,} voxels uncovered, each met by under {settings.min_splats} splats"
        )
    if source.get("removed"):
        notes.append(f"{source['removed']:,} splats were removed in cleanup and are not covered")
    if reachable:
        notes += [f"Level {row['level']} leaves no room at home" for row in rows if not row["volume_kept"]]
    else:
        notes.append("The obstacles leave no room for the drone anywhere in the box; check the scale and the radius")
    return {
        "format": 1,
        "source": source,
        **settings_record(settings),
        "splats_in_box": cover.splats_in_box,
        "occupied_voxels": len(cover.occupancy.voxels),
        "dropped_voxels": dropped,
        "reachable_volume": round(reachable, 3),
        "levels": rows,
        "notes": [*notes, *source.get("notes", ())],
    }


def choice_notes(asked: CoverSettings, built: CoverSettings, chose_voxel: bool) -> list[str]:
    """What the cover did in place of what was asked, or chose for itself."""
    notes = []
    if built.unseen == "free":
        cause = (
            "the scan has no floor to stand on and no camera poses were given; check its up axis and its scale"
            if asked.blocks_unseen
            else "it was set to be free"
            if asked.unseen
            else "the paper's method leaves it free"
        )
        notes.append(f"Unseen space was not closed, so the drone may fly where the scan never looked: {cause}")
    if chose_voxel:
        larger = f", since the job is too large for {asked.voxel:g} m" * (built.voxel != asked.voxel)
        notes.append(f"Chose a voxel size of {built.voxel:g} m{larger}")
    return notes


def pocket_lines(row: dict[str, Any]) -> list[str]:
    """A sentence for each pocket of one of a report's levels."""
    return [
        f"Level {row['level']} cuts off {pocket['volume']:,g} m3 around {point_text(pocket['at'])}; "
        + (f"level {pocket['opens_at']} opens it" if pocket["opens_at"] else "no level of this cover opens it")
        for pocket in row.get("pockets", ())
    ]


def update_line(report: Report) -> str:
    """Empty for a cover that was not updated from an earlier one."""
    if "updated" not in report:
        return ""
    hulls = sum(row["hulls"] for row in report["levels"])
    return f"Updated the earlier cover: {report['updated']:,} of its {hulls:,} hulls are new"


def home_line(report: Report) -> str:
    """Empty for a cover without a home."""
    if not report.get("home"):
        return ""
    kind, volume = "seen space" if report["unseen"] == "blocked" else "space", report["reachable_volume"]
    return f"Home is {point_text(report['home'])}, from which {volume:,.1f} m3 of {kind} can be reached"


def volume_kept(report: Report, row: dict[str, Any]) -> float:
    """In m^3, for one of a report's levels. A stored report may hold only the share."""
    return float(row.get("volume_kept", row["space_kept"] * report["reachable_volume"]))


def report_lines(report: Report) -> list[str]:
    table = [
        f"{row['level']:>6,} {row['hulls']:>6,} {row['planes']:>8,} {row['bytes'] / 1024:>10,.1f} "
        f"{row['hull_volume']:>12,.1f} {row['space_kept']:>11.1%} {volume_kept(report, row):>10,.1f}"
        for row in report["levels"]
    ]
    pockets = [line for row in report["levels"] for line in pocket_lines(row)]
    heading = " Level  Hulls   Planes  Flash KiB  Volume (m3)  Space kept  Kept (m3)"
    return [*filter(None, [update_line(report), home_line(report)]), heading, *table, *pockets, *report["notes"]]


def write_report(report: Report, folder: Path) -> None:
    (folder / "report.json").write_text(json.dumps(report, indent=1), encoding="utf-8")
    save_trade_off(report, folder / "report.png")


def save_trade_off(report: Report, path: Path) -> None:
    def chart(title: str, key: str, factor: float = 1) -> Chart:
        hulls, values = np.array([(row["hulls"], row[key] * factor) for row in report["levels"]]).T
        return Chart(title, "Hulls", hulls, values, levels=True)

    charts = [
        chart("Space kept (%)", "space_kept", 100),
        chart("Hull volume (cubic metres)", "hull_volume"),
        chart("Planes", "planes"),
        chart("Flash (KiB)", "bytes", 1 / 1024),
    ]
    save_charts(charts, 2, path)
