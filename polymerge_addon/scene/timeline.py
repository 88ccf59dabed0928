"""Making room on the timeline for a flight, without changing what the user's own animation spans."""

from bpy.types import Object, Scene

from .roles import role_of

ENDS = "polymerge_frame_ends"  # the user's last frame, and the later one that a flight has set


def users_last_frame(scene: Scene) -> int:
    """An endless animation is flown up to this frame, so a flight that lengthens the scene must not change it."""
    users, ours = scene.get(ENDS, (scene.frame_end, scene.frame_end))
    return int(users if scene.frame_end == ours else scene.frame_end)


def lengthen(scene: Scene, last: int) -> None:
    if any(map(_is_users_animation, scene.objects)):
        scene[ENDS] = users_last_frame(scene), max(last, scene.frame_end)
    scene.frame_end = max(last, scene.frame_end)


def fit(scene: Scene, last: int) -> None:
    """A scene with no other animation ends with the flight."""
    if any(map(_is_users_animation, scene.objects)) or any(role_of(obj) == "logged drone" for obj in scene.objects):
        lengthen(scene, last)
    else:
        scene.frame_end = last
        scene.pop(ENDS, None)


def _is_users_animation(obj: Object) -> bool:
    is_animated = obj.animation_data or (obj.type == "CURVE" and obj.data.animation_data)
    return bool(is_animated) and role_of(obj) not in ("drone", "chase", "capsule", "logged drone")
