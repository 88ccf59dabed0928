"""An exported fly.py for a fleet, run on simulated time against several `Drone`s, over radios that lose packets.

The script's threads are real, but only one runs at a time, and time passes only while all of them sleep.
"""

import contextlib
import ctypes
import io
import sys
import threading
from collections import deque
from types import SimpleNamespace as Namespace
from unittest import mock

import numpy as np

from support.simulated_link import Link, log_block

TICK = 0.01  # s
BLOCKED_SEND = 2.0  # s for which cflib holds up a sender whose link has failed
MOVER_PERIOD, MOVER_DELAY = 5, 0.05  # ticks, and s


class Turns:
    """Hands the turn from thread to thread, and calls `tick` whenever all are asleep."""

    def __init__(self, tick):
        self.tick, self.ticks, self.over = tick, 0, False
        self.current = Namespace(wakes=0, turn=threading.Semaphore(0))
        self.waiting, self.threads, self.errors = deque(), [], []

    def start(self, target, args=(), daemon=True):
        task = Namespace(wakes=self.ticks, turn=threading.Semaphore(0))

        def run():
            task.turn.acquire()
            try:
                if not self.over:
                    target(*args)
            except SystemExit:
                pass
            except Exception as error:
                self.errors.append(error)
            if not self.over:
                self._pass_on()

        self.waiting.append(task)
        self.threads.append(thread := threading.Thread(target=run, daemon=True))
        return thread

    def sleep(self, seconds):
        if not self.over:
            task, task.wakes = self.current, self.ticks + round(seconds / TICK)
            self.waiting.append(task)
            self._pass_on()
            task.turn.acquire()
        if self.over:
            raise SystemExit

    def _pass_on(self):
        while (task := next((each for each in self.waiting if each.wakes <= self.ticks), None)) is None:
            self.ticks += 1
            self.tick()
        self.waiting = deque(each for each in self.waiting if each is not task)
        self.current = task
        task.turn.release()

    def end(self):
        self.over = True
        for task in self.waiting:
            task.turn.release()
        for thread in self.threads:
            thread.join()


class LossyLink(Link):
    """Packets take a tick each way, and a share of them is lost. Parameters get through, since cflib repeats those."""

    def __init__(self, drone, air):
        self.air, self.on_the_way, self.sent, self.uri = air, [], 0, None
        self.obeys = True  # a drone that does not is held where it is
        super().__init__(drone)
        self.extpos = Namespace(
            send_extpos=self._by_radio(lambda *at: drone.c.send_fix((ctypes.c_double * 3)(*at), None))
        )
        self.commander.send_velocity_world_setpoint = self._by_radio(
            lambda *wanted: drone.send_velocity(*np.multiply(wanted, self.obeys))
        )

    def open_link(self, uri):
        self.uri = uri
        if self.up:
            super().open_link(uri)

    def _by_radio(self, command):
        def send(*args):
            self.sent += 1
            if not self.up:
                self.air.turns.sleep(BLOCKED_SEND)
            self._later(command, *args)

        return send

    def report(self, block, stamp, values):
        self._later(super().report, block, stamp, values)

    def _later(self, command, *args):
        if self.air.random.random() >= self.air.loss:
            self.on_the_way.append((command, args))

    def step(self):
        arrived, self.on_the_way = self.on_the_way, []
        for command, args in arrived if self.up else ():
            command(*args)
        super().step()


class SimulatedAir:
    """`each_step` is called every tick. `movers` walk their paths from when the drones begin their routes."""

    def __init__(self, drones, movers=(), loss=0.0, seed=0, each_step=lambda air: None, radios=4):
        self.drones, self.movers, self.loss, self.each_step, self.radios = drones, movers, loss, each_step, radios
        self.random, self.turns = np.random.default_rng(seed), Turns(self._tick)
        for drone in drones:  # no two are switched on at the same moment
            drone.c.advance(10 * int(self.random.integers(0, 100)))
        self.links = [LossyLink(drone, self) for drone in drones]
        self.script, self.squadron, self.routes_began = {}, None, None
        self.movers_are_seen = True
        self.positions, self.statuses, self.feet = [], [], []

    @property
    def seconds(self):
        return self.turns.ticks * TICK

    @property
    def route_time(self):
        return -np.inf if self.routes_began is None else self.seconds - self.routes_began

    def _feet(self, late=0.0):
        return [mover.position(max(self.route_time - late, -1e6))[0] for mover in self.movers]

    def _tick(self):
        for link in self.links:
            link.step()
        if self.routes_began is None and self.squadron and any(each.pilot.now for each in self.squadron.members):
            self.routes_began = self.seconds
        self.each_step(self)
        self.positions.append([drone.position for drone in self.drones])
        self.statuses.append([drone["status"] for drone in self.drones])
        self.feet.append(self._feet())

    def _datagrams(self, names):
        """Motion capture of the drones that have no base stations, and of the top of each mover's head."""
        while True:
            self.turns.sleep(TICK)
            found = [
                (name, it.position) for name, it in zip(names, self.drones, strict=True) if not it.world.station_count
            ]
            if self.movers_are_seen and self.turns.ticks % MOVER_PERIOD == 0:
                heads = zip(self.movers, self._feet(MOVER_DELAY), strict=True)
                found += [(mover.name, feet + (0, 0, mover.height)) for mover, feet in heads]
            for name, place in found:
                yield " ".join([name, *map(str, place + self.random.normal(0, 0.001, 3))]).encode()

    def run(self, code, *options, aftermath=12.0, **replaced):
        """The exit status and all that was printed. `replaced` sets names of the script."""
        script, printed, links = self.script, io.StringIO(), iter(self.links)
        script["__name__"] = "fly"
        exec(code, script)
        for drone in self.drones:
            drone.world.fixes_come = bool(drone.world.station_count)  # motion capture comes by radio
        datagrams, fly = self._datagrams([each["name"] for each in script["PLAN"]["drones"]]), script["Squadron"].fly
        script["Squadron"].fly = lambda squadron: setattr(self, "squadron", squadron) or fly(squadron)
        script["time"] = Namespace(monotonic=lambda: self.seconds, sleep=self.turns.sleep, strftime=str)
        script["threading"] = Namespace(Thread=self.turns.start, Event=threading.Event)
        script["udp_feed"] = lambda options: Namespace(recv=lambda size: next(datagrams))
        script["signal"], script["logging"] = mock.Mock(), mock.Mock()
        if "--log" not in options:
            script["open_log"] = lambda path: io.StringIO()
        script.update(replaced)
        cflib = Namespace(Crazyflie=lambda: next(links), LogConfig=log_block, crtp=Namespace(init_drivers=tuple))
        cflib.get_serials = lambda: ["radio"] * self.radios
        names = ("cflib", "cflib.crtp", "cflib.crazyflie", "cflib.crazyflie.log", "cflib.drivers.crazyradio")
        try:
            with (
                mock.patch.dict(sys.modules, dict.fromkeys(names, cflib)),
                mock.patch.object(sys, "argv", ["fly.py", *options]),
                contextlib.redirect_stdout(printed),
                contextlib.redirect_stderr(printed),
            ):
                status = script["main_together"](script["PLAN"])
                self.turns.sleep(aftermath)
        finally:
            self.turns.end()
        assert not self.turns.errors, self.turns.errors
        return status, printed.getvalue()
