"""An exported fly.py, run on simulated time against a `Drone`. Only the script's clock and its cflib are replaced."""

import contextlib
import io
import sys
from types import SimpleNamespace as Namespace
from unittest import mock


class Callbacks(list):
    add_callback = list.append


class Link:
    """The part of cflib's Crazyflie that the script uses. `each_step` is called every 10 ms of simulated time."""

    def __init__(self, drone, each_step=lambda link: None):
        self.drone, self.each_step, self.up, self.blocks, self.script = drone, each_step, True, [], None
        self.link, self.fully_connected, self.connection_failed = None, Callbacks(), Callbacks()
        self.param = Namespace(values={}, set_value=self._set)
        self.log = Namespace(toc=Namespace(get_element_by_complete_name=drone.logs.get), add_config=self.blocks.append)
        self.commander = Namespace(
            send_velocity_world_setpoint=self._by_radio(drone.send_velocity),
            send_stop_setpoint=self._by_radio(drone.c.send_stop),
            send_setpoint=self._by_radio(lambda *_: drone.c.send_stop()),
            send_notify_setpoint_stop=self._by_radio(drone.c.commanderRelaxPriority),
        )
        self.appchannel = Namespace(send_packet=self._by_radio(drone.send_packet))
        self.supervisor = Namespace(
            send_arming_request=self._by_radio(drone.c.send_arming),
            send_emergency_stop=self._by_radio(drone.c.send_emergency_stop),
        )

    def _by_radio(self, command):
        return lambda *args: self.up and command(*args)

    def _set(self, name, value):
        if self.up:
            self.drone[name] = value
            self._read(name)

    def _read(self, name):
        group, key = name.split(".")
        self.param.values.setdefault(group, {})[key] = str(self.drone.params[name][1].value)

    def open_link(self, uri):
        self.link = Namespace(close=tuple)
        for name in self.drone.params:
            self._read(name)
        self.fully_connected[0](uri)

    def close_link(self):
        self.commander.send_setpoint(0, 0, 0, 0)  # as cflib does

    def sleep(self, seconds):
        for _ in range(round(seconds * 100)):
            self.step()

    def step(self):
        self.drone.world.radio_is_up = self.up
        self.drone.c.advance(10)
        self.each_step(self)
        if self.script and self.script.options.positioning == "external" and self.drone.world.fixes_come:
            self.script.tracked = self.drone.seconds
        for block in self.blocks if self.up else ():
            if (stamp := self.drone.clock.value) % block.period == 0:
                self.report(block, stamp, {name: self.drone[name] for name in block.names})

    def report(self, block, stamp, values):
        block.data_received_cb[0](stamp, values, block)


def log_block(name, period):
    names = []
    return Namespace(period=period, names=names, add_variable=names.append, data_received_cb=Callbacks(), start=tuple)


def run_script(code, link, *options, **replaced):
    """The exit status and all that was printed. `replaced` sets names of the script. The model makes the fixes."""
    script, printed = {"__name__": "fly"}, io.StringIO()
    exec(code, script)
    script["time"] = Namespace(monotonic=lambda: link.drone.seconds, sleep=link.sleep, strftime=str)
    script["signal"], script["logging"] = mock.Mock(), mock.Mock()
    if "--log" not in options:
        script["open_log"] = lambda path: io.StringIO()
    script.update(replaced)
    connect = script["Drone"].connect
    script["Drone"].connect = lambda self: setattr(link, "script", self) or connect(self)
    script["Drone"].start_feed = lambda self: None
    cflib = Namespace(Crazyflie=lambda: link, LogConfig=log_block, crtp=Namespace(init_drivers=tuple))
    modules = dict.fromkeys(("cflib", "cflib.crtp", "cflib.crazyflie", "cflib.crazyflie.log"), cflib)
    with (
        mock.patch.dict(sys.modules, modules),
        mock.patch.object(sys, "argv", ["fly.py", *options]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        arguments = [script["PLAN"]] if "Plan" in script else []  # a released script's `main` takes none
        return script["main"](*arguments), printed.getvalue()
