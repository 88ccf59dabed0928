"""The on-board C, compiled for this machine, in a model of the whole drone that Python drives."""

import _ctypes
import ctypes
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from polymerge.core.crazyflie.export import ONBOARD

SOURCES = Path(__file__).with_name("firmware")
FLAGS = ["-std=gnu11", "-Os", "-Wall", "-Wextra", "-Werror", "-Wdouble-promotion", "-fno-math-errno"]
HEADERS = "FreeRTOS task app app_channel commander controller controller_pid crtp crtp_commander_high_level"
HEADERS += " estimator log param planner platform_defaults supervisor"
# cflib and drone-models need a newer NumPy than Blender 4.5 has, so they may live in an environment of their own.
PYTHON = os.environ.get("POLYMERGE_CFLIB_PYTHON", sys.executable)
DISABLED, ABSOLUTE, VELOCITY = range(3)
IDLE, FILTERING, IN_DOUBT, BYPASSED, TAKING_OFF, LANDING, LANDED, HOLDING, LOWERING = range(1, 10)
OUR_CONTROLLER, LOCKED = 6, 0x40
Triple = ctypes.c_float * 3
TRACK = np.dtype([("position", "f4", 3), *((name, "f4") for name in ("climb", "status", "motors", "time"))])
_copies = itertools.count()


class Setpoint(ctypes.Structure):
    _fields_ = [
        ("timestamp", ctypes.c_uint32),
        ("rates", Triple),
        ("thrust", ctypes.c_float),
        ("position", Triple),
        ("velocity", Triple),
        ("velocity_body", ctypes.c_bool),
        ("modes", ctypes.c_int * 6),
    ]


class Variable(ctypes.Structure):
    _fields_ = [
        ("group", ctypes.c_char_p),
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_uint32),
        ("is_parameter", ctypes.c_uint32),
        ("address", ctypes.c_void_p),
    ]


class World(ctypes.Structure):
    """See firmware/world.h."""

    _fields_ = [
        ("position", ctypes.c_double * 3),
        ("attitude", ctypes.c_double * 4),
        ("velocity", ctypes.c_double * 3),
        ("spin_and_rotors", ctypes.c_double * 7),
        ("ground", ctypes.c_double),
        *((name, ctypes.c_double * 3) for name in ("accelerometer_bias", "gyro_bias", "fix_offset")),
        *((name, ctypes.c_double) for name in ("heading_offset", "resting_volts", "volts_per_second", "thrust_share")),
        ("stations", ctypes.c_double * 12 * 4),
        ("seed", ctypes.c_uint64),
        *(
            (name, ctypes.c_uint32)
            for name in ("fixes_come", "fixes_hold_attitude", "station_count", "hidden_stations")
        ),
        *((name, ctypes.c_uint32) for name in ("radio_is_up", "heard_ms", "rows")),
        ("track", ctypes.c_float * (7 * 30_000)),
    ]


def build(source, folder, *flags, compiler="cc", onboard=ONBOARD):
    for name in HEADERS.split():
        (folder / f"{name}.h").write_text('#include "firmware.h"\n')
    output = folder / f"{Path(source).stem}.out"
    includes = [f"-I{path}" for path in (folder, SOURCES, onboard)]
    subprocess.run([compiler, *FLAGS, *includes, SOURCES / source, *flags, "-o", output], check=True)
    return output


def has_body():
    return not subprocess.run([PYTHON, "-c", "import drone_models"], capture_output=True).returncode


def build_library(folder, onboard=ONBOARD):
    """The module is compiled as strictly as the firmware compiles it, and the model around it for speed."""
    (folder / "body.c").write_bytes(subprocess.check_output([PYTHON, "-I", Path(__file__).with_name("body_source.py")]))
    board = build("board.c", folder, "-c", "-fPIC", onboard=onboard)
    model = [
        SOURCES / f"{name}.c" for name in ("world", "stations", "deck", "estimator", "cascade", "supervisor", "stack")
    ]
    flags = ["-std=gnu11", "-O2", "-shared", "-fPIC", "-Wl,-Bsymbolic" if sys.platform == "linux" else "-g0"]
    subprocess.run(["cc", *flags, f"-I{folder}", *model, board, "-lm", "-o", folder / "drone.so"], check=True)
    return folder / "drone.so"


