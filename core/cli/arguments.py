"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..crazyflie.margin import USUAL_MARGIN
from ..engines import NAMINGS
from ..feedback.errors import PolyMergeError
from ..feedback.version import VERSION
from ..files.output import output_file
from ..fleet.air import USUAL_SIDEWAYS, USUAL_VERTICAL
from ..flight.settings import FILTERS, FlightSettings
from ..hulls.settings import DEFAULT_LEVELS, EFFORTS, METHODS, UNSEEN, CoverSettings
from ..splats.floaters import DEFAULT_STRENGTH

POINT: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}
CORNERS = ("X0", "Y0", "Z0", "X1", "Y1", "Z1")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PolyMergeError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    # argparse takes "-Y", "-1e-3" and "-1,0,0" for options. With a space in front they are values.
    values = [" " + word if re.fullmatch(r"-([xyz]|inf|nan|[\d.][\d.,e+-]*)", word, re.I) else word for word in argv]
    return _parser().parse_args(_with_lists_joined(values))


def _with_lists_joined(words: Sequence[str]) -> list[str]:
    """The shell splits `--levels 10, 50` in two. A scene may follow the list, and may even be named like a number."""
    joined: list[str] = []
    for word in words:
        in_list = any(
            (len(joined) > 1 and joined[-2] == option) or (joined and joined[-1].startswith(f"{option}="))
            for option in ("--levels", "--planes", "--flash-kib")
        )
        if in_list and re.fullmatch(r"[\d,;]+", word) and (joined[-1].endswith(",") or not Path(word).exists()):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="polymerge", description="Cover Gaussian splats with convex hulls and fly a drone through them."
    )
    parser.add_argument("--version", action="version", version=f"PolyMerge {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, out: str | None = None) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        if out:
            kind: Callable[[str], Path] = Path if out == "DIR" else partial(output_file, suffix=Path(out).suffix)
            added.add_argument("--out", type=kind, required=True, metavar=out, help="where to write")
        return added

    command("demo", "Run the whole job on a generated room. Needs bpy.", "DIR")

    inspect = _reads_scene(command("inspect", "Say what a splat file holds, which way is up in it, and its scale."))
    inspect.add_argument("--json", action="store_true", help="print one JSON object")
    inspect.add_argument(
        "--picture",
        type=partial(output_file, suffix=".png"),
        metavar="FILE.png",
        help="draw a plan and a side view of the scan as it is placed, with a person for size",
    )
    inspect.add_argument("--cameras", type=Path, metavar="PATH", help="the capture's camera poses, as further evidence")

    marks = command("marks", "Write a table for --match, and a script that reads marks with a drone.", "DIR")
    marks.add_argument(
        "--lighthouse", type=Path, metavar="FILE.yaml", help="a configuration from cfclient, for its base stations"
    )

    clean = _reads_scene(command("clean", "Remove floaters and haze, or list what is in a drone's way."))
    clean.add_argument(
        "--out",
        type=partial(output_file, suffix=".ply"),
        metavar="CLEAN.ply",
        help="where to write the splats that are kept, in the file's own coordinates",
    )
    clean.add_argument("--haze", action="store_true", help="also remove haze; cables and nets are kept")
    clean.add_argument("--strength", type=float, default=DEFAULT_STRENGTH, help="from 0, nothing, to 1 (%(default)s)")
    clean.add_argument(
        "--min-opacity", type=float, default=0.0, help="also remove fainter splats; this can cut railings"
    )
    clean.add_argument(
        "--max-size", type=float, default=0.0, metavar="M", help="also remove splats with a longer sigma"
    )
    clean.add_argument(
        "--min-splats", type=int, default=0, metavar="N", help="also remove splats in emptier 10 cm voxels"
    )
    report = clean.add_argument_group("the list of suspects")
    report.add_argument(
        "--report",
        type=partial(output_file, suffix=".json"),
        metavar="FILE.json",
        help="where to write the suspects of SCENE, ranked by the space that they cost",
    )
    _space_options(report)

    _merge_options(command("merge", "Add a new scan of a part of the place to the old one.", "MERGED.ply"))

    _cover_options(_reads_scene(command("cover", "Cover every splat in the box with convex hulls.", "DIR")))

    verify = _reads_scene(command("verify", "Check exactly that a hull file contains the scene. Exits with 1 if not."))
    verify.add_argument("hulls", type=Path, metavar="HULLS.json")

    fly = _flies(command("fly", "Plan and simulate flights through a hull file.", "DIR"), margin="0")
    fly.add_argument(
        "--trajectory", metavar="FILE.csv", help="also write the flight as polynomials for Crazyswarm2 and cflib"
    )
    fly.add_argument("--pairs", type=Path, metavar="PAIRS.csv", help="many flights; the header is sx,sy,sz,gx,gy,gz")
    fly.add_argument("--random-pairs", type=int, metavar="N", help="many flights between random free points")
    fly.add_argument("--seed", type=int, default=0, help="for --random-pairs (%(default)s)")
    fly.add_argument("--compare", action="store_true", help="also score both filters on every level beside HULLS.json")
    fly.add_argument(
        "--filter", choices=FILTERS, default=FlightSettings.filter, help="smooth is the paper's (%(default)s)"
    )
    fly.add_argument("--no-plan", action="store_true", help="fly straight at the goal, as the paper does")
    fly.add_argument("--true-lag", type=float, metavar="S", help="simulate a drone whose lag is not the assumed one")
    fly.add_argument("--position-error", type=float, default=0.0, metavar="M", help="simulate an error of this size")

    export = _flies(
        command("export", "Write the flash image, flight script and on-board module.", "DIR"),
        margin=f"{USUAL_MARGIN}, or the most that the route fits",
    )
    export.add_argument(
        "--firmware", type=Path, metavar="cf2.bin", help="firmware built with onboard/, to join the image to"
    )
    export.add_argument(
        "--uri", action="append", default=[], help="for drones that share the air, each one's radio address in turn"
    )

    review = command("review", "Check the log of a real flight against a hull file. Exits with 1 on a breach.")
    review.add_argument("hulls", type=Path, metavar="HULLS.json")
    review.add_argument("log", type=Path, metavar="LOG.csv", help="from fly.py, or a log block saved by cfclient")
    review.add_argument("--plan", type=Path, metavar="FLIGHT.csv", help="the simulated flight to compare it with")

    convert = command("convert", "Write a hull file's hulls for a game engine or a simulator.")
    convert.add_argument("hulls", type=Path, metavar="HULLS.json")
    convert.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="its suffix picks the format: .glb, .obj, .xml (MuJoCo), .urdf, .sdf or .usda",
    )
    convert.add_argument(
        "--names",
        choices=NAMINGS,
        default=NAMINGS[0],
        help="name the meshes of a .glb or an .obj so that this engine imports them as collision shapes (%(default)s)",
    )
    return parser


