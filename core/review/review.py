"""What the log of a flight shows: its clearance, its breaches, its distance from the plan, and what the module did."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import FARTHEST, point_text
from ..hulls.barriers import FAR, Barriers
from ..hulls.hull import Level
from ..motion.course import subdivided
from ..motion.trajectory import path_length, stretches
from ..pilot.program import BYPASSED, CAUSES, HOLDING, IDLE, IN_DOUBT, LANDED, LANDING
from .contacts import PAD, floor_under, near_the_floor
from .log_file import Log

SPACING = 0.005  # m between the points that are judged, so that no hull is jumped between two reports
MOST_POINTS = 2_000_000
ACTED = 0.05  # m/s by which the filter must change a command to have acted
JOINED_WITHIN = 0.5  # s between two times at which it acted
LONGEST_GAP = 0.5  # s without a position
JUMP, FASTEST = 0.25, 5.0  # m from one report to the next, on top of what this many m/s explain
HOVER_TIME, HOVER_SPEED = 0.2, 0.25  # s before a landing, over which a hover stays under this many m/s
OFF_THE_PLAN = 0.25  # m
LEFT_THE_START = 0.15  # m to the side
MOST_LISTED = 10  # of the times at which the filter acted


@dataclass(frozen=True, eq=False)
class Event:
    """A stretch of a log, in seconds on the log's clock."""

    start: float
    end: float
    position: Array  # where it was most marked
    value: float  # a breach's least clearance in m, or the most by which the filter changed the command, in m/s

    def __str__(self) -> str:
        return f"from {self.start:.2f} to {self.end:.2f} s, at {point_text(self.position.round(2))}"


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    log: Log  # with points added between its reports
    clearances: Array  # m at each of those, up to 1. They are negative in a hull and in unseen space
    on_the_ground: Array  # whether each is part of a take-off or a landing, close above the floor or on it
    radius: float  # m, of the drone
    breaches: tuple[Event, ...]
    interventions: tuple[Event, ...]
    landings: tuple[str, ...]  # that the module began by itself or that came early, each with its time and place
    warnings: tuple[str, ...]  # all else that keeps this from being a good flight
    distances: Array | None = None  # m from the plan's path at each point, if there is a plan
    plan_begins: float | None = None  # s on the log's clock at which the plan's clock reads 0

    def __repr__(self) -> str:
        return f"<Review: {self.verdict}>"

    def __str__(self) -> str:
        return "\n".join(self.lines)

    @property
    def breach(self) -> bool:
        return bool(self.breaches)

    @property
    def is_good(self) -> bool:
        return not (self.breaches or self.landings or self.warnings)

    @property
    def least_clearance(self) -> float:
        """In flight."""
        return float(self.clearances[~self.on_the_ground].min())

    @property
    def distance_from_plan(self) -> float | None:
        """The greatest."""
        return None if self.distances is None else float(self.distances[~self.on_the_ground].max())

    @property
    def verdict(self) -> str:
        if count := len(self.breaches):
            times = "once" if count == 1 else f"{count} times"
            return f"BREACH: the drone came within its radius of {self.radius:g} m of a hull {times}"
        return "No breach" if self.is_good else "No breach is logged, but the flight did not go as it should"

    @property
    def lines(self) -> list[str]:
        flown, times = ~self.on_the_ground, self.log.times
        at = np.flatnonzero(flown)[self.clearances[flown].argmin()]
        lines = [self.verdict]
        lines += [f"Breach {each}: the clearance fell to {each.value:.3f} m" for each in self.breaches]
        lines += [f"WARNING: {each}" for each in (*self.landings, *self.warnings)]
        lines.append(
            f"Flew {path_length(self.log.positions[flown]):.1f} m in {np.ptp(times[flown]):.1f} s; least clearance "
            f"{self.least_clearance:.3f} m, at {times[at]:.2f} s"
        )
        if self.distances is not None:
            at = np.flatnonzero(flown)[self.distances[flown].argmax()]
            mean = np.average(self.distances[flown], weights=np.gradient(times)[flown] + 1e-9)
            lines.append(
                f"Distance from the plan: {mean:.3f} m on average, and at most "
                f"{self.distances[at]:.3f} m, at {times[at]:.2f} s"
            )
        if not self.landings:
            lines += [
                f"The landing began {_when(self.log, it.start)}" for it in stretches(self.log.statuses == LANDING)
            ]
        if not self.on_the_ground.any():
            lines.append("The log holds neither a take-off nor a landing, so it may be only a part of the flight")
        return lines + self._filter_lines()

    def _filter_lines(self) -> list[str]:
        if np.isnan(self.log.interventions).all():
            return ["The log does not say whether the filter acted"]
        strongest = sorted(self.interventions, key=lambda each: -each.value)[:MOST_LISTED]
        lines = [f"The filter acted {it}, by up to {it.value:.2f} m/s" for it in self.interventions if it in strongest]
        if more := len(self.interventions) - len(strongest):
            lines.append(f"It acted {more} more times, by less")
        return lines or ["The filter never acted"]


