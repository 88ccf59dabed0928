"""Telling PolyMerge's own objects and collections from the user's, whatever they have been renamed to."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Collection, Object, Scene

from ...core.feedback.errors import PolyMergeError
from .stepwise import Stepwise, completed

ROLE = "polymerge_role"
DRONE_KEY = "polymerge_drone"
REMOVED_AT_ONCE = 100


def role_of(block: ID) -> str:
    return str(block.get(ROLE, ""))


def drone_key(obj: Object) -> int:
    """Which drone a stop, a path or an animated drone belongs to. Those of the first have no key."""
    return int(obj.get(DRONE_KEY, 0))


def give_to_drone(obj: Object, key: int) -> Object:
    if key:
        obj[DRONE_KEY] = key
    return obj


def objects_with(scene: Scene, role: str) -> list[Object]:
    return [obj for obj in scene.objects if obj.get(ROLE) == role]


def object_with(scene: Scene, role: str) -> Object | None:
    return next((obj for obj in scene.objects if obj.get(ROLE) == role), None)


def drones_objects(scene: Scene, role: str, key: int) -> list[Object]:
    return [obj for obj in objects_with(scene, role) if drone_key(obj) == key]


def only_object_with(scene: Scene, role: str, key: int = 0) -> Object | None:
    """A copy has the role too, and then there is no telling which one the user means."""
    if len(found := drones_objects(scene, role, key)) > 1:
        raise PolyMergeError(f"{found[0].name!r} and {found[1].name!r} are both the {role}; delete one of them")
    return next(iter(found), None)


def claim(owner: ID, role: str, blocks: Iterable[ID]) -> None:
    """Remember exactly which blocks were made, since a user's copy of one carries its role along."""
    owner[f"polymerge_made_{role}"] = {str(index): block for index, block in enumerate(blocks)}


def claimed(owner: ID, role: str) -> list[ID]:
    return [block for block in owner.get(f"polymerge_made_{role}", {}).values() if block is not None]


def claimed_collections(scene: Scene, role: str) -> list[Collection]:
    """Those that are still in the scene."""
    present = scene.collection.children_recursive
    return [collection for collection in claimed(scene, role) if collection in present]


def collection_with(scene: Scene, role: str) -> Collection | None:
    return next(iter(claimed_collections(scene, role)), None)


def new_object(name: str, data: Any, role: str, collection: Collection) -> Object:
    obj = bpy.data.objects.new(name, data)
    obj[ROLE] = role
    collection.objects.link(obj)
    return obj


def new_collection(name: str, parent: Collection) -> Collection:
    collection = bpy.data.collections.new(name)
    parent.children.link(collection)
    return collection


def own_collection(scene: Scene) -> Collection:
    """Where the scans and the markers go."""
    if (collection := collection_with(scene, "setup")) is None:
        claim(scene, "setup", [collection := new_collection("PolyMerge", scene.collection)])
    return collection


def remove_collections(scene: Scene, collections: list[Collection], made: Iterable[Object]) -> None:
    """Remove the collections and the `made` objects in them. Whatever else is in them stays in the scene."""
    completed(removing_collections(scene, collections, made))


def is_shared(scene: Scene, collections: Iterable[Collection]) -> bool:
    """Whether another scene, such as a linked copy of this one, holds one of the collections too."""
    wanted = set(collections)
    return any(wanted & set(other.collection.children_recursive) for other in bpy.data.scenes if other != scene)


def removing_collections(scene: Scene, collections: list[Collection], made: Iterable[Object]) -> Stepwise[None]:
    going = set(collections)
    if is_shared(scene, going):
        for collection in going & set(scene.collection.children):
            scene.collection.children.unlink(collection)
        return
    staying = [collection for collection in (scene.collection, *bpy.data.collections) if collection not in going]
    elsewhere = {obj for collection in staying for obj in collection.objects}
    inside = {obj for collection in collections for obj in collection.objects} - elsewhere
    ours = _spare_the_users(scene, inside, made)
    for child in {child for collection in collections for child in collection.children} - going:
        if child.name not in scene.collection.children:
            scene.collection.children.link(child)
    bpy.data.batch_remove(going)
    yield from _removing_with_data(ours)


def removing_objects(scene: Scene, made: dict[Collection, list[Object]]) -> Stepwise[None]:
    """Take objects that PolyMerge made out of their collections, and remove those that are then in none."""
    going = {obj for objects in made.values() for obj in objects}
    if not going:
        return
    for collection, objects in made.items():
        for obj in objects:
            collection.objects.unlink(obj)
    collections = (*(other.collection for other in bpy.data.scenes), *bpy.data.collections)
    homeless = going.difference(*(collection.objects for collection in collections))
    yield from _removing_with_data(_spare_the_users(scene, homeless, going))


def _spare_the_users(scene: Scene, homeless: set[Object], made: Iterable[Object]) -> set[Object]:
    """The objects that may be removed. The rest move to the scene's collection, and no child loses its place."""
    ours = {obj for obj in homeless.intersection(made) if not (obj.polymerge_obstacle or obj.polymerge_known_free)}
    for obj in homeless - ours:
        scene.collection.objects.link(obj)
    for obj in bpy.data.objects:
        if obj.parent in ours and obj not in ours:
            world = obj.matrix_world.copy()
            obj.parent, obj.matrix_world = None, world
    return ours


def _removing_with_data(objects: set[Object]) -> Stepwise[None]:
    actions = (obj.animation_data.action for obj in objects if obj.animation_data)
    owned = {block for block in (*(obj.data for obj in objects), *actions) if block is not None}
    for obj in objects:  # for each object that it removes, Blender searches the properties of all the others
        obj.id_properties_clear()
    yield from _removing(list(objects))
    yield from _removing([block for block in owned if block.users == 0])


def _removing(blocks: list[ID]) -> Stepwise[None]:
    for start in range(0, len(blocks), REMOVED_AT_ONCE):
        bpy.data.batch_remove(blocks[start : start + REMOVED_AT_ONCE])
        if len(blocks) > REMOVED_AT_ONCE:
            yield start / len(blocks)
