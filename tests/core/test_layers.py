"""The layout of docs/architecture.md: what each folder may import, and that every job goes through the library."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import polymerge
from support.in_blender import ROOT

PACKAGE = Path(polymerge.__file__).parent
# Each folder of the core may import only those that come before it.
LAYERS = [
    *("feedback", "geometry", "concurrency", "files", "cells", "splats", "placement"),
    *("obstacles", "hulls", "verify", "voxels", "seen", "space", "merging", "cover", "update"),
    *("pilot", "motion", "movers", "zones", "planning", "flight", "cleaning", "ground", "fleet", "review"),
    "lighthouse",
    *("rescan", "crazyflie", "engines", "library", "cli", "compat"),
]
# What does the work of a whole job. The commands and the add-on reach these only through the library.
WORK = {
    *("read_capture", "find_floaters", "find_haze", "find_suspects", "find_blockage", "build_cover", "update_cover"),
    *("verify", "read_level", "Navigator", "evaluate", "prepare_export", "write_export", "engine_files"),
    *("align", "compare"),
}


def modules(folder):
    """Each module's path within the package, and the full name of everything that it imports."""
    paths = sorted((PACKAGE / folder).rglob("*.py"))
    assert len(paths) > 3
    for path in paths:
        parts, names = path.relative_to(PACKAGE).parts, []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                # The package has another name in Blender, so it imports itself only by relative names.
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), ".".join(["~", *parts[:-1]])
                )
                names += [f"{module}.{alias.name}" for alias in node.names]
        assert not any(name.split(".")[0] == "polymerge" for name in names), path
        yield parts, [name.split(".") for name in names]


def test_the_core_holds_only_the_folders_that_the_architecture_page_shows_in_their_order():
    found = {path.name for path in (PACKAGE / "core").iterdir()} - {"__init__.py", "__pycache__"}
    assert found == set(LAYERS)
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `core/(\w+)` \|", page, re.MULTILINE) == LAYERS


def test_a_folder_of_the_core_imports_only_earlier_ones_and_never_blender():
    for path, imports in modules("core"):
        allowed = ["compat"] if path == ("core", "__init__.py") else LAYERS[: LAYERS.index(path[1]) + 1]
        for name in imports:
            assert name[0] not in ("bpy", "mathutils"), (path, name)
            assert name[0] != "~" or (name[1] == "core" and name[2] in allowed), (path, name)


def module_imports(folder):
    """Pairs of a module and one of ours that it imports, as paths within the package and without suffixes."""
    for path, imports in modules(folder):
        for name in (tuple(name[1:]) for name in imports if name[0] == "~"):
            target = name if PACKAGE.joinpath(*name).with_suffix(".py").exists() else name[:-1]
            if PACKAGE.joinpath(*name).is_dir():
                target = name
            if PACKAGE.joinpath(*target).is_dir():
                target = (*target, "__init__")
            yield (*path[:-1], path[-1].removesuffix(".py")), target


@pytest.mark.parametrize("folder", ["core", "polymerge_addon"])
def test_no_import_goes_round_among_modules_or_among_folders_at_any_depth(folder):
    of_modules, of_folders = graphlib.TopologicalSorter(), graphlib.TopologicalSorter()
    for module, imported in module_imports(folder):
        of_modules.add(module, imported)
        is_entry = module == (folder, "__init__")  # it stands above all else
        if module[:-1] != imported[:-1] and not is_entry:
            of_folders.add(module[:-1], imported[:-1])
    assert len(list(of_modules.static_order())) > 30
    assert len(list(of_folders.static_order())) > 10


def test_verify_uses_none_of_the_geometry_that_builds_a_cover():
    used = {name[-1] for _, imports in modules("core/verify") for name in imports if name[2:3] != ["verify"]}
    assert "Level" in used and not used & {"splats_near", "ellipsoids_of"}
    assert LAYERS.index("verify") < min(map(LAYERS.index, ("voxels", "seen", "space", "merging", "cover")))
    assert not any(".border(" in path.read_text() for path in (PACKAGE / "core" / "verify").glob("*.py"))


def test_the_add_on_needs_the_command_line_only_to_offer_it():
    for path, imports in modules("polymerge_addon"):
        for name in (name for name in imports if name[0] == "~"):
            allowed = LAYERS[: LAYERS.index("cli" if path == ("polymerge_addon", "__init__.py") else "library") + 1]
            assert name[1] == "polymerge_addon" or (name[1] == "core" and name[2] in allowed), (path, name)


def test_the_commands_and_the_add_on_leave_the_work_to_the_library():
    def work_imported_by(folder):
        names = (name for _, imports in modules(folder) for name in imports)
        return {name[-1] for name in names if name[:2] == ["~", "core"] and name[2] != "library"} & WORK

    assert work_imported_by("core/cli") == work_imported_by("polymerge_addon") == set()
    assert len(work_imported_by("core/library")) > 10


def test_the_library_loads_only_when_it_is_used_and_needs_no_blender():
    code = """
import sys
sys.modules["bpy"] = None
import polymerge
assert "numpy" not in sys.modules and not hasattr(polymerge, "bl_info") and "numpy" not in sys.modules
from polymerge import *
jobs = {"read", "clean", "cover", "load_cover", "verify", "fly", "export", "convert"}
assert jobs <= set(dir(polymerge)) & set(dir())
assert not hasattr(polymerge, "covering")
"""
    subprocess.run([sys.executable, "-c", code], check=True)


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
