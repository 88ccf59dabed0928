"""Smooth flights at each top speed, planning again after an edit, and a tour and drawn paths in the apartment."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

import polymerge
from benchmarks.measure import header, hull_file, row
from polymerge import DrawnPath, Waypoint
from polymerge.core.flight.evaluation import random_pairs
from polymerge.core.flight.navigation import Navigator
from polymerge.core.flight.settings import FlightSettings
from support import captures, checks, faults, onboard, shots

SCENES = {"room": 1000, "apartment": 3000}
ROOMS = {"north bedroom": 90, "west bedroom": 180, "south bedroom": -90, "dining room": 45, "kitchen": -135}
OVER_OPEN_FLOOR = (0.65, -4.95, 0.7)
ACTED = 0.05  # m/s


def speeds(covers, count):
    header(
        "Scene", "Top speed (m/s)", "Arrived", "Breaches", "Mean time (s)", "Jerk, median and 95% (m/s³)", "Filter acts"
    )
    for name, cover in covers.items():
        pairs = random_pairs(Navigator(cover.finest, FlightSettings()), count, 0)
        distances = checks.Distances(cover.finest)
        for speed in (1, 1.5, 2, 3):
            flights = polymerge.evaluate(cover, pairs, speed=speed).flights
            row(
                name,
                speed,
                f"{sum(flight.outcome == 'arrived' for flight in flights)} of {count}",
                sum(distances.least(flight.positions) < cover.finest.settings.radius for flight in flights),
                f"{np.mean([flight.times[-1] for flight in flights]):.2f}",
                "{:.0f}, {:.0f}".format(*np.percentile(list(map(shots.peak_jerk, flights)), [50, 95])),
                f"{np.mean(np.concatenate([flight.interventions for flight in flights]) > ACTED):.3%}",
            )


def planning_again(path, rooms):
    """From one end of the apartment to the other, by way of a waypoint that is moved about the living room."""
    header("Top speed (m/s)", "First plan (s)", "Again, median (s)", "Again, worst (s)", "Of the first", "Length (m)")
    for speed in (1, 3):
        cover, seconds = polymerge.load_cover(path), []
        for shift in np.random.default_rng(0).uniform(-0.3, 0.3, (11, 3)):
            began = time.perf_counter()
            plan = polymerge.plan(cover, rooms["west bedroom"], rooms["kitchen"], OVER_OPEN_FLOOR + shift, speed=speed)
            seconds.append(time.perf_counter() - began)
        again, length = np.median(seconds[1:]), np.linalg.norm(np.diff(plan.trajectory.positions, axis=0), axis=1).sum()
        row(
            speed,
            *(f"{each:.2f}" for each in (seconds[0], again, max(seconds[1:]), again / seconds[0])),
            f"{length:.0f}",
        )


def flown_on_the_body(cover, route, library, seed, folder):
    export = polymerge.export(cover, folder, route=route)
    plan = faults.plan_of(export.files["fly.py"])
    stand = (*plan["route"][0][:2], min(plan["take_off"]["floor"], plan["landing"]["floor"]) - 0.05)
    drone = onboard.Drone(library, export.files["hulls.pmh"], stand)
    drone.world.seed = seed
    status, printed, *poses = shots.on_the_body(export.files["fly.py"], drone, "--positioning", "external")
    assert status == 0, printed
    drone.power_off()
    return export.flight, *poses


def tour(cover, rooms, library, folder):
    stops = [Waypoint(tuple(rooms[name]), yaw, 6) for name, yaw in ROOMS.items()]
    route = [OVER_OPEN_FLOOR, *stops, OVER_OPEN_FLOOR]
    header("Tour", "Worst distance in a pause (m)", "Worst heading (°)", "Farthest from the plan (m)")
    flight = polymerge.fly(cover, route=route, margin=0.05)
    worst = np.max([shots.held(stop, flight.positions, flight.yaws) for stop in stops], axis=0)
    apart = shots.distances(flight.positions, flight.plan.trajectory.positions).max()
    row("preview", f"{worst[0]:.3f}", f"{worst[1]:.1f}", f"{apart:.3f}")
    found = []
    for seed in range(5):
        planned, positions, yaws = flown_on_the_body(cover, route, library, seed, folder)
        aloft = positions[np.hypot(*(positions[:, :2] - OVER_OPEN_FLOOR[:2]).T) > 0.2]
        holds = np.max([shots.held(stop, positions, yaws) for stop in stops], axis=0)
        found.append([*holds, shots.distances(aloft, planned.positions).max()])
    row("rigid body, 5 flights", *map(str.format, ("{:.3f}", "{:.1f}", "{:.3f}"), np.max(found, axis=0)))
    print(f"\n{flight.message}\n{polymerge.polynomials(cover, flight).message}")


def curves(cover, count):
    """Planned flights, with a slow wave added, stand for drawn curves. The safe ones have 3 mm of room or more."""
    navigator, found = Navigator(cover.finest, FlightSettings()), {True: [], False: []}
    for number, pair in enumerate(random_pairs(navigator, count, 1)):
        points = navigator.find_route(pair).trajectory.positions[::20]
        waves = np.sin(np.linspace(0, np.pi, len(points))[:, None] * (3, 4, 5))
        points = points + (0.05, 0.5)[number % 2] * waves
        flight = polymerge.fly(cover, route=DrawnPath(points))
        is_safe = navigator.barriers.clear_between(points[:-1], points[1:], 0.103).all()
        off = shots.distances(flight.positions, points).max() if flight.trajectory else np.nan
        found[bool(is_safe)].append((flight.arrived_safely, bool(flight.departures), off))
    header("Curves", "Count", "Arrived safely", "Marked", "Farthest from the curve, median and worst (m)")
    for is_safe, rows in found.items():
        arrived, marked, off = np.array(rows).T
        apart = f"{np.nanmedian(off):.3f}, {np.nanmax(off):.3f}"
        row("safe" if is_safe else "too near or through hulls", len(rows), int(arrived.sum()), int(marked.sum()), apart)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100)
    count = parser.parse_args().flights
    files = {name: hull_file(name, number) for name, number in SCENES.items()}
    covers = {name: polymerge.load_cover(path) for name, path in files.items()}
    rooms = json.loads((captures.folder() / "apartment" / "labels.json").read_text())["rooms"]
    planning_again(files["apartment"], rooms)
    print()
    with tempfile.TemporaryDirectory() as folder:
        tour(covers["apartment"], rooms, onboard.build_library(Path(folder)), Path(folder) / "export")
    print()
    curves(covers["apartment"], count)
    print()
    speeds(covers, count)


if __name__ == "__main__":
    main()
