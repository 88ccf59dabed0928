"""`fly.py --upload` on the real cflib, with boards in place of drones.

`Air` runs cflib's bootloader code on simulated time. `through_a_dongle` runs all of cflib, down to the USB device.
"""

import contextlib
import io
import queue
import random
import signal
import sys
import time
from collections import deque
from types import SimpleNamespace as Namespace
from unittest import mock

from support.bootloader import FIRMWARE
from support.simulated_link import Callbacks, Link, log_block
from support.stand_in import StandIn

PACKET_TIME = 0.001  # s
QUEUED, BLOCKED_SEND = (
    2,
    2.0,
)  # packets that cflib takes for a drone that is gone, and s that it waits with each further one


def run(code, folder, options, **replaced):
    """The exit status and all that was printed, of the compiled script as if it lay in `folder`."""
    script, printed = {"__name__": "fly", "__file__": str(folder / "fly.py")}, io.StringIO()
    exec(code, script)
    script.update(replaced, logging=mock.Mock())
    with contextlib.ExitStack() as stack:
        for number in signal.SIGINT, signal.SIGTERM:
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.enter_context(mock.patch.object(sys, "argv", ["fly.py", *options]))
        stack.enter_context(contextlib.redirect_stdout(printed))
        stack.enter_context(contextlib.redirect_stderr(printed))
        try:
            status = script.get("main_together", script["main_alone"])(script["PLAN"])
        except KeyboardInterrupt:
            raise AssertionError(f"Ctrl-C was not handled:\n{printed.getvalue()}") from None
    return status, printed.getvalue()


class Air:
    """A share `loss` of the bootloaders' packets vanishes each way, and a share `lateness` of replies comes late."""

    def __init__(self, *boards, loss=0.0, lateness=0.0, seed=0):
        self.boards, self.loss, self.lateness, self.random = boards, loss, lateness, random.Random(seed)
        self.seconds, self.packets, self.connections, self.signal = 0.0, 0, [], None

    def board_at(self, uri):
        from cflib.crtp.radiodriver import RadioDriver

        _, channel, _, address, _ = RadioDriver.parse_uri(uri)
        return next((board for board in self.boards if board.listens_at(channel, address)), None)

    def sleep(self, seconds):
        self.seconds += seconds
        assert self.seconds < 3600, "the script hangs"
        for connection in self.connections:
            if connection.link and connection.board.listens_at(*connection.board.usual):
                connection.sleep(seconds)
        if number := self.signal:
            self.signal = None
            signal.raise_signal(number)

    def run(self, code, folder, *options):
        clock = Namespace(monotonic=lambda: self.seconds, time=lambda: self.seconds, sleep=self.sleep, strftime=str)
        with (
            mock.patch("cflib.bootloader.cloader.time", clock),
            mock.patch("cflib.crtp.init_drivers"),
            mock.patch("cflib.crtp.CLASSES", [lambda: Driver(self)]),
            mock.patch("cflib.crazyflie.Crazyflie", lambda: Connection(self)),
            mock.patch("cflib.crazyflie.log.LogConfig", log_block),
        ):
            return run(code, folder, options, time=clock)


class Connection(Link):
    """What stands in for cflib's connection to the firmware."""

    def __init__(self, air):
        self.air, self.link, self.supervisor = air, None, None
        self.fully_connected, self.connection_failed = Callbacks(), Callbacks()

    def open_link(self, uri):
        if board := self.air.board_at(uri):
            board.at_stage("connect")
        self.air.sleep(0.1)
        self.board, connected = self.air.board_at(uri), self.fully_connected
        if self.board is None:
            self.connection_failed[0](uri, "Too many packets lost")
            return
        super().__init__(self.board.drone)
        self.fully_connected = connected
        self.air.connections.append(self)
        super().open_link(uri)

    def close_link(self):
        if self.link is not None:
            super().close_link()
        self.link = None


