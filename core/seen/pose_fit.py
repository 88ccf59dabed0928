"""Checking that camera poses are in the scan's frame and scale, and settling which way they face."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from ..feedback.errors import PolyMergeError
from ..geometry.arrays import Array
from ..geometry.box import Box
from ..obstacles.obstacles import Cloud
from ..splats.cameras import DATAPARSER, Cameras
from .facing import Facing, Hold, lean
from .pictures import thinned
from .sightlines import Sightlines

# Shares of the cameras. Right poses leave a few astray or buried: a scan may be cropped, and floaters may be dense.
MOST_ASTRAY, MOST_BLIND, MOST_BURIED, NOTABLY_MISPLACED = 0.3, 0.4, 0.1, 0.03
FEWEST_BURIED_PLACES = 3  # fewer may be chance, however many pictures were taken from them
MOST_LEAN = 25.0  # degrees
LITTLE_SHOWN, LITTLE_SPREAD = 0.35, 0.25  # shares of the scan's splats, and of its width
LOW, CRAWLING = 0.9, 0.5  # m above the ground


@dataclass(frozen=True)
class PoseFit:
    """What the check of the poses found. The defaults are those of poses that raise no doubt."""

    facing: Facing = Facing.AS_WRITTEN
    misplaced: float = 0.0  # the share of the cameras that are where no camera can have been
    shown: float = 1.0  # the share of the splats that are in some picture
    spread: float = 1.0  # the width of the cameras' path over that of the rooms; 1 outdoors
    height: float = np.inf  # m, of a typical camera above the ground; inf if there is none

    def record(self) -> dict[str, Array]:
        return {"pose_fit": np.array(astuple(self), float)}

    @classmethod
    def of(cls, record: Mapping[str, Array]) -> Self:
        """From the record of a survey. An older one has none."""
        if "pose_fit" not in record:
            return cls()
        facing, *numbers = record["pose_fit"].tolist()
        return cls(Facing(int(facing)), *numbers)

    def notes(self, cameras: Cameras) -> list[str]:
        poses = f"The camera poses in {cameras.name or 'use'}"
        notes = []
        if self.facing == Facing.REVERSED:
            notes.append(f"{poses} were read with OpenCV's axes, looking along +Z, since OpenGL's do not fit")
        if self.facing == Facing.EITHER:
            notes.append(
                f"{poses} may have OpenGL's axes or OpenCV's, which face opposite ways, and the scan does not tell "
                "which; only what the cameras see both ways counts as seen"
            )
        doubts = []
        if self.misplaced > NOTABLY_MISPLACED:
            doubts.append(f"put {self.misplaced:.0%} of the cameras within the scan's surfaces or outside it")
        if self.shown < LITTLE_SHOWN or self.spread < LITTLE_SPREAD:
            spread = f" and span {self.spread:.0%} of its width" if self.spread < LITTLE_SPREAD else ""
            doubts.append(f"cover little of the scan, as they show {self.shown:.0%} of its splats{spread}")
        if self.height < LOW:
            doubts.append(f"are typically only {self.height:.1f} m above the ground")
        return notes + [f"{poses} {doubt}; check that they are in the scan's frame and scale" for doubt in doubts]


def pose_error(cameras: Cameras, cause: str) -> PolyMergeError:
    advice = "Give the poses that this scan was trained from, and do not move the scan in another tool"
    if any(DATAPARSER in note for note in cameras.notes):
        advice += f"; the poses were moved by {DATAPARSER}, which must be from the run that made this scan"
    elif cameras.name.startswith(("transforms", "images")):
        advice += f"; if nerfstudio trained it, put the run's {DATAPARSER} beside {cameras.name}"
    return PolyMergeError(f"the camera poses in {cameras.name or 'use'} do not fit the scan: {cause}. {advice}")


def check_fit(
    cameras: Cameras, clouds: Sequence[Cloud], scan: Box, has_floor: bool, walled: bool, roofed: bool
) -> PoseFit:
    """Refuse poses in another frame or scale. The flags say whether the scan has a floor, walls and a ceiling."""
    some = thinned(cameras)
    sightlines = Sightlines(clouds, scan)
    heights = sightlines.heights(some)
    astray = _outside(some, scan, has_floor, walled, roofed) | (np.isinf(heights) & roofed)
    buried = heights == 0
    if astray.mean() > MOST_ASTRAY:
        where = "outside the rooms that it shows" if walled else "under its ground"
        raise pose_error(cameras, f"{astray.mean():.0%} of the cameras are {where}")
    if buried.mean() > MOST_BURIED and len(np.unique(some.centres[buried].round(2), axis=0)) >= FEWEST_BURIED_PLACES:
        raise pose_error(cameras, f"{buried.mean():.0%} of the cameras are buried in its surfaces")
    misplaced = float((astray | buried).mean())
    if astray.any() and misplaced > MOST_ASTRAY:
        raise pose_error(cameras, f"{misplaced:.0%} of the cameras are outside it, or buried in its surfaces")
    if has_floor and (degrees := lean(some)) > MOST_LEAN:
        cause = f"their up is {degrees:.0f} degrees from the scan's, so one of the two is not upright"
        raise pose_error(cameras, cause)

    standing = heights[np.isfinite(heights) & ~buried]
    height = float(np.median(standing)) if has_floor and len(standing) else np.inf
    spread = float(np.hypot(*np.ptp(some.centres, axis=0)[:2]) / np.hypot(*scan.size[:2])) if walled else 1.0
    if spread < LITTLE_SPREAD and height < CRAWLING:
        cause = f"they span {spread:.0%} of its width and are {height:.1f} m above its floor, as if scaled down"
        raise pose_error(cameras, cause)

    facing = _facing(some, sightlines, has_floor)
    if facing == Facing.REVERSED and misplaced > NOTABLY_MISPLACED:
        # Poses in a frame that is upside down look reversed too, and only their places give them away.
        cause = f"the cameras face the wrong way, and {misplaced:.0%} of them are outside it or buried in its surfaces"
        raise pose_error(cameras, cause)
    shown = min(sightlines.shown_share(reading) for reading in facing.readings(some))
    return PoseFit(facing, misplaced, shown, spread, height)


def _outside(cameras: Cameras, scan: Box, has_floor: bool, walled: bool, roofed: bool) -> Array:
    """(n,) which cameras are beyond a side of the scan's box on which the scan is closed."""
    above, below = cameras.centres[:, 2] > scan.hi[2], cameras.centres[:, 2] < scan.lo[2]
    beside = (np.abs(cameras.centres - scan.centre) > scan.size / 2 + (0 if roofed else 1))[:, :2].any(axis=1)
    return np.asarray((below & has_floor) | (beside & walled) | (above & roofed))


def _facing(cameras: Cameras, sightlines: Sightlines, has_floor: bool) -> Facing:
    """A reading is ruled out if its cameras see nothing. That one sees more than the other proves nothing."""
    blind, blind_reversed = map(sightlines.blind_share, Facing.EITHER.readings(cameras))
    hold = Hold.of(cameras) if has_floor else Hold()  # without a floor, the scan may lie any way up
    if blind > MOST_BLIND:
        if blind_reversed <= MOST_BLIND / 2 and not cameras.axes_certain and not hold.is_usual:
            return Facing.REVERSED
        hint = "; their axes may be reversed" if blind_reversed <= MOST_BLIND / 2 else ""
        raise pose_error(cameras, f"{blind:.0%} of the cameras look past it, or are buried in it{hint}")
    if hold.is_inverted and (cameras.axes_certain or blind_reversed > MOST_BLIND):
        cause = (
            "the cameras are upside down and look up, so their axes are reversed, or they or the scan are upside down"
        )
        raise pose_error(cameras, cause)
    if blind_reversed > MOST_BLIND or cameras.panoramas.all():
        return Facing.AS_WRITTEN
    return hold.facing(cameras.axes_certain)