def review_log(reports: Log, level: Level, plan: Log | None = None) -> Review:
    log, barriers, radius = _filled_in(reports), Barriers(level.hulls, level.settings.box), level.settings.radius
    clearances = barriers.clearance(log.positions, max(FAR, 2 * radius))
    if level.seen is not None:
        clearances = np.where(level.seen.holds(log.positions), clearances, -np.abs(clearances))
    on_the_ground, breaches = np.zeros(len(clearances), bool), []
    for part in stretches(clearances < radius):
        if (floor := floor_under(log, part, level, barriers)) is None:
            breaches.append(part)
        else:
            on_the_ground[near_the_floor(log, part, floor, clearances)] = True
    for part in breaches:
        on_the_ground[part] = False
    if on_the_ground.all():  # a hop that never got far from the floor
        on_the_ground[clearances.argmax()] = False

    warnings, distances, begins = _doubts(reports, on_the_ground), None, None
    if plan is not None:
        plan = _filled_in(plan)
        distances, begins = _distances(log.positions, plan), _plan_begins(log, plan)
        warnings += _off_the_plan(log, plan, distances[~on_the_ground].max())
    return Review(
        log,
        clearances,
        on_the_ground,
        radius,
        tuple(_event(log, part, clearances, clearances[part].argmin()) for part in breaches),
        _interventions(reports),
        _early_landings(reports, plan),
        tuple(warnings),
        distances,
        begins,
    )


def _filled_in(log: Log) -> Log:
    """The drone is taken to fly straight from each report to the next."""
    lengths = np.linalg.norm(np.diff(log.positions.clip(-FARTHEST, FARTHEST), axis=0), axis=1)
    if np.abs(log.positions).max() > FARTHEST or lengths.sum() > MOST_POINTS * SPACING:
        raise PolyMergeError("the logged path is over 10 km long; check that its positions are in metres")
    counts = np.ceil(lengths / SPACING).astype(int).clip(1)
    last_report = np.append(np.repeat(np.arange(len(counts)), counts), len(counts))
    held = {name: getattr(log, name)[last_report] for name in ("yaws", "statuses", "causes", "interventions")}
    return replace(log, times=subdivided(log.times, counts), positions=subdivided(log.positions, counts), **held)


def _event(log: Log, part: slice, values: Array, most_marked: int | np.integer) -> Event:
    at = part.start + int(most_marked)
    return Event(float(log.times[part.start]), float(log.times[part.stop - 1]), log.positions[at], float(values[at]))


def _interventions(log: Log) -> tuple[Event, ...]:
    parts: list[slice] = []
    for part in stretches(log.interventions > ACTED):
        if parts and log.times[part.start] - log.times[parts[-1].stop - 1] < JOINED_WITHIN:
            part = slice(parts.pop().start, part.stop)
        parts.append(part)
    return tuple(_event(log, part, log.interventions, np.nanargmax(log.interventions[part])) for part in parts)


def _when(log: Log, at: int) -> str:
    return f"at {log.times[at]:.2f} s, at {point_text(log.positions[at].round(2))}"


