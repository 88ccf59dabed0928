"""Build the extension zips with Blender's own packer, and check them with its validator."""

import argparse
import importlib.util
import json
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VERSION = runpy.run_path(str(ROOT / "core/feedback/version.py"))["VERSION"]
CONTENTS = ("__init__.py", "__main__.py", "LICENSE", "README.md", "core", "polymerge_addon", "examples")
# NumPy comes with Blender. These versions work with its NumPy 1.26 as well as with NumPy 2.
REQUIREMENTS = (
    "scipy==1.16.3",
    "plyfile==1.1.3",
    "pillow==12.0.0",
    "threadpoolctl==3.6.0",
    "zstandard==0.25.0",
    "pyyaml==6.0.3",
)
# The wheel tags of each platform, and its Blenders' Pythons. Linux distributions build Blender on a newer one.
PLATFORMS = {
    "linux-x64": (("manylinux_2_28_x86_64", "manylinux2014_x86_64"), ("3.11", "3.13", "3.14")),
    "windows-x64": (("win_amd64",), ("3.11", "3.13")),
    "macos-arm64": (("macosx_12_0_arm64",), ("3.11", "3.13")),
}


def blender_ext(*arguments: object) -> None:
    spec = importlib.util.find_spec("bpy")
    assert spec and spec.origin, "run this through `python dev.py build`"
    script = next(Path(spec.origin).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    subprocess.run([sys.executable, script, *map(str, arguments)], check=True)


def download_wheels(platform: str) -> Path:
    """They are kept between builds."""
    folder, (tags, pythons) = ROOT / "wheels" / platform, PLATFORMS[platform]
    stamp, wanted = folder / "downloaded.txt", repr((REQUIREMENTS, tags, pythons))
    if not stamp.exists() or stamp.read_text() != wanted:
        shutil.rmtree(folder, ignore_errors=True)
        for python in pythons:
            options = [f"--python-version={python}", *(f"--platform={tag}" for tag in tags), f"--dest={folder}"]
            pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:"]
            subprocess.run([*pip, *options, *REQUIREMENTS], check=True)
        stamp.write_text(wanted)
    return folder


def build(platform: str, out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        shutil.copytree(download_wheels(platform), source / "wheels", ignore=shutil.ignore_patterns("*.txt"))
        for name in CONTENTS:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / name, source / name)
        wheels = sorted(f"./wheels/{path.name}" for path in (source / "wheels").iterdir())
        manifest = (
            (ROOT / "blender_manifest.toml").read_text().replace(json.dumps(list(PLATFORMS)), json.dumps([platform]))
        )
        manifest = re.sub(r"(?m)^version = .*", f'version = "{VERSION}"', manifest)
        manifest = manifest.replace("wheels = []", f"wheels = {json.dumps(wheels, indent=2)}")
        (source / "blender_manifest.toml").write_text(f'{manifest}\n[build]\npaths_exclude_pattern = ["/wheels/"]\n')
        built.mkdir()
        blender_ext("build", "--source-dir", source, "--output-dir", built, "--split-platforms")
        (archive,) = built.iterdir()
        blender_ext("validate", archive)
        out.mkdir(parents=True, exist_ok=True)
        print("Wrote", shutil.move(archive, out / archive.name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platforms", nargs="+", choices=PLATFORMS, default=list(PLATFORMS))
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()
    for platform in options.platforms:
        build(platform, options.out)


if __name__ == "__main__":
    main()
