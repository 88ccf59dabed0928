"""Small line charts as PNG files. Pillow draws them, because Blender has no room for a plotting library."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..geometry.arrays import Array

WIDTH, HEIGHT = 1000, 520  # of one chart, drawn at twice its final size for smooth lines
LEFT, RIGHT, TOP, BOTTOM = 130, 50, 80, 110
INK, FAINT, LINE, LIMIT = "#222222", "#dddddd", "#1f6fb4", "#c8321e"


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    xs: Array
    ys: Array
    levels: bool = False  # a few points on a logarithmic axis, each marked and named
    limit: tuple[float, str] | None = None  # a labelled horizontal line


def save_charts(charts: Sequence[Chart], columns: int, path: Path) -> None:
    sheet = Image.new("RGB", (WIDTH * columns, HEIGHT * math.ceil(len(charts) / columns)), "white")
    for index, chart in enumerate(charts):
        sheet.paste(_drawn(chart), (WIDTH * (index % columns), HEIGHT * (index // columns)))
    sheet.reduce(2).save(path, "PNG")


def _ticks(top: float) -> Array:
    """Round numbers from 0 to `top` or just beyond."""
    unit = 10.0 ** math.floor(math.log10(max(top, 1e-9) / 4))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10) if unit * factor * 5 >= top)
    return np.arange(max(math.ceil(top / step - 1e-9), 1) + 1) * step


def _drawn(chart: Chart) -> Image.Image:
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(26)
    y_ticks = _ticks(max(float(chart.ys.max()), chart.limit[0] if chart.limit else 0))
    x_ticks = chart.xs if chart.levels else _ticks(float(chart.xs.max()))
    first = min(float(chart.xs.min()), 0.0)  # a take-off comes before a flight's time 0

    def across(xs: Array) -> Array:
        if chart.levels:
            ends = np.log([x_ticks.min(), x_ticks.max()]) + np.array([-0.2, 0.2])
            return np.asarray(np.interp(np.log(xs), ends, (LEFT, WIDTH - RIGHT)))
        return LEFT + (xs - first) / (x_ticks[-1] - first) * (WIDTH - RIGHT - LEFT)

    def up(ys: Array) -> Array:
        return HEIGHT - BOTTOM - ys / y_ticks[-1] * (HEIGHT - BOTTOM - TOP)

    draw.text((LEFT, TOP / 2), chart.title, INK, ImageFont.load_default(32), "lm")
    draw.text(((LEFT + WIDTH - RIGHT) / 2, HEIGHT - 35), chart.x_label, INK, font, "mm")
    for value, y in zip(y_ticks, up(y_ticks), strict=True):
        draw.line([(LEFT, y), (WIDTH - RIGHT, y)], FAINT, 2)
        draw.text((LEFT - 14, y), f"{value:,g}", INK, font, "rm")
    for value, x in zip(x_ticks, across(x_ticks), strict=True):
        draw.text((x, HEIGHT - BOTTOM + 28), f"{value:,g}", INK, font, "mm")
    if chart.limit:
        y = float(up(np.array(chart.limit[0])))
        draw.line([(LEFT, y), (WIDTH - RIGHT, y)], LIMIT, 3)
        draw.text((WIDTH - RIGHT, y - 6), chart.limit[1], LIMIT, font, "rd")
    points = list(zip(across(chart.xs).tolist(), up(chart.ys).tolist(), strict=True))
    draw.line(points, LINE, 5, joint="curve")
    for x, y in points if chart.levels else ():
        draw.ellipse([x - 9, y - 9, x + 9, y + 9], LINE)
    return image
