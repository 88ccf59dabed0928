"""Keep-out zones: convex places that the drone stays out of, and that are no part of the cover.

A zone's *column* is the zone with all the space above it. No drone takes off or lands in one.
"""
