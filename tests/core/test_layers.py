"""The core knows nothing of Blender, and nothing imports against the flow of data."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import polymerge.core

CORE = Path(polymerge.core.__file__).parent
FLOW = [
    "feedback",
    "geometry",
    "concurrency",
    "files",
    "splats",
    "cover",
    "flight",
    "cleaning",
    "crazyflie",
    "engines",
    "library",
    "cli",
]


def imports_of(path):
    package = ".".join(["core", *path.relative_to(CORE).parts[:-1]])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # This raises for an import from above the core.
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def stage(parts):
    return FLOW.index(parts[0]) if parts and parts[0] in FLOW else -1


def test_imports_follow_the_flow():
    files = list(CORE.rglob("*.py"))
    assert len(files) > 30
    for path in files:
        for name in imports_of(path):
            top, *rest = name.split(".")
            assert top not in ("bpy", "mathutils", "polymerge", "polymerge_addon"), path
            assert top != "core" or stage(rest) <= stage(path.relative_to(CORE).parts), f"{path} imports {name}"


def test_without_bpy_only_the_blender_commands_refuse(room_ply, tmp_path):
    def run(*args):
        code = "import sys; sys.modules['bpy'] = None; from polymerge.__main__ import main; sys.exit(main())"
        return subprocess.run([sys.executable, "-c", code, *map(str, args)], capture_output=True, text=True)

    assert run("inspect", room_ply).returncode == 0
    for args in (["demo"], ["cover", room_ply, "--blend", tmp_path / "a.blend"]):
        done = run(*args, "--out", tmp_path / "out")
        assert done.returncode == 2
        assert "pip install bpy" in done.stderr
    assert not list(tmp_path.iterdir())
