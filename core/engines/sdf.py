"""SDFormat 1.7: one static model, in metres with Z up."""

from .mesh_files import mesh_files, mesh_path, visual_meshes
from .scene import Scene, colour_text
from .text import exact, xml_file


def sdf_files(scene: Scene) -> dict[str, bytes]:
    visuals = visual_meshes(scene)
    lines = [
        '<sdf version="1.7" xmlns:drake="http://drake.mit.edu">',
        f'  <model name="{scene.model_name}">',
        "    <static>true</static>",
        '    <link name="cover">',
        # PyBullet ignores <static>, and holds a link still only if it has no mass.
        "      <inertial><mass>0</mass>"
        "<inertia><ixx>0</ixx><ixy>0</ixy><ixz>0</ixz><iyy>0</iyy><iyz>0</iyz><izz>0</izz></inertia></inertial>",
    ]
    for mesh in visuals:
        colour = colour_text(mesh.closes_unseen)
        lines += [
            f'      <visual name="{mesh.name}">',
            f"        <pose>{exact(mesh.position)} 0 0 0</pose>",
            f"        <geometry><mesh><uri>{mesh_path(scene, mesh)}</uri></mesh></geometry>",
            f"        <material><ambient>{colour}</ambient><diffuse>{colour}</diffuse></material>",
            "      </visual>",
        ]
    for shape in scene.shapes:
        lines += [
            f'      <collision name="{shape.name}">',
            f"        <pose>{exact(shape.position)} 0 0 0</pose>",
            f"        <geometry><mesh><uri>{mesh_path(scene, shape)}</uri><drake:declare_convex/></mesh></geometry>",
            "      </collision>",
        ]
    lines += ["    </link>", "  </model>", "</sdf>"]
    return {scene.file_name: xml_file(scene.description(), lines)} | mesh_files(scene, visuals)
