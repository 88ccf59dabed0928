"""Merging occupied voxels into a few hulls, by our own method in `fast` or by that of the paper."""
