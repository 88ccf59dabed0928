"""Quadratic programs like the filter's, for the Python solver and the C one."""

import numpy as np


def random_problems(count):
    """A wanted command and rows (nx, ny, nz, least), with repeated, opposed and nearly parallel normals."""
    random = np.random.default_rng(0)
    for index in range(count):
        normals = random.normal(size=(random.integers(1, 30), 3))
        if index % 3 == 0:
            normals = normals.round() + (0, 0, 1e-9) + random.normal(size=normals.shape) * 0.02 * (index % 2)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        least = -random.random(len(normals)) * (random.random(len(normals)) > 0.15) + 0.2 * (index % 5 == 0)
        yield random.normal(size=3), np.column_stack([normals, least])
