"""A cover's report as sentences, as a table and as a plot."""

from pathlib import Path

import numpy as np

from ..files.plot import Chart, save_charts
from ..geometry.box import point_text
from .report import LevelFigures, Report


def pocket_lines(row: LevelFigures) -> list[str]:
    """A sentence for each pocket that a level cuts off."""
    return [
        f"Level {row.level} cuts off {pocket.volume:,g} m3 around {point_text(np.array(pocket.at))}; "
        + (f"level {pocket.opens_at} opens it" if pocket.opens_at else "no level of this cover opens it")
        for pocket in row.pockets
    ]


def update_line(report: Report) -> str:
    """Empty for a cover that was not updated from an earlier one."""
    if report.updated is None:
        return ""
    hulls = sum(row.hulls for row in report.levels)
    return f"Updated the earlier cover: {report.updated:,} of its {hulls:,} hulls are new"


def home_line(report: Report) -> str:
    """Empty for a cover without a home."""
    if (home := report.settings.home) is None:
        return ""
    kind = "seen space" if report.settings.blocks_unseen else "space"
    return (
        f"Home is {point_text(np.array(home))}, from which {report.reachable_volume:,.1f} m3 of {kind} can be reached"
    )


def report_lines(report: Report) -> list[str]:
    table = [
        f"{row.level:>6,} {row.hulls:>6,} {row.planes:>8,} {row.bytes / 1024:>10,.1f} "
        f"{row.hull_volume:>12,.1f} {row.space_kept:>11.1%} {row.volume_kept:>10,.1f}"
        for row in report.levels
    ]
    pockets = [line for row in report.levels for line in pocket_lines(row)]
    heading = " Level  Hulls   Planes  Flash KiB  Volume (m3)  Space kept  Kept (m3)"
    return [*filter(None, [update_line(report), home_line(report)]), heading, *table, *pockets, *report.notes]


def save_trade_off(report: Report, path: Path) -> None:
    """A PNG of what each level keeps and costs, against its hulls."""
    rows, hulls = report.levels, np.array([row.hulls for row in report.levels], float)
    series = {
        "Space kept (%)": [100 * row.space_kept for row in rows],
        "Hull volume (cubic metres)": [row.hull_volume for row in rows],
        "Planes": [float(row.planes) for row in rows],
        "Flash (KiB)": [row.bytes / 1024 for row in rows],
    }
    save_charts(
        [Chart(title, "Hulls", hulls, np.array(values), levels=True) for title, values in series.items()], 2, path
    )
