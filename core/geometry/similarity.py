"""The turn, scale and shift that bring one set of points nearest to another."""

import numpy as np

from .arrays import Array


def fitted_similarity(source: Array, target: Array, mirror: bool = False) -> Array:
    """A (..., 4, 4) matrix for each set of (..., n, 3) points, from the singular vectors of their covariance."""
    source_middle, target_middle = source.mean(axis=-2, keepdims=True), target.mean(axis=-2, keepdims=True)
    source, target = source - source_middle, target - target_middle
    left, strengths, right = np.linalg.svd(np.swapaxes(target, -1, -2) @ source)
    signs = np.ones_like(strengths)[..., None, :]
    signs[..., 0, 2] = np.sign(np.linalg.det(left @ right)) * (-1 if mirror else 1)
    spreads = (source**2).sum(axis=(-2, -1), keepdims=True).clip(1e-300)
    matrices = np.zeros((*source.shape[:-2], 4, 4))
    matrices[..., :3, :3] = (left * signs) @ right * (signs @ strengths[..., None]) / spreads
    matrices[..., :3, 3:] = np.swapaxes(target_middle, -1, -2)
    matrices[..., :3, 3:] -= matrices[..., :3, :3] @ np.swapaxes(source_middle, -1, -2)
    matrices[..., 3, 3] = 1
    return matrices
