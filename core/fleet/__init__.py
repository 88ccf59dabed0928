"""Flights that share the air with movers, or with each other. A *fleet* is one or more drones on one clock.

All drones take off together, leave their starts at time 0, wait at their goals for the last, and land together. They
are planned one after another, each through the *crowd* of the known movers and of the drones before it.
"""
