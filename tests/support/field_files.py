"""A small room as the columns of a PLY file, to be saved in the many ways that other programs do."""

import io

import numpy as np
from plyfile import PlyData, PlyElement


def room():
    """600 round splats of 0.02 m: a floor, and two walls at its -X and +Y sides."""
    random = np.random.default_rng(7)
    x, y, z = random.uniform((-2, -2, 0), (2, 2, 2.5), (600, 3)).T
    side = np.arange(600) % 4
    columns = {"x": np.where(side == 2, -2, x), "y": np.where(side == 3, 2, y), "z": np.where(side < 2, 0, z)}
    columns |= {name: random.normal(1, 2, 600) for name in ("opacity", "f_dc_0", "f_dc_1", "f_dc_2")}
    columns |= {f"scale_{axis}": np.full(600, np.log(0.02)) for axis in range(3)}
    return columns | {f"rot_{part}": np.full(600, 0.5) for part in range(4)}


def moved(columns, offset):
    return {name: values + dict(zip("xyz", offset, strict=True)).get(name, 0) for name, values in columns.items()}


def ply(columns, *comments, kind="f4"):
    table, file = np.empty(600, [(name, kind) for name in columns]), io.BytesIO()
    for name, values in columns.items():
        table[name] = values
    PlyData([PlyElement.describe(table, "vertex")], comments=comments).write(file)
    return file.getvalue()
