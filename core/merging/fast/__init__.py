"""The default method, which groups the occupied voxels into clusters and makes one hull of each.

`method.py` lists the steps, and `tuning.py` the numbers that steer them. Lengths and volumes are in voxel units from
the grid's origin, unless the world frame is named. These terms are used throughout:

- An *outline* is a few dozen support points that stand for a cluster.
- A *rough hull* is a set of planes around an outline, moved out by the drone's radius. It only guides the search.
- *Samples* are fixed, weighted points of the free space. A hull *blocks* those inside it, and *cuts off* the space
  behind any passage that it closes. The sum of both is its *loss*.
- *Probes* are the few points that are drawn to estimate such a volume for one hull.
- A *footprint* is a rough hull together with the samples and the passages that it blocks.
"""
