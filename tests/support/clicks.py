"""Run inside a Blender window: go from import to export with mouse events, and keep a screenshot of each step."""

import importlib
import shutil
import sys
import time
import traceback
from pathlib import Path

import bpy

scene_file, folder = map(Path, sys.argv[sys.argv.index("--") + 1 :])
jobs, status = (
    importlib.import_module(f"bl_ext.user_default.polymerge.polymerge_addon.{name}") for name in ("jobs", "status")
)
seen = {}  # where each button was last found


def window():
    return bpy.context.window_manager.windows[0]


def area(kind="VIEW_3D"):
    return next((found for found in window().screen.areas if found.type == kind), None)


def region(kind="UI"):
    return next(found for found in area().regions if found.type == kind)


def event(kind, value, at):
    window().event_simulate(kind, value, x=at[0], y=at[1])
    yield


def press(kind, at):
    yield from event("MOUSEMOVE", "NOTHING", at)
    yield from event(kind, "PRESS", at)
    yield from event(kind, "RELEASE", at)


def until(condition):
    deadline = time.monotonic() + 900
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        yield 0.2


def settle():
    yield 0.3
    yield from until(lambda: not jobs.current() and status.is_current())
    yield 0.3


def command_at(at):
    """Blender has no way to ask where a button is, but it will say which one the mouse is over."""
    yield from event("MOUSEMOVE", "NOTHING", (at[0] + 1, at[1]))
    yield from event("MOUSEMOVE", "NOTHING", at)
    with bpy.context.temp_override(window=window(), area=area(), region=region()):
        if bpy.ops.ui.copy_python_command_button.poll():
            bpy.ops.ui.copy_python_command_button()
            return bpy.context.window_manager.clipboard
    return ""


def click(command):
    area().tag_redraw()
    yield 0.3
    bar = region()
    rows = range(bar.y + bar.height - 10, bar.y, -16)
    places = [(bar.x + int(bar.width * share), y) for share in (0.14, 0.5, 0.7) for y in rows]
    for at in sorted(places, key=lambda at: (at[0], abs(at[1] - seen.get(command, seen.get("last", rows[0]))))):
        if f"polymerge.{command}" in (yield from command_at(at)):
            seen[command] = seen["last"] = at[1]
            print("Clicking", command, flush=True)
            yield from press("LEFTMOUSE", at)
            return
    raise AssertionError(f"there is no {command} button")


def choose(directory, name=""):
    yield from until(lambda: area("FILE_BROWSER") and area("FILE_BROWSER").spaces.active.params)
    browser = area("FILE_BROWSER")
    browser.spaces.active.params.directory = bytes(directory)
    yield 0.5
    if name:
        browser.spaces.active.params.filename = name
    yield 0.5
    yield from press("RET", (browser.x + browser.width // 2, browser.y + 150))
    yield from until(area)


def screenshot(name):
    yield 1
    yield from until(lambda: not bpy.app.is_job_running("SHADER_COMPILATION"))
    for _ in range(4):
        yield 0.25
    shutil.copy(folder / "Xvfb_screen0", folder / f"{name}.xwd")


def walk():
    objects, options = bpy.data.objects, lambda: bpy.context.scene.polymerge
    area().spaces.active.show_region_ui = True
    yield 1
    region().active_panel_category = "PolyMerge"
    area().tag_redraw()
    yield from screenshot("0-start")

    yield from click("import_splats")
    yield from choose(scene_file.parent, scene_file.name)
    yield from settle()
    assert "Flight Box" in objects
    yield from screenshot("1-cube")
    yield from click("hide_default_cube")
    yield from settle()
    yield from screenshot("2-import")

    yield from click("open_step")
    yield from click("find_suspects")
    yield from settle()
    yield from event("MOUSEMOVE", "NOTHING", (5, 5))
    yield from screenshot("3-clean")
    if options().suspects:
        yield from click("remove_suspect")
        yield from settle()
        removed = len(status.latest().removed)
        assert removed
        for operator, count in (bpy.ops.ed.undo, 0), (bpy.ops.ed.redo, removed):
            with bpy.context.temp_override(window=window()):
                operator()
            yield from settle()
            assert len(status.latest().removed) == count
        yield from screenshot("3-next")
    yield from click("show_scan")

    yield from click("cover_and_fly")
    yield from until(jobs.current)
    job = jobs.current()
    yield from until(lambda: job.progress()[1] > 0.1)
    yield from press("ESC", (5, 5))
    yield from settle()
    assert job.process.poll() is not None and "PolyMerge Hulls" not in bpy.data.collections
    yield from click("cover_and_fly")
    yield from until(lambda: jobs.current() and jobs.current().progress()[1] > 0.3)
    yield from screenshot("4-working")
    yield from settle()
    assert "Drone" in bpy.data.objects
    bpy.context.scene.frame_set(bpy.context.scene.frame_end // 3)
    options().cutaway = True
    yield from event("MOUSEMOVE", "NOTHING", (5, 5))
    yield from screenshot("5-fly")
    yield from click("chase")
    yield from screenshot("5-chase")
    yield from click("chase")

    finest, options().cover_open = options().level, True
    yield from click("show_level(level=10)")
    yield from screenshot("5-cover")
    options().fly_open = True
    yield from settle()
    yield from click("simulate")
    yield from settle()
    if options().fly_open:
        yield from click("what_blocks")
        yield from settle()
        yield from screenshot("5-blocked")
    options().cover_open = True
    yield from click(f"show_level(level={finest})")
    yield from settle()
    yield from click("cover_and_fly")
    yield from settle()

    (folder / "export").mkdir()
    yield from click("export(")
    yield from choose(folder / "export")
    yield from settle()
    yield from click("convert")
    yield from choose(folder / "export", "room.urdf")
    yield from settle()
    yield from click("show_scan")
    yield from screenshot("6-export")


def advance():
    try:
        return next(steps) or 0.02
    except StopIteration:
        (folder / "finished").touch()
    except Exception:
        traceback.print_exc()
        shutil.copy(folder / "Xvfb_screen0", folder / "failure.xwd")
    bpy.ops.wm.quit_blender()
    return None


view = bpy.context.preferences.view
view.show_splash, view.use_save_prompt, view.show_tooltips, view.filebrowser_display_type = (
    False,
    False,
    False,
    "SCREEN",
)
view.smooth_view, bpy.context.preferences.system.use_region_overlap = 0, False
steps = walk()
bpy.app.timers.register(advance, first_interval=2, persistent=True)
