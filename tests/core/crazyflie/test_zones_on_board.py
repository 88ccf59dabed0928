"""Keep-out zones on board: their packets, the C filter against the Python one, and what a drone does in a zone."""

import math
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from polymerge.core.crazyflie import image
from polymerge.core.flight.constraints import ZoneConstraints
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings, Limits
from polymerge.core.pilot.traffic import Sighting, traffic_packets
from polymerge.core.pilot.zone_courier import ZoneCourier
from polymerge.core.pilot.zones import Zone, zone_packets, zone_receipt, zone_table
from polymerge.core.zones.shapes import hull_zone
from support import lighthouse, piloting, scenes, sightings, zones
from support.onboard import FILTERING, IDLE, LANDED, LANDING, TAKING_OFF, Drone
from support.piloting import PAD, STILL
from support.zones import box, give, tell

X, Y, _ = PAD
LIMITS = Limits.of(FlightSettings(margin=0.05), 0.1)
ZONE_IN_THE_WAY, LEAVING, TRAPPED = 11, 1, 2
AHEAD, ASIDE = box(-1.2, -2, 0, -1, 0, 2), box(2, 2, 0, 2.5, 2.5, 2)
WALL = (0.6, -3, 0), (1, 3, 2.5)
PUSH = (-1.5, -1, 1), STILL, (1, 0, 0)


@pytest.fixture
def drone(library):
    return Drone(library, piloting.IMAGE, PAD)


def room_from(zone, drone, since=0):
    return min(map(zone.clearance, drone.track["position"][since:].tolist()))


def hovering_among(library, *boxes, height=1.5, at=0, half_length=4, **world):
    """On the X axis of a room that holds these boxes, each given by two corners."""
    lo, hi = (-half_length, -3, 0), (half_length, 3, 2.5)
    level = scenes.level([scenes.cuboid(*each) for each in ((lo, (*hi[:2], 0.1)), *boxes)], box=(*lo, *hi))
    drone = Drone(library, image.encode(level, LIMITS, 0.3), (at, 0, 0.04), **world).switch_on_the_module()
    if world:
        drone.wait(2)  # for the estimate to settle
    while drone.position[2] < height - 0.1:
        drone.wait(0.1, (0, 0, 0.4))
    drone.wait(1.5, STILL)
    return drone


def test_the_c_filter_agrees_with_the_python_one_among_zones_and_movers(library):
    data = image.encode(scenes.clutter(0, count=60), Limits.of(FlightSettings(), 0.1), 0.3)
    decoded, random, drone = image.decode(data), np.random.default_rng(0), Drone(library, data)
    navigator = Navigator(decoded.level, FlightSettings(), limits=decoded.limits)
    python, without, errors, changes = navigator.new_filter("exact"), navigator.new_filter("exact"), [], []
    points = random_pairs(navigator, 1000, 0, apart=0).reshape(-1, 3) + random.normal(0, 0.01, (2000, 3))
    for centre in points[:12]:
        give(drone, *(near := zones.around(centre, 8, 1.0, random)))
        python.zones = ZoneConstraints(near, decoded.limits)
        for position in points[np.linalg.norm(points - centre, axis=1).argsort()[:120]]:
            inputs = tuple(position), tuple(random.normal(0, 0.3, 3)), tuple(random.normal(0, 0.5, 3))
            movers = sightings.around(position, random.integers(0, 3), 3.0, random)
            drone.c.forget_movers(5000)
            tell(drone, *(traffic_packets(movers, 5.0) if movers else ()))
            expected = sightings.filtered(python, *inputs, movers)
            errors.append(math.dist(drone.filter(*inputs), expected))
            changes.append(math.dist(sightings.filtered(without, *inputs, movers), expected))
    assert max(errors) < 5e-3 and np.mean(np.array(changes) > 0.1) > 0.3


