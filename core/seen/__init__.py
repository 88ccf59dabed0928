"""Finding which space a capture really saw, so that hulls can close off the rest. `survey.py` is the entry point.

The work is done on a coarse grid of its own, whose *cells* are 0.1 m or wider. A cell is *solid* if it is part of a
surface, and *air* otherwise. Air is seen if enough rays cross it on their way to a surface. The rays start at the
cameras if those are known, and otherwise at *eyes* above the floor on which the photographer could have walked.

The cells at foot height on that floor are called `feet`. A *flat cell* is a cell's index in the flattened grid.
"""
