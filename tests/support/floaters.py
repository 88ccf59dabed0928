"""Floaters planted in a capture, where their place is known."""

import numpy as np
from scipy.spatial import KDTree

from polymerge.core.splats.splats import joined, transform_points
from support import scenes


def planted(cloud, box, count, seed=0):
    """The splats with clusters of 1 to 11 small ones added, 0.4 m or more from any centre, and each one's cluster."""
    if not count:
        return cloud.splats, np.zeros(0, int)
    random = np.random.default_rng(seed)
    tree = KDTree(transform_points(cloud.splats.centres, cloud.matrix), balanced_tree=False)
    places = random.uniform(box.lo, box.hi, (30 * count, 3))
    places = places[tree.query(places, distance_upper_bound=0.5)[0] >= 0.4 + 0.04 * np.sqrt(3)][:count]
    cluster = np.repeat(np.arange(len(places)), random.integers(1, 12, len(places)))
    points = transform_points(
        places[cluster] + random.uniform(-0.04, 0.04, (len(cluster), 3)), np.linalg.inv(cloud.matrix)
    )
    sizes = random.uniform(0.005, 0.03, points.shape) / np.linalg.norm(cloud.matrix[:3, :3], 2)
    return joined([cloud.splats, scenes.splats(points, sizes, random.normal(size=(len(points), 4)))]), cluster