def test_a_change_takes_effect_whole_or_not_at_all(drone):
    give(drone, AHEAD)
    braked, receipt = drone.filter(*PUSH), drone["zoneReceipt"]
    *parts, commit = zone_packets(2, table := zone_table([ASIDE, ASIDE]))
    damaged = parts[0][:-1] + b"\1"
    for packets in (
        [*parts[1:], commit],
        [damaged, commit],
        [parts[0], commit[:-1], commit + b"\0", commit[:-1] + bytes([commit[-1] ^ 1])],
        [parts[0][:1] + b"\x20" + parts[0][2:], b"\x20", b""],
    ):
        tell(drone, *packets)
        assert (drone.filter(*PUSH), drone["zoneReceipt"], drone["zones"]) == (braked, receipt, 1)
    tell(drone, commit)
    assert braked[0] < 0.4 and drone.filter(*PUSH)[0] == 1
    assert (drone["zoneReceipt"], drone["zones"]) == (zone_receipt(2, table), 2)


def test_the_packets_of_an_earlier_change_cannot_undo_a_later_one_even_where_the_numbers_wrap(drone):
    for serial in (1 << 30, 1 << 31, 3 << 30, (1 << 32) - 1):
        tell(drone, *(empty := zone_packets(serial, zone_table([]))))
    tell(drone, *zone_packets(1, zone_table([AHEAD])), *empty)
    assert drone["zones"] == 1 and drone.filter(*PUSH)[0] < 0.4


@pytest.mark.parametrize(
    "table",
    [
        zone_table([Zone((9, 0, 0), (9, 9, 9))]),
        zone_table([Zone((0, 0, 0), (9, 9, 9), ((16384, 200, 0, 0),))]),
        zone_table([Zone((0, 0, 0), (9, 9, 9), ((0, 0, 0, 0),))]),
        zone_table([AHEAD])[:14] + struct.pack("<H", 11) + zone_table([AHEAD])[16:],
    ],
    ids=["no volume", "long normal", "no normal", "too many planes"],
)
def test_a_table_that_makes_no_sense_is_not_acknowledged(drone, table):
    tell(drone, *zone_packets(1, table))
    assert (drone["zones"], drone["zoneReceipt"]) == (0, 0)


def test_a_rough_link_only_delays_changes(drone):
    random, courier, now, on_the_way, receipts = np.random.default_rng(0), ZoneCourier(0), 0.0, [], [0]
    choices, sizes = zones.around(np.zeros(3), 12, 2.0, random), {}
    for _ in range(40):
        wanted = [choices[at] for at in random.permutation(12)[: random.integers(0, 9)]]
        began = now
        while not courier.holds(wanted):
            now += 0.02
            sent = courier.packets(now, wanted, random.choice(receipts[-5:]))
            on_the_way += [packet for packet in sent for _ in range(random.choice(3, p=(0.2, 0.6, 0.2)))]
            random.shuffle(on_the_way)
            tell(drone, *on_the_way[4:])
            del on_the_way[4:]
            receipts.append(drone["zoneReceipt"])
            assert sizes.setdefault(receipts[-1], drone["zones"]) == drone["zones"] and now - began < 5
        assert drone["zones"] == len(wanted)
    assert not courier.is_overdue(now)


def test_a_pilot_who_pushes_at_a_zone_stays_out_until_it_is_removed(library):
    drone = piloting.hovering(library)
    give(drone, zone := box(X - 1, Y + 1.2, 0, X + 1, Y + 1.5, 2))
    drone.wait(4, (0, 1, 0))
    assert 0.1 < room_from(zone, drone) < 0.17
    give(drone)
    drone.wait(2, (0, 1, 0))
    assert drone.position[1] > Y + 1.5


