"""Set up what is needed and run a task. It starts from any plain Python 3.8 or later.

python dev.py demo [--out DIR]       the whole job on a generated room
python dev.py test [PYTEST ARGS]     the tests, on real Blender
python dev.py lint                   ruff and mypy
python dev.py build                  the extension zips, in dist/
python dev.py benchmark NAME [ARGS]  a section of docs/benchmarks.md, such as speed, covers or library
python dev.py pictures               redraw the manual's pictures
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# Each Blender that is supported, newest first, and the Python that its module needs.
SOURCE = ("pyproject.toml", "README.md", "LICENSE", "py.typed", "__init__.py", "__main__.py", "core", "polymerge_addon")
PYTHONS = {"5.3": "3.13", "5.2": "3.13", "4.5": "3.11"}
LIBRARIES = "libgl1 libsm6 libxfixes3 libxi6 libxrender1 libxkbcommon0"
SDFORMAT = "libsdformat-dev pkg-config g++"


def run(*command: object, cwd: Path = ROOT, **variables: str) -> None:
    status = subprocess.run([str(word) for word in command], cwd=cwd, env={**os.environ, **variables}).returncode
    if status:
        sys.exit(status)


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run([str(word) for word in command], capture_output=True).returncode == 0
    except OSError:
        return False


def find_python(version: str) -> list[str] | None:
    managed = [
        Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions"),
        Path.home() / ".local/share/uv/python",
    ]
    installed = [
        [str(path)] for folder in managed for path in sorted(folder.glob(f"*{version}.*/bin/python3"), reverse=True)
    ]
    installed += [
        [str(path)] for path in Path(os.environ.get("APPDATA", ROOT)).glob(f"uv/python/*{version}.*/python.exe")
    ]
    check = f"import sys, ensurepip, venv; sys.exit('%d.%d' % sys.version_info[:2] != '{version}')"
    candidates = [[sys.executable], [f"python{version}"], ["py", f"-{version}"], *installed]
    return next((command for command in candidates if succeeds(*command, "-c", check)), None)


def install_packages(packages: str, purpose: str) -> None:
    """System packages: installed when that needs no password, and otherwise named."""
    if not (shutil.which("apt-get") and os.geteuid() == 0):
        sys.exit(f"{purpose}. On Debian or Ubuntu, run: sudo apt-get install {packages}")
    subprocess.run(["apt-get", "update", "-q"])  # one unreachable source need not stop the install
    run("apt-get", "install", "-y", "-q", *packages.split(), DEBIAN_FRONTEND="noninteractive")


def install_sdformat() -> None:
    """The tests that load SDF files skip without sdformat, so a machine that cannot have it carries on."""
    if not shutil.which("dpkg") or succeeds("dpkg", "--status", *SDFORMAT.split()):
        return
    try:
        install_packages(SDFORMAT, "The tests that load SDF files need sdformat, and will be skipped")
    except SystemExit as stop:
        print(stop.code if isinstance(stop.code, str) else "sdformat could not be installed, so its tests will skip")


def linked_source(folder: Path) -> Path:
    """A stand-in for the checkout. An install leaves `build` and an egg-info folder where it runs."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in SOURCE:
        if os.name != "nt":
            (folder / name).symlink_to(ROOT / name)
        elif (ROOT / name).is_dir():  # links need a privilege there
            shutil.copytree(ROOT / name, folder / name)
        else:
            shutil.copy(ROOT / name, folder)
    return folder


def environment(name: str, base: list[str], *requirements: str) -> Path:
    """The Python of a virtual environment. It is installed again whenever the package's files or needs change."""
    folder = ROOT / f".venv-{name}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    files = sorted(
        str(path)
        for part in ("core", "polymerge_addon")
        for path in (ROOT / part).rglob("*.*")
        if path.suffix != ".pyc"
    )
    if os.name == "nt":  # there the install is a copy, which goes stale when a file changes
        files += [str(Path(file).stat().st_mtime) for file in files]
    wanted = hashlib.sha256(repr((files, requirements, (ROOT / "pyproject.toml").read_bytes())).encode()).hexdigest()
    stamp = folder / f"installed-{wanted[:16]}"
    if not (stamp.exists() and succeeds(python, "-c", "")):
        print(f"Setting up {folder.name}", flush=True)
        if not succeeds(python, "-m", "pip", "--version"):
            run(*base, "-m", "venv", "--clear", folder)
        run(python, "-m", "pip", "install", "--quiet", *requirements, cwd=linked_source(folder / "source"))
        for old in folder.glob("installed-*"):
            old.unlink()
        stamp.touch()
    return python


