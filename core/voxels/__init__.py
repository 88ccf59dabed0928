"""Cutting obstacles along the voxel grid. A *piece* is the part of one splat's ellipsoid that lies in one voxel."""
