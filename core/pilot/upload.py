"""Bringing the hull image of landed drones up to date through their bootloaders, which is `fly.py --upload`.

No order of writing could hide half an image, since writing a sector's first page erases the sector. What makes every
break safe is the module's check of the image's CRC32 at boot, and the same check is the proof of an upload.
"""

import argparse
import contextlib
import hashlib
import logging
import signal
import struct
import sys
import time
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .program import CHECKING_IMAGE, IS_FLYING, PROTOCOL, Drone, Plan, Stop, main, parse_options

IMAGE_NAME, IMAGE_MAGIC = "hulls.pmh", b"PMHI"
IMAGE_PREFIX = struct.Struct("<4sHHIII")  # magic, version, header size, length, CRC32 of all that follows it, scene id
IMAGE_FORMAT = 1, 96  # that version and that size
PAGE = 1024  # bytes
FIRMWARE_PAGE, FLASH_PAGES = 16, 1024
HULL_SECTORS = (384, 512, 640, 768, 896)  # the first page of each
ERASED = b"\xff"

BOOTLOADER_PROTOCOL, BOOTLOADER_HEADER = 0x10, 0xFF
MAIN_CHIP, RADIO_CHIP = 0xFF, 0xFE  # the STM32 and the nRF51, each with a bootloader of its own
GET_INFO, READ_BUFFER, READ_FLASH = 0x10, 0x15, 0x1C
CHUNK = 25  # bytes of a page in one packet
REPLY_TIME = 0.2  # s
REPEATS = 10  # of one request, at most
MOST_WRITES, MOST_TRIES = 3, 8  # a try that fails before it writes costs little
CONNECTION_TRIES = 3  # after a restart, which some decks put off by seconds
BOOT_TIME = 3.0  # s from a restart until the firmware listens

IS_ARMED, ARMS_ITSELF = 0x02, 0x04  # in supervisor.info
UPLOAD_REPORTS = ("polymerge.status", "polymerge.sceneId", "supervisor.info")
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM)
FLASH_IT_WHOLE = "build the firmware with this export's onboard/, export with it, and flash polymerge_cf2.bin"
AFTER_A_BREAK = "The firmware is untouched, and the drone will not fly on half an image; upload again"
WAY_BACK = "If the drone does not answer, it may be waiting in its bootloader: switch it off and on"


class Setback(Stop):
    """A failure that another try may get past."""


