"""The free space among the obstacles, and how much of it hulls keep.

- *Home* is a point in the space to fly in. Space is *reachable* if the drone can get there from home.
- A cell's *room* is its clearance as a byte: 0 if the drone does not fit there, and otherwise 1 plus the quarter voxels
  that it has to spare.
"""
