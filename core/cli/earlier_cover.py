"""`cover --from`: the folder of an earlier cover, which stands in for the options that are not given."""

import json
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..cover.checkpoint import CHECKPOINT_FILE, Checkpoint
from ..cover.hull_file import settings_from
from ..errors import PolyMergeError
from ..splats.cameras import Cameras
from ..text import read_text


@dataclass(frozen=True, eq=False)
class EarlierCover:
    folder: Path
    options: dict[str, Any]  # the values of the command's options that would ask for this cover
    levels: str
    source: dict[str, Any]
    checkpoint: Checkpoint | None

    @classmethod
    def read(cls, folder: Path) -> Self:
        path, checkpoint = folder / "report.json", None
        if not path.is_file():
            raise PolyMergeError(f"--from needs a folder that `polymerge cover` wrote, and there is no {path}")
        with suppress(OSError):
            checkpoint = Checkpoint.from_bytes((folder / CHECKPOINT_FILE).read_bytes())
        text = read_text(path)
        try:
            report = json.loads(text)
            settings, source = settings_from(report), dict(report["source"])
            levels = ",".join(str(int(row["level"])) for row in report["levels"])
        except (PolyMergeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
            raise PolyMergeError(f"{path} is not a usable report of a cover, so its settings are unknown") from error
        if source.get("obstacles"):
            raise PolyMergeError(
                f"the cover in {folder} also holds obstacle meshes, which a splat file lacks; update it in Blender"
            )
        options = vars(settings) | {"box": [*settings.box.lo, *settings.box.hi]}
        options["home"] = None if report.get("home_proposed") else settings.home
        if checkpoint and checkpoint.settings.unseen == settings.unseen == "free":
            options["unseen"] = checkpoint.request.settings.unseen  # it may be free only for want of a floor
        return cls(folder, options, levels, source, checkpoint)

    def fill_in(self, args: Namespace) -> None:
        for name, value in self.options.items():
            if name not in args.given:
                setattr(args, name, value)
        if args.levels is args.planes is args.flash_kib is None:
            args.levels = self.levels

    def source_for(self, scene: Path) -> dict[str, Any]:
        """How to place the scene and read it. An edited copy is placed alike, but may well be stored in another way."""
        return self.source if scene.resolve().name == self.source.get("name") else self.source | {"reading": {}}

    def cameras(self, moved: bool) -> Cameras | None:
        """The poses that it was made with, in the world frame. They no longer hold if the scan has `moved`."""
        if not self.source.get("cameras"):
            return None
        if moved or not (self.checkpoint and self.checkpoint.cameras):
            raise PolyMergeError(
                f"the cover in {self.folder} was made with camera poses; give them again with --cameras"
            )
        return self.checkpoint.cameras
