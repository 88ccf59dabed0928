"""The scene's properties as the core's settings, and back."""

from bpy.types import Scene

from ...core.cover.choices import Choices
from ...core.flight.settings import NO_MARGIN_GIVEN, FlightSettings
from ...core.hulls.settings import CoverSettings, parse_counts
from ...core.library.budgets import hulls_within, most_hulls_on_board
from ...core.splats.floaters import CleanSettings
from .keep_out import read_zones
from .markers import read_box, users_box, users_home


def typed(value: float) -> float:
    """The number that the user typed: Blender keeps 0.1 as 0.10000000149."""
    return float(f"{value:.7g}")


def clean_settings(scene: Scene) -> CleanSettings:
    options = scene.polymerge
    return CleanSettings(
        typed(options.strength), typed(options.min_opacity), typed(options.max_size_m), options.min_splats
    )


def cover_settings(scene: Scene) -> CoverSettings:
    options = scene.polymerge
    every_face = options.method == "paper" and options.budget_unit == "hulls"
    voxel, radius = typed(options.voxel_m), typed(options.radius_m)
    return CoverSettings(
        read_box(scene),
        max(voxel, radius / 100) if options.auto_voxel else voxel,
        typed(options.sigma),
        radius,
        options.method,
        None if every_face else typed(options.planes_per_hull),
        unseen=None if options.unseen == "auto" else options.unseen,
        home=users_home(scene),
        ceiling=typed(options.ceiling_m) if options.set_ceiling else None,
        effort=options.effort,
    )


def cover_choices(scene: Scene, settings: CoverSettings) -> Choices:
    """What the user has left to the cover. A box that was only fitted may be fitted again, to the seen space."""
    options = scene.polymerge
    finest = most_hulls_on_board(settings) if options.add_finest else 0
    return Choices(settings.blocks_unseen and users_box(scene) is None, options.auto_voxel, finest)


def cover_levels(scene: Scene, settings: CoverSettings) -> list[int]:
    return [
        hulls_within(budget, scene.polymerge.budget_unit, settings) for budget in parse_counts(scene.polymerge.budgets)
    ]


def flight_settings(scene: Scene) -> FlightSettings:
    options = scene.polymerge
    numbers = (
        typed(options.speed_m),
        typed(options.lag),
        NO_MARGIN_GIVEN if options.auto_margin else typed(options.margin_m),
    )
    return FlightSettings(
        options.filter, options.plan, *numbers, position_error=typed(options.error_m), zones=read_zones(scene)
    )


def store_cover_settings(scene: Scene, settings: CoverSettings, levels: list[int]) -> None:
    options = scene.polymerge
    options.voxel_m, options.sigma, options.radius_m = settings.voxel, settings.sigma, settings.radius
    options.method, options.budget_unit, options.budgets = settings.method, "hulls", ", ".join(map(str, levels))
    options.planes_per_hull = settings.planes_per_hull or options.planes_per_hull
    options.unseen_free, options.effort = not settings.blocks_unseen, settings.effort
    options.set_ceiling, options.ceiling_m = settings.ceiling is not None, settings.ceiling or 0.0
