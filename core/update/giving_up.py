"""When an update gives way to a full build."""

from ..cover.checkpoint import Checkpoint, Request
from ..hulls.settings import EFFORTS
from ..merging.fast.planes import plane_budget

# An update gives up if more than these shares of the occupied voxels must be looked at again, or come and go.
MOST_IN_ZONE, MOST_CHANGED = 0.6, 0.1
FEW_VOXELS = 5000  # up to this many voxels are accepted, whatever share they are
FAR = 0.5  # m from an edit, or beyond a flight box, at which a change is no longer a local one
TOO_LARGE = "the scene has grown too large for its voxel size"
LOST_SEEN_SPACE = "the seen space could not follow the edit"


class NoUpdateError(Exception):
    """The cover has to be built afresh. The message gives the cause, as the end of a sentence."""


def check_request(now: Request, checkpoint: Checkpoint) -> None:
    """Raise NoUpdateError unless each setting is what was asked for before, or what the cover then chose.

    The flight box may also be a larger one.
    """
    asked = now.settings
    before = checkpoint.request
    built = checkpoint.settings
    holds_the_box = (asked.box.lo <= built.box.lo).all() and (asked.box.hi >= built.box.hi).all()
    same = {
        "the method": asked.method == built.method,
        "sigma": asked.sigma == built.sigma,
        "the drone's radius": asked.radius == built.radius,
        "the number of planes a hull": plane_budget(asked, 1000) == plane_budget(built, 1000),
        "the count filter": asked.min_splats == built.min_splats,
        "the treatment of unseen space": asked.blocks_unseen == before.settings.blocks_unseen,
        "the flight box": before.choices.box if now.choices.box else holds_the_box,
        "the voxel size": asked.voxel == built.voxel
        or (now.choices.voxel and before.choices.voxel and asked.voxel == before.settings.voxel),
        "home": asked.home == before.settings.home or asked.home == built.home is not None,
        "the ceiling": asked.ceiling == built.ceiling,
        "the list of levels": (now.levels, now.choices.finest)
        in ((before.levels, before.choices.finest), (tuple(sorted(checkpoint.levels)), 0)),
        "what is known of the seen space": now.evidence == before.evidence,
    }
    for name, unchanged in same.items():
        if not unchanged:
            raise NoUpdateError(f"{name} has changed")
    # A lower effort leaves the better hulls as they are, so that editing does not throw a long search away.
    if EFFORTS.index(asked.effort) > EFFORTS.index(built.effort):
        raise NoUpdateError("the effort is higher than before")


def check_share(voxels: int, checkpoint: Checkpoint, most: float) -> None:
    if voxels > max(most * len(checkpoint.occupancy.voxels), FEW_VOXELS):
        share = min(voxels / len(checkpoint.occupancy.voxels), 1)
        raise NoUpdateError(f"too much has changed: the edit reaches {share:.0%} of what was covered")
