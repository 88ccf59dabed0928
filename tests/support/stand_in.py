"""A Crazyflie on the loopback interface: enough of its radio protocol for cflib, and a body that the real C flies."""

import ctypes
import select
import socket
import struct
import threading
import time

from polymerge.core.flight.drone import STOP, advance
from support.onboard import DISABLED, VELOCITY

LOG_FORMATS = {1: "<B", 2: "<H", 3: "<I", 7: "<f"}
PARAM_FORMATS = {6: "<f", 8: "<B", 10: "<I"}
STATE = [f"stateEstimate.{name}" for name in ("x", "y", "z", "vx", "vy", "vz")]
VARIANCES = [f"kalman.varP{axis}" for axis in "XYZ"]


class StandIn:
    """Use it as a context manager. Tests change `variance`, `deaf` and `logs`, and read the rest."""

    def __init__(self, module, position, lag=0.33):
        self.module, self.position, self.velocity, self.lag, self.ground = module, position, STOP, lag, position[2]
        self.variance, self.deaf = 1e-4, False
        self.armed = self.ever_armed = self.motors_on = self.locked = False
        self.track, self.modes, self.fixes = (
            [],
            set(),
            [],
        )  # while the motors run: (status, x, y, z), and the PID's modes
        self.cut_at = None  # the height above the ground at which the motors last stopped
        own = {
            "stabilizer.controller": 1,
            "stabilizer.estimator": 1,
            "kalman.resetEstimation": 0,
            "deck.bcLighthouse4": 1,
        }
        self.params = {name: (8, ctypes.c_uint8(value)) for name, value in own.items()} | module.params
        self.logs = {name: (7, ctypes.c_float()) for name in STATE + VARIANCES} | module.logs
        self.logs |= {"supervisor.info": (2, ctypes.c_uint16()), "lighthouse.status": (1, ctypes.c_uint8(2))}
        self.blocks, self.periods, self.client = {}, {}, None
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.uri = f"udp://127.0.0.1:{self.socket.getsockname()[1]}"
        self._running, self._thread = True, threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self.socket.close()

    def hang_up(self):
        """Stop listening to the script, which then gets errors from its socket, as a radio driver would report."""
        self.deaf = True
        self.socket.connect(self.socket.getsockname())

    def _serve(self):
        due = time.monotonic()
        while self._running:
            while select.select([self.socket], [], [], max(due - time.monotonic(), 0))[0]:
                packet, self.client = self.socket.recvfrom(64)
                if not self.deaf:
                    reply = self._answer(packet[0] >> 4, packet[0] & 3, packet[1:])
                    if reply is not None:
                        self._send(packet[0] >> 4, packet[0] & 3, reply)
            due = max(due + 0.01, time.monotonic() - 0.05)  # after a hiccup, time slips rather than jumps
            self._fly()
            self._report()

    def _send(self, port, channel, data):
        if not self.deaf:
            self.socket.sendto(bytes([port << 4 | channel]) + data, self.client)

    def _fly(self):
        module = self.module
        if not self.armed:
            module.send(modes=(DISABLED,) * 6)
        age = module.clock.value - module.commanded.timestamp
        if age > 500 and self.motors_on:  # the supervisor levels the drone, and later gives up
            module.commanded.modes[0] = module.commanded.modes[1] = DISABLED
            self.locked |= age > 2000
        given = module.run(self.position, self.velocity)
        if self.params["stabilizer.controller"][1].value != 6:
            given = module.commanded
        running = self.armed and not self.locked and given.modes[2] == VELOCITY
        if self.motors_on and not running:
            self.cut_at = self.position[2] - self.ground
        self.motors_on = running
        if running:
            self.track.append((module["status"], *self.position))
            self.modes.add(tuple(given.modes))
        (x, y, z), self.velocity = advance(
            self.position, self.velocity, tuple(given.velocity) if running else (0, 0, -3), self.lag
        )
        self.position = (x, y, max(z, self.ground))
        if z <= self.ground:
            self.velocity = STOP

    def _report(self):
        for name, value in zip(STATE + VARIANCES, (*self.position, *self.velocity, *[self.variance] * 3), strict=True):
            self.logs[name][1].value = value
        self.logs["supervisor.info"][1].value = 0x0A if self.armed and not self.locked else 0x01
        now, table = self.module.clock.value, list(self.logs.values())
        for block, period in self.periods.items():
            if now % (10 * period) == 0:
                values = b"".join(
                    struct.pack(LOG_FORMATS[table[index][0]], table[index][1].value) for index in self.blocks[block]
                )
                assert len(values) <= 26
                self._send(5, 2, bytes([block]) + now.to_bytes(3, "little") + values)

    def _answer(self, port, channel, data):
        match port, channel, list(data):
            case 15, 1, _:
                return b"Bitcraze Crazyflie"
            case 13, 1, [0, *_]:
                return bytes([0, 12])
            case 4, 0, [1]:
                return bytes([1, 0])
            case 2 | 5, 0, [3]:
                return struct.pack("<BHI", 3, len(self.params if port == 2 else self.logs), port)
            case 2 | 5, 0, [2, index, _]:
                name, (kind, _) = list((self.params if port == 2 else self.logs).items())[index]
                return data + bytes([kind]) + name.replace(".", "\0").encode() + b"\0"
            case 2, 1 | 2, [index, _, *written]:
                kind, variable = list(self.params.values())[index]
                if written:
                    (variable.value,) = struct.unpack(PARAM_FORMATS[kind & 15], bytes(written))
                return data if written else data + b"\0" + struct.pack(PARAM_FORMATS[kind & 15], variable.value)
            case 5, 1, [command, *rest]:
                return self._control_log(command, rest)
            case 6, 1, _:  # an external pose, whose first byte is its type
                self.fixes.append(struct.unpack("<7f", data[1:]))
            case 6, 0, _:
                self.fixes.append(struct.unpack("<3f", data))
            case 7, 0, [8, *_]:
                self.module.send(velocity=struct.unpack("<3f", data[1:13]))
            case (7, 0, [0]) | (3, 0, _):
                self.module.send(modes=(DISABLED,) * 6)
            case 9, 1, [1, arm]:
                self.armed, self.ever_armed = bool(arm), self.ever_armed or bool(arm)
            case 9, 1, [3]:
                self.locked = True
        return None

    def _control_log(self, command, rest):
        if command == 5:
            self.blocks, self.periods = {}, {}
        elif command in (6, 7):
            self.blocks.setdefault(rest[0], []).extend(rest[2::3])
        elif command == 3:
            self.periods[rest[0]] = rest[1]
        return bytes([command, rest[0] if rest else 0, 0])
