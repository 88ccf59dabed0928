"""The settings that the panel shows. They live in the .blend, on `scene.polymerge`."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Object, PropertyGroup

from ..core.fleet.air import USUAL_SIDEWAYS, USUAL_VERTICAL
from ..core.flight.settings import FlightSettings
from ..core.hulls.settings import DEFAULT_LEVELS, DEFAULT_PLANES_PER_HULL, CoverSettings
from ..core.movers.mover import FASTEST
from ..core.planning.route import LONGEST_PAUSE
from ..core.splats.floaters import DEFAULT_STRENGTH
from . import status
from .scene import cleanup, new_flight, rescans, stops, suspects
from .scene.frame import metres_per_unit
from .scene.meshes import can_be_obstacle
from .scene.roles import role_of
from .scene.workflow import open_step


def _changed(self: Any, context: Context) -> None:
    status.invalidate()


def _show_removed(self: Any, context: Context) -> None:
    cleanup.apply_show_removed(self.id_data)
    status.invalidate()


def _cutaway(self: Any, context: Context) -> None:
    cleanup.apply_cutaway(self.id_data)


def _automatic(stored: str, name: str, description: str) -> Any:
    """A tick box that is on for as long as the property `stored` has not been given a value."""

    def choose(self: Any, automatic: bool) -> None:
        if automatic:
            self.property_unset(stored)
        else:
            setattr(self, stored, getattr(self, stored))

    return BoolProperty(
        name=name,
        description=description,
        get=lambda self: not self.is_property_set(stored),
        set=choose,
        update=_changed,
        options=set(),
    )


def _adds_finest(self: Any) -> bool:
    """Budgets that the user gave are taken as the whole list, unless the finest level is asked for too."""
    if self.is_property_set("finest_wanted"):
        return bool(self.finest_wanted)
    return not (self.is_property_set("budgets") or self.is_property_set("budget_unit"))


def _unseen_is_free(self: Any) -> bool:
    return bool(self.method == "paper" if self.unseen == "auto" else self.unseen == "free")


def _set_unseen_free(self: Any, free: bool) -> None:
    self.unseen = "auto" if free == (self.method == "paper") else "free" if free else "blocked"


def _stored(default: float) -> Any:
    return FloatProperty(default=default, options={"HIDDEN"})


def _shown(
    stored: str, name: str, description: str, default: float, limits: tuple[float, float], unit: str = "LENGTH"
) -> Any:
    """Shown in the scene's units and stored in metres, so that a change of unit scale cannot shrink a drone."""
    return FloatProperty(
        name=name,
        description=description,
        default=default,
        unit=unit,
        min=min(limits[0], 0),
        soft_min=limits[0],
        soft_max=limits[1],
        step=1,
        precision=3,
        get=lambda self: getattr(self, stored) / metres_per_unit(self.id_data),
        set=lambda self, value: setattr(self, stored, value * metres_per_unit(self.id_data)),
        update=_changed,
        options=set(),
    )


def _opens(step: str) -> Any:
    """Whether a step of the panel is open. One is at a time, so that the panel fits a small window."""

    def choose(self: Any, is_open: bool) -> None:
        self.step = step if is_open else "none"

    return BoolProperty(get=lambda self: open_step(self.id_data) == step, set=choose, options={"HIDDEN"})


def _show_suspect(self: Any, index: int) -> None:
    if 0 <= index < len(self.suspects) and suspects.listed_scan(self.id_data):
        suspects.show(self.id_data, index + 1, [bpy.context.screen] if bpy.context.screen else [])


def _show_change(self: Any, index: int) -> None:
    if 0 <= index < len(self.changes) and rescans.listed_scan(self.id_data):
        rescans.show(self.id_data, index + 1, [bpy.context.screen] if bpy.context.screen else [])


class SuspectItem(PropertyGroup):
    """A row of the list of suspects, or of that of changes. Its name is the row's text."""

    record: StringProperty(options={"HIDDEN"})


def _heading_changed(self: Any, context: Context) -> None:
    stops.show_heading(self.id_data)
    status.invalidate()


class StopOptions(PropertyGroup):
    """What the drone does at the start, a waypoint or the goal. It is on each object as `polymerge_stop`."""

    pause: FloatProperty(
        name="Pause",
        description="How long the drone hovers here",
        min=0,
        max=LONGEST_PAUSE,
        step=50,
        subtype="TIME_ABSOLUTE",
        update=_changed,
        options=set(),
    )
    speed: FloatProperty(
        name="Speed (m/s)",
        description="The most on the way here. 0 is the drone's top speed",
        min=0,
        max=3,
        step=10,
        update=_changed,
        options=set(),
    )
    heading: EnumProperty(
        name="Heading",
        description="Which way the drone faces here",
        items=[
            ("ANY", "Any", "It turns evenly from the heading before to the next one"),
            ("TURNED", "Turned", "Along the marker's X axis. Turn the marker with R and Z"),
            ("LOOK_AT", "Look At", "Towards an object"),
        ],
        update=_heading_changed,
        options=set(),
    )
    look_at: PointerProperty(type=Object, name="Look At", description="The object to face", update=_changed)


