"""What a cover costs and what it keeps: `report.json`, its plot and its table."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..cover.build import Cover
from ..cover.hull import Level
from ..cover.hull_file import settings_record
from ..cover.space import hull_volume, space_kept
from ..crazyflie.image import CAPACITY, level_size
from ..parallel import stream
from ..plot import Chart, save_charts

Report = dict[str, Any]


def cover_report(cover: Cover) -> Report:
    settings, grid, source = cover.levels[0].settings, cover.occupancy.grid, cover.levels[0].source

    def figures(level: Level) -> dict[str, Any]:
        return {
            "level": level.number,
            "hulls": len(level.hulls),
            "planes": level.plane_count,
            "bytes": level_size(level),
            "hull_volume": round(hull_volume(level, grid), 3),
            "space_kept": round(space_kept(level, cover.space), 4),
        }

    rows, dropped = list(stream(figures, cover.levels)), len(cover.occupancy.dropped)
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
    if not cover.space.reachable.any():
        notes.append("The obstacles leave no room for the drone anywhere in the box; check the scale and the radius")
    return {
        "format": 1,
        "source": source,
        **settings_record(settings),
        "splats_in_box": cover.splats_in_box,
        "occupied_voxels": len(cover.occupancy.voxels),
        "dropped_voxels": dropped,
        "reachable_volume": round(np.count_nonzero(cover.space.reachable) * grid.step**3, 3),
        "levels": rows,
        "notes": notes,
    }


def report_lines(report: Report) -> list[str]:
    table = [
        f"{row['level']:>6,} {row['hulls']:>6,} {row['planes']:>8,} {row['bytes'] / 1024:>10,.1f} "
        f"{row['hull_volume']:>12,.1f} {row['space_kept']:>11.1%}"
        for row in report["levels"]
    ]
    return [" Level  Hulls   Planes  Flash KiB  Volume (m3)  Space kept", *table, *report["notes"]]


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
