"""The commands that start from a hull file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import library
from ..crazyflie.polynomials import checked_trajectory_file
from ..feedback.errors import PolyMergeError
from ..flight.evaluation import breach_line, score_lines
from ..library.flying import check_flight_folder
from ..library.own_files import FLIGHT_FILES
from .console import ConsoleProgress

PROBLEMS_PRINTED = 20


def fly(args: Namespace, console: ConsoleProgress) -> int:
    ends = args.start is not None and args.goal is not None
    ways = [bool(args.start or args.goal), bool(args.route), args.pairs is not None, args.random_pairs is not None]
    if sum(ways) != 1 or ways[0] != ends or (args.via and not ends):
        raise PolyMergeError("give either --start and --goal (with any --via), or --route, --pairs or --random-pairs")
    single = ends or len(args.route) == 1
    check_flight_folder(args.out)
    pieces_file = None if args.trajectory is None else _pieces_file(args, single)
    result = library.evaluate(
        args.hulls,
        [[args.start, args.goal]] if ends else args.pairs or args.random_pairs,
        args.via,
        **_routes_and_movers(args),
        seed=args.seed,
        compare=args.compare,
        progress=console,
        filter=args.filter,
        plan=not args.no_plan,
        speed=args.speed,
        lag=args.lag,
        margin=args.margin,
        true_lag=args.true_lag,
        position_error=args.position_error,
        lighthouse=args.lighthouse,
        keep_out=args.keep_out,
    )
    pieces = library.polynomials(args.hulls, result.flights[0]) if pieces_file else None
    result.save(args.out, single, (pieces, pieces_file) if pieces and pieces_file else None)

    if result.fleet:
        told = [f"{flight.name}: {flight.message}" for flight in result.flights]
        console.say(*result.notes, *dict.fromkeys([result.fleet.message, *told]), f"Wrote {args.out}")
        return 0
    flights, table = result.flights, args.compare or not single
    problems = [number for number, flight in enumerate(flights) if flight.warnings or not flight.arrived_safely]
    problems.sort(key=lambda number: (not flights[number].breach, flights[number].arrived_safely))
    messages = [f"Pair {number}: {flights[number].message}" for number in problems[:PROBLEMS_PRINTED]]
    console.say(
        *result.notes,
        *[breach_line(result.scores)] * table,
        *([flights[0].message] if single else messages),
        *score_lines(result.scores) * table,
        *([pieces.message, f"Wrote {pieces_file}"] if pieces else []),
        f"Wrote {args.out}",
    )
    return 0


def _routes_and_movers(args: Namespace) -> dict[str, Any]:
    movers = [
        *map(library.read_mover, args.mover),
        *(library.read_mover(path, known=False) for path in args.live_mover),
    ]
    if len(args.route) > 1:
        return {"routes": args.route, "downwash": args.downwash, "movers": movers}
    if args.downwash:
        raise PolyMergeError("--downwash keeps several drones apart; give a --route for each")
    return {"route": args.route[0] if args.route else None, "movers": movers}


def _pieces_file(args: Namespace, single: bool) -> Path:
    if not single or args.no_plan:
        raise PolyMergeError("--trajectory writes one planned flight: give --start and --goal or --route, and plan it")
    path = checked_trajectory_file(args.trajectory)
    if path.resolve().parent == args.out.resolve() and any(path.match(pattern) for pattern in FLIGHT_FILES):
        raise PolyMergeError(f"{path} is the name of a simulated flight; choose another for --trajectory")
    return path


def review(args: Namespace, console: ConsoleProgress) -> int:
    result = library.review(args.hulls, args.log, args.plan)
    console.say(*result.lines)
    return int(result.breach)


def export(args: Namespace, console: ConsoleProgress) -> int:
    options = {"speed": args.speed, "lag": args.lag, "margin": args.margin, "firmware": args.firmware}
    options |= {"lighthouse": args.lighthouse, "uris": args.uri, "keep_out": args.keep_out, **_routes_and_movers(args)}
    result = library.export(args.hulls, args.out, args.start, args.goal, args.via, **options, progress=console)
    console.say(*result.summary, *result.warnings, f"Wrote {args.out}")
    return 0


def convert(args: Namespace, console: ConsoleProgress) -> int:
    result = library.convert(args.hulls, args.out, names=args.names, progress=console)
    console.say(*result.notes, str(result))
    return 0