@pytest.mark.parametrize(
    ("corners", "way"),
    [
        ((X - 0.2, Y - 1, 0, X + 1, Y + 1, 2), (-1, 0, 0)),
        ((X - 1, Y - 1, 0, X + 1, Y + 1, 1.1), (0, 0, 1)),
        ((X - 1.5, Y - 0.7, 0, X + 1.45, Y + 2, 2), (0, -1, 0)),
    ],
    ids=["side", "top", "past a face at the ceiling"],
)
def test_a_drone_leaves_a_zone_by_the_shortest_way_whatever_its_pilot_wants(library, corners, way):
    drone = piloting.hovering(library)
    before, zone = drone.position, box(*corners)
    give(drone, zone)
    drone.wait(0.1, np.negative(way))
    assert drone["inZone"] == LEAVING
    drone.wait(5, np.negative(way) * 0.15)
    moved = drone.position - before
    assert (drone["inZone"], drone["status"]) == (0, FILTERING) and zone.clearance(drone.position) > 0.12
    assert moved @ way == pytest.approx(0.15 - zone.clearance(before), abs=0.05)
    assert np.linalg.norm(np.cross(moved, way)) < 0.15


def test_the_way_out_leads_through_no_hull_and_into_no_other_zone(library):
    drone = piloting.hovering(library)
    while drone.position[0] < -0.7:
        drone.wait(0.1, (0.5, 0, 0))
    drone.wait(1, STILL)
    own, other = box(-2, Y - 0.8, 0, -0.2, Y + 1.1, 2), box(-3, Y - 1.5, 0, 0, Y - 0.9, 2)
    give(drone, own, other)
    drone.wait(7, STILL)
    assert drone.position[1] > Y + 1.2 and room_from(other, drone) > 0.5 and piloting.outcome(drone).least > 0.1


def test_a_drone_finds_the_way_along_a_corridor_that_lies_at_an_angle(library):
    turn = Rotation.from_euler("z", 20, degrees=True)
    walls = [turn.apply(scenes.cuboid((-3, y, 0), (3, y + 0.2, 2))) for y in (-0.6, 0.4)]
    level = scenes.level([*walls, scenes.cuboid((-4, -3, 0), (4, 3, 0.1))], box=(-4, -3, 0, 4, 3, 2))
    drone = Drone(library, image.encode(level, LIMITS, 0.3), (0, 0, -0.01)).switch_on_the_module()
    drone.wait(3, (0, 0, 0.4))
    give(drone, box(-1.5, -3, 0, 2, 3, 2))
    drone.wait(8, STILL)
    assert drone.position[0] < -1.6 and drone["inZone"] == 0


def test_a_drone_with_no_way_out_hovers_and_says_so_and_can_still_land(library):
    drone = piloting.hovering(library)
    before = drone.position
    give(drone, box(-3, -3, 0, 3, 3, 2))
    drone.wait(2, (1, 0, 0))
    assert drone["inZone"] == TRAPPED and np.linalg.norm(drone.position - before) < 0.1
    drone["mode"] = 2
    drone.wait(7, STILL)
    piloting.assert_down_safely(drone)


def test_a_drone_that_cannot_brake_in_time_comes_back_out(library):
    drone = piloting.hovering(library)
    drone.wait(1.5, (0, 1, 0))
    give(drone, zone := box(-3, y := drone.position[1] + 0.1, 0, 0, y + 1.5, 2))
    drone.wait(4, (0, 1, 0))
    assert -0.3 < room_from(zone, drone) < 0 and drone.position[1] < y - 0.1


@pytest.mark.parametrize(("vouched", "height", "status"), [(False, 0.3, IDLE), (True, 0.9, LANDED)])
def test_the_motors_stay_off_under_a_zone(drone, vouched, height, status):
    give(drone, box(X - 0.5, Y - 0.5, height, X + 0.5, Y + 0.5, 1.2))
    drone.switch_on_the_module()
    drone["wayUp"], drone["mode"] = 1.5 * vouched, int(vouched)
    drone.wait(3, (0, 0, 0.4))
    assert (drone["status"], drone["cause"], drone.track["motors"].any()) == (status, ZONE_IN_THE_WAY, False)


