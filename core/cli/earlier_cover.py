"""`cover --from`: the folder of an earlier cover, which stands in for the options that are not given."""

import json
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..cover.checkpoint import CHECKPOINT_FILE, Checkpoint
from ..cover.hull_file import settings_from
from ..feedback.errors import PolyMergeError
from ..files.text import read_text
from ..splats.cameras import Cameras


@dataclass(frozen=True, eq=False)
class EarlierCover:
    folder: Path
    options: dict[str, Any]  # the values of the command's options that would ask for this cover
    levels: str
    source: dict[str, Any]
    checkpoint: Checkpoint | None

    @classmethod
    def read(cls, folder: Path) -> Self:
        folder = folder.parent if folder.is_file() else folder
        path, checkpoint = folder / "report.json", None
        if not path.is_file():
            raise PolyMergeError(f"--from needs a folder that `polymerge cover` wrote, and there is no {path}")
        with suppress(OSError):
            checkpoint = Checkpoint.from_bytes((folder / CHECKPOINT_FILE).read_bytes())
        text = read_text(path)
        try:
            report = json.loads(text)
            settings, source = settings_from(report), dict(report["source"])
            left_open = {*report.get("left_open", ()), *{"unseen"} - report.keys()} & {"box", "voxel", "home", "unseen"}
            levels = ",".join(str(int(row["level"])) for row in report["levels"])
        except (PolyMergeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
            raise PolyMergeError(f"{path} is not a usable report of a cover, so its settings are unknown") from error
        if source.get("obstacles"):
            raise PolyMergeError(
                f"the cover in {folder} also holds obstacle meshes, which a splat file lacks; update it in Blender"
            )
        options = vars(settings) | {"box": [*settings.box.lo, *settings.box.hi]} | dict.fromkeys(left_open)
        return cls(folder, options, levels, source, checkpoint)

    def fill_in(self, args: Namespace) -> None:
        for name, value in self.options.items():
            if name not in args.given:
                setattr(args, name, value)
        if args.levels is args.planes is args.flash_kib is None:
            args.levels = self.levels

    def source_for(self, args: Namespace) -> dict[str, Any]:
        """How to place the scene and read it. An edited copy is placed alike, but may well be stored in another way."""
        if not isinstance(reading := self.source.get("reading"), dict):
            return self.source
        for name, usual in ("scales", "log"), ("opacities", "logit"):
            if reading.get(name, usual) != usual and getattr(args, name) is None:
                raise PolyMergeError(
                    f"the cover in {self.folder} was read with --{name} {reading[name]}, which may not hold for an "
                    f"edited copy; give --{name} again, or --{name} {usual} for a file that PolyMerge wrote"
                )
        same_file = args.scene.resolve().name == self.source.get("name")
        return self.source | {"reading": {name: value for name, value in reading.items() if same_file or name != "lod"}}

    def cameras(self, moved: bool) -> Cameras | None:
        """The poses that it was made with, in the world frame. They no longer hold if the scan has `moved`."""
        if not self.source.get("cameras"):
            return None
        if moved or not (self.checkpoint and self.checkpoint.cameras):
            raise PolyMergeError(
                f"the cover in {self.folder} was made with camera poses; give them again with --cameras"
            )
        return self.checkpoint.cameras