def read_image(path: Path, scene_id: int) -> bytes:
    """The image, if it is whole and is the one that this script was exported with."""
    try:
        image = path.read_bytes()
    except OSError as error:
        raise Stop(f"cannot read {path}: {error.strerror}; keep it beside this script") from error
    if len(image) < IMAGE_PREFIX.size or not image.startswith(IMAGE_MAGIC):
        raise Stop(f"{path} is no hull image; export again")
    _, version, header_size, length, checksum, found = IMAGE_PREFIX.unpack_from(image)
    if found != scene_id:
        raise Stop(f"{path} holds scene {found:08x}, and this script is for {scene_id:08x}; export again")
    by_contents = int.from_bytes(hashlib.sha256(image[IMAGE_PREFIX.size :]).digest()[:4], "little") or 1
    is_whole = (length, checksum, found) == (len(image), zlib.crc32(image[IMAGE_PREFIX.size - 4 :]), by_contents)
    if not is_whole or (version, header_size) != IMAGE_FORMAT or length > (FLASH_PAGES - HULL_SECTORS[0]) * PAGE:
        raise Stop(f"{path} is damaged; export again")
    return image


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Put off a Ctrl-C until the end of the block. A second one is not put off."""
    held: list[int] = []

    def hold(number: int, _: object) -> None:
        held.append(number)
        if len(held) > 1:
            raise KeyboardInterrupt

    handlers = {number: signal.signal(number, hold) for number in ENDING_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            raise KeyboardInterrupt


class BootloaderLink:
    """A link for cflib's `Cloader`, which by itself waits 2 s for every packet to a drone that is gone, and trips over
    a late reply to an earlier request."""

    def __init__(self, link: Any) -> None:
        self.link = link
        self.echo = b""  # with which the reply to the latest request begins

    def send_packet(self, packet: Any) -> None:
        self.echo = bytes(packet.data[: 6 if packet.data[1] in (READ_BUFFER, READ_FLASH) else 2])
        if self.link.send_packet(packet) is False:
            raise Setback("the radio link is lost")

    def receive_packet(self, seconds: float) -> Any:
        deadline = time.monotonic() + seconds
        while (packet := self.link.receive_packet(max(deadline - time.monotonic(), 0))) is not None:
            if packet.header == BOOTLOADER_HEADER and bytes(packet.data).startswith(self.echo):
                return packet
        return None

    def close(self) -> None:
        self.link.close()


class HullFlash:
    """The hull sectors of one drone, as its bootloader offers them.

    A drone that is restarted by radio listens at an address made of its chip's serial number. No other is ever used,
    so another drone that waits in its bootloader is never written to.
    """

    def __init__(self, uri: str) -> None:
        from cflib.bootloader.cloader import Cloader

        self.loader = Cloader(uri)
        self.uri = uri.partition("?")[0]

    def enter(self) -> None:
        with undisturbed():  # until the new address is known, nothing could bring the drone back
            try:
                self.loader.open_bootloader_uri(self.uri)
                has_restarted = self.loader.reset_to_bootloader(RADIO_CHIP)
            except Exception as error:  # cflib raises no narrower kind for a radio that is unplugged or busy
                raise Stop(f"cannot use the radio: {error}") from error
            if not has_restarted:
                raise Setback("the drone did not restart into its bootloader")
            self.loader.link = BootloaderLink(self.loader.link)

    def leave(self) -> None:
        """Restart into the firmware, if the drone can be reached. Only its silence shows that it has done so."""
        with undisturbed(), contextlib.closing(self.loader), contextlib.suppress(Setback):
            for _ in range(REPEATS if isinstance(self.loader.link, BootloaderLink) else 0):
                self.loader.reset_to_firmware(RADIO_CHIP)
                self._ask(bytes([MAIN_CHIP, GET_INFO]))

    def check_layout(self) -> None:
        for _ in range(REPEATS):  # cflib asks for the sectors only once
            if not self.loader.check_link_and_get_info(MAIN_CHIP):
                raise Setback("the bootloader does not answer")
            if self.loader.mapping or self.loader.protocol_version != BOOTLOADER_PROTOCOL:
                break
        chip = self.loader.targets[MAIN_CHIP]
        sectors = tuple(page for page in self.loader.mapping or () if page >= HULL_SECTORS[0])
        found = chip.protocol_version, chip.page_size, chip.start_page, chip.flash_pages, sectors
        if found != (BOOTLOADER_PROTOCOL, PAGE, FIRMWARE_PAGE, FLASH_PAGES, HULL_SECTORS) or not chip.buffer_pages:
            raise Stop(
                f"the drone's flash is not laid out as a Crazyflie 2's: its bootloader, of protocol {found[0]}, has "
                f"{chip.flash_pages} pages of {chip.page_size} bytes, with the firmware from page {chip.start_page} "
                f"and the last sectors from {list(sectors)}"
            )

    def check_firmware_ends(self) -> None:
        """The linker does not reserve the hull sectors. Firmware that runs into them fills both pages at the border."""
        if self._read(HULL_SECTORS[0] - 1) == ERASED * PAGE:
            return
        first = self._read(HULL_SECTORS[0])
        if first != ERASED * PAGE and not first.startswith(IMAGE_MAGIC):
            raise Stop(f"the drone's firmware seems to reach into the hull sectors; {FLASH_IT_WHOLE}")

    def write(self, image: bytes, reads_back: bool) -> Iterator[int]:
        """Yields the bytes written so far. Pages go in order, so each sector is erased as its first page is written."""
        pages = [image[at : at + PAGE].ljust(PAGE, ERASED) for at in range(0, len(image), PAGE)]
        at_once = self.loader.targets[MAIN_CHIP].buffer_pages
        for first in range(0, len(pages), at_once):
            batch = pages[first : first + at_once]
            for slot, page in enumerate(batch):
                self.loader.upload_buffer(MAIN_CHIP, slot, 0, page)
                if reads_back:
                    self._mend_buffer(slot, page)
            if not self.loader.write_flash(MAIN_CHIP, 0, HULL_SECTORS[0] + first, len(batch)):
                code = self.loader.error_code
                raise Setback("the bootloader does not answer" if code < 0 else f"the flash failed with error {code}")
            yield min((first + len(batch)) * PAGE, len(image))

    def _mend_buffer(self, slot: int, page: bytes) -> None:
        """The bootloader does not say when a packet for its buffer is lost."""
        for at in range(0, PAGE, CHUNK):
            chunk, request = page[at : at + CHUNK], struct.pack("<BBHH", MAIN_CHIP, READ_BUFFER, slot, at)
            for _ in range(REPEATS):
                if self._ask(request).startswith(request + chunk):
                    break
                self.loader.upload_buffer(MAIN_CHIP, slot, at, chunk)
            else:
                raise Setback("the bootloader does not keep what it is sent")

    def _read(self, page: int) -> bytes:
        if (contents := self.loader.read_flash(MAIN_CHIP, page)) is None:
            raise Setback("the bootloader does not answer")
        return bytes(contents)

    def _ask(self, request: bytes) -> bytes:
        from cflib.crtp.crtpstack import CRTPPacket

        for _ in range(REPEATS):
            self.loader.link.send_packet(CRTPPacket(BOOTLOADER_HEADER, bytearray(request)))
            if (reply := self.loader.link.receive_packet(REPLY_TIME)) is not None:
                return bytes(reply.data)
        raise Setback("the bootloader does not answer")


def hang_up(drone: Drone) -> None:
    """cflib's own way to close sends zero thrust, which would drop a drone in the air."""
    link, drone.cf.link = drone.cf.link, None
    if link is not None:
        link.close()
    drone.cf.close_link()


