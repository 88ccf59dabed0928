"""A plan and a side view of a placed scan, with a metre scale and a person, to see at once if it is placed rightly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from ..geometry.arrays import Array
from ..splats.placement import bulk
from ..splats.splats import Splats, transform_points
from .patches import sample_of

WIDTH, MARGIN = 1100, 70  # pixels
TALLEST_PLAN, TALLEST_SIDE = 760, 420
SOFTWARE = "PolyMerge inspect"
SAMPLE = 500_000
PERSON = 1.75  # m
# The right half of a standing figure from the neck down, in heights of the figure.
OUTLINE = ((0.025, 0.86), (0.11, 0.82), (0.15, 0.48), (0.11, 0.48), (0.085, 0.7), (0.08, 0), (0.02, 0), (0, 0.46))
PAPER, INK, FAINT, ACCENT = (255, 255, 255), "#222222", "#e3e7ec", "#d9331c"


@dataclass(frozen=True, eq=False)
class _View:
    """A rectangle of the world on a rectangle of the sheet."""

    lo: Array  # (2,), in metres
    hi: Array
    top: int  # pixels
    pixels_a_metre: float

    @property
    def size(self) -> Array:
        return np.asarray(np.ceil((self.hi - self.lo) * self.pixels_a_metre).astype(int))

    def at(self, points: Array | Sequence[Sequence[float]]) -> Array:
        across, up = ((np.asarray(points) - self.lo) * self.pixels_a_metre).T
        return np.stack([MARGIN + across, self.top + self.size[1] - up], axis=1)


def save_picture(splats: Splats, matrix: Array, captions: Sequence[str], marks: Array, path: Path) -> None:
    """`marks` are (n, 3) points in the world to show in both views."""
    sample = sample_of(splats, SAMPLE)
    points = transform_points(sample.centres, matrix)
    lo, hi = np.quantile(points[bulk(points)], [0.002, 0.998], axis=0)
    # The person stands beside the scan, on its lowest full layer. In a scan that is far too small, they tower over it.
    counts, edges = np.histogram(points[:, 2], 80, (lo[2], hi[2] + 1e-9))
    floor = float(edges[(counts >= 0.5 * counts.max()).argmax()] + (edges[1] - edges[0]) / 2)
    cut = floor + 0.45 * (hi[2] - floor)
    padding = 0.03 * max(float((hi - lo).max()), PERSON)
    feet = hi[0] + padding + 0.2 * PERSON
    lo, hi = lo - padding, np.array([feet + 0.2 * PERSON, hi[1], max(hi[2], floor + PERSON)]) + padding
    zoom = float(((WIDTH - 2 * MARGIN, TALLEST_PLAN, TALLEST_SIDE) / (hi - lo)).min())
    plan = _View(lo[[0, 1]], hi[[0, 1]], 24 * len(captions) + 60, zoom)
    side = _View(lo[[0, 2]], hi[[0, 2]], plan.top + int(plan.size[1]) + 80, zoom)
    sheet = Image.new("RGB", (WIDTH, side.top + int(side.size[1]) + 50), PAPER)
    draw = ImageDraw.Draw(sheet)
    for row, caption in enumerate(captions):
        draw.text((MARGIN, 14 + 24 * row), caption, INK, ImageFont.load_default(17))
    views = (
        (plan, [0, 1], points[:, 2] < cut, f"From above, cut at z = {cut:.3g} m: x to the right, y upward, in metres"),
        (side, [0, 2], slice(None), f"From the side: x to the right, z upward. The person is {PERSON} m tall"),
    )
    for view, axes, shown, title in views:
        _grid(draw, view, title, _round_step(90 / zoom))
        _dots(sheet, view, points[shown][:, axes], sample.colours[shown], sample.opacities[shown])
        for x, y in view.at(marks[:, axes]).clip(-99, 9999):
            draw.ellipse([x - 6, y - 6, x + 6, y + 6], outline=ACCENT, width=2)
    _person(draw, side, feet, floor)
    signature = PngImagePlugin.PngInfo()
    signature.add_text("Software", SOFTWARE)
    sheet.save(path, "PNG", pnginfo=signature)


def is_own_picture(path: Path) -> bool:
    with path.open("rb") as file:
        return f"Software\0{SOFTWARE}".encode() in file.read(200)


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= 0.7 * least)


def _grid(draw: ImageDraw.ImageDraw, view: _View, title: str, step: float) -> None:
    font, (width, height) = ImageFont.load_default(14), view.size.tolist()
    draw.text((MARGIN, view.top - 8), title, INK, ImageFont.load_default(16), "ld")
    for axis in 0, 1:
        for value in np.arange(math.ceil(view.lo[axis] / step), view.hi[axis] / step) * step:
            x, y = view.at([(value, value)])[0].tolist()
            if axis == 0:
                draw.line([(x, view.top), (x, view.top + height)], FAINT)
                draw.text((x, view.top + height + 6), f"{value:.8g} m", INK, font, "ma")
            else:
                draw.line([(MARGIN, y), (MARGIN + width, y)], FAINT)
                draw.text((MARGIN - 6, y), f"{value:.8g}", INK, font, "rm")
    draw.rectangle([MARGIN, view.top, MARGIN + width, view.top + height], outline=INK)


def _dots(sheet: Image.Image, view: _View, points: Array, colours: Array, opacities: Array) -> None:
    """Like an X-ray: the more splats lie behind a pixel, the darker it is, so that walls and floors stand out."""
    width, height = view.size.tolist()
    dot = int(np.clip(np.sqrt(width * height / max(len(points), 1)), 1, 4))
    shape = height // dot + 1, width // dot + 1
    x, y = np.floor((view.at(points) - (MARGIN, view.top)) / dot).T
    inside = (x >= 0) & (x < shape[1] - 1) & (y >= 0) & (y < shape[0] - 1)
    if not inside.any():
        return
    cells, weights = (y * shape[1] + x)[inside].astype(int), opacities[inside] + 0.02
    mass = np.bincount(cells, weights, shape[0] * shape[1])
    sums = [np.bincount(cells, weights * channel, len(mass)) for channel in colours[inside].T]
    density = 1 - np.exp(-mass / np.quantile(mass[mass > 0], 0.8))
    colour = np.stack(sums, axis=1) / np.maximum(mass, 1e-9)[:, None] * (0.9 - 0.55 * density[:, None])
    layer = np.c_[colour, np.sqrt(density)].reshape(*shape, 4) * 255
    image = Image.fromarray(layer.astype(np.uint8).repeat(dot, axis=0).repeat(dot, axis=1))
    sheet.paste(image, (MARGIN, view.top), image)


def _person(draw: ImageDraw.ImageDraw, view: _View, x: float, floor: float) -> None:
    half = np.array(OUTLINE)
    body = view.at(np.vstack([half, half[::-1] * (-1, 1)]) * PERSON + (x, floor))
    draw.polygon([tuple(point) for point in body.tolist()], ACCENT)
    draw.ellipse(view.at(np.array([(-0.055, 1), (0.055, 0.86)]) * PERSON + (x, floor)).ravel().tolist(), ACCENT)
    if PERSON * view.pixels_a_metre < 12:  # too small to find, as in a scan that is far too large
        across, down = view.at([(x, floor)])[0].tolist()
        draw.ellipse([across - 14, down - 14, across + 14, down + 14], outline=ACCENT, width=2)
