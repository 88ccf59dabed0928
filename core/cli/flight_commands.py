"""The commands that start from a hull file."""

import json
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..cover.hull import Level
from ..cover.hull_file import read_level, settings_record
from ..crazyflie.export import OUTDATED_BY_EXPORT, prepare_export, write_export
from ..feedback.errors import PolyMergeError
from ..files.output import check_folder
from ..flight.evaluation import breach_line, evaluate, random_pairs, score, score_lines
from ..flight.flight_file import history, save_history_plot, write_flights
from ..flight.navigator import Navigator
from ..flight.pairs_file import read_pairs
from ..flight.settings import FlightSettings
from .console import ConsoleProgress
from .own_files import EXPORT_FILES, FLIGHT_FILES, OutputFolder


def _levels_beside(path: Path, level: Level) -> list[Level]:
    """Every level of the same cover in the hull file's folder, from the fewest hulls up."""
    levels = {level.number: level}
    for other in path.parent.glob("hulls_*.json"):
        with suppress(PolyMergeError):
            found = read_level(other)
            if (found.source, settings_record(found.settings)) == (level.source, settings_record(level.settings)):
                levels.setdefault(found.number, found)
    return [levels[number] for number in sorted(levels)]


def fly(args: Namespace, console: ConsoleProgress) -> int:
    single = args.start is not None and args.goal is not None
    ways = [bool(args.start or args.goal), args.pairs is not None, args.random_pairs is not None]
    if sum(ways) != 1 or ways[0] != single or (args.via and not single):
        raise PolyMergeError("give either --start and --goal (with any --via), or --pairs, or --random-pairs")
    settings = FlightSettings(
        args.filter, not args.no_plan, args.speed, args.lag, args.margin, args.true_lag, args.position_error
    )
    check_folder(args.out)
    level = read_level(args.hulls)
    navigator = Navigator(level, settings, lambda: _levels_beside(args.hulls, level))
    if single:
        pairs = np.array([[args.start, args.goal]])
    else:
        pairs = read_pairs(args.pairs) if args.pairs else random_pairs(navigator, args.random_pairs, args.seed)

    out, flights = OutputFolder(args.out), []
    out.check(["flights.json", "evaluation.json", *(f"flight_{number}.csv" for number in range(len(pairs)))])
    for number, (start, goal) in enumerate(pairs):
        console("Flying", number / len(pairs))
        flights.append(navigator.fly(start, goal, args.via))
    scores = [score(flights, level, settings.filter)]
    if args.compare:
        scores = evaluate(_levels_beside(args.hulls, level), settings, pairs, console)
    with out.staged(*FLIGHT_FILES) as (folder, _):
        write_flights(flights, folder)
        (folder / "evaluation.json").write_text(json.dumps(scores, indent=1), encoding="utf-8")
        if single and len(flights[0].steps):
            save_history_plot(history(flights[0]), level.settings.radius, folder / "flight_0.png")
    table = args.compare or not single
    problems = [number for number, flight in enumerate(flights) if flight.breach or flight.outcome != "arrived"]
    problems.sort(key=lambda number: not flights[number].breach)
    console.say(
        *[breach_line(scores)] * table,
        *(
            [flights[0].message]
            if single
            else (f"Pair {number}: {flights[number].message}" for number in problems[:20])
        ),
        *score_lines(scores) * table,
        f"Wrote {args.out}",
    )
    return 0


def export(args: Namespace, console: ConsoleProgress) -> int:
    settings = FlightSettings(speed=args.speed, lag=args.lag, margin=args.margin)
    check_folder(args.out)
    (out := OutputFolder(args.out)).check(EXPORT_FILES[:2])
    level = read_level(args.hulls)
    stops = np.array([args.start, *args.via, args.goal])
    prepared = prepare_export(level, settings, stops, args.firmware, lambda: _levels_beside(args.hulls, level), console)
    with out.staged(*OUTDATED_BY_EXPORT) as (folder, _):
        write_export(prepared, folder)
    console.say(*prepared.summary, *prepared.warnings, f"Wrote {args.out}")
    return 0
