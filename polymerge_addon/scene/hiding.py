"""The two modifiers that hide splats from view: the removed ones, and those above a height. Neither changes a cover."""

from typing import Any

import bpy
from bpy.types import Modifier, NodeTree, Object

from .roles import ROLE, role_of
from .shading import add_node

HIDE_REMOVED, CUT_AWAY, DRAW_DISCS = "Hide Removed", "Cut Away", "Draw Discs"


def purpose_of(modifier: Modifier) -> str:
    """HIDE_REMOVED, CUT_AWAY, DRAW_DISCS, or nothing for a modifier of the user's."""
    return role_of(modifier.node_group) if modifier.type == "NODES" and modifier.node_group else ""


def foreign_modifiers(scan: Object) -> list[str]:
    return [modifier.name for modifier in scan.modifiers if modifier.show_viewport and not purpose_of(modifier)]


def modifier_for(scan: Object, purpose: str) -> Modifier | None:
    return next((modifier for modifier in scan.modifiers if purpose_of(modifier) == purpose), None)


def _add_deleting(scan: Object, purpose: str) -> tuple[Modifier, NodeTree, Any]:
    """A new modifier, its nodes, and the socket that chooses the points to leave out."""
    tree = bpy.data.node_groups.new(f"PolyMerge {purpose}", "GeometryNodeTree")
    tree[ROLE] = purpose
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    delete = add_node(tree, "GeometryNodeDeleteGeometry", 0, 0)
    tree.links.new(add_node(tree, "NodeGroupInput", -300, 0).outputs[0], delete.inputs["Geometry"])
    paint = add_node(tree, "GeometryNodeSetMaterial", 200, 0)  # deleting points loses a cloud's material
    paint.name, paint.inputs["Material"].default_value = "Paint", next(iter(scan.data.materials), None)
    paint.mute = not scan.data.materials
    tree.links.new(delete.outputs[0], paint.inputs["Geometry"])
    tree.links.new(paint.outputs[0], add_node(tree, "NodeGroupOutput", 400, 0).inputs[0])
    modifier = scan.modifiers.new(purpose, "NODES")
    modifier.node_group = tree
    if discs := modifier_for(scan, DRAW_DISCS):  # that must come last
        scan.modifiers.move(scan.modifiers.find(discs.name), len(scan.modifiers) - 1)
    return modifier, tree, delete.inputs["Selection"]


def stop_painting() -> None:
    """Native splats draw themselves, and need neither discs nor a material put back."""
    for obj in bpy.data.objects:
        if obj.type == "POINTCLOUD" and obj.library is None and (discs := modifier_for(obj, DRAW_DISCS)):
            obj.modifiers.remove(discs)
    for tree in bpy.data.node_groups:
        if role_of(tree) in (HIDE_REMOVED, CUT_AWAY) and "Paint" in tree.nodes and tree.library is None:
            tree.nodes["Paint"].mute = True


def hide_marked(scan: Object, attribute: str, hide: bool) -> None:
    if (modifier := modifier_for(scan, HIDE_REMOVED)) is None:
        modifier, tree, selection = _add_deleting(scan, HIDE_REMOVED)
        marked = add_node(tree, "GeometryNodeInputNamedAttribute", -300, -150)
        marked.data_type, marked.inputs["Name"].default_value = "BOOLEAN", attribute
        tree.links.new(marked.outputs["Attribute"], selection)
    modifier.show_viewport = hide


def hide_above(scan: Object, height: float | None) -> None:
    """`height` is in the world, in Blender's units. None shows everything."""
    if (modifier := modifier_for(scan, CUT_AWAY)) is None:
        if height is None:
            return
        modifier, tree, selection = _add_deleting(scan, CUT_AWAY)
        kinds = ["GeometryNodeSelfObject", "GeometryNodeObjectInfo", "GeometryNodeInputPosition"]
        kinds += ("FunctionNodeTransformPoint", "ShaderNodeSeparateXYZ", "ShaderNodeMath")
        own, info, position, world, split, above = (
            add_node(tree, kind, 200 * x - 1300, -150) for x, kind in enumerate(kinds)
        )
        above.name, above.operation = "Above", "GREATER_THAN"
        tree.links.new(own.outputs[0], info.inputs["Object"])
        tree.links.new(info.outputs["Transform"], world.inputs["Transform"])
        tree.links.new(position.outputs[0], world.inputs["Vector"])
        tree.links.new(world.outputs[0], split.inputs[0])
        tree.links.new(split.outputs["Z"], above.inputs[0])
        tree.links.new(above.outputs[0], selection)
    modifier.show_viewport = modifier.show_render = height is not None
    modifier.node_group.nodes["Above"].inputs[1].default_value = height or 0.0
