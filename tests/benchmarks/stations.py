"""How often the hulls and a ray cast through the apartment's splats disagree on what a base station sees."""

import argparse
import json
from collections import defaultdict

import numpy as np
from scipy.spatial.transform import Rotation

import polymerge
from benchmarks.measure import OUT, POLYMERGE, header, row, run, scene_file
from polymerge.core.hulls.barriers import Barriers
from polymerge.core.lighthouse.mount import Mount
from polymerge.core.lighthouse.sight import View, views_from
from polymerge.core.lighthouse.tracker import SPACING, way_up
from polymerge.core.placement.lighthouse_file import BaseStation
from support import captures
from support.lighthouse import aimed

LIVING_ROOM = [(0, -4, 1.2), (3, -5, 1.2), (5, -3, 1.2)]
FLOOR = (-1.0, -0.35)  # m, the heights between which the floor's splats lie
FUZZ = 0.1  # m above the floor at which a ray ends, since a real floor is flat and one of splats is not
# How far each kind of station is from the surface that it was found on, along the ray that found it, in metres.
OFFSETS = {"0.5 m before a wall": [-0.5], "0.1 m before a wall": [-0.1], "0.2 to 0.5 m behind one": [0.2, 0.3, 0.5]}


class Light:
    """Each splat takes its share of a ray's light where the ray comes nearest to it. It knows nothing of hulls."""

    def __init__(self, splats):
        axes = Rotation.from_quat(np.roll(splats.rotations, -1, axis=1)).as_matrix().transpose(0, 2, 1)
        self.splats, self.reach = splats, 3 * splats.scales.max(axis=1)
        self.to_unit = (axes / np.maximum(splats.scales, 1e-4)[:, :, None]).astype(np.float32)

    def stops(self, origin, ends):
        """How far the ray to each end goes until half its light is lost, or infinity."""
        lengths = np.linalg.norm(ends - origin, axis=1)
        directions = np.float32((ends - origin) / lengths[:, None])
        offsets = self.splats.centres - np.float32(origin)
        distances, pairs = np.linalg.norm(offsets, axis=1), []
        least = np.where(distances > self.reach, np.sqrt(np.maximum(distances**2 - self.reach**2, 0)), -np.inf)
        for part in np.array_split(np.flatnonzero(distances < lengths.max() + self.reach), 30):
            splat, ray = np.nonzero(offsets[part] @ directions.T > least[part, None])
            pairs.append([part[splat], ray])
        splat, ray = np.hstack(pairs)
        centre, along = (
            np.einsum("nij,nj->ni", self.to_unit[splat], each).astype(float)
            for each in (offsets[splat], directions[ray])
        )
        nearest = (centre * along).sum(axis=1) / (along**2).sum(axis=1)
        taken = self.splats.opacities[splat] * np.exp(-((centre - nearest[:, None] * along) ** 2).sum(axis=1) / 2)
        lost = -np.log(1 - np.minimum(taken, 0.99)) * ((nearest > 0) & (nearest < lengths[ray]))
        found = np.full(len(ends), np.inf)
        for number in np.flatnonzero(np.bincount(ray, lost, len(ends)) > np.log(2)):
            rows = np.flatnonzero(ray == number)
            rows = rows[np.argsort(nearest[rows])]
            found[number] = nearest[rows[np.argmax(lost[rows].cumsum() > np.log(2))]]
        return found


def stations(light, eyes, random):
    """Stations of each kind at four high places around each eye. They look back into its room."""
    for eye in np.array(eyes):
        turns, spread = random.uniform(0, 2 * np.pi, 24), random.uniform(1, 4, 24)
        rays = np.column_stack([spread * np.cos(turns), spread * np.sin(turns), random.uniform(0.6, 1.1, 24)])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        stops = light.stops(eye, eye + 6 * rays)
        heights = eye[2] + rays[:, 2] * stops
        for ray in np.flatnonzero((stops > 0.8) & (heights > 1.5) & (heights < 2.6))[:4]:
            for kind, offsets in OFFSETS.items():
                origin = eye + rays[ray] * (stops[ray] + random.choice(offsets))
                yield kind, BaseStation(kind, *aimed(origin, eye - (0, 0, 1)))


def over_open_floor(level, splats, points):
    """Some of the points, and for each the place of a deck that stands on the splats below it."""
    low = splats.centres[
        (splats.centres[:, 2] > FLOOR[0]) & (splats.centres[:, 2] < FLOOR[1]) & (splats.opacities > 0.5)
    ]
    barriers, found = Barriers(level.hulls, level.settings.box), []
    for point in points[points[:, 2] > 0.2][:1500]:
        under = low[(np.abs(low[:, :2] - point[:2]) < 0.3).all(axis=1), 2]
        if len(under) > 5 and barriers.clear_between(point, np.append(point[:2], FLOOR[1] + 0.12), 0.15)[0]:
            found.append([point, (*point[:2], np.median(under) + 0.03)])
    return np.array(found).transpose(1, 0, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cover", help="the folder of a cover of the whole apartment; otherwise one is built")
    if (folder := parser.parse_args().cover) is None:
        folder = OUT / "stations"
        run(*POLYMERGE, "cover", scene_file("apartment")[0], "--levels", "150,1000,3000", "--out", folder)
    cover, splats = polymerge.load_cover(folder), captures.load("apartment")[0].splats
    rooms = json.loads((captures.folder() / "apartment" / "labels.json").read_text())["rooms"].values()
    light, random = Light(splats), np.random.default_rng(0)
    free = random.uniform((-13, -23, -0.4), (8, 1, 1.6), (60_000, 3))
    free = free[cover.finest.clearance(free) > 0.15]
    starts, decks = over_open_floor(cover.finest, splats, free)
    shading = {level: Barriers(level.hulls, level.settings.box) for level in cover.levels}
    answers, pad = defaultdict(list), SPACING / 2
    for kind, station in stations(light, [*LIVING_ROOM, *((x, y, 1.2) for x, y, _ in rooms)], random):
        origin = station.origin
        flying = random.permutation(free[np.linalg.norm(free - origin, axis=1) < 6])[:200]
        standing = np.flatnonzero(np.linalg.norm(decks - origin, axis=1) < 6)[:40]
        ends = decks[standing] + (origin - decks[standing]) * FUZZ / (origin[2] - decks[standing, 2:])
        clear = np.isinf(light.stops(origin, np.vstack([flying, ends])))
        for level, barriers in shading.items():
            ways = [way_up(level, barriers, start) for start in starts[standing]]
            points = np.vstack([flying, *(way[:1] for way, _ in ways)])
            floors = np.append(np.full(len(flying), -np.inf), [floor + pad for _, floor in ways])
            views = views_from(station, Mount(origin, barriers, level.seen, pad), barriers, points, floors, pad)
            # In a cover without hulls, only the range and the angles count.
            empty = Barriers([], level.settings.box)
            in_view = views_from(station, Mount(origin, empty, None, pad), empty, points, floors, pad) == View.SEEN
            answers[kind, level.number].append(np.column_stack([clear, views == View.SEEN])[in_view])
    header("Stations", "Level", "Blocked rays", "Called seen", "Clear rays", "Called hidden")
    for (kind, number), found in answers.items():
        clear, seen = np.vstack(found).T
        rates = f"{seen[~clear].mean():.1%}", f"{clear.sum():,}", f"{1 - seen[clear].mean():.1%}"
        row(f"{len(found)}, {kind}", str(number), f"{(~clear).sum():,}", *rates)


if __name__ == "__main__":
    main()
