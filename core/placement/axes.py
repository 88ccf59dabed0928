"""The axes that could be vertical. Most surfaces are level or upright, so their normals lie along it or across it."""

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array
from .patches import Patches

VOTERS = 4000  # patches in the coarse search
TRIALS = 400  # axes that are tried, of each of two kinds
WIDTH = np.radians(9)  # within which a normal is along an axis, or across it
APART = np.radians(25)  # at least, between two axes that are offered
MOST = 4
# What normals that point anywhere give: the share along an axis, and the share across it that faces any one way.
CHANCE_ALONG, CHANCE_ACROSS = WIDTH**2 / 2, WIDTH * np.sqrt(np.pi) / 4
PLUMB = 0.03  # the share of upright things that is enough to hold an axis by itself


@dataclass(frozen=True, eq=False)
class Axis:
    direction: Array  # (3,), of either sign
    level: float  # the share of the flat surface that is level, beyond chance
    upright: float  # the share of walls and poles that keeps the axis from tilting in any direction, beyond chance
    disagreement: float  # degrees between what the level surfaces say and what the upright things say

    @property
    def is_plumb(self) -> bool:
        """Whether upright things bear the axis out. Level ground alone could be a slope."""
        return self.upright > PLUMB


def degrees_between(a: Array, b: Array) -> float:
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)))


def likely_axes(patches: Patches) -> list[Axis]:
    """Up to `MOST` axes along or across which many normals lie."""
    weights = patches.areas * patches.flatness**2
    if weights.sum() < 1e-3:
        return []
    voters = patches.normals[np.random.default_rng(0).choice(len(patches), VOTERS, p=weights / weights.sum())]
    # A floor gives the axis by its normal. Where there is none, two walls give it by the line in which they meet.
    meetings = np.cross(voters[:TRIALS], voters[TRIALS : 2 * TRIALS])
    meetings = meetings[np.linalg.norm(meetings, axis=1) > 0.5]
    trials = np.vstack([voters[:TRIALS], meetings / np.linalg.norm(meetings, axis=1, keepdims=True)])
    cosines = trials @ voters.T
    walls = (_across(cosines, WIDTH) @ np.einsum("ni,nj->nij", voters, voters).reshape(-1, 9)).reshape(-1, 3, 3)
    merit = _along(cosines, WIDTH).mean(axis=1) + np.linalg.eigvalsh(walls)[:, 1] / VOTERS
    evidence, axes = _Evidence(patches, 4), list[Axis]()
    for _ in range(2 * MOST):
        if len(axes) == MOST or merit.max() <= CHANCE_ALONG + CHANCE_ACROSS:
            break
        start = trials[merit.argmax()]
        axis = evidence.axis_near(start)
        merit[np.maximum(np.abs(trials @ start), np.abs(trials @ axis.direction)) > np.cos(APART)] = 0
        if all(abs(axis.direction @ other.direction) < np.cos(APART) for other in axes):
            axes.append(axis)
    return axes


def polished(direction: Array, *samples: Patches) -> Array:
    """The direction nearby that fits all the samples best. Their errors differ, so together they are more exact."""
    evidence = [_Evidence(sample, near=direction) for sample in samples]
    for _ in range(12):
        better = _least(np.sum([part.tilts(direction, WIDTH / 1.5) for part in evidence], axis=(0, 1)))
        direction = better * np.copysign(1, better @ direction)
    return direction


def _along(cosines: Array, width: float) -> Array:
    return np.asarray(np.exp((cosines**2 - 1) / width**2))


def _across(cosines: Array, width: float) -> Array:
    return np.asarray(np.exp(-(cosines**2) / width**2))


class _Evidence:
    """The normals of the flat patches and the lines of the slim ones, each with its weight."""

    def __init__(self, patches: Patches, step: int = 1, near: Array | None = None) -> None:
        """Only every `step`th patch counts. With `near`, only those count that are about level or upright to it."""
        normals, lines, areas = patches.normals[::step], patches.lines[::step], patches.areas[::step] * step
        flat, slim = areas * patches.flatness[::step] ** 2, areas * patches.slimness[::step] ** 2
        total = flat.sum() + slim.sum() + 0.01  # so that a scan of near spheres counts for little
        is_flat, is_slim = flat > areas / 25, slim > areas / 25
        if near is not None:
            cosines = np.abs(normals @ near)
            is_flat &= (cosines > np.cos(2 * WIDTH)) | (cosines < np.sin(2 * WIDTH))
            is_slim &= np.abs(lines @ near) > np.cos(2 * WIDTH)
        self.normals, self.flat = normals[is_flat], flat[is_flat] / total
        self.lines, self.slim = lines[is_slim], slim[is_slim] / total

    def axis_near(self, direction: Array) -> Axis:
        for width in np.repeat([WIDTH, WIDTH / 1.5], 7):
            direction = _least(np.add(*self.tilts(direction, width)))
        floors, walls = self.tilts(direction, WIDTH)
        level = np.trace(floors) / 2 - CHANCE_ALONG * self.flat.sum()
        upright = 2 * (np.linalg.eigvalsh(walls)[1] - CHANCE_ACROSS * self.flat.sum() - CHANCE_ALONG * self.slim.sum())
        by_floors, by_walls = direction, direction
        for _ in range(8):
            by_floors, by_walls = _least(self.tilts(by_floors, WIDTH)[0]), _least(self.tilts(by_walls, WIDTH)[1])
        disagreement = degrees_between(by_floors, by_walls * np.sign(by_floors @ by_walls))
        return Axis(direction, max(float(level), 0), max(float(upright), 0), disagreement if upright > PLUMB else 0)

    def tilts(self, direction: Array, width: float) -> tuple[Array, Array]:
        """Two quadratic forms in an axis: the squared tilts from it of level surfaces, and of walls and poles."""
        cosines = self.normals @ direction
        floors, walls = self.flat * _along(cosines, width), self.flat * _across(cosines, width)
        poles = self.slim * _along(self.lines @ direction, width)
        of_poles = poles.sum() * np.eye(3) - _scatter(self.lines, poles)
        return floors.sum() * np.eye(3) - _scatter(self.normals, floors), _scatter(self.normals, walls) + of_poles


def _scatter(vectors: Array, weights: Array) -> Array:
    return np.asarray((vectors.T * weights) @ vectors)


def _least(form: Array) -> Array:
    return np.asarray(np.linalg.eigh(form)[1][:, 0])
