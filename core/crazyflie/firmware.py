"""Joining a hull image to firmware that was built with the module in `onboard/`."""

from pathlib import Path

from ..feedback.errors import PolyMergeError
from ..files.text import read_bytes

IMAGE_OFFSET = 0x5C000  # firmware starts at 0x08004000, and the first free sector at 0x08060000
MARKER = b"PolyMerge module: image format 1 at 0x08060000"
USABLE_MARKER = MARKER + b", protocol 2\0"  # of a module that this version's fly.py can talk to
PROTOCOL_MARKER = USABLE_MARKER + b"revision 4\0"  # of the module in `onboard/`
SHARING_MARKER = USABLE_MARKER + b"revision 3\0"  # of one that lacks only keep-out zones
LONE_MARKER = USABLE_MARKER + b"revision 2\0"  # of one that flies alone just as well
OTHER_KINDS = {b"\x7fELF": "an ELF file", b"PK\x03\x04": "a zip file", b"DfuS": "a DFU file"}


def read_firmware(path: Path) -> bytes:
    firmware = read_bytes(path)
    if kind := OTHER_KINDS.get(firmware[:4]):
        raise PolyMergeError(f"{path} is {kind}; give the cf2.bin that the firmware build makes")
    if len(firmware) > IMAGE_OFFSET:
        raise PolyMergeError(
            f"{path} is too long: {len(firmware):,} bytes, and the hull image starts at {IMAGE_OFFSET:,}; "
            "give the cf2.bin of the build, with fewer drivers if need be"
        )
    if MARKER not in firmware:
        raise PolyMergeError(f"{path} lacks the PolyMerge module; build it once with the files in an export's onboard/")
    return firmware


def version_warnings(firmware: bytes, shares_the_air: bool = False, has_zones: bool = False) -> list[str]:
    is_enough = SHARING_MARKER in firmware or (LONE_MARKER in firmware and not shares_the_air)
    if PROTOCOL_MARKER in firmware or (is_enough and not has_zones):
        return []
    outcome = "so fly.py will not arm"
    if USABLE_MARKER in firmware and not (shares_the_air or has_zones):
        outcome = "which brakes more than the plan expects, and may cope less well with faults"
    return [f"The firmware has another version of the module, {outcome}: build it again with this onboard/"]


def with_image(firmware: bytes, image: bytes) -> bytes:
    """One file for `cfloader`. The gap holds the value of erased flash."""
    return firmware.ljust(IMAGE_OFFSET, b"\xff") + image
