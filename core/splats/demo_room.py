"""A made-up capture for the demo, the tests and the pictures: two furnished rooms, a doorway, a window and floaters."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.arrays import Array
from .splats import Splats, dc_of, joined

Triple = tuple[float, float, float]

BOX = (-4.1, -2.6, -0.1, 4.1, 2.6, 2.3)
WINDOW = (-3.3, 2.4, 1.0), (-1.3, 2.6, 1.9)  # open, in the far wall, and onto nothing
BOX_PAST_THE_WINDOW = (-4.1, -2.6, -0.1, 4.1, 3.3, 2.0)  # its top is below the unseen air above the rooms
START, GOAL = (-3.0, -0.9, 1.0), (3.0, 1.6, 1.2)
FLOATER_CLUSTERS = 12

PLASTER, OAK, BOARDS = (0.86, 0.83, 0.76), (0.55, 0.36, 0.2), (0.72, 0.58, 0.42)
TEAL, STEEL, LEAF = (0.12, 0.45, 0.5), (0.2, 0.2, 0.23), (0.2, 0.5, 0.2)


@dataclass
class _Builder:
    random: np.random.Generator
    spacing: float
    parts: list[Splats]

    def add(self, centres: Array, scales: Triple | Array, turns: Rotation, colour: Triple, opacity: float) -> None:
        count = len(centres)
        # A capture has its light baked in: here, brighter with height and on surfaces that face up or along Y.
        thin = np.broadcast_to(scales, (count, 3)).argmin(axis=1)
        light = np.take((0.72, 0.88, 1.0), thin) * (0.85 + 0.08 * centres[:, 2])
        shade = np.clip(light[:, None] * colour + self.random.normal(0, 0.015, (count, 1)), 0, 1)
        fields = (
            centres,
            scales * self.random.uniform(0.8, 1.25, (count, 3)),
            np.roll(turns.as_quat(), 1, axis=1),
            np.full(count, opacity),
            dc_of(shade),
        )
        centres, scales, rotations, opacities, dc = (np.asarray(values, np.float32) for values in fields)
        self.parts.append(Splats(centres, scales, rotations, opacities, dc))

    def sheet(self, lo: Triple, hi: Triple, colour: Triple) -> None:
        """Discs on an axis-aligned rectangle."""
        size = np.subtract(hi, lo)
        lines = [np.linspace(a, b, int(side / self.spacing) + 1) for a, b, side in zip(lo, hi, size, strict=True)]
        centres = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
        centres += self.random.normal(0, 1, centres.shape) * np.where(size > 0, self.spacing / 6, 0.003)
        tilts = Rotation.from_rotvec(self.random.normal(0, 0.08, centres.shape))
        self.add(centres, np.where(size > 0, self.spacing * 0.7, 0.002), tilts, colour, 0.9)

    def cut(self, lo: Triple, hi: Triple) -> None:
        """Take a box out of the last part."""
        last = self.parts.pop()
        self.parts.append(last[~((last.centres > lo) & (last.centres < hi)).all(axis=1)])

    def block(self, lo: Triple, hi: Triple, colour: Triple) -> None:
        for axis in range(3):
            for side in (lo, hi):
                a, b = list(lo), list(hi)
                a[axis] = b[axis] = side[axis]
                self.sheet((a[0], a[1], a[2]), (b[0], b[1], b[2]), colour)

    def wire(self, points: Array, colour: Triple) -> None:
        """A thin solid thing made of faint splats, as railings are in real captures."""
        centres = np.repeat(points, 3, axis=0) + self.random.normal(0, 0.004, (3 * len(points), 3))
        self.add(centres, (0.014, 0.01, 0.01), self.turns(len(centres)), colour, 0.15)

    def rod(self, a: Triple, b: Triple, colour: Triple) -> None:
        self.wire(np.linspace(a, b, int(np.linalg.norm(np.subtract(b, a)) / 0.012)), colour)

    def blob(self, centre: Triple | Array, spread: float, count: int, colour: Triple, opacity: float) -> None:
        centres = centre + self.random.uniform(-spread, spread, (count, 3, 3)).mean(axis=2) * 1.7
        self.add(centres, (0.025, 0.018, 0.008), self.turns(count), colour, opacity)

    def turns(self, count: int) -> Rotation:
        return Rotation.from_quat(self.random.normal(size=(count, 4)))


def demo_room(spacing: float = 0.035, floaters: bool = True) -> Splats:
    """The rooms, open at the top, Z up and in metres. The floaters are the last rows."""
    room = _Builder(np.random.default_rng(7), spacing, [])
    room.sheet((-4, -2.5, 0), (4, 2.5, 0), BOARDS)
    for x in (-4.0, 4.0):
        room.sheet((x, -2.5, 0), (x, 2.5, 2.3), PLASTER)
    for y in (-2.5, 2.5):
        room.sheet((-4, y, 0), (4, y, 2.3), PLASTER)
    room.cut(*WINDOW)
    for left, right, bottom in (-2.5, -1.5, 0.0), (-1.5, -0.6, 2.0), (-0.6, 2.5, 0.0):
        room.block((0.7, left, bottom), (0.82, right, 2.3), PLASTER)  # the partition around the doorway

    room.block((-3.6, 1.5, 0), (-1.6, 2.4, 0.42), TEAL)  # sofa
    room.block((-3.6, 2.15, 0.42), (-1.6, 2.4, 0.9), TEAL)
    room.block((-2.0, -0.5, 0.7), (-0.6, 0.4, 0.75), OAK)  # table
    for x in (-1.93, -0.67):
        for y in (-0.43, 0.33):
            room.rod((x, y, 0), (x, y, 0.7), STEEL)
    room.block((1.2, 2.1, 0), (2.4, 2.48, 1.9), OAK)  # bookcase
    room.block((2.9, -2.4, 0), (3.9, -0.5, 0.5), (0.7, 0.25, 0.22))  # bed
    room.rod((-0.3, 1.9, 0), (-0.3, 1.9, 1.55), STEEL)  # lamp
    room.blob((-0.3, 1.9, 1.65), 0.17, 500, (1.0, 0.85, 0.45), 0.8)
    room.block((-3.75, -2.25, 0), (-3.45, -1.95, 0.35), (0.7, 0.4, 0.3))  # plant
    room.blob((-3.6, -2.1, 0.7), 0.33, 1500, LEAF, 0.7)
    angles = np.linspace(0, 2 * np.pi, 240)
    hoop = np.column_stack([np.full(240, 2.1), 0.3 + 0.45 * np.cos(angles), 1.25 + 0.45 * np.sin(angles)])
    room.wire(hoop, (0.95, 0.4, 0.1))
    room.rod((2.1, 0.3, 0), (2.1, 0.3, 0.8), STEEL)

    for _ in range(FLOATER_CLUSTERS * floaters):
        centre = room.random.uniform((-3.2, -1.9, 1.4), (0.0, 1.1, 2.0))
        room.blob(centre, 0.04, int(room.random.integers(1, 10)), (0.75, 0.75, 0.8), 0.4)
    return joined(room.parts)