class Driver:
    """What stands in for cflib's radio driver under its `Cloader`."""

    def __init__(self, air):
        self.air, self.replies, self.late, self.unsent = air, deque(), [], 0

    def connect(self, uri, *callbacks):
        from cflib.crtp.crtpstack import CRTPPacket
        from cflib.crtp.radiodriver import RadioDriver

        self.packet, (_, self.channel, _, self.address, _) = CRTPPacket, RadioDriver.parse_uri(uri)

    def send_packet(self, packet):
        assert packet.header == 0xFF and len(packet.data) <= 31
        air = self.air
        board = next((board for board in air.boards if board.listens_at(self.channel, self.address)), None)
        self.unsent = 0 if board else self.unsent + 1
        air.packets += 1
        air.sleep(BLOCKED_SEND if self.unsent > QUEUED else PACKET_TIME)
        self.replies += self.late
        self.late = []
        if board and air.random.random() >= air.loss:
            reply = board.hear(bytes(packet.data))
            if reply is not None and air.random.random() >= air.loss:
                is_late = air.random.random() < air.lateness
                (self.late if is_late else self.replies).append(self.packet(0xFF, bytearray(reply)))
        return self.unsent <= QUEUED

    def receive_packet(self, wait=0):
        if self.replies:
            return self.replies.popleft()
        self.air.sleep(wait)
        return None

    def close(self):
        pass


class Firmware(StandIn):
    """The stand-in's side of the protocol, with its packets put in a queue."""

    def __init__(self, drone, replies):
        super().__init__(drone)
        self.socket.close()
        self.replies = replies

    def _send(self, port, channel, data):
        self.replies.append(bytes([port << 4 | channel]) + data)

    def hear(self, packet):
        port, channel = packet[0] >> 4, packet[0] & 3
        if (reply := self._answer(port, channel, packet[1:])) is not None:
            self._send(port, channel, reply)
        self.drone.c.advance(10)
        self._report()


class Dongle:
    """What stands in for the Crazyradio. A reply comes with the acknowledgement of a later packet."""

    DR_250KPS, DR_1MPS, DR_2MPS, version = 0, 1, 2, 0.53

    def __init__(self, board):
        self.board, self.replies, self.firmware, self.restarts = board, deque(), None, None
        self.set_data_rate = self.set_arc = self.close = lambda *_: None

    def __call__(self, devid):
        return self

    def set_channel(self, channel):
        self.channel = channel

    def set_address(self, address):
        self.address = address

    def send_packet(self, data):
        board, packet = self.board, bytes(data)
        if not board.listens_at(self.channel, self.address):
            time.sleep(0.002)
            return Namespace(ack=False, retry=3, data=())
        if self.restarts != board.restarts:
            self.replies.clear()
            self.firmware, self.restarts = Firmware(board.drone, self.replies), board.restarts
        answer = Namespace(ack=True, retry=0, data=self.replies.popleft() if self.replies else b"")
        if packet[0] == 0xFF and len(packet) > 1:
            if (reply := board.hear(packet[1:])) is not None:
                self.replies.append(b"\xff" + reply)
        elif board.state == FIRMWARE:
            self.firmware.hear(packet)
        return answer


class HastyQueue(queue.Queue):
    """cflib waits for seconds on a link that is closed or gone."""

    def get(self, block=True, timeout=None):
        return super().get(block, timeout and min(timeout, 0.3))

    def put(self, item, block=True, timeout=None):
        super().put(item, block, timeout and min(timeout, 0.5))


def through_a_dongle(code, folder, board, *options):
    with (
        mock.patch("cflib.crtp.CLASSES", []),
        mock.patch("cflib.crtp.radiodriver.Crazyradio", Dongle(board)),
        mock.patch("cflib.crtp.radiodriver.RadioManager._radios", []),
        mock.patch("cflib.crtp.radiodriver.queue", Namespace(Queue=HastyQueue, Empty=queue.Empty, Full=queue.Full)),
        mock.patch("cflib.bootloader.cloader.time", Namespace(time=time.time, sleep=lambda _: time.sleep(0.2))),
    ):
        return run(code, folder, options, BOOT_TIME=0)
