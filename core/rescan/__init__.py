"""Adding a second scan of a part of a place: aligning it with the first, and finding what has changed.

The *old* scan is upright and in metres. The *new* one may have any frame and scale. A *surfel* is a small piece of a
scan's surfaces, with a position and a colour, which does not depend on how the trainer cut that surface into splats.
"""
