"""Covering obstacles with convex hulls. `build.py` is the entry point, and `update.py` follows an edit.

These terms are used throughout. Lengths are in metres in the world frame, with z up, unless voxel units are named.

- A *level* is one set of hulls that contains every obstacle in the flight box. A finer level has more hulls.
- A *flat index* names a voxel, or cell, of a grid by its position in the flattened (nx, ny, nz) array.
- A *piece* is the part of one splat's ellipsoid that lies in one voxel.
- The *seen space* is what the capture is judged to have observed, and a *survey* finds it. Hulls cover its *border* as
  they cover an obstacle, which keeps the drone out of unseen space.
- *Home* is a point in the space to fly in. Space is *reachable* if the drone can get there from home.
- A cell's *room* is its clearance as a byte: 0 if the drone does not fit there, and otherwise 1 plus the quarter voxels
  that it has to spare.
"""
