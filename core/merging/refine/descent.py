"""The descent: rounds that each find the contacts, and then move all planes by a few Newton steps.

It minimises the free space that is blocked, plus a penalty that grows exponentially as a voxel comes out of its best
hull. Both are smoothed by the softness, which falls from step to step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...geometry.arrays import Array, expand
from ...geometry.box import BOX_NORMALS
from ...space.passages import Passages
from .contacts import Contacts
from .newton import NewtonStep
from .polytopes import Polytopes
from .sweep import Sweep
from .tiles import ROW, Tiles

BAND = 3.0  # softnesses from a surface, within which an item is a contact
LINK = 3.0  # voxels beyond that band, within which a plane feels a voxel that is higher over another of its hull
TRUST = 6.0  # softnesses by which a plane may move in during a round. Deeper voxels are no contacts, and cannot stop it
LEAST_FREE_SOFTNESS = 0.2  # the samples are too sparse for a sharper estimate of what a face blocks
SAMPLES_A_HULL = 100  # contacts with free space, at most
LEAST_SAMPLES = 30_000  # unless the level has fewer than this in all
PASSAGE_SHARE = 0.002  # of the space behind a passage, which each of its points stands for
PENALTY = 0.005  # for a voxel on a hull's surface, as a share of the pressure on an average hull
STILL_TOUCHING = 0.02  # of that penalty, at which a voxel stays a contact for the next round
RATE, MOMENTUM = 2.0, 0.3


@dataclass(frozen=True)
class Schedule:
    rounds: int
    steps: int  # in a round
    first_softness: float = 0.45
    last_softness: float = 0.05

    def softness(self, done: float) -> float:
        return float(self.first_softness * (self.last_softness / self.first_softness) ** (done / self.rounds))


@dataclass(frozen=True, eq=False)
class FreeSpace:
    tiles: Tiles
    volumes: Array  # (tiles, ROW) the voxels that each item stands for
    in_passage: Array  # (tiles, ROW)
    radius: float  # the drone's

    @classmethod
    def of(cls, samples: Array, volumes: Array, spacing: float, passages: Passages, radius: float) -> Self:
        """`samples` are (n, 3) float32, about `spacing` apart, and stand for the (n,) `volumes`."""
        tiles = Tiles.of(np.vstack([samples, passages.points]), None, spacing)
        volumes = np.concatenate([volumes, PASSAGE_SHARE * passages.behind[passages.passage]], dtype=np.float32)
        return cls(tiles, volumes.take(tiles.ids) * tiles.real, tiles.ids >= len(samples), radius)


def descended(
    hulls: Polytopes, voxels: Tiles, free: FreeSpace, schedule: Schedule, after_round: Callable[[], None]
) -> Polytopes:
    """The same hulls with their planes moved. They then hold the voxels only roughly."""
    random = np.random.default_rng(0)
    tilting = (expand(hulls.counts)[1] >= len(BOX_NORMALS)).astype(np.float32)
    velocity = np.zeros_like(hulls.planes)
    touching = np.zeros(0, int)
    for number in range(schedule.rounds):
        softness = schedule.softness(number)
        pressing, volumes = _free_contacts(free, hulls, max(softness, LEAST_FREE_SOFTNESS), random)
        if not len(volumes):
            break
        pushing = _voxel_contacts(voxels, hulls, softness, touching)
        planes = hulls.planes
        for step in range(schedule.steps):
            softness = schedule.softness(number + step / schedule.steps)
            inward, pressures = _pressure(pressing, volumes, planes, free.radius, max(softness, LEAST_FREE_SOFTNESS))
            if not step:
                ordinary = ~free.in_passage.take(pressing.places)
                penalty = max(PENALTY * float(pressures[ordinary].sum()) / len(hulls), 1e-6)
            outward, penalties = _push(pushing, planes, softness)
            move = NewtonStep.of(planes, outward, inward / np.float32(penalty), tilting)
            velocity = MOMENTUM * velocity - RATE * softness * move.change
            velocity -= move.excess(planes + velocity - hulls.planes, TRUST * schedule.softness(number))
            planes = planes + velocity
            planes /= np.linalg.norm(planes[:3], axis=0)
        if not np.isfinite(planes).all():  # no sweep could find such a hull again
            break
        hulls = replace(hulls, planes=planes)
        touching = pushing.places[penalties > STILL_TOUCHING]
        del pressing, pushing  # or they would last while the next round's are built
        after_round()
    return hulls


def _voxel_contacts(voxels: Tiles, hulls: Polytopes, softness: float, touching: Array) -> Contacts:
    """The voxels that were `touching`, and of each tile, the highest that each hull has to hold."""
    band = BAND * softness + 0.5
    sweep = Sweep.of(voxels, hulls, -band, band + 3, band)
    own = np.where(sweep.heights == sweep.lowest.take(sweep.tile, axis=0), sweep.heights, np.float32(-np.inf))
    column = own.argmax(axis=1)
    high = own[np.arange(len(own)), column] > -band
    wanted = np.zeros(voxels.real.shape, bool)
    wanted.ravel()[(sweep.tile * ROW + column)[high]] = True
    wanted.ravel()[touching] = sweep.lowest.take(touching) < np.inf
    return Contacts.of(voxels, hulls, sweep, wanted, sweep.lowest + np.float32(band), band + LINK)


def _free_contacts(
    free: FreeSpace, hulls: Polytopes, softness: float, random: np.random.Generator
) -> tuple[Contacts, Array]:
    """Some of the samples that are nearly blocked or nearly free, and the voxels that each stands for."""
    band = BAND * softness + 0.5
    sweep = Sweep.of(free.tiles, hulls, free.radius - band, free.radius + band, 2 * band)
    wanted = (np.abs(sweep.lowest - np.float32(free.radius)) < band) & free.tiles.real
    share = min(max(SAMPLES_A_HULL * len(hulls), LEAST_SAMPLES) / max(int(np.count_nonzero(wanted)), 1), 1)
    wanted &= (random.random(wanted.shape, np.float32) < share) | free.in_passage
    contacts = Contacts.of(free.tiles, hulls, sweep, wanted, np.full(wanted.shape, free.radius + band, "f4"), band)
    shares = np.where(free.in_passage.take(contacts.places), np.float32(1), np.float32(share))
    return contacts, free.volumes.take(contacts.places) / shares


def _pressure(contacts: Contacts, volumes: Array, planes: Array, radius: float, softness: float) -> tuple[Array, Array]:
    """The moments of the forces of the free space, and the pressure of each contact. It is free if no hull has it."""
    exposures = contacts.exposures(planes, radius, softness)
    inside = 1 / (1 + exposures)
    free = np.exp(np.maximum(contacts.total(np.log(exposures * inside)), -30))
    weights = volumes * free / np.float32(softness)
    return contacts.moments(weights.take(contacts.contact) * inside / exposures), weights * (1 - free)


def _push(contacts: Contacts, planes: Array, softness: float) -> tuple[Array, Array]:
    """The moments of the forces of the voxels, and the penalty of each: a smooth minimum of its exposures."""
    exposures = contacts.exposures(planes, 0, softness)
    penalties = 1 / np.maximum(contacts.total(1 / exposures), np.float32(1e-12))
    shares = np.maximum(penalties.take(contacts.contact) / exposures, np.float32(1e-10))
    return contacts.moments(shares * shares), penalties
