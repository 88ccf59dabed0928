"""Turning a budget of hulls, planes or flash into the number of hulls that a level may have."""

from collections.abc import Iterable
from numbers import Real

from ..crazyflie.image import CAPACITY, hulls_that_fit
from ..feedback.errors import PolyMergeError
from ..hulls.settings import DEFAULT_PLANES_PER_HULL, CoverSettings, parse_counts

Budgets = int | Iterable[int] | str


def checked_budgets(budgets: Budgets) -> tuple[int, ...]:
    """Rising, distinct whole numbers, from one number, several, or text such as "10,50,150"."""
    if isinstance(budgets, str):
        return parse_counts(budgets, "budgets")
    values = list(budgets) if isinstance(budgets, Iterable) else [budgets]
    if not values or not all(isinstance(value, Real) and 0 < value < 1e9 and value % 1 == 0 for value in values):
        raise PolyMergeError(f"budgets must be whole numbers above 0, such as [10, 50, 150], not {budgets!r}")
    return tuple(sorted(set(map(int, values))))


def hulls_within(budget: int, unit: str, settings: CoverSettings) -> int:
    """The most hulls that are sure to stay within a budget. Its `unit` is "hulls", "planes", or "kib" of flash."""
    per_hull = settings.planes_per_hull or DEFAULT_PLANES_PER_HULL
    hulls = {"hulls": budget, "planes": int(budget // per_hull), "kib": hulls_that_fit(1024 * budget, per_hull)}[unit]
    if hulls < 1:
        raise PolyMergeError(f"a budget of {budget} {unit} does not hold one hull of {per_hull:g} planes")
    return hulls


def most_hulls_on_board(settings: CoverSettings) -> int:
    """The limit of a cover's finest level. The paper's method has no such level, unless it has a plane budget."""
    unbounded = settings.method == "paper" and settings.planes_per_hull is None
    return 0 if unbounded else hulls_within(CAPACITY // 1024, "kib", settings)
