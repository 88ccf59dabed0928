"""The commands that start from splats."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..cleaning.suspects import find_suspects
from ..cover.checkpoint import CHECKPOINT_FILE
from ..cover.choices import Choices
from ..cover.hull_file import read_level
from ..cover.obstacles import Cloud, Obstacles
from ..cover.seen.survey import Evidence
from ..cover.settings import DEFAULT_LEVELS, DEFAULT_PLANES_PER_HULL, CoverSettings, parse_counts
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part
from ..files.output import Staging, check_file, check_folder
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..splats.cameras import Cameras, read_cameras
from ..splats.floaters import CleanSettings
from ..splats.formats import Capture, ReadOptions, likely_up, read_capture
from ..splats.formats.ply import write_ply
from ..splats.placement import nearest_axis, placement_matrix, propose_box
from ..splats.splats import transform_points
from .cleaning_steps import clean_step
from .console import ConsoleProgress
from .earlier_cover import EarlierCover
from .own_files import DEMO_FILES, EXPORT_FILES, FLIGHT_FILES, OutputFolder, check_cleaning_report
from .report import report_lines
from .steps import CoverResult, cover_step, hulls_within, most_hulls_on_board, verify_step, write_cover

SUSPECTS_PRINTED = 10


class Blender(Protocol):
    """What the commands need from the add-on, which the core itself never imports."""

    def save_cover(self, path: Path, capture: Capture, matrix: Array, result: CoverResult) -> None: ...

    def run_demo(self, folder: Path, progress: Progress) -> list[str]: ...


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _placing(args: Namespace, capture: Capture | None = None) -> dict[str, Any]:
    """The arguments of `placement_matrix`. `--up auto` needs the capture, and is left out until that has been read."""
    placing = _given(args, "up", "scale", "origin")
    if placing.get("up", "").lower() == "auto":
        placing["up"] = likely_up(capture) if capture else "+Z"
    return placing


def _reading(args: Namespace) -> dict[str, Any]:
    return _given(args, "point_radius", "scales", "lod", "opacities")


def _read(args: Namespace, everything: bool = False) -> tuple[Capture, Array]:
    """The scene and the matrix that places it."""
    placement_matrix(**_placing(args))  # refuses bad values before the long read
    capture = read_capture(args.scene, ReadOptions(everything, **_reading(args)))
    return capture, placement_matrix(**_placing(args, capture))


def _read_like(
    source: dict[str, Any], refusal: str, args: Namespace, everything: bool = False
) -> tuple[Capture, Array, dict[str, Any]]:
    """The scene, its matrix, and a record of how both were had. A cover's `source` fills in what is not given."""
    placement_matrix(**_placing(args))  # refuses bad values before the long read
    try:
        reading, placing = {**source.get("reading", {}), **_reading(args)}, {**source.get("placing", {})}
        options = ReadOptions(everything, **reading)
        matrix = np.array(source.get("matrix", placement_matrix(**placing)), float).reshape(4, 4)
        if not np.isfinite(matrix).all():
            raise ValueError("the matrix is not finite")
    except (TypeError, ValueError, AttributeError) as error:
        raise PolyMergeError(f"{refusal}: its source is damaged") from error
    capture = read_capture(args.scene, options)
    if given := _placing(args, capture):
        matrix = placement_matrix(**placing | given)
    return capture, matrix, {"placing": placing | given, "reading": reading}


def _check_output(path: Path, args: Namespace) -> None:
    check_file(path)
    if path.exists() and args.scene.exists() and path.samefile(args.scene):
        raise PolyMergeError(f"{path} is the scene itself, which would be lost; choose another name")


def demo(args: Namespace, console: ConsoleProgress) -> int:
    blender, out = args.load_blender(), OutputFolder(args.out)
    out.check(DEMO_FILES)
    with out.staged(*FLIGHT_FILES) as (folder, _):
        lines = blender.run_demo(folder, console)
    console.say(*lines, f"Wrote {args.out}: open scene.blend, or look at preview.png")
    return 0


def inspect(args: Namespace, console: ConsoleProgress) -> int:
    capture, matrix = _read(args)
    splats = capture.splats
    bounds = np.array(Box.around(transform_points(splats.centres, matrix)).corners())
    up, box = likely_up(capture), propose_box(splats, matrix)
    if args.json:
        facts = {"format": capture.format, "count": len(splats), "dropped": capture.dropped, "bounds": bounds.tolist()}
        vector = placement_matrix(up)[2, :3]
        facts |= {"likely_up": nearest_axis(vector), "up_vector": (vector.round(5) + 0.0).tolist()}
        console.say(json.dumps({**facts, "proposed_box": box.corners(), "notes": capture.notes}))
    else:
        console.say(
            f"{len(splats):,} splats, {capture.format}",
            f"Centres lie in  {Box(*bounds)}",
            f"Proposed --box  {box}",
            f"Likely --up     {up}",
            *capture.notes,
        )
    return 0


