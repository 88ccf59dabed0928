"""A Crazyflie's flash and its two bootloaders, packet by packet. The model drone boots from that flash.

It follows crazyflie2-stm-bootloader c79feab, crazyflie2-nrf-bootloader f4e3dc1 and crazyflie2-nrf-firmware 32b6ecb.
"""

import itertools
import struct

import numpy as np

from support.onboard import Drone
from support.piloting import PAD

PAGE, HULLS = 1024, 0x60000
FIRMWARE, BOOTLOADER, OFF = "firmware", "bootloader", "off"
COMMANDS = {0x10: "info", 0x12: "mapping", 0x14: "load", 0x15: "read buffer", 0x18: "write", 0x1C: "read flash"}
RADIO_COMMANDS = {0xFF: "prepare restart", 0xF0: "restart"}


class Board:
    """`at_stage` is called with the name of each thing that the board is about to do, and may cut it off."""

    def __init__(self, library, image, number=1, firmware_size=307_000):
        self.library, self.at_stage, self.drone = library, lambda stage: None, None
        self.usual = 80, bytes([0xE7] * 4 + [number])
        self.uri = f"radio://0/80/2M/{self.usual[1].hex().upper()}"
        self.serial = bytes([number, 0x5A, 0xC3, 0x17, 0x99, 0x42])
        self.page_size, self.buffer_pages, self.pages, self.first_page = PAGE, 10, 1024, 16
        self.mapping = [4, 16, 1, 64, 7, 128]  # so many sectors of so many pages
        self.flash = np.full(1024 * PAGE, 0xFF, np.uint8)
        self.flash[HULLS : HULLS + len(image)] = np.frombuffer(image, np.uint8)
        self.flash[: 16 * PAGE + firmware_size] = np.frombuffer(
            np.random.default_rng(0).bytes(16 * PAGE + firmware_size), np.uint8
        )
        self.as_built = self.flash.copy()
        self.is_in_range, self.restarts, self.worn_byte = True, 0, None
        self.switch_on()

    @property
    def has_its_firmware(self):
        return np.array_equal(self.flash[:HULLS], self.as_built[:HULLS])

    @property
    def is_unchanged(self):
        return np.array_equal(self.flash, self.as_built)

    def holds(self, image):
        return self.flash[HULLS : HULLS + len(image)].tobytes() == image

    def switch_off(self):
        self.state = OFF

    def switch_on(self):
        self.discard()
        self.state, self.may_restart = FIRMWARE, False
        self.drone = Drone(self.library, self.flash[HULLS:].tobytes(), PAD)
        self.drone["stabilizer.controller"] = 6

    def discard(self):
        if self.drone:
            self.drone.power_off()
        self.drone = None

    def listens_at(self, channel, address):
        own = self.usual if self.state == FIRMWARE else (0, b"\xb1" + self.serial[3::-1])
        return self.is_in_range and self.state != OFF and (channel, bytes(address)) == own

    def hear(self, data):
        """The reply to a packet with the header 0xFF, if it has one."""
        names = {0xFE: RADIO_COMMANDS, 0xFF: COMMANDS if self.state == BOOTLOADER else {}}
        if len(data) < 2 or (command := names.get(data[0], {}).get(data[1])) is None or not self._gets_to(command):
            return None
        reply = self._obey(command, data[2:])
        return None if reply is None or self.state == OFF or not self.is_in_range else data[:2] + reply

    def _gets_to(self, stage):
        self.at_stage(stage)
        return self.state != OFF and self.is_in_range

    def _obey(self, command, data):
        match command:
            case "prepare restart":
                self.may_restart = True
                return self.serial
            case "restart" if self.may_restart or self.state == BOOTLOADER:
                self.restarts += 1
                if data[0]:
                    self.switch_on()
                else:
                    self.state, self.buffer = BOOTLOADER, bytearray(self.buffer_pages * PAGE)
            case "info":
                return struct.pack("<4H12xB", self.page_size, self.buffer_pages, self.pages, self.first_page, 0x10)
            case "mapping":
                return bytes(self.mapping)
            case "write":
                return self._write(*struct.unpack("<3H", data))
            case "load" | "read buffer" | "read flash":
                page, offset = struct.unpack_from("<2H", data)
                at = page * PAGE + offset
                if command != "load":
                    return data + bytes((self.buffer if command == "read buffer" else self.flash)[at : at + 25])
                kept = data[4:][: max(len(self.buffer) - at, 0)]
                self.buffer[at : at + len(kept)] = kept
        return None

    def _write(self, slot, first, count):
        """A sector is erased only if its first page is among these, and programming can only clear bits."""
        if first < self.first_page or first + count > self.pages or slot >= self.buffer_pages:
            return bytes([0, 1])
        sizes = [size for times, size in zip(self.mapping[::2], self.mapping[1::2], strict=True) for _ in range(times)]
        for start, end in itertools.pairwise(itertools.accumulate(sizes, initial=0)):
            if first <= start < first + count:
                sector = self.flash[start * PAGE : end * PAGE]
                sector |= np.frombuffer(np.random.default_rng(start).bytes(len(sector)), np.uint8)
                self.at_stage("erasing")
                if self.state == OFF:
                    return None
                sector[:] = 0xFF
        target = self.flash[first * PAGE : (first + count) * PAGE]
        source, half = np.frombuffer(self.buffer, np.uint8, len(target), slot * PAGE), len(target) // 2
        target[:half] &= source[:half]
        self.at_stage("programming")
        if self.state == OFF:
            return None
        target[half:] &= source[half:]
        if self.worn_byte is not None:
            self.flash[self.worn_byte] = 0xFF
        return bytes([1, 0])
