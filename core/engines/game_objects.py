"""The objects of a glTF or OBJ file, named as each game engine wants them."""

from dataclasses import replace

import numpy as np

from .mesh import Mesh, display_meshes, y_up
from .scene import Scene

VISIBLE_NAME = "Cover"


def game_objects(scene: Scene) -> dict[str, list[Mesh]]:
    """Each object's name and its meshes, one for each material, with Y up.

    Unreal and Godot hide a mesh that is named as a collider, so they also get one object to draw.
    """
    shapes = [y_up(shape) for shape in scene.shapes]
    if scene.names == "plain":
        return {shape.name: [shape] for shape in shapes}
    if scene.names == "unreal":
        # Unreal takes what lies between the prefix and the number for the name of the mesh that owns the collider.
        shapes = [replace(shape, name=f"UCX_{VISIBLE_NAME}_{index:04}") for index, shape in enumerate(shapes)]
    else:
        shapes = [replace(shape, name=f"{shape.name}-convcolonly") for shape in shapes]
    return {VISIBLE_NAME: display_meshes(shapes, VISIBLE_NAME, np.zeros(3))} | {shape.name: [shape] for shape in shapes}
