"""The program of `fly.py`. It is copied whole into every export, so it imports nothing else of PolyMerge.

What the simulation and the real flight must agree on is therefore defined here: the route, the plan and the follower.
`program` flies one drone, the modules named after zones keep its keep-out zones, and `upload` sends it its hull image.
An export that shares the air has the other modules after those, in one file and one namespace. `program` comes first
there, so it may use the others' names only within its functions.
"""
