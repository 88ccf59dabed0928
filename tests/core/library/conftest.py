import pytest

import polymerge
from polymerge.core.splats import demo_room


@pytest.fixture(scope="session")
def room_cover(room_ply):
    return polymerge.cover(polymerge.read(room_ply), [2, 40], box=demo_room.BOX_PAST_THE_WINDOW, voxel=0.16)