def _route_object() -> Any:
    return PointerProperty(
        type=Object,
        name="Path",
        description="A curve to follow, or an animated object or camera whose path and timing to keep. "
        "It takes the place of the start, the waypoints and the goal",
        poll=lambda self, obj: role_of(obj) in ("", "edited flight", "logged drone"),
        update=_changed,
    )


def _route_turns() -> Any:
    return BoolProperty(
        name="Turn with the Path",
        description="Face along a curve, where a camera looks, or along an object's X axis. Off, the drone faces +X",
        default=True,
        update=_changed,
        options=set(),
    )


def _route_look_at() -> Any:
    return PointerProperty(
        type=Object, name="Look At", description="An object to face all along the path", update=_changed
    )


class DroneItem(PropertyGroup):
    """A row of the list of drones. The path of the one whose key is 0 is set on the scene's own options."""

    key: IntProperty(options={"HIDDEN"})
    colour: FloatVectorProperty(
        name="Colour",
        subtype="COLOR",
        min=0,
        max=1,
        update=lambda self, context: new_flight.paint_drones(self.id_data),
        options=set(),
    )
    uri: StringProperty(name="Radio Address", description="The drone's address, as cfclient shows it")
    route_object: _route_object()
    route_turns: _route_turns()
    route_look_at: _route_look_at()


