"""Smooth motion among hulls: from a clear line of points to a timed spline inside a corridor.

A *course* is a line of points with a heading, from one rest to the next, that has no timing yet. Its *parameter* runs
along it, and is about its length in metres. The *rate* is how fast the parameter runs once the course is timed.
"""
