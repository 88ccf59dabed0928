"""An object's whole evaluated geometry as one mesh, as Geometry Nodes see it.

Blender's list of instances leaves some things out: curves that nodes made, and hidden objects in an
instanced collection. An Object Info node has them all, and has the object evaluated even while it is hidden.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Mesh, NodeTree, Object, Scene

from ...core.feedback.errors import PolyMergeError
from ...core.geometry.arrays import Array
from .frame import view_layer


@contextmanager
def realised(scene: Scene, obj: Object) -> Iterator[tuple[Mesh, Array]]:
    """The mesh, with curves as loose edges, and its matrix to Blender's world. Neither outlasts the block."""
    if any(
        member.type == "META" for member in members(obj)[1:]
    ):  # Blender gives them a surface only in the scene itself
        raise PolyMergeError(f"{obj.name!r} instances a metaball, which cannot be covered; convert that to a mesh")
    mesh, tree = bpy.data.meshes.new("PolyMerge Probe"), _realising(obj)
    probe = bpy.data.objects.new(mesh.name, mesh)
    layer = view_layer(scene)
    try:
        probe.modifiers.new(tree.name, "NODES").node_group = tree
        scene.collection.objects.link(probe)
        layer.update()
        geometry = probe.evaluated_get(layer.depsgraph).evaluated_geometry()
        points, volume, strokes = geometry.pointcloud, geometry.volume, geometry.grease_pencil
        if (points and len(points.points)) or volume or (strokes and len(strokes.layers)):
            raise no_surface(obj)
        yield geometry.mesh or mesh, np.array(obj.evaluated_get(layer.depsgraph).matrix_world)
    finally:
        bpy.data.batch_remove([probe, mesh, tree])
        layer.update()


def members(obj: Object) -> list[Object]:
    """The object, and all in the collection that it instances."""
    inner = obj.instance_collection.all_objects if obj.instance_collection else ()
    return [obj, *(member for other in inner for member in members(other))]


def no_surface(obj: Object) -> PolyMergeError:
    return PolyMergeError(
        f"{obj.name!r} holds points, hair, strokes or a volume; convert those to a mesh to cover them"
    )


def _realising(obj: Object) -> NodeTree:
    tree = bpy.data.node_groups.new("PolyMerge Probe", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    kinds = "ObjectInfo", "RealizeInstances", "SeparateComponents", "CurveToMesh", "JoinGeometry"
    info, real, parts, wires, joined = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    info.inputs["Object"].default_value = obj
    tree.links.new(info.outputs["Geometry"], real.inputs[0])
    tree.links.new(real.outputs[0], parts.inputs[0])
    for part in parts.outputs:
        tree.links.new(part, wires.inputs[0] if part.identifier == "Curve" else joined.inputs[0])
    tree.links.new(wires.outputs[0], joined.inputs[0])
    tree.links.new(joined.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    return tree