def blender_python(blender: str | None, extras: str = "test,lint") -> Path:
    """A Python with this checkout and the bpy module: the asked version, or the newest that there is a Python for."""
    for version in [blender] if blender else PYTHONS:
        base = find_python(PYTHONS[version])
        if base:
            # A strict editable install gives the package its name, whatever the checkout's folder is called.
            checkout = ("--editable", f".[{extras}]", "--config-settings", "editable_mode=strict")
            python = environment(version, base, f"bpy=={version}.*", *checkout)
            if sys.platform == "linux" and not succeeds(python, "-c", "import bpy"):
                install_packages(LIBRARIES, "Blender's module needs some system libraries")
            return python
    needed = PYTHONS[blender or "5.3"]
    sys.exit(
        f"Blender's module needs Python {needed} with venv. Get it from python.org, or run: uv python install {needed}"
    )


def test(python: Path, executable: str | None, arguments: list[str]) -> None:
    if sys.platform == "linux" and not shutil.which("cc"):
        install_packages("gcc libc6-dev", "The tests compile the on-board C")
    install_sdformat()
    variables = {}
    if not succeeds(python, "-c", "import cflib, drone_models"):  # they need a newer NumPy than Blender 4.5 allows
        variables["POLYMERGE_CFLIB_PYTHON"] = str(
            environment("cflib", [str(python)], "cflib>=0.1.34", "drone-models>=0.1")
        )
    if executable:
        variables["POLYMERGE_BLENDER"] = executable
    run(python, "-m", "pytest", *arguments, cwd=ROOT, **variables)


def numpy_for_mypy(python: Path) -> Path:
    """A folder with an older NumPy. With the annotations of 2.6, mypy takes up to 30 s for one line of arithmetic."""
    folder = python.parents[1] / "numpy-for-mypy"
    if not folder.is_dir():
        run(python, "-m", "pip", "install", "--quiet", "--target", folder, "numpy<2.6")
    return folder


def executable_path(name: str) -> str:
    return str(Path(shutil.which(name) or name).absolute())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("task", choices=("demo", "test", "lint", "build", "benchmark", "pictures"))
    parser.add_argument("--blender", choices=PYTHONS, help="which version of the bpy module to use")
    parser.add_argument(
        "--executable", type=executable_path, help="a real Blender, for the screenshots and the tests that need one"
    )
    options, rest = parser.parse_known_args()
    if options.task == "benchmark" and not rest:
        parser.error("name a benchmark")
    python = blender_python(options.blender, "test,lint" + ",benchmark" * (options.task == "benchmark"))
    helpers = str(ROOT / "tests")
    if options.task == "demo":
        run(python, "-m", "polymerge", "demo", "--out", ROOT / "out" / "demo", *rest, cwd=Path.cwd())
    elif options.task == "test":
        test(python, options.executable, rest)
    elif options.task == "lint":
        run(python, "-m", "ruff", "check", ".")
        run(python, "-m", "ruff", "format", "--check", ".")
        stubs = str(numpy_for_mypy(python))
        run(python, "-m", "mypy", "-p", "polymerge", PYTHONPATH=stubs)
        scripts = "dev.py", "tools/extension.py", "examples/whole_job.py", "examples/fly_in_mujoco.py"
        run(python, "-m", "mypy", *scripts, "--explicit-package-bases", PYTHONPATH=stubs)
    elif options.task == "build":
        run(python, ROOT / "tools/extension.py", *rest, cwd=Path.cwd())
    elif options.task == "benchmark":
        run(python, "-m", f"benchmarks.{rest[0]}", *rest[1:], PYTHONPATH=helpers)
    else:
        run(python, "-m", "support.pictures", *filter(None, [options.executable]), PYTHONPATH=helpers)


if __name__ == "__main__":
    main()
