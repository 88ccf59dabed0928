"""The model drone on the loopback interface, in real time, with enough of the radio protocol for cflib."""

import ctypes
import select
import socket
import struct
import threading
import time

LOG_FORMATS = {1: "<B", 2: "<H", 3: "<I", 7: "<f"}
PARAM_FORMATS = {6: "<f", 8: "<B", 9: "<H", 10: "<I"}


class StandIn:
    """Use it as a context manager. While `deaf` is set, the radio passes nothing either way."""

    def __init__(self, drone):
        self.drone, self.params, self.logs = drone, drone.params, drone.logs
        self.deaf = self.asked_to_arm = False
        self.fixes = []  # those that came by radio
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
            self.drone.world.radio_is_up = not self.deaf
            self.drone.c.advance(10)
            self._report()

    def _send(self, port, channel, data):
        if not self.deaf:
            self.socket.sendto(bytes([port << 4 | channel]) + data, self.client)

    def _report(self):
        now, table = self.drone.clock.value, list(self.logs.values())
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
            case 13, 2, _:
                self.drone.send_packet(data)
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
            case 6, 0 | 1, _:  # a position, or a pose whose first byte is its type
                self.fixes.append(fix := struct.unpack("<7f", data[1:]) if channel else struct.unpack("<3f", data))
                self.drone.c.send_fix((ctypes.c_double * 3)(*fix[:3]), None)
            case 7, 0, [8, *_]:
                self.drone.send_velocity(*struct.unpack("<4f", data[1:17]))
            case (7, 0, [0]) | (3, 0, _):
                self.drone.c.send_stop()
            case 7, 1, [0, *_]:
                self.drone.c.commanderRelaxPriority()
            case 9, 1, [1, arm]:
                self.asked_to_arm |= bool(arm)
                self.drone.c.send_arming(bool(arm))
            case 9, 1, [3]:
                self.drone.c.send_emergency_stop()
        return None

    def _control_log(self, command, rest):
        if command == 5:
            self.blocks, self.periods = {}, {}
        elif command in (6, 7):
            self.blocks.setdefault(rest[0], []).extend(rest[2::3])
        elif command == 3:
            self.periods[rest[0]] = rest[1]
        return bytes([command, rest[0] if rest else 0, 0])