@pytest.mark.parametrize(("height", "status"), [(0.03, LANDED), (0.35, FILTERING)])
def test_a_zone_that_appears_over_a_checked_way_up_ends_it(drone, height, status):
    drone.switch_on_the_module()
    drone["wayUp"], drone["mode"] = 1.6, 1
    while drone.position[2] < height:
        drone.wait(0.02, (0, 0, 0.4))
    assert drone["status"] == TAKING_OFF
    give(drone, zone := box(X - 0.5, Y - 0.5, 0.9, X + 0.5, Y + 0.5, 1.2))
    drone.wait(5, (0, 0, 0.4))
    assert drone["status"] == status and room_from(zone, drone) > 0.1


@pytest.mark.parametrize("how", ["on request", "without the radio", "by land()", "while it sinks"])
def test_a_landing_first_gets_out_from_over_a_zone(library, how):
    drone = piloting.hovering(library, seconds=4.0)
    tent = hull_zone(np.array([(X - 0.4, Y - 1, 0), (X - 0.4, Y + 1, 0), (X + 1.2, Y, 0), (X, Y, 0.6)]), "")
    if how == "while it sinks":
        drone["mode"] = 2
        drone.wait(1, STILL)
        assert drone["status"] == LANDING and drone.world.velocity[2] < -0.2
    give(drone, tent)
    if how == "by land()":
        drone.c.commanderRelaxPriority()
        drone.send_move(0.0, 3.0, landing=True)
    elif how == "on request":
        drone["mode"] = 2
    drone.wait(14, STILL if how in ("on request", "while it sinks") else None)
    assert room_from(tent, drone, since=500) > 0.1 and drone.position[0] < X - 0.5
    assert drone["cause"] == (1 if how == "without the radio" else ZONE_IN_THE_WAY)
    piloting.assert_down_safely(drone)


def test_a_landing_steps_aside_to_free_floor_rather_than_onto_a_table(library):
    drone = hovering_among(library, table := ((0.4, -0.6, 0), (1.4, 0.6, 0.8)))
    give(drone, zone := box(-1, -1, 0, 0.35, 1, 0.5))
    drone["mode"] = 2
    drone.wait(14, STILL)
    assert drone["status"] == LANDED and zone.clearance(drone.position) > 0.1
    assert zones.depth_in(scenes.cuboid(*table), drone.track["position"]).max() < -0.1


@pytest.mark.parametrize("gap", [0.05, 0.13])
def test_a_drone_that_sinks_past_a_shelf_still_heeds_a_new_zone(library, gap):
    drone = hovering_among(library, ((0.3, -1, 1.2), (1, 1, 1.5)), height=2)
    for _ in range(200):
        drone.wait(0.02, (2 * (0.3 - gap - drone.position[0]), 0, 0))
    drone["mode"] = 2
    while drone.position[2] > 1.45:
        drone.wait(0.02, STILL)
    give(drone, zone := box(-0.1, -0.4, 0, 0.6, 0.4, 0.4))
    drone.wait(12, STILL)
    assert drone["status"] == LANDED and zone.clearance(drone.position) > 0.1


def test_a_zone_behind_the_drone_takes_nothing_from_its_retreat_from_a_wall(library):
    drone, inputs = hovering_among(library, WALL), ((0.35, 0, 1), (0.6, 0, 0), STILL)
    alone = drone.filter(*inputs)
    give(drone, Zone.holding((-3, -3, 0, 3, 3, 3), [(1, 0.035, 0, -0.32)]))
    assert alone[0] < -0.3 and drone.filter(*inputs) == pytest.approx(alone, abs=1e-3)


def test_a_way_on_which_the_filter_holds_the_drone_up_is_given_up_for_another(library):
    drone = hovering_among(library)
    give(drone, zone := box(-1.5, -3, 0, 0.7, 3, 3))
    for _ in range(400):
        for packet in traffic_packets([Sighting((1.4, 0, 0), 0.5)], drone.seconds):
            drone.send_packet(packet)
        drone.wait(0.04, STILL)
    assert zone.clearance(drone.position) > 0.1


