"""What the names of a PLY file's properties say about its rows."""

import re
from collections.abc import Collection, Iterable

from ...feedback.errors import PolyMergeError

FILTER_3D = "filter_3D"  # Mip-Splatting's smoothing, which widens each splat
CLOUDCOMPARE = "scalar_"
_READ = r"[xyz]|scale_[0-2]|rot_[0-3]|opacity|f_dc_[0-2]|f_rest_\d+|red|green|blue|filter_3D"
_PACKED = r"packed_(position|rotation|scale|color)"
_HARMLESS = r"n[xyz]x?|alpha|intensity|confidence|classification|label|state|obj_dc_\d+"  # normals, colours and labels
_KNOWN = re.compile("|".join((_READ, _PACKED, _HARMLESS)))
MOST_NAMED = 12


def standard_names(names: Collection[str]) -> dict[str, str]:
    """For each standard name, the name in the file. CloudCompare puts a prefix before those that it does not know."""
    found = {}
    for name in names:
        bare = name.removeprefix(CLOUDCOMPARE)
        found[bare if bare not in names and _KNOWN.fullmatch(bare) else name] = name
    return found


def check_properties(names: Iterable[str]) -> tuple[str, ...]:
    """Refuse rows that are not splats, and return a note on the properties whose meaning is not known."""
    unknown = [name for name in names if not _KNOWN.fullmatch(name)]
    if any(name.removeprefix(CLOUDCOMPARE).startswith(("f_anchor_feat_", "f_offset_")) for name in unknown):
        raise PolyMergeError(
            "it holds Scaffold-GS anchors, around which a network makes the splats; export plain splats from the "
            "trainer"
        )
    if not unknown:
        return ()
    families: dict[str, list[str]] = {}
    for name in unknown:
        families.setdefault(name.rstrip("0123456789"), []).append(name[:40])
    named = [", ".join(some) if len(some) < 4 else f"{some[0]} to {some[-1]}" for some in families.values()]
    more = f" and {len(named) - MOST_NAMED} more" * (len(named) > MOST_NAMED)
    return (
        f"These properties are not known, and were ignored: {', '.join(named[:MOST_NAMED])}{more}. "
        "If they move, resize or add splats, a cover will miss that; export plain splats",
    )