def _scale(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"it must be a number or auto, not {text!r}") from None


def _reads_scene(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument(
        "scene", type=Path, metavar="SCENE", help="PLY, SOG, SPZ, .splat, .ksplat, glTF, or a SOG folder"
    )
    _placing_options(parser)
    parser.add_argument(
        "--match",
        type=Path,
        metavar="FILE.csv",
        help="place the scan by marks that are known in it and in the drone's frame: scan_x,scan_y,scan_z,x,y,z",
    )
    _reading_options(parser)
    return parser


def _placing_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--up", metavar="AXIS", help="the file's up axis, such as +Y or -Y; a vector x,y,z; or auto to find it (+Z)"
    )
    parser.add_argument(
        "--origin", help="the point, in the file's coordinates, that becomes the drone's origin", **POINT
    )
    parser.add_argument(
        "--scale", type=_scale, metavar="METRES_PER_UNIT", help="the file's unit, or auto for an estimate (1)"
    )


def _reading_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--point-radius", type=float, metavar="R", help="load a plain point cloud as spheres, in file units"
    )
    parser.add_argument("--scales", choices=("log", "linear"), help="how a PLY or glTF really stores its sizes")
    parser.add_argument("--opacities", choices=("logit", "linear"), help="how a PLY really stores its opacities")
    parser.add_argument("--lod", type=int, metavar="LEVEL", help="the level of a streamed scene (0, the finest)")


def _merge_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="OLD", help="the scan so far, whose coordinates the result has")
    parser.add_argument("new", type=Path, metavar="NEW", help="a scan that overlaps it, in any frame and scale")
    for name, meaning in ("drop", "as missing, and did go"), ("keep", "as gone, and are still there"):
        text = f"the numbers of changes that are listed {meaning}"
        parser.add_argument(f"--{name}", type=int, nargs="+", action="extend", default=[], metavar="N", help=text)
    old = parser.add_argument_group("the old scan")
    old.add_argument("--cover", type=Path, metavar="DIR", help="its cover, which gives its placement, radius and home")
    _placing_options(old)
    new = parser.add_argument_group("the new scan")
    new.add_argument(
        "--match",
        type=Path,
        metavar="FILE.csv",
        help="three or more rough points in its file, and the same in the placed old scan: scan_x,scan_y,scan_z,x,y,z",
    )
    new.add_argument("--cameras", type=Path, metavar="PATH", help="its camera poses, which show what it saw through")
    _reading_options(new)