class Options(PropertyGroup):
    step: StringProperty(options={"HIDDEN"})
    import_open: _opens("import")
    place_open: _opens("place")
    clean_open: _opens("clean")
    cover_open: _opens("cover")
    fly_open: _opens("fly")
    export_open: _opens("export")
    # Place
    distance_m: _stored(1.0)
    distance: _shown("distance_m", "Real Distance", "How far apart points A and B really are", 1.0, (0, 1e4))
    cutaway: BoolProperty(
        name="See Inside",
        description="Hide the splats above a height, such as a ceiling. They are still covered",
        update=_cutaway,
        options=set(),
    )
    cutaway_paused: BoolProperty(options={"HIDDEN"})  # while suspects are looked at from within the rooms
    cut_height: FloatProperty(
        name="Below",
        description="The height above which splats are hidden",
        default=1.6,
        unit="LENGTH",
        step=5,
        update=_cutaway,
        options=set(),
    )
    # Clean
    strength: FloatProperty(
        name="Strength",
        description="Higher finds larger clusters, and clusters nearer to other things",
        default=DEFAULT_STRENGTH,
        min=0,
        max=1,
        subtype="FACTOR",
        precision=2,
        options=set(),
    )
    min_opacity: FloatProperty(
        name="Fainter Than",
        description="Also find splats below this opacity. Take care: solid railings are often made of faint splats",
        min=0,
        max=1,
        subtype="FACTOR",
        options=set(),
    )
    max_size_m: _stored(0)
    max_size: _shown(
        "max_size_m", "Larger Than", "Also find splats with a longer sigma than this. 0 is off", 0, (0, 100)
    )
    min_splats: IntProperty(
        name="Sparser Than",
        description="Also find splats whose 10 cm voxel holds fewer than this many. The paper uses 30. 0 is off",
        min=0,
        soft_max=100,
        options=set(),
    )
    show_removed: BoolProperty(
        name="Show Removed", description="Show the removed splats, marked in blue", update=_show_removed, options=set()
    )
    region: PointerProperty(
        type=Object,
        name="Shape",
        description="A box or sphere empty, or any closed mesh, to crop, erase or protect with",
        poll=lambda self, obj: obj.type == "EMPTY" or can_be_obstacle(obj),
    )
    suspects: CollectionProperty(type=SuspectItem, options={"HIDDEN"})
    suspects_summary: StringProperty(options={"HIDDEN"})
    shown_suspect: IntProperty(update=_changed, options={"HIDDEN"})  # its place in the list, from 1, or 0
    suspect_index: IntProperty(
        name="Suspect",
        description="Click a suspect to look at it",
        get=lambda self: self.shown_suspect - 1,
        set=_show_suspect,
        options=set(),
    )
    # Rescans
    changes: CollectionProperty(type=SuspectItem, options={"HIDDEN"})
    changes_summary: StringProperty(options={"HIDDEN"})
    shown_change: IntProperty(update=_changed, options={"HIDDEN"})  # its place in the list, from 1, or 0
    change_index: IntProperty(
        name="Change",
        description="Click a change to look at it",
        get=lambda self: self.shown_change - 1,
        set=_show_change,
        options=set(),
    )
    # Cover
    budgets: StringProperty(
        name="Levels",
        description="The size of each level of the cover, with commas between them",
        default=", ".join(map(str, DEFAULT_LEVELS)),
    )
    budget_unit: EnumProperty(
        name="Counted In",
        description="What the sizes of the levels count",
        items=[
            ("hulls", "Hulls", "Convex hulls"),
            ("planes", "Planes", "Planes of all hulls together"),
            ("kib", "KiB of Flash", "Size of the flash image. A Crazyflie has room for 640 KiB"),
        ],
        options=set(),
    )
    finest_wanted: BoolProperty(options={"HIDDEN"})
    add_finest: BoolProperty(
        name="Add the Finest Level",
        description="Also build the finest level that is useful and fits the Crazyflie's flash",
        get=_adds_finest,
        set=lambda self, value: setattr(self, "finest_wanted", value),
        options=set(),
    )
    cameras: StringProperty(
        name="Camera Poses",
        description="Optional: the capture's cameras.json, transforms.json, or COLMAP images.txt or images.bin. "
        "They are the best evidence of what the scan saw",
        subtype="FILE_PATH",
        update=_changed,
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    unseen: EnumProperty(
        items=[("auto", "By Method", ""), ("blocked", "Blocked", ""), ("free", "Free", "")],
        update=_changed,
        options={"HIDDEN"},
    )
    unseen_free: BoolProperty(
        name="Unseen Space Is Free",
        description="Let the drone fly where the scan never looked. Anything may be there",
        get=_unseen_is_free,
        set=_set_unseen_free,
        options=set(),
    )
    set_ceiling: BoolProperty(
        name="Set the Ceiling",
        description="Say how high a place with no scanned ceiling is open. Otherwise it ends at the top of its walls",
        update=_changed,
        options=set(),
    )
    ceiling_m: _stored(3.0)
    ceiling: _shown("ceiling_m", "Ceiling", "The height at which the place ends", 3.0, (-1e4, 1e4))
    radius_m: _stored(CoverSettings.radius)
    radius: _shown(
        "radius_m",
        "Drone Radius",
        "The drone's centre stays this far from every hull",
        CoverSettings.radius,
        (0.01, 100),
    )
    voxel_m: _stored(CoverSettings.voxel)
    voxel: _shown("voxel_m", "Voxel Size", "The finest detail. Smaller is slower", CoverSettings.voxel, (0.01, 100))
    auto_voxel: _automatic(
        "voxel_m", "Choose the Voxel Size", "Use 5 cm, or the smallest larger size that fits the job"
    )
    sigma: FloatProperty(
        name="Sigma",
        description="How many standard deviations of each splat count as solid",
        default=CoverSettings.sigma,
        min=0,
        soft_min=0.5,
        soft_max=3,
        update=_changed,
        options=set(),
    )
    method: EnumProperty(
        name="Method",
        description="How the hulls are found",
        items=[("fast", "Fast", "Seconds, with few planes"), ("paper", "Paper", "The published method. Takes minutes")],
        options=set(),
    )
    effort: EnumProperty(
        name="Effort",
        description="How hard to search for hulls that leave more room to fly",
        items=[
            ("quick", "Quick", "For editing. It keeps a few percent less space"),
            ("normal", "Normal", "A good cover in seconds"),
            ("high", "High", "The most space, in minutes. It can be stopped at any time with the best hulls so far"),
        ],
        default="normal",
        options=set(),
    )
    planes_per_hull: FloatProperty(
        name="Planes a Hull",
        description="The average over a level. Fewer planes make hulls larger, never smaller",
        default=DEFAULT_PLANES_PER_HULL,
        min=0,
        soft_min=6,
        soft_max=100,
        step=100,
        precision=0,
        options=set(),
    )
    level: IntProperty(name="Level", description="The level that is shown, flown and exported", options={"HIDDEN"})
    # Fly
    route_object: _route_object()
    route_turns: _route_turns()
    route_look_at: _route_look_at()
    drones: CollectionProperty(type=DroneItem, options={"HIDDEN"})
    drone_index: IntProperty(name="Drone", description="Click a drone to set its route", min=0, options=set())
    sideways_m: _stored(USUAL_SIDEWAYS)
    sideways: _shown(
        "sideways_m",
        "Sideways",
        "How far apart the centres of two drones stay, side by side",
        USUAL_SIDEWAYS,
        (0.05, 100),
    )
    vertical_m: _stored(USUAL_VERTICAL)
    vertical: _shown(
        "vertical_m",
        "Up and Down",
        "How far apart they stay one above the other, out of the downwash",
        USUAL_VERTICAL,
        (0.05, 100),
    )
    speed_m: _stored(FlightSettings.speed)
    speed: _shown("speed_m", "Speed", "The drone's top speed", FlightSettings.speed, (0.05, 300), "VELOCITY")
    lag: FloatProperty(
        name="Lag",
        description="How long the drone's velocity takes to follow a command. A Crazyflie takes 0.3 s",
        default=FlightSettings.lag,
        min=0,
        soft_max=1,
        subtype="TIME_ABSOLUTE",
        update=_changed,
        options=set(),
    )
    margin_m: _stored(0)
    margin: _shown(
        "margin_m", "Margin", "Room to keep on top of the radius. Use 5 cm, plus twice the position error", 0, (0, 100)
    )
    auto_margin: _automatic(
        "margin_m", "Choose the Margin", "Keep 5 cm on top of the radius, or the most that the route leaves room for"
    )
    error_m: _stored(0)
    error: _shown("error_m", "Position Error", "Simulate a drone that misjudges its position by this much", 0, (0, 100))
    filter: EnumProperty(
        name="Filter",
        description="The safety filter of the simulation. The drone itself always runs the exact one",
        items=[("exact", "Exact", "One face of each nearby hull"), ("smooth", "Smooth", "The paper's barrier")],
        update=_changed,
        options=set(),
    )
    plan: BoolProperty(
        name="Plan a Route",
        description="Find a way round obstacles. Off, the drone flies straight at the goal, as in the paper",
        default=True,
        update=_changed,
        options=set(),
    )
    pairs: IntProperty(
        name="Flights",
        description="How many random flights to try on each level",
        default=20,
        min=1,
        soft_max=100,
        options=set(),
    )
    evaluation: StringProperty(options={"HIDDEN"})
    evaluation_made_from: StringProperty(options={"HIDDEN"})
    lighthouse_version: EnumProperty(
        name="Lighthouse",
        description="The version of the base stations, which sets their field of view",
        items=[("V1", "V1", "120 degrees each way"), ("V2", "V2", "150 degrees across and 110 from top to bottom")],
        default="V2",
        update=_changed,
        options=set(),
    )
    # Export
    last_export: StringProperty(options={"HIDDEN"})
    last_export_stations: StringProperty(options={"HIDDEN"})
    last_review: StringProperty(options={"HIDDEN"})
    last_review_is_good: BoolProperty(options={"HIDDEN"})
    last_review_level: StringProperty(options={"HIDDEN"})  # the digest of the level that it was made with
    last_conversion: StringProperty(options={"HIDDEN"})
    firmware: StringProperty(
        name="Firmware",
        description="Optional: a cf2.bin built with the PolyMerge module, to join the hulls to",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )


def attach() -> None:
    bpy.types.Scene.polymerge = PointerProperty(type=Options)
    bpy.types.Object.polymerge_stop = PointerProperty(type=StopOptions)
    bpy.types.Object.polymerge_obstacle = BoolProperty(
        name="Obstacle",
        description="PolyMerge covers this object along with the splats",
        update=_changed,
        options=set(),
    )
    bpy.types.Object.polymerge_mover = BoolProperty(
        name="Mover",
        description="The drones keep clear of this object and its children as they move, and never fly over them",
        update=_changed,
        options=set(),
    )
    bpy.types.Object.polymerge_mover_known = BoolProperty(
        name="Known Path",
        description="The plan waits for it or goes round. Off, the plan ignores it, and only the filter gives way",
        default=True,
        update=_changed,
        options=set(),
    )
    bpy.types.Object.polymerge_mover_speed = FloatProperty(
        name="Top Speed (m/s)",
        description="How fast it may go while its tracking is lost. 0 is a brisk walk, or the most in its animation",
        min=0,
        max=FASTEST,
        step=10,
        update=_changed,
        options=set(),
    )
    bpy.types.Object.polymerge_keep_out = BoolProperty(
        name="Keep-Out Zone",
        description="The drones stay out of this object's convex hull. That needs no new cover and no flashing",
        update=_changed,
        options=set(),
    )
    bpy.types.Object.polymerge_mark = FloatVectorProperty(
        name="In the Drone's Frame",
        description="Where the drone's positioning system has this mark, in metres",
        precision=3,
        options=set(),
    )
    bpy.types.Object.polymerge_known_free = BoolProperty(
        name="Known to Be Free",
        description="The inside of this closed mesh counts as seen. Splats in it are still covered",
        update=_changed,
        options=set(),
    )


def detach() -> None:
    del bpy.types.Scene.polymerge, bpy.types.Object.polymerge_obstacle, bpy.types.Object.polymerge_known_free
    del bpy.types.Object.polymerge_mark, bpy.types.Object.polymerge_stop, bpy.types.Object.polymerge_mover
    del (
        bpy.types.Object.polymerge_mover_known,
        bpy.types.Object.polymerge_mover_speed,
        bpy.types.Object.polymerge_keep_out,
    )
