"""Which Lighthouse base stations see the drone along a route. `tracker.py` is the entry point.

*Air* is what the cover shows to be empty: seen space inside the flight box and outside every hull. A station is seldom
in the air, since the hull of its wall or its tripod holds it too. What lies between it and the air is its *mount*.
A *stretch* is a part of the route that the same number of stations see.
"""
