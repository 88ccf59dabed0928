"""Lighthouse configurations as cfclient saves them."""

import yaml

from .lighthouse import aimed

# Each is a station's place and the point that it looks at. These are on the walls of the first demo room.
FIRST_ROOM = ((-3.92, -1.2, 2.1), (-2, -1, 0.5)), ((-1.0, -2.42, 2.1), (-2, -1, 0.5))
IN_FIRST_ROOM = (-3.0, -0.9, 1.0), (-0.6, -1.4, 1.0)  # a start and a goal that they both see


def write_stations(path, stations, **fields):
    poses = (aimed(*station) for station in stations)
    geos = {n: {"origin": origin.tolist(), "rotation": turn.tolist()} for n, (origin, turn) in enumerate(poses)}
    record = {"type": "lighthouse_system_configuration", "version": "1", "systemType": 2, "geos": geos, "calibs": {}}
    path.write_text(yaml.dump(record | fields))
    return path
