import gzip
import json
import os
import struct
import tracemalloc

import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.splats.formats import ReadOptions, read_capture
from support import writers

MUTATIONS = int(os.environ.get("POLYMERGE_MUTATIONS", 60))  # for each format; raise it for a long run
SOG = writers.sog_files()
BROKEN = {
    "empty": (b"", "it is empty"),
    "web page": (b"\n<!DOCTYPE html><html>" + b" Not found " * 90, "web page"),
    "lfs pointer": (
        b"version https://git-lfs.github.com/spec/v1\noid sha256:" + b"ab" * 32 + b"\nsize 1234\n",
        "Git LFS pointer",
    ),
    "zeros": (bytes(6400), "not in a splat format"),
    "noise": (np.random.default_rng(0).bytes(6400), "not in a splat format"),
    "prose": (b"These are my notes on the scan.\n" * 50, "not in a splat format"),
    "other json": (b'{"hulls": []}', "JSON, but not"),
    "other gzip": (gzip.compress(writers.ply()), "not SPZ"),
    "ply count high": (writers.ply(count=90_000_000), "header is wrong"),
    "ply count low": (writers.ply(count=100), "count is wrong"),
    "text ply count high": (writers.ply(encoding="ascii", count=301), "300 of 301"),
    "text ply count low": (writers.ply(encoding="ascii", count=100), "count is wrong"),
    "ply count negative": (writers.ply(count=-1), "makes no sense"),
    "ply without rows": (writers.ply(count=0).split(b"end_header\n")[0] + b"end_header\n", "no splats"),
    "ply without rotation": (writers.ply({k: v for k, v in writers.columns().items() if k != "rot_3"}), "no rot_3"),
    "spz version": (writers.spz(5), "version 5"),
    "spz count high": (writers.spz(3, count=90_000_000), "header is wrong"),
    "spz count low": (writers.spz(2, count=100), "count is wrong"),
    "spz 4 count high": (writers.spz(4, count=90_000_000), "count is wrong"),
    "spz over the limit": (writers.spz(3, count=4_000_000_000), "limit is 100,000,000"),
    "spz unpacks too large": (
        gzip.compress(struct.pack("<4sIIBBBB", b"NGSP", 3, 99_000_000, 4, 12, 0, 0)),
        "limit is 8 GiB",
    ),
    "sog version": (writers.zipped(writers.sog_files(2) | {"meta.json": b'{"version": 3, "means": {}}'}), "version 3"),
    "sog count high": (writers.zipped(writers.sog_files(count=90_000_000)), "count is wrong"),
    "sog count low": (writers.zipped(writers.sog_files(count=250)), "count is wrong"),
    "sog image missing": (
        writers.zipped({k: v for k, v in SOG.items() if k != "quats.webp"}),
        "'quats.webp', which is missing",
    ),
    "sog image cut": (writers.zipped(SOG | {"sh0.webp": SOG["sh0.webp"][:200]}), "'sh0.webp' is not a whole"),
    "ksplat version": (b"\7" + writers.ksplat(1)[1:], "version 7.1"),
    "ksplat count": (writers.ksplat(0)[:16] + struct.pack("<I", 90_000_000) + writers.ksplat(0)[20:], "count is wrong"),
    "glb version": (b"glTF\1" + writers.glb()[5:], "version 1"),
    "glb cycle": (writers.glb(nodes=[{"children": [1]}, {"children": [0]}]), "tree"),
    "gltf count": (writers.gltf().replace(b'"count": 300', b'"count": 90000000'), "header is wrong"),
    "gltf url": (writers.gltf("https://example.invalid/a.bin"), "nothing is fetched"),
    "gltf above": (writers.gltf("%2E%2E/a.bin"), "outside its own folder"),
    "gltf without splats": (
        b'{"asset": {"version": "2.0"}, "meshes": [{"primitives": [{"attributes": {}}]}]}',
        "without Gaussian",
    ),
}


def outcome(path, **options):
    """The capture or the refusal. Anything else fails the test, as does a large allocation."""
    tracemalloc.start()
    try:
        return read_capture(path, ReadOptions(**options))
    except PolyMergeError as error:
        assert len(str(error).splitlines()) == 1
        return error
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 40e6


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(name, tmp_path):
    data, cause = BROKEN[name]
    for ending in ("ksplat",) if "ksplat" in name else ("ply", "splat"):
        (tmp_path / f"scene.{ending}").write_bytes(data)
        assert cause in str(outcome(tmp_path / f"scene.{ending}"))


@pytest.mark.parametrize("name", writers.FILES)
def test_a_truncated_file_is_refused(name, tmp_path):
    data = writers.FILES[name]()
    for length in (3, 21, 150, len(data) // 2 + 1, len(data) - 41):
        (tmp_path / "scene").write_bytes(data[:length])
        assert isinstance(outcome(tmp_path / "scene"), PolyMergeError)


def test_a_sog_reaches_only_into_its_own_folder(tmp_path):
    folder = tmp_path / "scene"
    folder.mkdir()
    for name, contents in SOG.items():
        (tmp_path / name).write_bytes(contents)
        (folder / name).write_bytes(contents)
    (folder / "link.webp").symlink_to(tmp_path / "quats.webp")
    for name in ("../quats.webp", "..\\quats.webp", str(tmp_path / "quats.webp"), "link.webp"):
        (folder / "meta.json").write_bytes(writers.sog_files(quats={"files": [name]})["meta.json"])
        assert "outside its own folder" in str(outcome(folder))


def mutated_bytes(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 5)):
        at = int(len(data) * random.random() ** random.choice([1, 6]))  # headers get most
        data[at : at + random.choice([0, 1, 1, 4, 4])] = [
            b"",
            b"\xff" * 4,
            b"\0",
            b"9",
            random.bytes(1),
            random.bytes(4),
        ][random.integers(6)]
    return bytes(data)


def mutated_json(data, random):
    document = holder = json.loads(data)
    while True:
        key = random.choice(list(holder)).item() if isinstance(holder, dict) else int(random.integers(len(holder)))
        if not (isinstance(holder[key], dict | list) and holder[key]) or random.random() < 0.15:
            holder[key] = [None, -1, 0, 1, 1e30, 10**7, float("nan"), "", "x", [], {}, [[1]], True][random.integers(13)]
            return json.dumps(document).encode()
        holder = holder[key]


def mutations(name, random):
    original, files = writers.FILES[name](), writers.sog_files(1) if name == "sog 1" else SOG
    for index in range(MUTATIONS):
        if index % 2 and "sog" in name:
            yield writers.zipped(files | {"meta.json": mutated_json(files["meta.json"], random)})
        elif index % 2 and name == "gltf":
            yield mutated_json(original, random)
        elif index % 2 and original.startswith(b"\x1f\x8b"):
            yield gzip.compress(mutated_bytes(gzip.decompress(original), random))
        else:
            yield mutated_bytes(original, random)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", writers.FILES)
def test_a_mutated_file_is_refused_or_gives_usable_splats(name, tmp_path):
    for index, data in enumerate(mutations(name, np.random.default_rng(list(name.encode())))):
        (tmp_path / "scene").write_bytes(data)
        if not isinstance(capture := outcome(tmp_path / "scene", everything=index % 3 == 0), PolyMergeError):
            splats = capture.splats
            assert all(
                np.isfinite(values).all() for values in (splats.centres, splats.scales, splats.opacities, splats.dc)
            )
            assert np.allclose(np.linalg.norm(splats.rotations, axis=1), 1, atol=1e-4)