def check_takes_images(drone: Drone) -> None:
    if drone.cf.link is None:  # cflib then forgets every parameter
        raise Setback("the radio link is lost")
    if "polymerge" not in drone.cf.param.values:
        raise Stop(f"the drone's firmware lacks the PolyMerge module; {FLASH_IT_WHOLE}")
    if (drone.parameter("polymerge.protocol") or 1) != PROTOCOL:
        raise Stop(f"this script and the drone's module do not match; {FLASH_IT_WHOLE}")


def held_scene(drone: Drone) -> int:
    """The id of the image that has passed the module's check, or 0. The drone goes on reporting afterwards."""
    from cflib.crazyflie.log import LogConfig

    block = LogConfig("upload", 100)
    for name in UPLOAD_REPORTS:
        if drone.cf.log.toc.get_element_by_complete_name(name) is None:
            raise Stop(f"the drone's firmware does not report {name}")
        block.add_variable(name)
    block.data_received_cb.add_callback(lambda stamp, data, block: drone.hear(data))
    drone.cf.log.add_config(block)
    block.start()
    drone.wait(lambda: drone.latest, 3, "the drone sends no reports")
    drone.wait(lambda: drone.status != CHECKING_IMAGE, 5, "the drone is still checking its image")
    return int(drone.latest["polymerge.sceneId"])


def check_at_rest(drone: Drone) -> None:
    """A restart stops the motors. A drone with brushed motors arms itself, so only its flying counts."""
    with contextlib.suppress(Stop):  # it counts as flying until 2 s after its last thrust
        drone.wait(lambda: not drone.supervisor & IS_FLYING, 3, "")
    if drone.supervisor & IS_FLYING:
        raise Stop("the drone is flying; land it first")
    if drone.supervisor & IS_ARMED and not drone.supervisor & ARMS_ITSELF:
        raise Stop("the drone is armed; disarm it first")


