"""Sets of cells on a grid: as packed bits, as runs along z, or as coarse blocks.

A *flat index* names a cell by its position in the flattened (nx, ny, nz) array.
"""