def _early_landings(log: Log, plan: Log | None) -> tuple[str, ...]:
    """A log without causes shows one too: a planned landing begins from a hover, and at the goal."""
    found = []
    for part in stretches(log.statuses == LANDING):
        at, before = part.start, max(int(np.searchsorted(log.times, log.times[part.start] - HOVER_TIME)) - 1, 0)
        moved = np.linalg.norm(log.positions[at] - log.positions[before])
        was_hovering = moved <= HOVER_SPEED * (log.times[at] - log.times[before])
        was_troubled = log.statuses[max(at - 1, 0)] in (HOLDING, IN_DOUBT)
        is_at_goal = plan is None or np.linalg.norm(log.positions[at] - plan.positions[-1]) <= PAD
        if cause := int(np.nan_to_num(log.causes[part], posinf=0).max()):
            why = "its heading is wrong" if "{" in CAUSES.get(cause, "") else CAUSES.get(cause, f"of cause {cause}")
            found.append(f"The drone landed by itself {_when(log, at)}, because {why}")
        elif was_troubled or not (was_hovering and is_at_goal):
            who = "by itself or as it was told to" if np.isnan(log.causes[at]) else "as it was told to"
            found.append(f"The drone landed early {_when(log, at)}, {who}")
    return tuple(found)


def _doubts(log: Log, on_the_ground: Array) -> list[str]:
    """What the log cannot vouch for."""
    found, standing = [], np.isin(log.statuses, (IDLE, LANDED))
    gaps = np.flatnonzero((np.diff(log.times) > LONGEST_GAP) & ~(standing[:-1] & standing[1:]))
    if len(gaps):
        longest = gaps[np.diff(log.times)[gaps].argmax()]
        seconds = log.times[longest + 1] - log.times[longest]
        found.append(f"The log has no position for {seconds:.1f} s {_when(log, longest)}, and a breach may hide there")
    if log.blind > LONGEST_GAP:
        found.append(f"The log has no position for {log.blind:.1f} s at its start or end, and a breach may hide there")
    steps = np.linalg.norm(np.diff(log.positions, axis=0), axis=1)
    jumps = np.flatnonzero((steps > JUMP + FASTEST * np.diff(log.times)) & ~standing[1:])
    found += [f"The position jumps by {steps[at]:.2f} m {_when(log, at)}, so the tracking failed" for at in jumps[:1]]
    for status, what in (BYPASSED, "The filter was bypassed"), (IN_DOUBT, "The filter found no safe command"):
        found += [f"{what} {_when(log, part.start)}" for part in stretches(log.statuses == status)[:1]]
    has_landed = standing[-1] if np.isfinite(log.statuses[-1]) else on_the_ground[-1] or not on_the_ground.any()
    if not has_landed:
        found.append(f"The log ends before the drone has landed, {_when(log, -1)}")
    return found


def _distances(points: Array, plan: Log) -> Array:
    """From the plan's path, with the ways straight up to its start and down from its goal."""
    distances = KDTree(plan.positions).query(points)[0]
    for end in plan.positions[[0, -1]]:
        below = points[:, 2] < end[2]
        distances[below] = np.minimum(distances, np.hypot(*(points[:, :2] - end[:2]).T))[below]
    return np.asarray(distances)


def _plan_begins(log: Log, plan: Log) -> float:
    """The clocks are matched where each drone leaves the start."""
    left = (np.hypot(*(each.positions[:, :2] - plan.positions[0, :2]).T) > LEFT_THE_START for each in (log, plan))
    in_log, in_plan = (float(each.times[away.argmax()]) for each, away in zip((log, plan), left, strict=True))
    return in_log - in_plan


def _off_the_plan(log: Log, plan: Log, farthest: float) -> list[str]:
    found = []
    if farthest > OFF_THE_PLAN:
        found.append(f"The drone was up to {farthest:.2f} m from the plan; check that this plan belongs to this log")
    # A round trip ends where it began, so all of the plan must have been passed, and not only its goal.
    missed = KDTree(log.positions).query(plan.positions)[0] > max(PAD, 1.2 * farthest)
    if missed.any():
        found.append(f"The drone did not fly the whole plan: it missed the point {_when(plan, int(missed.argmax()))}")
    return found