def test_changes_to_a_far_zone_do_not_hold_up_the_way_out_but_one_across_it_does(library):
    drone, own = hovering_among(library), box(-1.4, -2, -1, 2, 2, 2.45)
    for step in range(50):
        give(drone, own, *[box(3, -2.9, 0, 3.2 + step / 100, -2.7, 1)] * 7)
        drone.wait(0.1, STILL)
        if drone.position[0] < -0.3:
            break
    assert drone.position[0] < -0.3
    give(drone, own, box(-4, -3, 0, -1.45, 3, 3))
    drone.wait(9, STILL)
    assert own.clearance(drone.position) > 0.1 and drone.track["position"][:, 0].min() > -0.7


def test_a_drone_between_a_wall_and_a_zone_is_in_doubt_once_it_is_unsure_of_its_position(library):
    drone = hovering_among(library, WALL, at=0.43, stations=lighthouse.in_the_corners((0, 0, 0)))
    give(drone, zone := box(-1, -2, 0, 0.25, 2, 3))
    drone.wait(1, STILL)
    drone.world.hidden_stations, since = 1, drone.world.rows
    drone.wait(12, STILL)
    assert drone["status"] == LANDED and room_from(zone, drone, since) > 0.05 and abs(drone.position[1]) < 0.3


def test_a_wall_beside_the_drone_takes_nothing_from_its_retreat_from_a_zone(library):
    drone = hovering_among(library, WALL)
    give(drone, box(-3, 0.3, 0, 3, 2, 3))
    assert drone.filter((0.451, 0, 1), (0, 1, 0), STILL)[1] < -0.3


def test_a_high_level_landing_beside_a_cabinet_heeds_a_new_zone(library):
    drone = hovering_among(library, ((0.3, -1, 0), (1, 1, 1.5)), height=2)
    for _ in range(200):
        drone.wait(0.02, (2 * (0.17 - drone.position[0]), 0, 0))
    drone.c.commanderRelaxPriority()
    drone.send_move(0.0, 6.0, landing=True)
    while drone.position[2] > 1.45:
        drone.wait(0.02)
    give(drone, zone := box(-0.1, -0.4, 0, 0.6, 0.4, 0.5))
    drone.wait(8)
    assert room_from(zone, drone, since=700) > 0.1


def test_a_landing_prefers_no_way_that_it_has_no_time_for(library):
    drone = hovering_among(library, ((4.1, -3, 0), (4.8, 3, 0.4)), half_length=12)
    give(drone, zone := box(-7.7, -3, 0, 3.8, 3, 0.5))
    drone["mode"] = 2
    drone.wait(22, STILL)
    assert drone["status"] == LANDED and zone.clearance(drone.position) > 0.1


def test_a_landing_does_not_step_aside_while_a_mover_could_be_anywhere(library):
    drone = hovering_among(library)
    give(drone, box(-2, -3, 0, 2, 3, 0.5))
    drone.send_packet(bytes([0x11, 32]))  # it announces a mover, whose position never comes
    drone.wait(9, STILL)
    assert drone["status"] == LANDED and np.abs(drone.position[:2]).max() < 0.2


def test_a_drone_in_doubt_still_leaves_a_zone_that_is_right_under_it(library):
    drone = hovering_among(library, WALL, at=0.43, stations=lighthouse.in_the_corners((0, 0, 0)))
    give(drone, box(-1, -0.8, 0, 0.25, 0.8, 3), under := box(-1, -0.5, 0, 1, 0.5, 0.6))
    drone.wait(1, STILL)
    drone.world.hidden_stations = 1
    drone.wait(30, STILL)
    assert drone["status"] == LANDED and under.clearance(drone.position) > 0.05
