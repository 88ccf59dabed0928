"""Refinement: moving all the planes of a level at once, so that its hulls block less free space.

Think of the hulls as shrink wrap. Free space presses on each face that blocks some, and each voxel pushes back on the
one hull that holds it best. A face that is hidden in a wall or in another hull feels no pressure, so it gives way and
takes over voxels at which a neighbour was held up. Hulls thus come to overlap wherever that costs nothing.

The result is only a choice of normals, and of a hull for each voxel. `fast/fit.py` places the planes, so nothing here
can leave an obstacle uncovered. Lengths are in voxels from the grid's origin, and these terms are used throughout:

- A point's *height* over a hull is the most by which it lies beyond any of the hull's planes. It is negative inside.
- An *item* is a voxel or a sample of free space: seven numbers, which are its middle, a 1, and half of its size.
- A *tile* is a row of items that lie close together.
- A *contact* is an item that is near enough to a hull's surface to move it.
- The *softness* is the length over which a contact's force changes by a factor of e.
"""
