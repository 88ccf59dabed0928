"""The materials of scans, hulls, the drone and its path."""

import colorsys
from typing import Any

import bpy
from bpy.types import Material, NodeTree

from .roles import ROLE, role_of

Colour = tuple[float, float, float, float]
COLOUR = "polymerge_colour"  # the attribute; Cycles takes the plain name "color" for the object's
CLOSING: Colour = (0.9, 0.02, 0.05, 0.09)
HULL_OPACITY = 0.06


def add_node(tree: NodeTree, kind: str, x: float, y: float) -> Any:
    added = tree.nodes.new(kind)
    added.location = (x, y)
    return added


def hull_colour(closes_unseen: bool, index: int = 0) -> Colour:
    """Hulls over splats are shades of one blue, which leaves the scan's own colours readable beneath them."""
    return (
        CLOSING
        if closes_unseen
        else (*colorsys.hsv_to_rgb(0.57 - 0.06 * (index * 0.618 % 1), 0.97, 0.95), HULL_OPACITY)
    )


def hull_material(closes_unseen: bool) -> Material:
    made = material("closing hull" if closes_unseen else "hull", hull_colour(closes_unseen), "object")
    made.use_backface_culling = True
    return made


def disc_material() -> Material:
    """Each disc glows in its splat's colour, and is as opaque as that colour says."""
    made = material("discs", (0.6, 0.6, 0.6, 0.99), COLOUR, shaded=False)
    nodes = {node.bl_idname: node for node in made.node_tree.nodes}
    if {"ShaderNodeAttribute", "ShaderNodeMixShader"} <= nodes.keys():
        made.node_tree.links.new(nodes["ShaderNodeAttribute"].outputs["Alpha"], nodes["ShaderNodeMixShader"].inputs[0])
    made.surface_render_method, made.diffuse_color[3] = "DITHERED", 1.0  # blending would need the discs sorted
    return made


def material(name: str, colour: Colour, source: str | None = None, shaded: bool = True) -> Material:
    """A shared material, made on first use. `source` is "object" or COLOUR, if the colour comes from there.

    It needs no light: a scan has its own baked in, and a render is then free of noise after a few samples.
    """
    existing = next((found for found in bpy.data.materials if role_of(found) == name), None)
    if existing:
        return existing
    made = bpy.data.materials.new(f"PolyMerge {name}")
    made[ROLE], made.diffuse_color = name, colour
    if made.node_tree is None:
        made.use_nodes = True
    if hasattr(made, "cycles"):
        made.cycles.emission_sampling = "NONE"
    tree, link = made.node_tree, made.node_tree.links.new
    tree.nodes.clear()
    surface = glow = add_node(tree, "ShaderNodeEmission", 0, 0)
    glow.inputs["Color"].default_value = colour
    if source == "object":
        link(add_node(tree, "ShaderNodeObjectInfo", -250, 100).outputs["Color"], glow.inputs["Color"])
    elif source:
        attribute = add_node(tree, "ShaderNodeAttribute", -250, 100)
        attribute.attribute_name = source
        link(attribute.outputs["Color"], glow.inputs["Color"])
    if shaded:
        facing, dimming = (
            add_node(tree, "ShaderNodeLayerWeight", -500, -150),
            add_node(tree, "ShaderNodeMapRange", -250, -150),
        )
        dimming.inputs["To Min"].default_value, dimming.inputs["To Max"].default_value = 1.0, 0.1
        link(facing.outputs["Facing"], dimming.inputs["Value"])
        link(dimming.outputs[0], glow.inputs["Strength"])
    if colour[3] < 1:
        surface, made.surface_render_method = add_node(tree, "ShaderNodeMixShader", 250, 0), "BLENDED"
        surface.inputs[0].default_value = colour[3]
        link(add_node(tree, "ShaderNodeBsdfTransparent", 0, 150).outputs[0], surface.inputs[1])
        link(glow.outputs[0], surface.inputs[2])
    link(surface.outputs[0], add_node(tree, "ShaderNodeOutputMaterial", 500, 0).inputs["Surface"])
    return made


def recoloured(made: Material, colour: Colour) -> Material:
    made.diffuse_color = colour
    for node in made.node_tree.nodes:
        if node.bl_idname == "ShaderNodeEmission":
            node.inputs["Color"].default_value = colour
    return made