def _space_options(parser: argparse._ActionsContainer) -> None:
    """The options that say where the drone is to fly."""
    parser.add_argument("--box", type=float, nargs=6, metavar=CORNERS, help="the flight box (around the seen space)")
    parser.add_argument("--home", help="a point in the open air of the place to fly in (one is proposed)", **POINT)
    parser.add_argument(
        "--cameras", type=Path, metavar="PATH", help="the capture's cameras.json, transforms.json or COLMAP images file"
    )
    parser.add_argument(
        "--unseen",
        choices=UNSEEN,
        help="how to treat space that the scan never saw (blocked; free for paper)",
    )
    parser.add_argument(
        "--ceiling",
        type=float,
        metavar="Z",
        help="the height at which a place with no scanned ceiling ends (the top of its walls)",
    )
    parser.add_argument(
        "--radius",
        type=float,
        metavar="M",
        help=f"of the drone ({CoverSettings.radius})",
    )


def _cover_options(parser: argparse.ArgumentParser) -> None:
    levels = ",".join(map(str, DEFAULT_LEVELS))
    parser.add_argument(
        "--from",
        dest="earlier",
        type=Path,
        metavar="OLD_DIR",
        help="update the cover in this folder after an edit of the scene; it takes that cover's settings and levels",
    )
    parser.add_argument(
        "--recheck",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder of flights or of an export, whose routes are checked against this cover; may be repeated",
    )
    parser.add_argument("--levels", metavar="N,N", help=f"budgets in hulls ({levels} and the finest that is useful)")
    parser.add_argument("--planes", metavar="N,N", help="budgets in planes")
    parser.add_argument("--flash-kib", metavar="N,N", help="budgets in KiB of flash; a Crazyflie has 640")
    parser.add_argument("--planes-per-hull", type=float, metavar="N", help="on average (16; all of them for paper)")
    _space_options(parser)
    parser.add_argument(
        "--voxel",
        type=float,
        metavar="M",
        help=f"voxel size ({CoverSettings.voxel}, or larger if the job needs it)",
    )
    parser.add_argument(
        "--sigma",
        type=float,
        help=f"how many standard deviations of a splat are solid ({CoverSettings.sigma:g})",
    )
    parser.add_argument(
        "--effort",
        choices=EFFORTS,
        help="how hard to search: quick is for editing, and high takes minutes and keeps the most space; Ctrl-C ends "
        f"its search with the best hulls so far ({CoverSettings.effort})",
    )
    parser.add_argument("--method", choices=METHODS, help=f"how to choose the hulls ({CoverSettings.method})")
    parser.add_argument(
        "--min-splats",
        type=int,
        metavar="N",
        help="leave voxels with fewer splats UNCOVERED (off)",
    )
    parser.add_argument(
        "--blend",
        type=partial(output_file, suffix=".blend"),
        metavar="FILE",
        help="also save a Blender scene; needs bpy",
    )


def _flies(parser: argparse.ArgumentParser, margin: str) -> argparse.ArgumentParser:
    parser.add_argument("hulls", type=Path, metavar="HULLS.json")
    parser.add_argument("--start", **POINT)
    parser.add_argument("--goal", **POINT)
    parser.add_argument("--via", action="append", default=[], help="a waypoint; may be repeated", **POINT)
    parser.add_argument(
        "--route",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.csv",
        help="in place of those, a row for each stop: x,y,z and if wanted yaw (degrees), pause (s) and speed (m/s); "
        "or a timed path: t,x,y,z and if wanted yaw. Repeat it for several drones, which are planned together",
    )
    parser.add_argument(
        "--keep-out",
        type=float,
        nargs=6,
        action="append",
        default=[],
        metavar=CORNERS,
        help="a box that the route goes round, and that needs no new cover or flashing; may be repeated",
    )
    sharing = parser.add_argument_group("sharing the air")
    sharing.add_argument(
        "--mover",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.csv",
        help="a person or a thing on a known path: t,x,y,z,radius,height, with z at its lowest point; may be repeated",
    )
    sharing.add_argument(
        "--live-mover",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.csv",
        help="the same for one that the plan knows nothing of. It is simulated as tracked at 20 Hz and 50 ms late",
    )
    sharing.add_argument(
        "--downwash",
        type=float,
        nargs=2,
        metavar=("SIDEWAYS", "VERTICAL"),
        help=f"how far apart the drones' centres stay, in metres ({USUAL_SIDEWAYS} {USUAL_VERTICAL})",
    )
    parser.add_argument(
        "--speed", type=float, default=FlightSettings.speed, metavar="M/S", help="top speed (%(default)s)"
    )
    parser.add_argument(
        "--lag", type=float, default=FlightSettings.lag, metavar="S", help="the drone's lag (%(default)s)"
    )
    parser.add_argument(
        "--margin",
        type=float,
        default=FlightSettings.margin,
        metavar="M",
        help=f"room to keep on top of the radius ({margin})",
    )
    parser.add_argument(
        "--lighthouse",
        type=Path,
        metavar="FILE.yaml",
        help="a configuration from cfclient, to check that its base stations see all of the route",
    )
    return parser
