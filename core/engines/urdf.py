"""URDF: one link that is fixed to the world, in metres with Z up."""

from .mesh_files import mesh_files, mesh_path, visual_meshes
from .scene import MATERIALS, Scene, colour_text
from .text import exact, xml_file


def urdf_files(scene: Scene) -> dict[str, bytes]:
    visuals = visual_meshes(scene)
    lines = [
        f'<robot name="{scene.model_name}" xmlns:drake="http://drake.mit.edu">',
        '  <link name="world"/>',
        '  <joint name="cover_to_world" type="fixed"><parent link="world"/><child link="cover"/></joint>',
        '  <link name="cover">',
        # Gazebo drops a link that has no mass. The link is fixed, so the value does not matter.
        '    <inertial><mass value="1"/><inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>',
    ]
    for mesh in visuals:
        lines += [
            f'    <visual name="{mesh.name}">',
            f'      <origin xyz="{exact(mesh.position)}"/>',
            f'      <geometry><mesh filename="{mesh_path(scene, mesh)}"/></geometry>',
            f'      <material name="{MATERIALS[mesh.closes_unseen]}">'
            f'<color rgba="{colour_text(mesh.closes_unseen)}"/></material>',
            "    </visual>",
        ]
    for shape in scene.shapes:
        lines += [
            f'    <collision name="{shape.name}">',
            f'      <origin xyz="{exact(shape.position)}"/>',
            f'      <geometry><mesh filename="{mesh_path(scene, shape)}"><drake:declare_convex/></mesh></geometry>',
            "    </collision>",
        ]
    lines += ["  </link>", "</robot>"]
    return {scene.file_name: xml_file(scene.description(), lines)} | mesh_files(scene, visuals)
