"""The on-board C, compiled for this machine and driven from Python."""

import ctypes
import itertools
import shutil
import subprocess
from pathlib import Path

from polymerge.core.crazyflie.export import ONBOARD

SOURCES = Path(__file__).with_name("firmware")
FLAGS = ["-std=gnu11", "-Os", "-Wall", "-Wextra", "-Werror", "-Wdouble-promotion", "-fno-math-errno"]
HEADERS = ["FreeRTOS", "task", "app", "commander", "controller", "controller_pid", "log", "param"]
DISABLED, ABSOLUTE, VELOCITY = range(3)
Triple = ctypes.c_float * 3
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
    _fields_ = [("name", ctypes.c_char_p), ("type", ctypes.c_uint32), ("address", ctypes.c_void_p)]


def build(source, folder, *flags, compiler="cc"):
    for name in HEADERS:
        (folder / f"{name}.h").write_text('#include "firmware.h"\n')
    output = folder / f"{Path(source).stem}.out"
    includes = [f"-I{path}" for path in (folder, SOURCES, ONBOARD)]
    subprocess.run([compiler, *FLAGS, *includes, SOURCES / source, *flags, "-o", output], check=True)
    return output


def build_library(folder):
    return build("host.c", folder, "-shared", "-fPIC", "-lm")


class Module:
    """A freshly powered drone: each one loads its own copy of the library, and so has its own statics."""

    def __init__(self, library, image):
        self.c = ctypes.CDLL(shutil.copy(library, f"{library}.{next(_copies)}"))
        self.c.filter.restype = self.c.solve.restype = ctypes.c_bool
        self.c.boot(image, ctypes.c_size_t(len(image)))
        self.clock, self.commanded = ctypes.c_uint32.in_dll(self.c, "clock_ms"), Setpoint.in_dll(self.c, "commanded")
        self.params = self._table("params", {6: ctypes.c_float, 8: ctypes.c_uint8, 10: ctypes.c_uint32})
        self.logs = self._table("logs", {7: ctypes.c_float, 1: ctypes.c_uint8, 3: ctypes.c_uint32})

    def _table(self, symbol, types):
        """Each variable's full name, with its protocol type and a live view of it."""
        rows = ctypes.cast(ctypes.addressof(Variable.in_dll(self.c, symbol)), ctypes.POINTER(Variable))
        found = itertools.takewhile(lambda row: row.name, (rows[index] for index in itertools.count(1)))
        return {
            f"{rows[0].name.decode()}.{row.name.decode()}": (row.type, types[row.type & 15].from_address(row.address))
            for row in found
        }

    def __getitem__(self, name):
        return self.params[f"polymerge.{name}"][1].value

    def __setitem__(self, name, value):
        self.params[f"polymerge.{name}"][1].value = value

    def answer(self, position, velocity, wanted):
        """The filter's command, its clearance, and whether it was in doubt."""
        out = (ctypes.c_float * 4)()
        doubt = self.c.filter((ctypes.c_float * 9)(*position, *velocity, *wanted), out)
        return tuple(out[:3]), out[3], doubt

    def filter(self, position, velocity, wanted):
        return self.answer(position, velocity, wanted)[0]

    def send(self, modes=(VELOCITY, VELOCITY, VELOCITY, DISABLED, DISABLED, VELOCITY), **fields):
        self.c.commanderSetSetpoint(ctypes.byref(Setpoint(modes=modes, **fields)), 2)

    def run(self, position, velocity=(0, 0, 0), yaw=0):
        """Ten milliseconds. Returns the setpoint that the PID controller was given."""
        given = Setpoint()
        self.c.run((ctypes.c_float * 9)(0, 0, yaw, *position, *velocity), ctypes.byref(given))
        return given