def clean(args: Namespace, console: ConsoleProgress) -> int:
    settings = CleanSettings(args.strength, args.min_opacity, args.max_size, args.min_splats)
    if not (args.out or args.report):
        raise PolyMergeError("give --out for the cleaned scan, or --report for the list of suspects, or both")
    for path in filter(None, (args.out, args.report)):
        _check_output(path, args)
    if args.report:
        check_cleaning_report(args.report)
    box = Box.of(args.box or (0, 0, 0, 1, 1, 1))  # a stand-in lets the settings be checked before the long read
    space = CoverSettings(box, _usual_voxel(args), radius=args.radius, unseen=args.unseen, home=args.home)
    cameras = _cameras(args, space)

    capture, matrix = _read(args, everything=bool(args.out))
    cloud, lines, share = Cloud(capture.splats, matrix), list(capture.notes), 0.2 if args.report else 1
    with Staging() as staging:
        if args.out:
            floaters = clean_step(cloud, settings, args.haze, part(console, 0, share))
            if floaters.mask.all():
                raise PolyMergeError("these settings would remove every splat")
            write_ply(capture.splats[~floaters.mask], staging.file(args.out), capture.comments)
            lines += [f"Removed {floaters}", f"Wrote {np.count_nonzero(~floaters.mask):,} splats to {args.out}"]
        if args.report:
            space = space if args.box else replace(space, box=propose_box(capture.splats, matrix))
            evidence, rest = Evidence(cameras and cameras.placed(matrix)), part(console, share * bool(args.out), 1)
            suspects = find_suspects(cloud, space, evidence=evidence, fit_box=args.box is None, progress=rest)
            staging.file(args.report).write_text(json.dumps(suspects.record()), encoding="utf-8")
            lines += [*suspects.lines(SUSPECTS_PRINTED), f"Wrote {args.report}"]
    console.say(*lines)
    return 0


def _usual_voxel(args: Namespace) -> float:
    return float(max(CoverSettings.voxel, args.radius / 100))


def _cameras(args: Namespace, settings: CoverSettings) -> Cameras | None:
    if args.cameras and not settings.blocks_unseen:
        raise PolyMergeError("--cameras tells seen space from unseen space, so it needs --unseen blocked")
    return read_cameras(args.cameras, [args.scene.parent]) if args.cameras else None


def cover(args: Namespace, console: ConsoleProgress) -> int:
    if earlier := args.earlier and EarlierCover.read(args.earlier):
        earlier.fill_in(args)
    budgets = {"hulls": args.levels, "planes": args.planes, "kib": args.flash_kib}
    counts = {unit: parse_counts(text, "budgets") for unit, text in budgets.items() if text is not None}
    per_hull = args.planes_per_hull
    if per_hull is None and counts.keys() - {"hulls"}:
        per_hull = DEFAULT_PLANES_PER_HULL
    box = Box.of(args.box or (0, 0, 0, 1, 1, 1))  # a stand-in lets the settings be checked before the long read
    voxel = _usual_voxel(args) if args.voxel is None else args.voxel
    settings = CoverSettings(
        box, voxel, args.sigma, args.radius, args.method, per_hull, args.min_splats, args.unseen, args.home
    )
    choices = Choices(args.box is None, args.voxel is None, 0 if counts else most_hulls_on_board(settings))
    cameras = _cameras(args, settings)
    levels = [hulls_within(budget, unit, settings) for unit in counts for budget in counts[unit]] or DEFAULT_LEVELS
    check_folder(args.out)
    out = OutputFolder(args.out)
    out.check(["report.json", "report.png", CHECKPOINT_FILE, *(f"hulls_{number}.json" for number in levels)])
    if args.blend:
        _check_output(args.blend, args)
    blender = args.load_blender() if args.blend else None

    like = earlier.source_for(args) if earlier else {}
    capture, matrix, how = _read_like(like, f"{args.earlier} is not a usable cover", args, everything=bool(blender))
    cameras = cameras and cameras.placed(matrix)
    if earlier and not cameras and settings.blocks_unseen:
        cameras = earlier.cameras(moved=matrix.tolist() != like.get("matrix"))
    if args.box is None:
        settings = replace(settings, box=propose_box(capture.splats, matrix))
    source = {
        "name": args.scene.resolve().name,
        "count": len(capture.splats),
        "dropped": capture.dropped,
        "matrix": matrix.tolist(),
        **how,
        "notes": list(capture.notes),
    }
    source |= {"cameras": {"name": cameras.name, "count": len(cameras)}} if cameras else {}
    obstacles = Obstacles((Cloud(capture.splats, matrix),))
    checkpoint = (earlier.checkpoint or b"") if earlier else None  # one that cannot be read leads to a full build
    result = cover_step(obstacles, settings, levels, source, console, Evidence(cameras), choices, checkpoint)
    with out.staged(CHECKPOINT_FILE) as (folder, staging):
        write_cover(result, folder)
        if blender:
            blender.save_cover(staging.file(args.blend), capture, matrix, result)
    inside, every = result.report["splats_in_box"], len(capture.splats)
    summary = f"Covered {inside:,} of {every:,} splats: all that reach into the box {result.levels[0].settings.box}"
    written = {f"hulls_{level.number}.json" for level in result.levels}
    older = sorted({path.name for path in args.out.glob("hulls_*.json")} - written)
    older += [path.name for path in out.own("flights.json", "evaluation.json")]
    left = [f"Left from an earlier run, and not part of this cover: {', '.join(older)}"] * bool(older)
    if exported := [name for name in EXPORT_FILES if (args.out / name).exists()]:
        left.append(
            f"WARNING: {', '.join(exported)} in this folder came from an earlier cover; export again before you fly"
        )
    console.say(summary, *report_lines(result.report), *left, f"Wrote {args.out} in {result.report['seconds']} s")
    return 0


def verify(args: Namespace, console: ConsoleProgress) -> int:
    level = read_level(args.hulls)
    capture, matrix, _ = _read_like(level.source, f"{args.hulls} is not a usable hull file", args)
    (verdict,) = verify_step(Obstacles((Cloud(capture.splats, matrix),)), [level], console)
    count = level.source.get("count", len(capture.splats))
    other = [f"This cover was built from {count} splats, and the scene has {len(capture.splats)}"] * (
        count != len(capture.splats)
    )
    console.say(*capture.notes, *other, str(verdict))
    return 0 if verdict.covered else 1
