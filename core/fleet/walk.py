"""The cheapest walk through a graph whose nodes cost more or less as time passes."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, expand
from .crowd import SLACK, Crowd

STAY = 10.0  # s for which a goal must stay free once the fleet has arrived, to land and to stop


@dataclass(frozen=True, eq=False)
class Lattice:
    """States of a drone, and moves that each take one `step`. The first state is the start, and the last the goal."""

    points: Array  # (n, 3)
    velocities: Array | None  # (n, 3), where a state says
    left: Array  # (n,) s that are needed to reach the goal, at least
    moves: Array  # (m, 2) from a state and to a state
    prices: Array  # (m,) s that each move costs on top of its time
    step: float  # s
    slack: float = SLACK  # m that are kept from the crowd's reach


@dataclass(frozen=True)
class Deadlines:
    fleet_arrives: float  # s, as far as is known yet
    latest: float  # s by which this drone must have arrived


def cheapest_walk(lattice: Lattice, crowd: Crowd, deadlines: Deadlines) -> tuple[Array, float] | None:
    """The state at each step, and the cost in seconds. It is None if the crowd leaves no way."""
    count, step = len(lattice.points), lattice.step
    sources, prices = _incoming(lattice)
    staying = _staying(lattice, crowd, deadlines)
    costs = np.full(count + 1, np.inf)  # the last stands for no state
    costs[0] = 0.0
    came_from, best, last = [], math.inf, 0
    for number in range(1, len(staying)):
        offers = costs[sources] + prices
        chosen = offers.argmin(axis=1)[:, None]
        came_from.append(np.take_along_axis(sources, chosen, 1)[:, 0])
        costs[:count] = np.take_along_axis(offers, chosen, 1)[:, 0] + step
        costs[:count][(costs[:count] + lattice.left >= best) | (number * step + lattice.left > deadlines.latest)] = (
            np.inf
        )
        if not len(live := np.flatnonzero(costs < np.inf)):
            break
        velocities = None if lattice.velocities is None else lattice.velocities[live]
        costs[live] += step * crowd.cost(number * step, step, lattice.points[live], velocities, lattice.slack)
        if (total := costs[count - 1] + staying[number]) < best:
            best, last = total, number
    if not last:
        return None
    states = [count - 1]
    for before in reversed(came_from[:last]):
        states.append(int(before[states[-1]]))
    return np.array(states[::-1]), best


def _incoming(lattice: Lattice) -> tuple[Array, Array]:
    """For each state, a padded row of those that lead to it, and one of their prices."""
    count, order = len(lattice.points), np.argsort(lattice.moves[:, 1], kind="stable")
    row, rank = expand(np.bincount(lattice.moves[:, 1], minlength=count))
    sources, prices = np.full((count, rank.max() + 1), count, np.int32), np.zeros((count, rank.max() + 1))
    sources[row, rank], prices[row, rank] = lattice.moves[order, 0], lattice.prices[order]
    return sources, prices


def _staying(lattice: Lattice, crowd: Crowd, deadlines: Deadlines) -> Array:
    """For an arrival at each step, the cost of waiting at the goal until the fleet has landed."""
    step, arrivals = lattice.step, np.arange(math.ceil(deadlines.latest / lattice.step) + 1)
    ends = np.maximum(arrivals, math.ceil(deadlines.fleet_arrives / step)) + math.ceil(STAY / step)
    times = np.arange(min(ends[-1], math.ceil(crowd.settles / step) + 1) + 1) * step
    costs = np.array([crowd.cost(time, step, lattice.points[-1:], None)[0] for time in times])
    costs = np.pad(costs, (0, ends[-1] + 1 - len(costs)), "edge")
    blocked = np.cumsum(np.isinf(costs))
    # Neighbours who stay for good cost the same whenever the drone arrives.
    passing = np.cumsum(np.where(np.isinf(costs), 0, costs - min(costs[-1], 1e9)).clip(0)) * step
    return np.where(blocked[ends] > blocked[arrivals], np.inf, passing[ends] - passing[arrivals])
