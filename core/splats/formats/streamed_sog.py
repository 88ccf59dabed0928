"""A streamed scene: lod-meta.json, and SOG chunks at several levels of detail, of which exactly one is read."""

from pathlib import Path
from typing import Any

from ...feedback.errors import PolyMergeError
from ...files.text import read_bytes
from ..splats import Splats
from .base import Capture, ReadOptions, beside, blank, check_count, parse_json
from .sog import Meta, read_sog_folder, splat_count


def read_streamed(path: Path, meta: Meta, options: ReadOptions) -> Capture:
    levels = int(meta["lodLevels"])
    if not 0 <= options.lod < levels:
        raise PolyMergeError(f"it has levels of detail 0 to {levels - 1}, not {options.lod}")
    runs, lacking = _runs(meta["tree"], options.lod)
    chunks = {file: beside(path, meta["filenames"][file]) for file in sorted(runs)}
    metas = {file: parse_json(read_bytes(chunk)) for file, chunk in chunks.items()}
    for file, wanted in runs.items():
        ends = [
            0,
            *(end for run in sorted(wanted, key=lambda run: run.start) for end in (run.start, run.stop)),
            splat_count(metas[file]),
        ]
        if ends != sorted(ends):
            raise PolyMergeError(f"its counts are wrong: they do not fit {meta['filenames'][file]!r}")
    count = sum(run.stop - run.start for wanted in runs.values() for run in wanted)
    check_count(count)

    splats, done = None, 0
    for file, chunk in chunks.items():
        try:
            part = read_sog_folder(chunk, metas[file], options).splats
        except PolyMergeError as error:
            raise PolyMergeError(f"{meta['filenames'][file]}: {error}") from error
        if splats is None:  # only now is it known that the counts stand for real images
            splats = blank(count, 0 if part.harmonics is None else part.harmonics.shape[1])
        for run in sorted(runs[file], key=lambda run: run.start):
            _copy(part[run], splats[done : done + run.stop - run.start])
            done += run.stop - run.start
    assert splats is not None
    notes = [f"Parts of the scene that have no level {options.lod}, read at their nearest level: {lacking:,}"] * bool(
        lacking
    )
    if meta.get("environment"):
        notes.append(
            f"The distant backdrop {meta['environment']!r} was not read; import it too if the drone can reach it"
        )
    return Capture(splats, f"streamed SOG, level {options.lod}", tuple(notes))


def _runs(tree: dict[str, Any], level: int) -> tuple[dict[int, list[slice]], int]:
    """The rows to read from each file, and how many leaves lack the level. Leaving those out would make a hole."""
    runs: dict[int, list[slice]] = {}
    lacking, stack = 0, [tree]
    while stack:
        node = stack.pop()
        stack += node.get("children") or []
        if lods := {int(key): lod for key, lod in (node.get("lods") or {}).items() if lod["count"]}:
            lacking += level not in lods
            lod = lods[min(lods, key=lambda other: (abs(other - level), other))]
            runs.setdefault(int(lod["file"]), []).append(slice(int(lod["offset"]), int(lod["offset"] + lod["count"])))
    return runs, lacking


def _copy(source: Splats, target: Splats) -> None:
    for name in ("centres", "scales", "rotations", "opacities", "dc"):
        getattr(target, name)[:] = getattr(source, name)
    if source.harmonics is not None and target.harmonics is not None:
        bands = min(source.harmonics.shape[1], target.harmonics.shape[1])
        target.harmonics[:, :bands] = source.harmonics[:, :bands]