class Upload:
    """One drone's upload. It asks the drone what it holds before each try, and after the last."""

    def __init__(self, name: str, options: argparse.Namespace, plan: Plan, image: bytes) -> None:
        self.prefix = f"{name}: " if name else ""
        self.options, self.plan, self.image = options, plan, image
        self.writes = 0  # of the image, that have been begun
        self.has_restarted = self.is_interrupted = False

    def say(self, text: str) -> None:
        print(self.prefix + text, flush=True)

    def run(self) -> int:
        """Returns the exit status, having said how the upload ended."""
        try:
            self._bring_up_to_date()
        except (Stop, KeyboardInterrupt) as error:
            self.is_interrupted = isinstance(error, KeyboardInterrupt)
            lines = [f"Not uploaded: {'interrupted' if self.is_interrupted else error}"]
            lines.append(AFTER_A_BREAK if self.writes else "Nothing was written")
            if self.has_restarted or isinstance(error, Setback):
                lines.append(WAY_BACK)
            print("\n".join(self.prefix + line for line in lines), file=sys.stderr, flush=True)
            return 1 if self.writes else 2
        if self.writes:
            self.say(
                f"Uploaded: the drone has restarted, has checked its image, and holds scene {self.plan.scene_id:08x}"
            )
        else:
            self.say(f"The drone already holds scene {self.plan.scene_id:08x}")
        return 0

    def _bring_up_to_date(self) -> None:
        tries, problem = 0, ""
        while self._is_due():
            if tries == MOST_TRIES or self.writes == MOST_WRITES:
                raise Stop(f"{problem}, in the last of {tries} tries; bring the drone nearer to the radio")
            if tries:
                self.say(f"Trying again, because {problem}")
            try:
                self._send()
                problem = "the image did not pass the drone's check"
            except Setback as error:
                problem = str(error)
                self.say(f"The upload broke off: {problem}")
            tries += 1

    def _is_due(self) -> bool:
        """Whether the drone needs the image. One that needs it and must not be restarted is refused."""
        with self._connected() as drone:
            check_takes_images(drone)
            if held_scene(drone) == self.plan.scene_id:
                return False
            check_at_rest(drone)
            return True

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Drone]:
        for tries_left in reversed(range(CONNECTION_TRIES if self.has_restarted else 1)):
            time.sleep(BOOT_TIME * self.has_restarted)
            drone = Drone(self.options, self.plan)
            try:
                try:
                    drone.connect()
                except Stop as error:
                    if tries_left:
                        continue
                    raise Setback(str(error)) from error
                yield drone
                return
            finally:
                hang_up(drone)

    def _send(self) -> None:
        """Reading back takes several times as long as sending, so it begins only once a write has failed."""
        size = len(self.image) / 1024
        self.say(f"Uploading {size:.1f} KiB. If this is cut off, switch the drone off and on, and upload again")
        flash, told = HullFlash(self.options.uri), time.monotonic()
        self.has_restarted = True
        try:
            flash.enter()
            flash.check_layout()
            flash.check_firmware_ends()
            self.writes += 1
            for written in flash.write(self.image, reads_back=self.writes > 1):
                if time.monotonic() - told > 5:
                    told = time.monotonic()
                    self.say(f"{written / 1024:.1f} of {size:.1f} KiB are written")
        finally:
            flash.leave()


def upload_to(drones: Sequence[tuple[str, str]], plan: Plan, options: argparse.Namespace) -> int:
    """Each drone is a name and an address. They take turns, and one that fails does not hold up the rest."""
    logging.disable(logging.CRITICAL)  # cflib would repeat each failure with a traceback
    try:
        image = read_image(Path(__file__).resolve().with_name(IMAGE_NAME), plan.scene_id)
        for uri in (uri for _, uri in drones if not uri.startswith("radio://")):
            raise Stop(f"a bootloader can be reached only by radio, and not at {uri!a}")
    except Stop as error:
        print(f"Not uploaded: {error}", file=sys.stderr)
        return 2
    print(f"Scene {plan.scene!a}, id {plan.scene_id:08x}: {IMAGE_NAME} is whole", flush=True)
    if options.dry_run:
        return 0
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    statuses: list[int] = []
    for name, uri in drones:
        upload = Upload(name, argparse.Namespace(**vars(options) | {"uri": uri}), plan, image)
        statuses.append(upload.run())
        if upload.is_interrupted:
            break
    statuses += [2] * (len(drones) - len(statuses))
    failed = [name for (name, _), status in zip(drones, statuses, strict=True) if status]
    if len(drones) > 1:
        print(f"Still to be uploaded: {', '.join(failed)}" if failed else "Every drone is up to date")
    return min(filter(None, statuses), default=0)


def main_alone(record: dict[str, Any]) -> int:
    """What the script of a lone drone starts with."""
    options = parse_options()
    return upload_to([("", options.uri)], Plan.from_record(record), options) if options.upload else main(record)
