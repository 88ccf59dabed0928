"""Prints as JSON what usd-core finds in a file. It runs by itself, since bpy brings another `pxr`."""

import json
import sys

from pxr import Usd, UsdGeom, UsdPhysics


def collider(prim):
    mesh = UsdGeom.Mesh(prim)
    return {
        "name": prim.GetName(),
        "approximation": UsdPhysics.MeshCollisionAPI(prim).GetApproximationAttr().Get(),
        "vertex_limit": prim.GetAttribute("physxConvexHullCollision:hullVertexLimit").Get(),
        "visible": mesh.ComputeVisibility() != "invisible" and mesh.ComputePurpose() == "default",
        "matrix": [list(row) for row in mesh.ComputeLocalToWorldTransform(Usd.TimeCode.Default())],
        "points": [list(point) for point in mesh.GetPointsAttr().Get()],
        "counts": list(mesh.GetFaceVertexCountsAttr().Get()),
        "indices": list(mesh.GetFaceVertexIndicesAttr().Get()),
    }


def main():
    stage = Usd.Stage.Open(sys.argv[1])
    prims = list(stage.Traverse())
    schemas = (UsdPhysics.CollisionAPI, UsdPhysics.MeshCollisionAPI)
    found = {
        "up": UsdGeom.GetStageUpAxis(stage),
        "metres": UsdGeom.GetStageMetersPerUnit(stage),
        "scan": stage.GetDefaultPrim().GetAttribute("polymerge:scan").Get(),
        "rigid_bodies": sum(prim.HasAPI(UsdPhysics.RigidBodyAPI) for prim in prims),
        "colliders": [collider(prim) for prim in prims if all(map(prim.HasAPI, schemas))],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
