"""Finding the splats that are in a drone's way and may not be real. Nothing here removes any.

A *suspect* is a group of such splats, and all other splats are *trusted*. *Home*, the *seen space* and a voxel's *room*
mean what they do in `cover`. Lengths are in metres, in the world frame.
"""
