"""Drawing a scan as coloured discs, in a Blender that has no native splats.

Solid view cannot colour the points of a cloud, but it can colour a mesh. So a modifier makes one, for display only.
"""

from typing import Any

import bpy
import numpy as np
from bpy.types import NodeTree, Object, PointCloud

from ...core.splats.display import Discs
from ...core.splats.splats import Splats
from . import attributes, shading
from .hiding import DRAW_DISCS, modifier_for
from .roles import ROLE, role_of

SIZE, THIN_AXIS = "polymerge_disc_size", "polymerge_thin_axis"
CORNERS = 6
LEAST_WIDTH = 0.08  # of a disc's length, so that a needle shows


def write_discs(data: PointCloud, splats: Splats, discs: Discs) -> None:
    attributes.write(data, SIZE, "FLOAT", discs.sizes)
    attributes.write(data, THIN_AXIS, "INT8", splats.scales.argmin(axis=1))
    attributes.write(data, shading.COLOUR, "BYTE_COLOR", np.column_stack([splats.colours, discs.opacities]))


def draw_as_discs(scan: Object, splats: Splats, discs: Discs) -> None:
    write_discs(scan.data, splats, discs)
    modifier = modifier_for(scan, DRAW_DISCS) or scan.modifiers.new(DRAW_DISCS, "NODES")
    shared = (tree for tree in bpy.data.node_groups if role_of(tree) == DRAW_DISCS and tree.library is None)
    modifier.node_group = next(shared, None) or _new_tree()


class _Nodes:
    def __init__(self, tree: NodeTree) -> None:
        self._tree = tree

    def add(self, kind: str, *inputs: Any, settings: dict[str, Any] | None = None, **named: Any) -> Any:
        """A new node. An input is a value, a socket, or a node, which stands for its first output."""
        count = len(self._tree.nodes)
        node = shading.add_node(self._tree, kind, 220 * (count // 4), -220 * (count % 4))
        for name, value in (settings or {}).items():
            setattr(node, name, value)
        for key, value in (*enumerate(inputs), *((name.replace("_", " "), value) for name, value in named.items())):
            source = value.outputs[0] if isinstance(value, bpy.types.Node) else value
            if isinstance(source, bpy.types.NodeSocket):
                self._tree.links.new(source, node.inputs[key])
            else:
                node.inputs[key].default_value = source
        return node

    def attribute(self, name: str, kind: str) -> Any:
        return self.add("GeometryNodeInputNamedAttribute", name, settings={"data_type": kind})

    def vectors(self, operation: str, *inputs: Any, **named: Any) -> Any:
        return self.add("ShaderNodeVectorMath", *inputs, settings={"operation": operation}, **named)


def _new_tree() -> NodeTree:
    tree = bpy.data.node_groups.new(f"PolyMerge {DRAW_DISCS}", "GeometryNodeTree")
    tree[ROLE] = DRAW_DISCS
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    nodes = _Nodes(tree)
    size, index = nodes.attribute(SIZE, "FLOAT"), nodes.add("GeometryNodeInputIndex")
    drawn = nodes.add("GeometryNodeSeparateGeometry", nodes.add("NodeGroupInput"), size)

    def of_splat(value: Any, kind: str) -> Any:
        return nodes.add("GeometryNodeSampleIndex", drawn, value, index, settings={"data_type": kind})

    # Fresh points carry only the colour. Every other attribute of a splat would be copied to each of its corners.
    count = nodes.add("GeometryNodeAttributeDomainSize", drawn, settings={"component": "POINTCLOUD"})
    points = nodes.add("GeometryNodePoints", count, of_splat(nodes.add("GeometryNodeInputPosition"), "FLOAT_VECTOR"))
    colour = of_splat(nodes.attribute(shading.COLOUR, "FLOAT_COLOR"), "FLOAT_COLOR")
    points = nodes.add(
        "GeometryNodeStoreNamedAttribute",
        points,
        Name=shading.COLOUR,
        Value=colour,
        settings={"data_type": "BYTE_COLOR"},
    )

    sigmas = nodes.attribute("scale", "FLOAT_VECTOR")
    least = nodes.vectors("SCALE", (LEAST_WIDTH,) * 3, Scale=nodes.vectors("LENGTH", sigmas).outputs["Value"])
    radii = nodes.vectors("SCALE", nodes.vectors("MAXIMUM", sigmas, least), Scale=size)
    placed = nodes.add(
        "GeometryNodeInstanceOnPoints",
        points,
        Instance=_three_discs(nodes),
        Pick_Instance=True,
        Instance_Index=of_splat(nodes.attribute(THIN_AXIS, "INT"), "INT"),
        Rotation=of_splat(nodes.attribute("rotation", "QUATERNION"), "QUATERNION"),
        Scale=of_splat(radii, "FLOAT_VECTOR"),
    )
    nodes.add("NodeGroupOutput", nodes.add("GeometryNodeRealizeInstances", placed))
    return tree


def _unit_disc() -> Object:
    """It is an object outside the scene, because no node can name the colour attribute that Solid view is to show."""
    mesh, angles = bpy.data.meshes.new("PolyMerge Disc"), np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    mesh.from_pydata(np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).tolist(), [], [range(CORNERS)])
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = shading.COLOUR
    mesh.materials.append(shading.disc_material())
    return bpy.data.objects.new(mesh.name, mesh)


def _three_discs(nodes: _Nodes) -> Any:
    """Instances of a unit disc across the X, the Y and the Z axis, in that order."""
    disc = nodes.add("GeometryNodeObjectInfo", _unit_disc()).outputs["Geometry"]
    index, turn = nodes.add("GeometryNodeInputIndex"), np.pi / 2
    turns = nodes.add("GeometryNodeIndexSwitch", index, (0, turn, 0), (turn, 0, 0), settings={"data_type": "VECTOR"})
    return nodes.add("GeometryNodeInstanceOnPoints", nodes.add("GeometryNodePoints", 3), Instance=disc, Rotation=turns)
