"""Playing some objects' animation frame by frame, without disturbing the scene."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import bpy
from bpy.types import Depsgraph, Object, Scene

from ...core.feedback.errors import PolyMergeError
from .frame import evaluated, view_layer


def refuse_stretched_time(scene: Scene) -> None:
    if scene.render.frame_map_old != scene.render.frame_map_new:
        raise PolyMergeError("the scene has Time Stretching; turn that off, and scale the keys instead")


@contextmanager
def played(
    scene: Scene, objects: Sequence[Object], frames: Iterable[int], in_place: bool
) -> Iterator[Iterator[Depsgraph]]:
    """A dependency graph for each of the frames in turn.

    Unless they must stay `in_place`, the objects are played in a scene of their own. That is hundreds of times quicker
    than one with a cover in it.
    """

    def at(frame: int) -> Depsgraph:
        stage.frame_set(frame)
        return view_layer(stage).depsgraph

    with _in_place(scene) if in_place else _own_scene(scene, objects) as stage, evaluated(stage, objects):
        yield map(at, frames)


@contextmanager
def _in_place(scene: Scene) -> Iterator[Scene]:
    frame, subframe = scene.frame_current, scene.frame_subframe
    try:
        yield scene
    finally:
        scene.frame_set(frame, subframe=subframe)


@contextmanager
def _own_scene(scene: Scene, objects: Sequence[Object]) -> Iterator[Scene]:
    stage = bpy.data.scenes.new("PolyMerge Path")
    try:
        stage.render.fps, stage.render.fps_base = scene.render.fps, scene.render.fps_base
        for obj in set(objects):
            stage.collection.objects.link(obj)
        yield stage
    finally:
        bpy.data.scenes.remove(stage)
