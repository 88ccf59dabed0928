"""The commands that start from splats."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any, Protocol

from .. import library
from ..feedback.errors import PolyMergeError
from ..feedback.progress import Progress, part
from ..files.output import Staging, check_file, check_folder
from ..library import CoverResult, Scan
from ..library.cleaning import SuspectsJob
from ..library.cover_result import check_cover_folder
from ..library.covering import CoverOrder
from ..library.inspecting import check_picture
from ..library.merging import check_merged_file
from ..library.options import given
from ..library.own_files import DEMO_FILES, FLIGHT_FILES, OutputFolder, check_cleaning_report
from ..library.reading import ScanFile
from ..library.rechecking import check_routes
from ..library.report_views import report_lines
from ..library.scans import refuse_replacing_scan
from ..library.stored_routes import routes_in, routes_near
from ..splats.floaters import CleanSettings
from .console import ConsoleProgress
from .stopping import StopOnInterrupt

SUSPECTS_PRINTED = 10
PLACING_OPTIONS = ("up", "scale", "origin")
READING_OPTIONS = ("point_radius", "scales", "opacities", "lod")
SPACE_OPTIONS = ("box", "home", "unseen", "radius", "ceiling")


class Blender(Protocol):
    """What the commands need from the add-on, which the core itself never imports."""

    def save_cover(self, path: Path, scan: Scan, result: CoverResult) -> None: ...

    def run_demo(self, folder: Path, progress: Progress) -> list[str]: ...


def _options(args: Namespace, *names: str) -> dict[str, Any]:
    return given(**{name: getattr(args, name) for name in names})


def _scan_file(args: Namespace) -> ScanFile:
    return ScanFile(args.scene, **_options(args, *PLACING_OPTIONS, "match", *READING_OPTIONS))


def _check_output(path: Path, args: Namespace) -> None:
    check_file(path)
    refuse_replacing_scan(path, args.scene)


def demo(args: Namespace, console: ConsoleProgress) -> int:
    blender, out = args.load_blender(), OutputFolder(args.out)
    check_folder(args.out)
    out.check(DEMO_FILES)
    with out.staged(*FLIGHT_FILES) as (folder, _):
        lines = blender.run_demo(folder, console)
    console.say(*lines, f"Wrote {args.out}: open scene.blend, or look at preview.png")
    return 0


def inspect(args: Namespace, console: ConsoleProgress) -> int:
    if args.picture:
        check_file(check_picture(args.picture))
    found = library.inspect(_scan_file(args), cameras=args.cameras)
    if args.picture:
        found.save_picture(args.picture)
    if args.json:
        console.say(json.dumps(found.record()))
    else:
        console.say(str(found), *[f"Wrote {args.picture}"] * bool(args.picture))
    return 0


def marks(args: Namespace, console: ConsoleProgress) -> int:
    written = library.prepare_marks(args.out, args.lighthouse)
    console.say(
        f"Wrote {' and '.join(map(str, written))}",
        "Run the script to read marks with the drone, fill in their places in the scan, and give the table as --match",
    )
    return 0


def clean(args: Namespace, console: ConsoleProgress) -> int:
    if not (args.out or args.report):
        raise PolyMergeError("give --out for the cleaned scan, or --report for the list of suspects, or both")
    for path in filter(None, (args.out, args.report)):
        _check_output(path, args)
    if args.report:
        check_cleaning_report(args.report)
    file, options = _scan_file(args), _options(args, "strength", "min_opacity", "max_size", "min_splats")
    CleanSettings(**options)  # a bad option is refused before the long read
    suspects_job = SuspectsJob.of(file, _options(args, *SPACE_OPTIONS), args.cameras)

    scan = file.read(everything=bool(args.out))
    lines, share = list(scan.notes), 0.2 if args.report else 1
    with Staging() as staging:
        if args.out:
            cleaned = library.clean(scan, **options, haze=args.haze, progress=part(console, 0, share))
            cleaned.write(staging.file(args.out))
            lines += [f"Removed {cleaned.floaters}", f"Wrote {len(cleaned):,} splats to {args.out}"]
        if args.report:
            suspects = suspects_job.run(scan, part(console, share * bool(args.out), 1))
            staging.file(args.report).write_text(json.dumps(suspects.record()), encoding="utf-8")
            lines += [*suspects.lines(SUSPECTS_PRINTED), f"Wrote {args.report}"]
    console.say(*lines)
    return 0


def merge(args: Namespace, console: ConsoleProgress) -> int:
    check_merged_file(args.out, (args.scene, args.new))
    old = ScanFile(args.scene, **_options(args, *PLACING_OPTIONS))
    new = ScanFile(args.new, **_options(args, *READING_OPTIONS))
    merged = library.merge(old, new, **_options(args, "match", "cover", "cameras", "drop", "keep"), progress=console)
    merged.save(args.out)
    console.say(str(merged), f"Wrote {len(merged.scan):,} splats to {args.out}; update the cover with `cover --from`")
    return 0


def cover(args: Namespace, console: ConsoleProgress) -> int:
    options = _options(args, *SPACE_OPTIONS, "voxel", "sigma", "method", "planes_per_hull", "min_splats", "effort")
    budgets = given(hulls=args.levels, planes=args.planes, kib=args.flash_kib)
    job = CoverOrder.of(_scan_file(args), options, budgets, args.cameras, args.earlier)
    check_cover_folder(args.out, job.levels)
    if args.blend:
        _check_output(args.blend, args)
    blender = args.load_blender() if args.blend else None
    routes = routes_in(args.recheck) | routes_near([args.earlier, args.out] if args.earlier else [])

    scan = job.read(everything=bool(blender))
    with StopOnInterrupt(console, job.settings.effort == "high") as progress:
        result = job.run(scan, progress)
    with result.saving(args.out) as staging:
        if blender:
            blender.save_cover(staging.file(args.blend), scan, result)

    report, left = result.report, result.leftovers(args.out)
    lines = [
        f"Covered {report.splats_in_box:,} of {len(scan):,} splats: all that reach into the box {report.settings.box}",
        *report_lines(report),
    ]
    lines += map(str, check_routes(result, routes))
    if any(name.endswith("fly.py") for name in routes) and not left.export:
        lines.append("WARNING: an export keeps the hulls that it was made with; export again before you fly")
    if left.results:
        lines.append(f"Left from an earlier run, and not part of this cover: {', '.join(left.results)}")
    if left.export:
        lines.append(
            f"WARNING: {', '.join(left.export)} in this folder came from an earlier cover; export again before you fly"
        )
    console.say(*lines, f"Wrote {args.out} in {report.seconds} s")
    return 0


def verify(args: Namespace, console: ConsoleProgress) -> int:
    result = library.verify(_scan_file(args), args.hulls, progress=console)
    console.say(*result.notes, str(result))
    return 0 if result.covered else 1
