"""Telling PolyMerge's own objects and collections from the user's, whatever they have been renamed to."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Collection, Object, Scene

ROLE = "polymerge_role"


def role_of(block: ID) -> str:
    return str(block.get(ROLE, ""))


def objects_with(scene: Scene, role: str) -> list[Object]:
    return [obj for obj in scene.objects if obj.get(ROLE) == role]


def object_with(scene: Scene, role: str) -> Object | None:
    return next((obj for obj in scene.objects if obj.get(ROLE) == role), None)


def collections_with(scene: Scene, role: str) -> list[Collection]:
    found = (child for child in scene.collection.children_recursive if child.get(ROLE) == role)
    return list(dict.fromkeys(found))


def collection_with(scene: Scene, role: str) -> Collection | None:
    return next(iter(collections_with(scene, role)), None)


def new_object(name: str, data: Any, role: str, collection: Collection) -> Object:
    obj = bpy.data.objects.new(name, data)
    obj[ROLE] = role
    collection.objects.link(obj)
    return obj


def new_collection(name: str, role: str, parent: Collection) -> Collection:
    collection = bpy.data.collections.new(name)
    collection[ROLE] = role
    parent.children.link(collection)
    return collection


def own_collection(scene: Scene) -> Collection:
    """Where the scans and the markers go."""
    return collection_with(scene, "setup") or new_collection("PolyMerge", "setup", scene.collection)


def remove_collections(scene: Scene, collections: list[Collection], roles: Iterable[str]) -> None:
    """Remove the collections and their objects of the given roles. Whatever else is in them stays in the scene."""
    going, roles = set(collections), set(roles)
    staying = [collection for collection in (scene.collection, *bpy.data.collections) if collection not in going]
    elsewhere = {obj for collection in staying for obj in collection.objects}
    inside = {obj for collection in collections for obj in collection.objects} - elsewhere
    ours = {obj for obj in inside if role_of(obj) in roles and not obj.polymerge_obstacle}
    for obj in inside - ours:
        scene.collection.objects.link(obj)
    for child in {child for collection in collections for child in collection.children} - going:
        if child.name not in scene.collection.children:
            scene.collection.children.link(child)
    for obj in bpy.data.objects:
        if obj.parent in ours and obj not in ours:
            world = obj.matrix_world.copy()
            obj.parent, obj.matrix_world = None, world
    actions = (obj.animation_data.action for obj in ours if obj.animation_data)
    owned = {block for block in (*(obj.data for obj in ours), *actions) if block is not None}
    bpy.data.batch_remove([*ours, *going])
    bpy.data.batch_remove([block for block in owned if block.users == 0])
