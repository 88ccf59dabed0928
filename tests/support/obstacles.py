"""Obstacles that are easy to miss. Each maker returns the object to mark, and points that a cover must then hold."""

import bmesh
import bpy
import numpy as np

RING = np.array([(np.cos(angle), np.sin(angle), 0) for angle in np.arange(4) * np.pi / 2])


def added(operator, **options):
    operator(**options)
    return bpy.context.active_object


def cube(size=0.2, **options):
    return added(bpy.ops.mesh.primitive_cube_add, size=size, **options)


def joined_by_nodes(obj, kind, **inputs):
    """Give the object a modifier that adds the first output of a node to it. Returns the node."""
    tree = bpy.data.node_groups.new("Joined", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    node, join = tree.nodes.new(kind), tree.nodes.new("GeometryNodeJoinGeometry")
    for name, value in inputs.items():
        node.inputs[name].default_value = value
    for source in node, tree.nodes.new("NodeGroupInput"):
        tree.links.new(source.outputs[0], join.inputs[0])
    tree.links.new(join.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    obj.modifiers.new("Joined", "NODES").node_group = tree
    return node


def collected(*objects):
    collection = bpy.data.collections.new("Things")
    for obj in objects:
        obj.users_collection[0].objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def instanced(*objects):
    return added(bpy.ops.object.collection_instance_add, collection=collected(*objects).name)


def curve_joined_to_a_cube():
    joined_by_nodes(obj := added(bpy.ops.curve.primitive_bezier_circle_add), "GeometryNodeMeshCube", Size=[0.2] * 3)
    return obj, RING


def cube_joined_to_a_curve():
    joined_by_nodes(obj := cube(), "GeometryNodeCurvePrimitiveCircle")
    return obj, RING


def unfilled_text():
    text = added(bpy.ops.object.text_add, location=(-1, 0.5, 0))
    text.data.fill_mode = "NONE"
    return text, np.array([vertex.co for vertex in text.to_mesh().vertices]) + text.location


def instanced_text():
    text, points = unfilled_text()
    return instanced(text, cube()), points


def instanced_and_disabled():
    hidden = cube(location=(1, 0, 0))
    obj = instanced(hidden, cube())
    hidden.hide_viewport = True
    return obj, RING[:1]


def instanced_cubes():
    return instanced(*(cube(location=point) for point in RING)), RING


def repeated_on_vertices():
    obj = added(bpy.ops.mesh.primitive_circle_add, vertices=4)
    cube(0.6).parent, obj.instance_type = obj, "VERTS"
    return obj, RING + (0, 0, 0.25)


def wires_repeated_on_faces():
    obj = added(bpy.ops.mesh.primitive_plane_add, size=0.2)
    added(bpy.ops.curve.primitive_bezier_circle_add).parent, obj.instance_type = obj, "FACES"
    return obj, RING


def surface():
    obj = added(bpy.ops.surface.primitive_nurbs_surface_surface_add, radius=0.6)
    return obj, np.array([vertex.co for vertex in obj.to_mesh().vertices])


def metaball():
    return added(bpy.ops.object.metaball_add, radius=1), np.zeros((1, 3))


def loose_edge_and_vertex():
    mesh = (obj := cube()).data
    mesh.clear_geometry()
    mesh.from_pydata([(0, 0, 0), (0.1, 0, 0), (0, 0.1, 0), (-1, 1, 0), (1, 1, 0), (0, -1, 0.5)], [(3, 4)], [(0, 1, 2)])
    return obj, np.array([(0, 1, 0), (0.5, 1, 0), (0, -1, 0.5)])


def excluded_with_a_modifier():
    obj = cube(0.3)
    obj.modifiers.new("Row", "ARRAY").count = 4
    bpy.context.scene.collection.children.link(collection := collected(obj))
    bpy.context.view_layer.layer_collection.children[collection.name].exclude = True
    return obj, np.array([(0.9, 0, 0)])


def mirrored_across_its_own_face():
    obj = cube(1)
    for vertex in obj.data.vertices:
        vertex.co.z += 0.5
    obj.modifiers.new("Mirror", "MIRROR").use_axis = (False, False, True)
    return obj, np.array([(0, 0, 0.5), (0, 0, -0.5)])


def wound_any_way():
    obj, mesh = cube(1.2), bmesh.new()
    mesh.from_mesh(obj.data)
    bmesh.ops.reverse_faces(mesh, faces=list(mesh.faces)[::2])
    mesh.to_mesh(obj.data)
    return obj, np.zeros((1, 3))


MAKERS = (
    curve_joined_to_a_cube,
    cube_joined_to_a_curve,
    unfilled_text,
    instanced_text,
    instanced_and_disabled,
    instanced_cubes,
    repeated_on_vertices,
    wires_repeated_on_faces,
    surface,
    metaball,
    loose_edge_and_vertex,
    excluded_with_a_modifier,
    mirrored_across_its_own_face,
    wound_any_way,
)
