from collections import Counter

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from polymerge.core.hulls.hull import Hull
from polymerge.core.hulls.polygons import polygons_of
from support import scenes


def test_each_hull_becomes_a_closed_outward_surface_of_its_own_volume(room_levels):
    cube = Hull.around(scenes.cuboid((0, 0, 0), (1, 2, 3)))
    doubled = Hull(np.vstack([cube.planes, [(0, 0, 1, -9)]]), np.vstack([cube.vertices, cube.vertices[:2]]))
    hulls = [cube, doubled, *room_levels[80].hulls, *scenes.clutter(0).hulls]
    for hull, polygons in zip(hulls, polygons_of(hulls), strict=True):
        faces = np.split(polygons.corners, polygons.starts[1:])
        edges = Counter(edge for face in faces for edge in zip(face, np.roll(face, -1), strict=True))
        assert all(count == 1 == edges[b, a] for (a, b), count in edges.items())
        fans = [polygons.points[[face[0], b, c]] for face in faces for b, c in zip(face[1:], face[2:], strict=False)]
        assert np.linalg.det(fans).sum() / 6 == pytest.approx(ConvexHull(hull.vertices).volume, rel=1e-6)