class Drone:
    """A freshly powered drone on the ground. Each loads its own copy of the library, and so has its own statics.

    It is tracked by Lighthouse if it is given `stations`, each an origin and a rotation, and else by motion capture.
    """

    def __init__(self, library, image, position=(0, 0, 0), heading=0.0, stations=()):
        copy = Path(shutil.copy(library, f"{library}.{os.getpid()}.{next(_copies)}"))
        self.c = ctypes.CDLL(copy)
        copy.unlink()
        self.c.filter.restype = self.c.solve.restype = ctypes.c_bool
        self.world, self.clock = World.in_dll(self.c, "world"), ctypes.c_uint32.in_dll(self.c, "clock_ms")
        self.world.position[:], self.world.ground = position, position[2]
        self.world.attitude[2:] = np.sin(np.radians(heading) / 2), np.cos(np.radians(heading) / 2)
        self.world.station_count = len(stations)
        for row, (origin, rotation) in zip(self.world.stations, stations, strict=False):
            row[:] = *origin, *np.ravel(rotation)
        self.params = self._table(True, {6: ctypes.c_float, 8: ctypes.c_uint8, 9: ctypes.c_uint16, 10: ctypes.c_uint32})
        self.logs = self._table(False, {7: ctypes.c_float, 1: ctypes.c_uint8, 2: ctypes.c_uint16, 3: ctypes.c_uint32})
        self.c.boot(image, ctypes.c_size_t(len(image)))

    def _table(self, parameters, types):
        """Each variable's full name, with its protocol type and a live view of it."""
        rows = (Variable * ctypes.c_uint32.in_dll(self.c, "variable_count").value).in_dll(self.c, "variables")
        return {
            f"{row.group.decode()}.{row.name.decode()}": (row.type, types[row.type & 15].from_address(row.address))
            for row in rows
            if row.is_parameter == parameters and row.type & 15 in types
        }

    def power_off(self):
        """Free the library's memory. Nothing of this drone may be used afterwards."""
        _ctypes.dlclose(self.c._handle)

    def __getitem__(self, name):
        name = name if "." in name else f"polymerge.{name}"
        return (self.logs.get(name) or self.params[name])[1].value

    def __setitem__(self, name, value):
        self.params[name if "." in name else f"polymerge.{name}"][1].value = value

    @property
    def position(self):
        return np.array(self.world.position)

    @property
    def seconds(self):
        return self.clock.value / 1000

    @property
    def locked(self):
        return bool(self["supervisor.info"] & LOCKED)

    @property
    def track(self):
        return np.frombuffer(self.world.track, TRACK, self.world.rows).copy()

    def answer(self, position, velocity, wanted):
        """The filter's command, its clearance, and whether it was in doubt."""
        out = (ctypes.c_float * 4)()
        doubt = self.c.filter((ctypes.c_float * 9)(*position, *velocity, *wanted), out)
        return tuple(out[:3]), out[3], doubt

    def send_packet(self, packet):
        """On the app channel."""
        self.c.send_packet(bytes(packet), ctypes.c_size_t(len(packet)))

    def filter(self, position, velocity, wanted):
        return self.answer(position, velocity, wanted)[0]

    def send(self, modes=(VELOCITY, VELOCITY, VELOCITY, DISABLED, DISABLED, VELOCITY), **fields):
        self.c.commanderSetSetpoint(ctypes.byref(Setpoint(modes=modes, **fields)), 2)

    def send_velocity(self, x, y, z, yaw_rate=0.0):
        self.c.send_velocity(*map(ctypes.c_float, (x, y, z, yaw_rate)))

    def send_thrust(self, thrust):
        """Manual flight, with the drone held level."""
        self.c.send_thrust(ctypes.c_float(thrust))

    def send_move(self, height, seconds, landing=False):
        """The high-level commander's takeoff() or land()."""
        self.c.send_move(landing, ctypes.c_float(height), ctypes.c_float(seconds))

    def wait(self, seconds, velocity=None):
        """Let time pass, with a pilot who asks for a velocity fifty times a second, or without setpoints."""
        for _ in range(round(seconds * 50)):
            if velocity is not None:
                self.send_velocity(*velocity)
            self.c.advance(20)

    def switch_on_the_module(self):
        self["stabilizer.controller"] = OUR_CONTROLLER
        self.wait(2)
        return self
