"""A furnished room in which the model drone is flown without fly.py."""

from polymerge.core.crazyflie import image
from polymerge.core.flight.settings import FlightSettings, Limits
from support import checks, faults, scenes
from support.onboard import FILTERING, Drone

# The floor's hull reaches from the bottom of the box to 0.1 m. A table and a low shelf stand on it.
FURNITURE = [scenes.cuboid((-3, 2, 0), (-2, 3, 0.45)), scenes.cuboid((1, -3, 0.3), (2, -2, 0.32))]
LEVEL = scenes.level([*(hull.vertices for hull in scenes.wall_with_door(0.9, floor=True).hulls), *FURNITURE])
IMAGE = image.encode(LEVEL, Limits.of(FlightSettings(margin=0.05), 0.1), 0.3)
PAD, STILL = (-1.5, -1, -0.01), (0, 0, 0)
DISTANCES = checks.Distances(LEVEL)


def outcome(drone):
    return faults.Outcome(0, "", *faults.judged(drone, DISTANCES))


def hovering(library, seconds=3.0, stations=(), **world):
    drone = Drone(library, IMAGE, PAD, stations=stations)
    for name, value in world.items():
        setattr(drone.world, name, value)
    drone.switch_on_the_module().wait(seconds, (0, 0, 0.4))
    drone.wait(1.5, STILL)
    assert drone["status"] == FILTERING
    return drone


def assert_down_safely(drone):
    found = outcome(drone)
    assert (found.faults(0.1), found.locked, drone.position[2]) == ([], False, drone.world.ground)
    assert found.stop_height < 0.02
