"""Remembering what was worked out from splats and hulls until Blender says that they have changed.

Only the panel relies on this. A script can change data without Blender's noticing, so whatever builds, verifies, flies
or exports reads the data afresh.
"""

from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from bpy.types import ID

Value = TypeVar("Value")
HULLS = "hulls"  # stands for the shapes of all hulls together
SCENE = "scene"  # stands for everything but the places of the start, the waypoints, the goal and the stations
Memory = dict[Hashable, dict[str, tuple[Hashable, Any]]]
_remembered: Memory = {}


class Recall(Protocol):
    def __call__(self, source: ID | str, name: str, given: Hashable, work: Callable[[], Value]) -> Value:
        """The result of `work`, which reads `source` and depends on nothing else but `given`."""


def afresh(source: ID | str, name: str, given: Hashable, work: Callable[[], Value]) -> Value:
    return work()


def _recall_from(memory: Memory) -> Recall:
    def recall(source: ID | str, name: str, given: Hashable, work: Callable[[], Value]) -> Value:
        known = memory.get(_key(source), {}).get(name)
        if known is None or known[0] != given:
            known = given, work()
            memory.setdefault(_key(source), {})[name] = known
        return known[1]

    return recall


remembered = _recall_from(_remembered)


def read_once() -> Recall:
    """A memory of its own, for one piece of work during which nothing changes."""
    return _recall_from({})


def changed(source: ID | str) -> None:
    _remembered.pop(_key(source), None)
    _remembered.pop(SCENE, None)


def forget() -> None:
    _remembered.clear()


def _key(source: ID | str) -> Hashable:
    return source if isinstance(source, str) else int(source.session_uid)
