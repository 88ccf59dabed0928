"""The commands that start from a hull file."""

from argparse import Namespace

from .. import library
from ..feedback.errors import PolyMergeError
from ..flight.evaluation import breach_line, score_lines
from ..library.flying import check_flight_folder
from .console import ConsoleProgress

PROBLEMS_PRINTED = 20


def fly(args: Namespace, console: ConsoleProgress) -> int:
    single = args.start is not None and args.goal is not None
    ways = [bool(args.start or args.goal), args.pairs is not None, args.random_pairs is not None]
    if sum(ways) != 1 or ways[0] != single or (args.via and not single):
        raise PolyMergeError("give either --start and --goal (with any --via), or --pairs, or --random-pairs")
    check_flight_folder(args.out)
    result = library.evaluate(
        args.hulls,
        [[args.start, args.goal]] if single else args.pairs or args.random_pairs,
        args.via,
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
    )
    result.save(args.out, plot=single)

    flights, table = result.flights, args.compare or not single
    problems = [number for number, flight in enumerate(flights) if flight.warnings or not flight.arrived_safely]
    problems.sort(key=lambda number: (not flights[number].breach, flights[number].arrived_safely))
    messages = [f"Pair {number}: {flights[number].message}" for number in problems[:PROBLEMS_PRINTED]]
    console.say(
        *result.notes,
        *[breach_line(result.scores)] * table,
        *([flights[0].message] if single else messages),
        *score_lines(result.scores) * table,
        f"Wrote {args.out}",
    )
    return 0


def export(args: Namespace, console: ConsoleProgress) -> int:
    options = {"speed": args.speed, "lag": args.lag, "margin": args.margin, "firmware": args.firmware}
    options["lighthouse"] = args.lighthouse
    result = library.export(args.hulls, args.out, args.start, args.goal, args.via, **options, progress=console)
    console.say(*result.summary, *result.warnings, f"Wrote {args.out}")
    return 0


def convert(args: Namespace, console: ConsoleProgress) -> int:
    result = library.convert(args.hulls, args.out, names=args.names, progress=console)
    console.say(*result.notes, str(result))
    return 0
