"""A long job as the add-on describes it, before it is run in this process or in a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from bpy.types import Scene

from ..core.feedback.progress import Progress, silent
from .scene import revisions
from .scene.stepwise import Stepwise, completed

Result = TypeVar("Result")


@dataclass(frozen=True)
class Task(Generic[Result]):
    """`step(*args, progress=...)` may run in another process. An undo may happen meanwhile, so `finish` holds no
    Blender data: it is given the scene afresh."""

    step: Callable[..., Any]
    args: tuple[Any, ...]
    finish: Callable[[Scene, Any], Result]
    finishing: Callable[[Scene, Any], Stepwise[Result]] | None = None  # `finish` in short steps, if it takes long

    @classmethod
    def stepwise(
        cls, step: Callable[..., Any], args: tuple[Any, ...], finishing: Callable[[Scene, Any], Stepwise[Result]]
    ) -> Self:
        return cls(step, args, lambda scene, result: completed(finishing(scene, result)), finishing)

    def run(self, scene: Scene, progress: Progress = silent) -> Result:
        return completed(self.storing(scene, self.step(*self.args, progress=progress)))

    def storing(self, scene: Scene, result: Any) -> Stepwise[Result]:
        stored = (yield from self.finishing(scene, result)) if self.finishing else self.finish(scene, result)
        revisions.changed(revisions.SCENE)  # Blender reports no change to a custom property
        return stored
