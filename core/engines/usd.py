"""USD as text, with the collision schemas that Isaac Sim reads: metres, with Z up."""

import numpy as np

from .mesh import Mesh
from .scene import COLOURS, Scene
from .signature import USD_START
from .text import exact, rows

POINT = "(%.9g, %.9g, %.9g)"


def usda_files(scene: Scene) -> dict[str, bytes]:
    """Colliders without a rigid body, which makes them static."""
    lines = [
        "(",
        '    defaultPrim = "Cover"',
        f"    doc = {_string(' '.join(scene.description()))}",
        "    metersPerUnit = 1",
        '    upAxis = "Z"',
        ")",
        "",
        'def Xform "Cover" (kind = "component")',
        "{",
        f"    custom string polymerge:scan = {_string(scene.scan)}",
        f"    custom double3[] polymerge:flightBox = [({exact(scene.box.lo, ', ')}), ({exact(scene.box.hi, ', ')})]",
        *map(_collider, scene.shapes),
        "}",
    ]
    return {scene.file_name: (USD_START + "\n".join(lines) + "\n").encode()}


def _collider(shape: Mesh) -> str:
    *colour, opacity = COLOURS[shape.closes_unseen]
    extent = np.array([shape.vertices.min(axis=0), shape.vertices.max(axis=0)])
    return f"""
    def Mesh "{shape.name}" (
        prepend apiSchemas = ["PhysicsCollisionAPI", "PhysicsMeshCollisionAPI", "PhysxConvexHullCollisionAPI"]
    )
    {{
        uniform token physics:approximation = "convexHull"
        int physxConvexHullCollision:hullVertexLimit = 64
        float3[] extent = [{rows(extent, POINT, ", ")}]
        point3f[] points = [{rows(shape.vertices, POINT, ", ")}]
        int[] faceVertexCounts = [{", ".join("3" * len(shape.triangles))}]
        int[] faceVertexIndices = [{rows(shape.triangles, "%d, %d, %d", ", ")}]
        uniform token subdivisionScheme = "none"
        color3f[] primvars:displayColor = [{tuple(colour)}]
        float[] primvars:displayOpacity = [{opacity}]
        double3 xformOp:translate = ({exact(shape.position, ", ")})
        uniform token[] xformOpOrder = ["xformOp:translate"]
    }}"""


def _string(line: str) -> str:
    """One printable line as a string of USD."""
    return '"' + line.replace("\\", "\\\\").replace('"', '\\"') + '"'
