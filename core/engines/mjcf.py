"""MuJoCo's MJCF: one file that holds its own meshes, in metres with Z up."""

from .scene import Scene, colour_text
from .text import exact, rows, xml_file

PLAIN_MODEL = "scene"  # a file of this name has no prefix, which suits a model that includes only one


def mjcf_files(scene: Scene) -> dict[str, bytes]:
    """A static body with a geom for each shape. It sets no global option, so it can be included in another model."""
    own = _prefix(scene)
    lines = [
        f'<mujoco model="{scene.model_name}">',
        "  <default>",
        # A class inherits the defaults of a model that includes it, so it restates those that would spoil a hull.
        f'    <default class="{own}polymerge_obstacle">',
        '      <mesh scale="1 1 1" maxhullvert="-1"/>',
        '      <geom type="mesh" quat="1 0 0 0" contype="1" conaffinity="1" gap="0" group="0"'
        f' rgba="{colour_text(False)}"/>',
        f'      <default class="{own}polymerge_unseen">',
        f'        <geom group="1" rgba="{colour_text(True)}"/>',
        "      </default>",
        "    </default>",
        "  </default>",
        "  <asset>",
        *(
            f'    <mesh name="{own}{shape.name}" class="{own}polymerge_obstacle"'
            f' vertex="{rows(shape.vertices, "%.9g %.9g %.9g")}" face="{rows(shape.triangles, "%d %d %d")}"/>'
            for shape in scene.shapes
        ),
        "  </asset>",
        "  <worldbody>",
        f'    <body name="{own}polymerge_cover" childclass="{own}polymerge_obstacle">',
        f'      <site name="{own}flight_box" type="box" pos="{exact(scene.box.centre)}"'
        f' size="{exact(scene.box.size / 2)}" quat="1 0 0 0" group="4" rgba="0.2 0.6 1 0.15"/>',
    ]
    for shape in scene.shapes:
        name, kind = own + shape.name, f' class="{own}polymerge_unseen"' * shape.closes_unseen
        lines.append(f'      <geom name="{name}"{kind} mesh="{name}" pos="{exact(shape.position)}"/>')
    lines += ["    </body>", "  </worldbody>", "</mujoco>"]
    return {scene.file_name: xml_file(scene.description(), lines)}


def _prefix(scene: Scene) -> str:
    """What every name begins with. MuJoCo refuses a name that two included files share."""
    return "" if scene.model_name == PLAIN_MODEL else f"{scene.model_name}/"
